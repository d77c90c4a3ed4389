//! Works out the constants for a controller's beams.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task, middle, require, require_frequencies};
use super::pattern::require_steering;
use crate::align::band::Band;
use crate::align::compensate::compensated;
use crate::align::delay::gains_within;
use crate::align::{Constants, achieved, align_with, steered};
use crate::array::{ArrayModel, Gains, Setting, Shifter, Status};
use crate::diagnose::status::{classify, only_lost};
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Result, channels_that, misuse};
use crate::formats::export::{Beam, Format, GainTable, numbering_notes};
use crate::formats::quantity::today;
use crate::formats::table::Reader;
use crate::formats::{channels, states, taper_name};
use crate::math::{Complex64, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Angles, Direction, towards};
use crate::radiation::figures::Figures;
use crate::radiation::taper::Taper;
use crate::radiation::traces::PlaneTraces;

const MOST_SETTINGS: usize = 20_000_000;

/// Works out constants for beams, in forms that a controller loads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The array.
    pub array: ArraySource,
    /// The measured channels, without constants loaded.
    pub channels: PathBuf,
    /// The files to make.
    pub formats: Vec<Format>,
    /// The beams' (θ, φ); boresight if there are none.
    pub steer_deg: Vec<(f64, f64)>,
    /// A table of further beams.
    pub beams: Option<PathBuf>,
    /// The frequencies, measured or in between; all measured ones if there are none.
    pub frequencies_hz: Vec<f64>,
    /// As `--taper` takes it, such as `taylor:30`.
    pub taper: String,
    /// Choose the codes from the responses in this states.csv.
    pub states: Option<PathBuf>,
    /// Re-weight the healthy channels to win back the sidelobes that failed ones cost.
    pub compensate: bool,
    /// The temperature at which the channels were measured.
    pub temperature_c: Option<f64>,
    /// YYYY-MM-DD, if not today.
    pub date: Option<String>,
    /// ADAR1000: the measured gain of its codes.
    pub gain_table: Option<PathBuf>,
    /// ADAR1000: give the transmit settings.
    pub transmit: bool,
}

/// The constants of each frequency and beam.
#[derive(Serialize)]
pub struct Exported {
    pub(crate) tables: Vec<Beam>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) compensation: Vec<Compensation>,
    /// Of the first table, before and after compensation.
    #[serde(skip)]
    pub(crate) planes: Vec<PlaneTraces>,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
    #[serde(skip)]
    pub(crate) frequencies_hz: Vec<f64>,
    #[serde(skip)]
    pub(crate) formats: BTreeSet<Format>,
    #[serde(skip)]
    pub(crate) gain_table: GainTable,
    #[serde(skip)]
    pub(crate) unit: String,
    #[serde(skip)]
    pub(crate) date: String,
    #[serde(skip)]
    pub(crate) temperature_c: Option<f64>,
}

impl Exported {
    /// Each channel's setting, by frequency and then by beam.
    pub fn constants(&self) -> impl Iterator<Item = &[Setting]> {
        self.tables.iter().map(|table| table.constants.state.0.as_slice())
    }
}

#[derive(Serialize)]
pub struct Compensation {
    pub used: bool,
    pub sidelobe_before_db: Option<f64>,
    pub sidelobe_after_db: Option<f64>,
    pub cost_db: f64,
}

/// One frequency of an array as a format sees it.
struct Target {
    array: ArrayModel,
    shifter: Shifter,
    gains: Gains,
}

impl Target {
    fn align(&self, wanted: &[Complex64]) -> Constants {
        align_with(&self.array, &self.shifter, &self.gains, wanted)
    }

    fn pattern(&self, constants: &Constants) -> Result<ArrayPattern<'_>> {
        ArrayPattern::new(&self.array, self.gains.frequency_hz, self.gains.fields(&self.shifter, &constants.state))
    }

    /// Keeps the compensation only if it still helps once the codes are rounded.
    fn compensate(&self, wanted: &[Complex64], aim: Direction, exported: &mut Exported) -> Result<Constants> {
        let (plain, other) = (self.align(wanted), self.align(&compensated(&self.array, &self.gains, wanted, aim)?));
        let (before, after) = (self.pattern(&plain)?, self.pattern(&other)?);
        let (old, new) = (Figures::new(&before, Some(aim))?, Figures::new(&after, Some(aim))?);
        if exported.compensation.is_empty() {
            exported.planes = PlaneTraces::before_and_after(["aligned", "compensated"], &before, &after, new.beam);
        }
        let [sidelobe_before_db, sidelobe_after_db] =
            [&old, &new].map(|own| own.highest_sidelobe.map(|lobe| lobe.level_db));
        let (used, cost_db) = (sidelobe_after_db < sidelobe_before_db, power_to_db(old.peak_power / new.peak_power));
        exported.compensation.push(Compensation { used, sidelobe_before_db, sidelobe_after_db, cost_db });
        Ok(if used { other } else { plain })
    }
}

impl Export {
    /// For boresight, with the built-in taper.
    pub fn new(array: impl Into<ArraySource>, channels: impl Into<PathBuf>, formats: &[Format]) -> Self {
        Self {
            array: array.into(),
            channels: channels.into(),
            formats: formats.to_vec(),
            steer_deg: Vec::new(),
            beams: None,
            frequencies_hz: Vec::new(),
            taper: taper_name::USUAL.into(),
            states: None,
            compensate: false,
            temperature_c: None,
            date: None,
            gain_table: None,
            transmit: false,
        }
    }

    fn is_for_chip(&self) -> bool {
        self.formats.contains(&Format::Adar1000)
    }

    fn check(&self) -> Result<()> {
        self.steer_deg.iter().copied().try_for_each(require_steering)?;
        require_frequencies(&self.frequencies_hz)?;
        require("temperature-c", self.temperature_c, -273.2..=1000.0)?;
        if self.date.as_ref().is_some_and(|date| humantime::parse_rfc3339(&format!("{date}T00:00:00Z")).is_err()) {
            misuse!("--date must be YYYY-MM-DD");
        }
        let is_mixed = match self.is_for_chip() {
            true => self.formats.len() > 1 || self.states.is_some(),
            false => self.gain_table.is_some() || self.transmit,
        };
        if is_mixed {
            misuse!(
                "--format adar1000 has codes of its own: it goes with --gain-table and --transmit, and not with other formats or --states"
            );
        }
        Ok(())
    }

    fn spectrum(&self, array: &ArrayModel, reader: &Reader) -> Result<Vec<Gains>> {
        let table = reader.table(&self.channels)?;
        channels::require_bare(&table)?;
        channels::require_whole_array(&table, array)?;
        let mut spectrum = channels::read(&table, array)?;
        if !table.has("status") {
            spectrum.iter_mut().for_each(|gains| classify(gains, &array.design_amplitudes(), Thresholds::default()));
        }
        if let Some(path) = &self.states {
            let mut measured = crate::align::temperature::Measured { condition: reader.condition(), spectrum };
            states::attach(path, array, &mut measured, reader)?;
            spectrum = measured.spectrum;
        }
        Ok(spectrum)
    }

    fn at_frequencies(&self, measured: &[Gains]) -> Result<Vec<Gains>> {
        if self.frequencies_hz.is_empty() {
            return Ok(measured.to_vec());
        }
        self.frequencies_hz.iter().map(|&frequency_hz| gains_within(measured, frequency_hz)).collect()
    }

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

    fn warn(&self, context: &mut Context, array: &ArrayModel, gains: &Gains) -> Result<()> {
        // The files of an earlier export would pass for this one's.
        let others = Format::ALL.into_iter().filter(|format| !self.formats.contains(format)).map(Format::file_name);
        if let Some(folder) = context.output.as_ref().map_or(Ok(None), |output| output.set_aside(others))? {
            context.warn(format!("the other files of an earlier export were moved to {}", folder.display()));
        }
        let lost = only_lost(gains, &array.design_amplitudes());
        let dead = gains.with_status(Status::Dead).into_iter().filter(|channel| !lost.contains_key(channel)).collect();
        for (channels, outcome) in [
            (gains.with_status(Status::Unmeasured), "unmeasured; the codes there correct nothing"),
            (dead, "dead; dead channels are switched off or attenuated where the array can"),
            (lost.into_keys().collect(), "lost in the noise; such channels stay on, with codes that are a guess"),
        ] {
            if !channels.is_empty() {
                context.warn(format!("{} {outcome}", channels_that(&channels, ["is", "are"])));
            }
        }
        context.account()?;
        if self.is_for_chip() {
            context.warnings.extend(numbering_notes(array));
            context.warn("whether a rising ADAR1000 phase advances the signal is not verified; phase_sense in the array file decides");
            if self.gain_table.is_none() {
                context.warn("without --gain-table every channel is left at full gain");
            }
        }
        Ok(())
    }
}

impl Task for Export {
    type Outcome = Exported;
    const COMMAND: &'static str = "export";

    fn perform(self, context: &mut Context) -> Result<Exported> {
        context.keep_apart("the export")?;
        let (array, reader) = (context.array(&self.array)?, &context.reader);
        self.check()?;
        let (measured, directions) = (self.spectrum(&array, reader)?, self.directions(reader)?);
        let spectrum = self.at_frequencies(&measured)?;
        let gain_table = GainTable::read(self.gain_table.as_deref(), self.transmit, reader)?;
        if spectrum.len() * directions.len() * array.len() > MOST_SETTINGS {
            misuse!("frequencies × beams × channels may be at most {MOST_SETTINGS}");
        }
        let taper = taper_name::parse(&self.taper, &array, reader)?;
        let has_attenuators =
            if self.is_for_chip() { self.gain_table.is_some() } else { array.control.attenuator_bits > 0 };
        if taper.needs_attenuators(&array) && !has_attenuators {
            misuse!(
                "a taper needs attenuators: give attenuator_bits in the array file, or --gain-table for the ADAR1000"
            );
        }
        let amplitudes = taper.amplitudes(&array, matches!(taper, Taper::Bayliss { .. }).then_some(0));
        let mut exported = Exported {
            tables: Vec::new(),
            compensation: Vec::new(),
            planes: Vec::new(),
            array: array.clone(),
            frequencies_hz: spectrum.iter().map(|gains| gains.frequency_hz).collect(),
            formats: self.formats.iter().copied().collect(),
            gain_table,
            unit: context.unit.clone().unwrap_or_default(),
            date: self.date.clone().unwrap_or_else(today),
            temperature_c: self.temperature_c,
        };
        let wanted_at = |frequency_hz: f64, aim| taper.turned(steered(&array, frequency_hz, &amplitudes, aim));
        let mut of_band = Vec::new();
        if let Some(band) = Band::new(&array, &measured).filter(|_| !self.is_for_chip()) {
            if self.compensate {
                misuse!("--compensate suits one frequency, and delay lines have one table for the band");
            }
            for aim in directions.iter().map(|&(theta_deg, phi_deg)| towards(theta_deg, phi_deg)) {
                of_band.push(band.table(&wanted_at(band.centre.frequency_hz, aim), aim));
            }
            of_band.iter().find_map(|table| table.warning()).into_iter().for_each(|warning| reader.note(warning));
        }
        for gains in &spectrum {
            let (array, shifter, gains) = match self.is_for_chip() {
                true => exported.gain_table.as_chip(&array, gains),
                false => (array.clone(), gains.shifter(&array), gains.clone()),
            };
            let target = Target { array, shifter, gains };
            for (beam, &(theta_deg, phi_deg)) in directions.iter().enumerate() {
                let aim = towards(theta_deg, phi_deg);
                let wanted = wanted_at(target.gains.frequency_hz, aim);
                let constants = match of_band.get(beam) {
                    Some(table) => {
                        achieved(&target.array, &target.shifter, &target.gains, &wanted, table.state.clone())
                    }
                    None if self.compensate => target.compensate(&wanted, aim, &mut exported)?,
                    None => target.align(&wanted),
                };
                exported.tables.push(Beam { theta_deg, phi_deg, constants });
            }
        }
        self.warn(context, &array, middle(&spectrum))?;
        Ok(exported)
    }
}
