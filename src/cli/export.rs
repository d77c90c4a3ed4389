//! `phasecal export`

use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::json;

use super::beams::{TaperOption, gains_within, or_none};
use super::options::{direction_deg, hertz};
use super::summary::{Summary, today};
use super::table_options::TableOptions;
use crate::align::compensate::compensated;
use crate::align::{Constants, align_with, steered};
use crate::array::{ArrayModel, Gains, Shifter, Status};
use crate::diagnose::status::{classify, only_lost};
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Result, channels_that, gigahertz, listed, misuse};
use crate::formats::export::{Beam, Export, Format, GainTable, numbering_notes};
use crate::formats::output::Output;
use crate::formats::table::Reader;
use crate::formats::{channels, read_array, states};
use crate::math::Complex64;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Angles, towards};
use crate::radiation::figures::Figures;
use crate::radiation::taper::Taper;
use crate::report::{Section, figures};

const MOST_SETTINGS: usize = 20_000_000;

fn date(text: &str) -> std::result::Result<String, String> {
    humantime::parse_rfc3339(&format!("{text}T00:00:00Z"))
        .map(|_| text.to_owned())
        .map_err(|_| "expected YYYY-MM-DD".into())
}

fn celsius(text: &str) -> std::result::Result<f64, String> {
    crate::formats::quantity::number(text.trim_end_matches(['C', '°']))
        .filter(|celsius| (-273.2..=1000.0).contains(celsius))
        .ok_or("expected degrees Celsius".into())
}

/// Write constants in a form that a controller loads
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  phasecal export arrays/demo.toml demo/channels.csv --format c --format binary --unit SN-17 --out firmware\n  \
    phasecal export arrays/demo.toml demo/channels.csv --format json --taper taylor:28 --steer-deg 30,0"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The measured channels, without constants loaded
    channels: PathBuf,
    /// May be repeated
    #[arg(long, required = true, value_delimiter = ',')]
    format: Vec<Format>,
    /// A beam to make a table for; may be repeated [default: boresight]
    #[arg(long, value_name = "THETA,PHI", value_parser = direction_deg, allow_hyphen_values = true)]
    steer_deg: Vec<Angles>,
    /// A table of further beams: theta_deg,phi_deg
    #[arg(long, value_name = "FILE")]
    beams: Option<PathBuf>,
    /// A frequency to make tables for, measured or in between; may be repeated [default: all measured ones]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Vec<f64>,
    #[command(flatten)]
    taper: TaperOption,
    /// Choose the codes from the measured responses in this states.csv
    #[arg(long, value_name = "FILE")]
    states: Option<PathBuf>,
    /// Re-weight the healthy channels to win back the sidelobes that failed ones cost
    #[arg(long)]
    compensate: bool,
    /// The temperature at which the channels were measured
    #[arg(long, value_name = "CELSIUS", value_parser = celsius, allow_hyphen_values = true)]
    temperature_c: Option<f64>,
    /// The date to record [default: today]
    #[arg(long, value_name = "YYYY-MM-DD", value_parser = date)]
    date: Option<String>,
    /// ADAR1000: the measured gain of its codes, as gain_code,gain_db and optionally attenuator and phase_deg
    #[arg(long, value_name = "FILE")]
    gain_table: Option<PathBuf>,
    /// ADAR1000: write the transmit settings, not the receive ones
    #[arg(long)]
    transmit: bool,
    #[command(flatten)]
    table: TableOptions,
}

/// One frequency of an array as a format sees it.
struct Target {
    array: ArrayModel,
    shifter: Shifter,
    gains: Gains,
}

impl Target {
    fn pattern(&self, constants: &Constants) -> Result<ArrayPattern<'_>> {
        ArrayPattern::new(&self.array, self.gains.frequency_hz, self.gains.fields(&self.shifter, &constants.state))
    }

    /// Keeps the compensation only if it still helps once the codes are rounded. The first beam goes into the report.
    fn beam(
        &self,
        wanted: &[Complex64],
        (theta_deg, phi_deg): Angles,
        compensate: bool,
        outcomes: &mut Vec<serde_json::Value>,
        summary: &mut Summary,
    ) -> Result<Beam> {
        let aim = towards(theta_deg, phi_deg);
        let mut constants = align_with(&self.array, &self.shifter, &self.gains, wanted);
        if compensate {
            let other = align_with(
                &self.array,
                &self.shifter,
                &self.gains,
                &compensated(&self.array, &self.gains, wanted, aim)?,
            );
            let (before, after) = (self.pattern(&constants)?, self.pattern(&other)?);
            let (old, new) = (Figures::new(&before, Some(aim))?, Figures::new(&after, Some(aim))?);
            let [old_db, new_db] = [&old, &new].map(|figures| figures.highest_sidelobe.map(|lobe| lobe.level_db));
            let (helps, cost_db) = (new_db < old_db, crate::math::power_to_db(old.peak_power / new.peak_power));
            if outcomes.is_empty() {
                let [from, to] =
                    [old_db, new_db].map(|level_db| or_none(level_db, |level_db| format!("{level_db:.1} dB")));
                let text =
                    format!("the highest sidelobe goes from {from} to {to}, for {cost_db:.2} dB of the beam's level");
                summary.line(
                    "Compensated",
                    if helps { text } else { format!("not at all: the highest sidelobe would go from {from} to {to}") },
                );
                let plots = figures::before_and_after(
                    "compensation",
                    [("aligned", &before), ("compensated", &after)],
                    new.beam,
                );
                summary.report().sections.push(Section::new(
                    "Compensation",
                    "For the first table, with its codes rounded.",
                    plots,
                ));
            }
            outcomes.push(
                json!({"used": helps, "sidelobe_before_db": old_db, "sidelobe_after_db": new_db, "cost_db": cost_db}),
            );
            constants = if helps { other } else { constants };
        }
        Ok(Beam { theta_deg, phi_deg, constants })
    }
}

impl Arguments {
    fn directions(&self, reader: &Reader) -> Result<Vec<Angles>> {
        let mut angles = self.steer_deg.clone();
        if let Some(path) = &self.beams {
            let table = reader.auxiliary(path)?;
            table.allow_unused(&["azimuth_deg", "elevation_deg"]);
            angles.extend(
                table.within("theta_deg", -90.0, 90.0)?.into_iter().zip(table.within("phi_deg", -360.0, 360.0)?),
            );
        }
        Ok(if angles.is_empty() { vec![(0.0, 0.0)] } else { angles })
    }

    pub fn run(&self, unit: &str, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        let for_chip = self.format.contains(&Format::Adar1000);
        if (for_chip && (self.format.len() > 1 || self.states.is_some()))
            || (!for_chip && (self.gain_table.is_some() || self.transmit))
        {
            misuse!(
                "--format adar1000 has codes of its own: it goes with --gain-table and --transmit, and not with other formats or --states"
            );
        }
        let table = reader.table(&self.channels)?;
        channels::require_bare(&table)?;
        channels::require_whole_array(&table, &array)?;
        let mut spectrum = channels::read(&table, &array)?;
        if !table.has("status") {
            spectrum.iter_mut().for_each(|gains| classify(gains, &array.design_amplitudes(), Thresholds::default()));
        }
        if let Some(path) = &self.states {
            states::attach(path, &array, &mut spectrum, &reader)?;
        }
        if !self.frequency_hz.is_empty() {
            spectrum = self
                .frequency_hz
                .iter()
                .map(|&frequency_hz| gains_within(&spectrum, frequency_hz))
                .collect::<Result<_>>()?;
        }
        let (directions, gain_table) =
            (self.directions(&reader)?, GainTable::read(self.gain_table.as_deref(), self.transmit, &reader)?);
        if spectrum.len() * directions.len() * array.len() > MOST_SETTINGS {
            misuse!("frequencies × beams × channels may be at most {MOST_SETTINGS}");
        }
        let taper = self.taper.taper(&array, &reader)?;
        let has_attenuators = if for_chip { self.gain_table.is_some() } else { array.control.attenuator_bits > 0 };
        if taper.needs_attenuators(&array) && !has_attenuators {
            misuse!(
                "a taper needs attenuators: give attenuator_bits in the array file, or --gain-table for the ADAR1000"
            );
        }

        let amplitudes = taper.amplitudes(&array, matches!(taper, Taper::Bayliss { .. }).then_some(0));

        let (mut summary, mut tables, mut outcomes) = (Summary::about("export", &array), Vec::new(), Vec::new());
        for gains in &spectrum {
            let (array, shifter, gains) = if for_chip {
                gain_table.as_chip(&array, gains)
            } else {
                (array.clone(), gains.shifter(&array), gains.clone())
            };
            let target = Target { array, shifter, gains };
            for &angles in &directions {
                let aim = towards(angles.0, angles.1);
                let wanted = taper.turned(steered(&target.array, target.gains.frequency_hz, &amplitudes, aim));
                tables.push(target.beam(&wanted, angles, self.compensate, &mut outcomes, &mut summary)?);
            }
        }
        let export = Export {
            array: &array,
            unit,
            date: &self.date.clone().unwrap_or_else(today),
            temperature_c: self.temperature_c,
            tables: &tables,
        };
        for format in self.format.iter().collect::<std::collections::BTreeSet<_>>() {
            let mut draft = output.begin(format.file_name())?;
            draft.write(|file| export.write(*format, &gain_table, file))?;
            output.finish(draft);
        }
        // The files of an earlier export would pass for this one's.
        let others = Format::value_variants().iter().filter(|format| !self.format.contains(format));
        if let Some(folder) = output.set_aside(others.map(|format| format.file_name()))? {
            summary.warnings.push(format!("the other files of an earlier export were moved to {}", folder.display()));
        }
        describe(&array, &spectrum, &tables, &mut summary);
        if self.compensate {
            summary.set("compensation", outcomes);
        }
        summary.warnings.extend(reader.account()?);
        if for_chip {
            summary.warnings.extend(numbering_notes(&array));
            summary.warnings.push("whether a rising ADAR1000 phase advances the signal is not verified; phase_sense in the array file decides".into());
            summary
                .warnings
                .extend((!has_attenuators).then(|| "without --gain-table every channel is left at full gain".into()));
        }
        Ok(summary)
    }
}

fn describe(array: &ArrayModel, spectrum: &[Gains], tables: &[Beam], summary: &mut Summary) {
    let worst = |figure: fn(&Constants) -> f64| tables.iter().map(|table| figure(&table.constants)).fold(0.0, f64::max);
    let frequencies: Vec<String> = spectrum.iter().map(|gains| gigahertz(gains.frequency_hz)).collect();
    summary.line(
        "Tables",
        format!("{}, for {} beam(s) at {}", tables.len(), tables.len() / spectrum.len(), listed(&frequencies)),
    );
    summary.line(
        "Residual",
        format!(
            "{:.2}° and {:.2} dB rms at worst, if the gains are right",
            worst(|c| c.residual_deg),
            worst(|c| c.residual_db)
        ),
    );
    summary.line("Given up", format!("{:.2} dB in the attenuators", worst(|c| c.given_up_db)));
    summary.set("tables", tables);
    let middle = &spectrum[spectrum.len() / 2];
    let lost = only_lost(middle, &array.design_amplitudes());
    let dead = middle.with_status(Status::Dead).into_iter().filter(|channel| !lost.contains_key(channel)).collect();
    for (channels, outcome) in [
        (middle.with_status(Status::Unmeasured), "unmeasured; the codes there correct nothing"),
        (dead, "dead; dead channels are switched off or attenuated where the array can"),
        (lost.into_keys().collect(), "lost in the noise; such channels stay on, with codes that are a guess"),
    ] {
        summary
            .warnings
            .extend((!channels.is_empty()).then(|| format!("{} {outcome}", channels_that(&channels, ["is", "are"]))));
    }
}
