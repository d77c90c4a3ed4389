//! `phasecal pattern`

use std::path::PathBuf;

use super::beams::{FrequencyOption, TaperOption, describe_figures, gains_within, monopulse_text};
use super::directions::DirectionOptions;
use super::options::{ErrorOptions, direction_deg};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::align::{quantised, steered, to_boresight};
use crate::array::{ArrayModel, ElementPattern, Gains};
use crate::error::{Result, gigahertz, misuse};
use crate::formats::output::Output;
use crate::formats::pattern::Levels;
use crate::formats::table::Reader;
use crate::formats::{channels, constants, read_array};
use crate::math::{Complex64, amplitude_to_db, energy, inner, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{Angles, towards};
use crate::radiation::envelope::{ChannelErrors, Envelope};
use crate::radiation::figures::Figures;
use crate::radiation::taper::Taper;
use crate::radiation::{Pattern, monopulse};
use crate::report::Section;
use crate::report::chart::{BLUE, GREY, ORANGE};
use crate::report::figures::{Trace, principal_planes};

fn probability(text: &str) -> std::result::Result<f64, String> {
    crate::formats::quantity::number(text)
        .filter(|chance| (1e-6..=0.999_999).contains(chance))
        .ok_or("must lie between 0 and 1, such as 0.99".into())
}

/// Work out a pattern and its figures, from the design or from measured channels
#[derive(clap::Args)]
#[command(
    after_help = "Without a choice of directions, pattern.csv holds the two principal planes through the beam.\n\n\
    Examples:\n  phasecal pattern arrays/demo.toml --taper taylor:30 --steer-deg 25,130 --quantise --out pattern\n  \
    phasecal pattern arrays/demo.toml --channels demo/channels.csv --constants demo/constants.csv --out after"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// Measured gains, in place of the design's
    #[arg(long, value_name = "CHANNELS")]
    channels: Option<PathBuf>,
    /// Load these constants into the measured channels, and compare with before
    #[arg(long, value_name = "FILE", requires = "channels")]
    constants: Option<PathBuf>,
    /// The same with the constants that phasecal would choose
    #[arg(long, requires = "channels", conflicts_with = "constants")]
    aligned: bool,
    /// Point the beam
    #[arg(long, value_name = "THETA,PHI", default_value = "0,0", value_parser = direction_deg, allow_hyphen_values = true)]
    steer_deg: Angles,
    /// Round the steering and the taper to the steps of the shifters and attenuators
    #[arg(long)]
    quantise: bool,
    /// Give the difference beam along this axis
    #[arg(long, value_name = "AXIS", value_parser = ["x", "y"])]
    difference: Option<String>,
    #[command(flatten)]
    taper: TaperOption,
    #[command(flatten)]
    frequency: FrequencyOption,
    #[command(flatten)]
    errors: ErrorOptions,
    /// Add the level that the pattern stays under with this probability [default with errors: 0.99]
    #[arg(long, value_name = "P", value_parser = probability, help_heading = "Random errors of the channels")]
    probability: Option<f64>,
    #[command(flatten)]
    directions: DirectionOptions,
    #[command(flatten)]
    table: TableOptions,
}

/// The weights of one beam.
struct Weights {
    ideal: Vec<Complex64>,
    actual: Vec<Complex64>,
    /// Without the constants, if any were loaded.
    before: Option<Vec<Complex64>>,
}

struct Source {
    frequency_hz: f64,
    measured: Option<Gains>,
    /// Each channel's field with its constants loaded.
    loaded: Option<Vec<Complex64>>,
}

impl Arguments {
    fn source(&self, array: &ArrayModel, reader: &Reader) -> Result<Source> {
        let Some(path) = &self.channels else {
            return Ok(Source {
                frequency_hz: self.frequency.or_middle(&array.frequencies_hz),
                measured: None,
                loaded: None,
            });
        };
        let table = reader.table(path)?;
        if self.aligned || self.constants.is_some() {
            channels::require_bare(&table)?;
        }
        let spectrum = channels::read(&table, array)?;
        let frequency_hz =
            self.frequency.or_middle(&spectrum.iter().map(|gains| gains.frequency_hz).collect::<Vec<_>>());
        let gains = gains_within(&spectrum, frequency_hz)?;
        let state = match &self.constants {
            Some(path) => Some(constants::read_at(path, array, frequency_hz, reader)?),
            None => self.aligned.then(|| to_boresight(array, &gains).state),
        };
        let loaded = state.map(|state| gains.fields(&gains.shifter(array), &state));
        Ok(Source { frequency_hz, measured: Some(gains), loaded })
    }

    fn weights(&self, array: &ArrayModel, source: &Source, taper: &Taper, axis: Option<usize>) -> Weights {
        let (frequency_hz, design) = (source.frequency_hz, array.design_amplitudes());
        let aim = towards(self.steer_deg.0, self.steer_deg.1);
        let ideal = taper.turned(steered(array, frequency_hz, &taper.amplitudes(array, axis), aim));
        // Constants already hold the phases that point a bent array to boresight.
        let held = |loaded: bool| {
            if loaded {
                steered(array, frequency_hz, &design, towards(0.0, 0.0))
            } else {
                design.iter().map(Complex64::from).collect()
            }
        };
        let shifter =
            source.measured.as_ref().map_or_else(|| array.shifter_at(frequency_hz), |gains| gains.shifter(array));
        let through = |fields: &[Complex64], loaded: bool| -> Vec<Complex64> {
            let factors: Vec<Complex64> = ideal.iter().zip(held(loaded)).map(|(weight, held)| weight / held).collect();
            let largest = factors.iter().map(|factor| factor.norm()).fold(0.0, f64::max);
            let commanded = |&factor: &Complex64| {
                if self.quantise && factor.norm() > 0.0 { quantised(factor, largest, &shifter) } else { factor }
            };
            factors.iter().map(commanded).zip(fields).map(|(factor, field)| factor * field).collect()
        };
        let plain = through(&source.measured.as_ref().map_or_else(|| held(false), Gains::values), false);
        match &source.loaded {
            Some(fields) => Weights { actual: through(fields, true), before: Some(plain), ideal },
            None => Weights { actual: plain, before: None, ideal },
        }
    }

    /// Measured channels bring their own uncertainty.
    fn envelope(&self, source: &Source, weights: &[Complex64]) -> Result<Option<(Envelope, f64)>> {
        let stated = self.errors.error_deg.or(self.errors.error_db).is_some();
        let errors = match (&source.measured, self.probability) {
            _ if stated => ChannelErrors {
                phase_deg: self.errors.error_deg.unwrap_or(0.0),
                amplitude_db: self.errors.error_db.unwrap_or(0.0),
            },
            (_, None) => return Ok(None),
            (Some(gains), _) => ChannelErrors { phase_deg: gains.sigma_deg(), amplitude_db: gains.sigma_db() },
            (None, _) => misuse!("--probability needs --error-deg, --error-db or measured channels"),
        };
        let probability = self.probability.unwrap_or(0.99);
        Ok(Some((Envelope::new(weights, errors, probability), probability)))
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        let (source, taper) = (self.source(&array, &reader)?, self.taper.taper(&array, &reader)?);
        let axis =
            self.difference
                .as_deref()
                .map(|axis| usize::from(axis == "y"))
                .or(matches!(taper, Taper::Bayliss { .. }).then_some(0));
        if axis.is_some_and(|axis| array.count_along(axis) < 2) {
            misuse!("the array has no extent along that axis, so it has no difference beam there");
        }
        let pattern_of = |weights: Vec<Complex64>| ArrayPattern::new(&array, source.frequency_hz, weights);
        let aim = Some(towards(self.steer_deg.0, self.steer_deg.1));
        let sum_weights = self.weights(&array, &source, &taper, None);
        let sum = pattern_of(sum_weights.actual.clone())?;
        let figures = Figures::new(&sum, aim)?;

        let mut summary = Summary::about("pattern", &array);
        summary.set("frequency_hz", source.frequency_hz);
        if array.frequencies_hz != [source.frequency_hz] {
            summary.line("Frequency", gigahertz(source.frequency_hz));
        }
        describe_figures(&figures, "Beam", &mut summary);
        describe_errors(&sum_weights, &mut summary);
        if let Some(weights) = &sum_weights.before {
            let before = Figures::new(&pattern_of(weights.clone())?, aim)?;
            let highest = super::beams::or_none(before.highest_sidelobe.map(|lobe| lobe.level_db), |level_db| {
                format!("{level_db:.1} dB")
            });
            summary.line(
                "Before",
                format!("without the constants, {:.2} dBi and sidelobes up to {highest}", before.directivity_dbi),
            );
            summary.set("before", before);
        }
        let shown_weights = if axis.is_some() { self.weights(&array, &source, &taper, axis) } else { sum_weights };
        let difference = axis.map(|_| pattern_of(shown_weights.actual.clone())).transpose()?;
        let mut peak_power = figures.peak_power;
        if let Some((difference, axis)) = difference.as_ref().zip(axis) {
            let own = Figures::new(difference, None)?;
            peak_power = own.peak_power;
            let monopulse = monopulse::figures(&sum, &figures, difference, axis);
            monopulse.iter().for_each(|monopulse| summary.line("Difference", monopulse_text(monopulse)));
            summary.set("difference", monopulse);
        }
        let shown = difference.as_ref().unwrap_or(&sum);
        let envelope = self.envelope(&source, shown.weights())?;
        let columns = Levels {
            shown,
            peak_db: power_to_db(peak_power),
            before: shown_weights.before.map(pattern_of).transpose()?,
            sum: difference.is_some().then_some((&sum, figures.peak_power)),
            envelope: envelope.as_ref().map(|envelope| &envelope.0),
        };
        if let Some((envelope, probability)) = &envelope {
            describe_envelope(envelope, *probability, &sum, &figures, &mut summary);
        }
        let (own, before) = (
            |direction| shown.power(direction) / peak_power,
            |direction| columns.before.as_ref().map_or(0.0, |before| before.power(direction)) / peak_power,
        );
        let above = |direction| {
            columns.envelope.map_or(0.0, |envelope| {
                (envelope.above(shown.factor(direction).norm()) * sum.element.amplitude(direction).unwrap_or(0.0))
                    .powi(2)
            }) / peak_power
        };
        let traces = [
            columns.before.as_ref().map(|_| Trace { name: "before", colour: GREY, power: &before }),
            columns.envelope.map(|_| Trace { name: "envelope", colour: ORANGE, power: &above }),
            Some(Trace { name: if axis.is_some() { "difference" } else { "pattern" }, colour: BLUE, power: &own }),
        ];
        let plots = principal_planes("pattern", &sum, figures.beam, &traces.into_iter().flatten().collect::<Vec<_>>());
        summary.report().sections.push(Section::new("Principal planes", "", plots));
        let cuts = PrincipalCut::both(&sum, figures.beam);
        let table = match self.directions.chosen(&reader, 90.0, cuts[0].step_deg)? {
            Some(chosen) => chosen.label(columns.at(&chosen.angles, self.directions.is_uv_map())),
            None => columns.along(&cuts),
        };
        output.stage_table("pattern.csv", &table)?;
        summary.warnings = reader.account()?;
        if matches!(sum.element, ElementPattern::Table(_))
            && !(0..12).all(|step| sum.covers(towards(89.0, 30.0 * f64::from(step))))
        {
            summary.warnings.push("the element's table ends before the horizon: levels beyond it are left empty, and the directivity counts nothing there".into());
        }
        Ok(summary)
    }
}

/// Errors take the share 1 − ρ² of the power out of the wanted beam, and scatter it evenly.
fn describe_errors(weights: &Weights, summary: &mut Summary) {
    let kept = inner(&weights.ideal, &weights.actual).norm_sqr() / (energy(&weights.ideal) * energy(&weights.actual));
    let gain = weights.ideal.iter().map(|weight| weight.norm()).sum::<f64>().powi(2) / energy(&weights.ideal);
    let (loss_db, floor_db) =
        (-power_to_db(kept.min(1.0)), power_to_db((1.0 - kept).max(0.0)) - power_to_db(kept * gain));
    summary.set("loss_from_errors_db", loss_db.abs());
    if kept < 1.0 - 1e-9 {
        summary.line("Errors", format!("cost {loss_db:.2} dB, and set a mean floor of {floor_db:.1} dB"));
        summary.set("error_floor_db", floor_db);
    }
}

fn describe_envelope(
    envelope: &Envelope,
    probability: f64,
    sum: &ArrayPattern,
    figures: &Figures,
    summary: &mut Summary,
) {
    let relative_db = |size: f64| amplitude_to_db(size / sum.factor(figures.beam).norm());
    let floor_db = relative_db(envelope.sigma * 2f64.sqrt());
    let in_nulls_db = relative_db(envelope.above(0.0));
    summary.line("Envelope", format!("random errors add a mean floor of {floor_db:.1} dB; with probability {probability} a null stays under {in_nulls_db:.1} dB"));
    summary.set(
        "envelope",
        serde_json::json!({"probability": probability, "mean_floor_db": floor_db, "in_nulls_db": in_nulls_db}),
    );
}
