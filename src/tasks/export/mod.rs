//! Works out the constants for a controller's beams.

mod beams;
mod conditions;

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use self::beams::Beams;
use super::context::{ArraySource, Context, Task, middle, require, require_frequencies};
use super::pattern::require_steering;
use crate::align::temperature::Measured;
use crate::array::{ArrayModel, Condition, Setting, Status, TEMPERATURES_C};
use crate::diagnose::status::only_lost;
use crate::error::{Result, channels_that, misuse};
use crate::formats::export::{Beam, Format, GainTable, numbering_notes};
use crate::formats::quantity::today;
use crate::formats::run_folder;
use crate::formats::table::Reader;
use crate::formats::taper_name;
use crate::math::Complex64;
use crate::radiation::direction::Angles;
use crate::radiation::taper::Taper;
use crate::radiation::traces::PlaneTraces;

const MOST_SETTINGS: usize = 20_000_000;

/// Works out constants for beams, in forms that a controller loads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The array.
    pub array: ArraySource,
    /// The measured channels, without constants loaded: a table, or a folder of results.
    pub channels: PathBuf,
    /// Those of further conditions.
    pub further_channels: Vec<PathBuf>,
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
    /// The temperature to give tables for, measured or in between. Of channels that state none, theirs.
    pub temperature_c: Option<f64>,
    /// Further ones. With none at all, every measured temperature is given.
    pub temperatures_c: Vec<f64>,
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
    /// Empty unless there are several.
    #[serde(rename = "table_conditions", skip_serializing_if = "Vec::is_empty")]
    pub(crate) conditions: Vec<Condition>,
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
    /// Each channel's setting, by condition, then by frequency and then by beam.
    pub fn constants(&self) -> impl Iterator<Item = &[Setting]> {
        self.tables
            .iter()
            .filter(|table| table.constants.weights.is_none())
            .map(|table| table.constants.state.0.as_slice())
    }

    /// The same for a digital array, which has weights and no settings.
    pub fn weights(&self) -> impl Iterator<Item = &[Complex64]> {
        self.tables.iter().filter_map(|table| table.constants.weights.as_deref())
    }
}

#[derive(Serialize)]
pub struct Compensation {
    pub used: bool,
    pub sidelobe_before_db: Option<f64>,
    pub sidelobe_after_db: Option<f64>,
    pub cost_db: f64,
}

impl Export {
    /// For boresight, with the built-in taper.
    pub fn new(array: impl Into<ArraySource>, channels: impl Into<PathBuf>, formats: &[Format]) -> Self {
        Self {
            array: array.into(),
            channels: channels.into(),
            further_channels: Vec::new(),
            formats: formats.to_vec(),
            steer_deg: Vec::new(),
            beams: None,
            frequencies_hz: Vec::new(),
            taper: taper_name::USUAL.into(),
            states: None,
            compensate: false,
            temperature_c: None,
            temperatures_c: Vec::new(),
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
        require("temperature-c", self.temperature_c.into_iter().chain(self.temperatures_c.clone()), TEMPERATURES_C)?;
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

    fn warn(&self, context: &mut Context, array: &ArrayModel, sets: &[Measured]) -> Result<()> {
        // The files of an earlier export would pass for this one's.
        let others = Format::ALL.into_iter().filter(|format| !self.formats.contains(format)).map(Format::file_name);
        if let Some(folder) = context.output.as_ref().map_or(Ok(None), |output| output.set_aside(others))? {
            context.warn(format!("the other files of an earlier export were moved to {}", folder.display()));
        }
        for set in sets {
            let under = if sets.len() > 1 { format!("under {}, ", set.condition) } else { String::new() };
            context.warnings.extend(fault_notes(array, set).into_iter().map(|note| format!("{under}{note}")));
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

fn fault_notes(array: &ArrayModel, set: &Measured) -> Vec<String> {
    let gains = middle(&set.spectrum);
    let lost = only_lost(gains, &array.design_amplitudes());
    let dead = gains.with_status(Status::Dead).into_iter().filter(|channel| !lost.contains_key(channel)).collect();
    let mut stuck = gains.with_status(Status::Stuck);
    stuck.retain(|&channel| gains.channels[channel].responses.is_none());
    let faults = [
        (gains.with_status(Status::Unmeasured), "unmeasured; the codes there correct nothing"),
        (dead, "dead; dead channels are switched off or attenuated where the array can"),
        (stuck, "stuck; without --states, stuck channels are treated as dead ones"),
        (lost.into_keys().collect(), "lost in the noise; such channels stay on, with codes that are a guess"),
    ];
    let note = |(channels, outcome): (Vec<usize>, &str)| {
        let outcome = if array.control.is_digital() { "dead or unmeasured; the weight there is zero" } else { outcome };
        format!("{} {outcome}", channels_that(&channels, ["is", "are"]))
    };
    faults.into_iter().filter(|(channels, _)| !channels.is_empty()).map(note).collect()
}

impl Task for Export {
    type Outcome = Exported;
    const COMMAND: &'static str = "export";

    fn perform(self, context: &mut Context) -> Result<Exported> {
        context.keep_apart("the export")?;
        if context.unit.is_none() {
            context.unit = run_folder::unit(&self.channels)?;
        }
        let (array, reader) = (context.array(&self.array)?, &context.reader);
        self.formats.iter().filter(|_| array.control.is_digital()).try_for_each(Format::require_weights)?;
        self.check()?;
        let (sets, directions) = (self.conditions(&array, reader)?, self.directions(reader)?);
        let only = if let [only] = &sets[..] { only.condition.clone() } else { Condition::default() };
        reader.adopt(&only);
        if self.transmit && sets.iter().any(|set| set.condition.mode.as_deref() == Some("rx")) {
            misuse!("--transmit does not go with channels that were measured in rx");
        }
        let is_transmit = self.transmit || only.mode.as_deref() == Some("tx");
        let gain_table = GainTable::read(self.gain_table.as_deref(), is_transmit, reader)?;
        let mut frequencies_hz = self.frequencies_hz.clone();
        if frequencies_hz.is_empty() {
            frequencies_hz.extend(sets[0].spectrum.iter().map(|gains| gains.frequency_hz));
        }
        if sets.len() * frequencies_hz.len() * directions.len() * array.len() > MOST_SETTINGS {
            misuse!("conditions × frequencies × beams × channels may be at most {MOST_SETTINGS}");
        }
        let taper = taper_name::parse(&self.taper, &array, reader)?;
        let has_attenuators =
            if self.is_for_chip() { self.gain_table.is_some() } else { array.control.attenuator_bits > 0 };
        if taper.needs_attenuators(&array) && !has_attenuators && !array.control.is_digital() {
            misuse!(
                "a taper needs attenuators: give attenuator_bits in the array file, or --gain-table for the ADAR1000"
            );
        }
        let amplitudes = taper.amplitudes(&array, matches!(taper, Taper::Bayliss { .. }).then_some(0));
        let mut exported = Exported {
            conditions: sets.iter().filter(|_| sets.len() > 1).map(|set| set.condition.clone()).collect(),
            tables: Vec::new(),
            compensation: Vec::new(),
            planes: Vec::new(),
            array: array.clone(),
            frequencies_hz,
            formats: self.formats.iter().copied().collect(),
            gain_table,
            unit: context.unit.clone().unwrap_or_default(),
            date: self.date.clone().unwrap_or_else(today),
            temperature_c: only.temperature_c,
        };
        let beams = Beams { request: &self, array: &array, directions, taper, amplitudes };
        for set in &sets {
            beams.add_tables(set, &mut exported)?.into_iter().for_each(|warning| reader.note(warning));
        }
        self.warn(context, &array, &sets)?;
        Ok(exported)
    }
}
