//! Makes one result of runs at several probe positions.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{ANGLES_DEG, ArraySource, Context, Task, require};
use super::judging::{Against, Alignment, Diagnosed, Judging};
use crate::array::Gains;
use crate::error::{Error, Result, channels_that, listed, misuse};
use crate::formats::channels::View;
use crate::formats::run_folder::{HeldRun, RunFolder};
use crate::room::echoes::Echo;
use crate::room::{self, Position};

/// Fewer runs show their own scatter only roughly.
const ENOUGH_RUNS: usize = 4;

/// Makes one result of runs at several probe positions, which averages echoes down and shows a misplaced probe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Combine {
    /// The folders of the runs.
    pub runs: Vec<PathBuf>,
    /// These stand in for the folders of their names.
    pub(crate) held: Vec<HeldRun>,
    /// The array, if not that of the first journal. Its probe's position is not used.
    pub array: Option<ArraySource>,
    /// For each run, how far the array was turned about its normal.
    pub turned_deg: Vec<f64>,
    /// Over a band: take out what arrives more than this after the direct path.
    pub gate_ns: Option<f64>,
    /// What counts as a fault.
    pub judging: Judging,
}

/// The channels and constants with the room taken out.
#[derive(Serialize)]
pub struct Combined {
    /// The channels' rms phase uncertainty at the worst frequency, with what is left of the echoes.
    pub sigma_deg: f64,
    /// All echoes together against the direct path, if they stand out of the noise.
    pub echo_level_db: Option<f64>,
    echoes: Vec<Echo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) gate_ns: Option<f64>,
    /// How far the probe stood beside its stated place, along x and y, where the distances differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probe_offset_mm: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) probe_offset_sigma_mm: Option<[f64; 2]>,
    /// How far it lay off its stated direction, where the array was turned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probe_direction_deg: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) probe_direction_sigma_deg: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) not_covered: Option<&'static str>,
    pub(crate) runs: Vec<RunRecord>,
    /// Channels that differ between the runs by more than echoes explain.
    pub changed: Vec<usize>,
    /// The channels.
    #[serde(flatten)]
    pub diagnosed: Diagnosed,
    /// The constants.
    #[serde(skip)]
    pub alignment: Alignment,
    #[serde(skip)]
    pub(crate) room: room::Combined,
}

#[derive(Serialize)]
pub struct RunRecord {
    pub folder: String,
    pub probe_position_mm: Option<[f64; 3]>,
    pub turned_deg: f64,
    pub echo_level_db: Option<f64>,
    echo_delay_ns: Option<f64>,
}

impl Combine {
    /// Of runs with the array unturned.
    pub fn new(runs: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        let runs = runs.into_iter().map(Into::into).collect();
        Self { runs, held: Vec::new(), array: None, turned_deg: Vec::new(), gate_ns: None, judging: Judging::default() }
    }

    fn positions(&self, context: &Context) -> Result<Vec<Position>> {
        if self.runs.len() < if self.gate_ns.is_some() { 1 } else { 2 } {
            misuse!("give at least two runs, or one over a band with --gate-ns");
        }
        if ![0, self.runs.len()].contains(&self.turned_deg.len()) {
            misuse!("--turned-deg needs an angle for each of the {} runs", self.runs.len());
        }
        require("turned-deg", self.turned_deg.iter().copied(), ANGLES_DEG)?;
        let mut folders = Vec::new();
        for path in &self.runs {
            let held = self.held.iter().find(|run| run.name == *path);
            folders.push(held.map_or_else(|| RunFolder::open(path), |run| Ok(run.into()))?);
        }
        let mut units: Vec<&String> = folders.iter().flat_map(|folder| &folder.unit).collect();
        units.dedup();
        if units.len() > 1 {
            misuse!("the runs are of different units: {}", listed(&units));
        }
        let given = self.array.as_ref().map(|source| context.array(source)).transpose()?;
        let Some(array) = given.or_else(|| folders.iter().find_map(|folder| folder.array.clone())) else {
            misuse!("none of the runs has a journal, so give the array file with --array")
        };
        let mut positions = Vec::<Position>::new();
        for (number, (folder, path)) in folders.iter().zip(&self.runs).enumerate() {
            let (mut array, spectrum) = folder.channels(&array, &context.reader)?;
            let kept: Vec<usize> =
                spectrum.iter().filter_map(|gains| array.frequency_index(gains.frequency_hz)).collect();
            array.keep_frequencies(&kept);
            if positions.first().is_some_and(|first| first.array.frequencies_hz != array.frequencies_hz) {
                return Err(Error::in_file(path, "it has other frequencies than the first run"));
            }
            if let Some(twin) =
                positions.iter().position(|own| own.spectrum == spectrum && own.array.probe == array.probe)
            {
                misuse!("{} and {} hold the same run", self.runs[twin].display(), path.display());
            }
            positions.push(Position { array, spectrum, turn_deg: self.turned_deg.get(number).copied().unwrap_or(0.0) });
        }
        Ok(positions)
    }
}

fn warn(context: &mut Context, positions: &[Position], changed: &[usize]) {
    let is_as_first =
        |own: &Position| own.array.probe == positions[0].array.probe && own.turn_deg == positions[0].turn_deg;
    if positions.len() > 1 && positions.iter().all(is_as_first) {
        context.warn(
            "all runs state the same position. Unless the probe or the array was really moved, their echoes are the \
             same too, and are neither seen nor lessened",
        );
    } else if (2..ENOUGH_RUNS).contains(&positions.len()) {
        context.warn(format!("fewer than {ENOUGH_RUNS} runs show the echoes only roughly, so the sigmas are widened"));
    }
    if !changed.is_empty() {
        let channels = channels_that(changed, ["differs", "differ"]);
        context.warn(format!("{channels} between the runs by more than echoes explain; the sigmas cover that"));
    }
}

impl Task for Combine {
    type Outcome = Combined;
    const COMMAND: &'static str = "combine";

    fn perform(self, context: &mut Context) -> Result<Combined> {
        if context.has_journal() {
            context.keep_apart("the combined result")?;
        }
        let judge = self.judging.judge()?;
        context.protect(&self.runs.iter().map(|run| run.join("channels.csv")).collect::<Vec<_>>(), "channels.csv")?;
        let positions = self.positions(context)?;
        let room = context.conclude(room::combine(positions.clone(), self.gate_ns), Vec::new())?;
        let array = &positions[0].array;
        let spectrum = judge.classify(array, room.spectrum.clone());
        warn(context, &positions, &room.changed);
        let diagnosed = judge.diagnose(context, array.clone(), &spectrum, View::Bare, Against::Amplitudes)?;
        context.account()?;

        let (offset_mm, direction) =
            room.misplacement.as_ref().map_or((None, None), |own| (own.offset_mm, own.direction));
        let unseen = match (offset_mm, &array.probe) {
            (Some(_), _) => "a rail that runs askew tilts all runs alike; a run with the array turned shows it",
            (None, Some(_)) => "a probe beside its stated place; runs at other distances show it",
            (None, None) => "a probe off the axis tilts all runs alike; a run with the array turned shows it",
        };
        let record = |(number, position): (usize, &Position)| RunRecord {
            folder: self.runs[number].display().to_string(),
            probe_position_mm: position.array.probe.as_ref().map(|probe| probe.position_mm),
            turned_deg: position.turn_deg,
            echo_level_db: room.echoes.levels_db[number],
            echo_delay_ns: room.gated.get(number).map(|own| own.strongest_ns),
        };
        Ok(Combined {
            sigma_deg: spectrum.iter().map(Gains::sigma_deg).fold(0.0, f64::max),
            echo_level_db: room.echoes.level_db,
            echoes: room.echoes.strongest.clone(),
            gate_ns: self.gate_ns,
            probe_offset_mm: offset_mm.map(|own| own.value),
            probe_offset_sigma_mm: offset_mm.map(|own| own.sigma),
            probe_direction_deg: direction
                .map(|own| own.value.map(|cosine| cosine.clamp(-1.0, 1.0).asin().to_degrees())),
            probe_direction_sigma_deg: direction.map(|own| own.sigma.map(f64::to_degrees)),
            not_covered: direction.is_none().then_some(unseen),
            runs: positions.iter().enumerate().map(record).collect(),
            changed: room.changed.clone(),
            alignment: Alignment::to_boresight(context, array, &spectrum),
            diagnosed,
            room,
        })
    }
}
