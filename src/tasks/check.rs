//! Tries a bench before a long run.

use serde::Serialize;

use super::context::{ArraySource, Context, Task, require};
use super::live::BenchChoice;
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::SignalPath;
use crate::bench::sim::SimConfig;
use crate::error::Result;
use crate::fit::Effect;
use crate::methods::Method;
use crate::procedure::choice::{self, Choice};
use crate::procedure::forecast::Forecaster;
use crate::procedure::pace::{Pace, Stopwatch, TIMING_READINGS};
use crate::procedure::patch::{self, Findings};
use crate::procedure::trial::{self, Trial};
use crate::procedure::{Budget, Recorder, Settings, Unwatched};

/// For noise, drift and speed.
const TRIAL_READINGS: usize = 64;

/// Tries a bench: its noise, drift and speed, and what it does to readings. Codes that have no effect are a refusal.
#[non_exhaustive]
pub struct Check<'a> {
    /// The array.
    pub array: ArraySource,
    /// The bench.
    pub bench: BenchChoice<'a>,
    /// The most readings to take.
    pub readings: Option<usize>,
}

impl<'a> Check<'a> {
    /// With enough readings to find the bench's effects.
    pub fn new(array: impl Into<ArraySource>, bench: impl Into<BenchChoice<'a>>) -> Self {
        Self { array: array.into(), bench: bench.into(), readings: None }
    }
}

/// What a bench is like.
#[derive(Serialize)]
pub struct Checked {
    /// What the bench calls itself.
    pub identity: Option<String>,
    /// What it reads.
    pub reading: ReadingKind,
    /// Whether nothing was found to remark on.
    #[serde(rename = "ready")]
    pub is_ready: bool,
    #[serde(flatten)]
    pub(crate) trial: Trial,
    #[serde(flatten)]
    pub(crate) pace: Pace,
    /// What `auto` would take.
    #[serde(skip)]
    pub(crate) choice: Choice,
    pub(crate) bench_effects: Vec<Effect>,
    #[serde(skip)]
    pub(crate) patch: Option<Findings>,
    #[serde(skip)]
    pub(crate) codes_have_effect: bool,
    #[serde(skip)]
    pub(crate) sweeps: bool,
    /// Of a calibration of this array.
    #[serde(skip)]
    pub(crate) usual_readings: usize,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
}

impl Task for Check<'_> {
    type Outcome = Checked;
    const COMMAND: &'static str = "check";

    fn perform(self, context: &mut Context) -> Result<Checked> {
        context.keep_apart("the check")?;
        require("readings", self.readings.map(|readings| readings as f64), 24.0..=1e6)?;
        let (array, notes) = (context.array(&self.array)?.with_shifters()?, context.reader.account()?);
        let mut connected = self.bench.connect(&array, ReadingKind::Power, SignalPath::Radiated, context)?;
        let bench = connected.bench();
        let readings = self.readings.unwrap_or(TRIAL_READINGS + patch::usual_readings(&array));
        let for_patch = readings.saturating_sub(TRIAL_READINGS).min(patch::usual_readings(&array));
        let patch = patch::run(&array, bench, for_patch, &context.interrupt)?;
        let left = readings - patch.as_ref().map_or(0, |_| for_patch);
        let (trial, kind) =
            (trial::run(&array, bench, left - TIMING_READINGS, &context.interrupt)?, bench.reading_kind());
        let pace = Stopwatch::new(&mut Recorder::new(&array, bench, &mut Unwatched)).pace(self.readings.is_some())?;
        let (noise_db, sweep) = (trial.noise_db.min(3.0), bench.sweeps());
        let config = SimConfig { reading: Some(kind), sweep, noise_db, ..SimConfig::default() };
        let forecaster =
            Forecaster { array: &array, kind, config, pace, held_back: 0, interrupt: context.interrupt.clone() };
        let choice = choice::by_forecast(&forecaster, &Settings::default())?;

        context.warnings.extend([trial.warnings(), bench.warnings()].concat());
        let effects = patch.as_ref().map_or(Vec::new(), |patch| patch.effects.clone());
        // Wander and lateness can spoil the trial's one repeated state, but a patch that shows them has followed its codes.
        let follows_codes = patch.as_ref().is_some_and(|patch| patch.refusal.is_none() || !effects.is_empty());
        let codes_have_effect = trial.codes_have_effect() || follows_codes;
        if let Some(cause) = patch.as_ref().and_then(|patch| patch.refusal.as_ref()).filter(|_| codes_have_effect) {
            context.warn(format!("a calibration would give no result: {cause}"));
        }
        let is_ready = codes_have_effect && context.warnings.is_empty() && effects.is_empty();
        context.warnings.extend(notes);
        let settings = Settings { method: Method::Auto.for_readings(kind)?, ..Settings::default() };
        Ok(Checked {
            identity: bench.identity(),
            reading: kind,
            is_ready,
            trial,
            pace,
            choice,
            bench_effects: effects,
            patch,
            codes_have_effect,
            sweeps: bench.sweeps() && array.frequencies_hz.len() > 1,
            usual_readings: Budget::new(&array, &settings, kind, 0).map_or(0, |budget| budget.first),
            array,
        })
    }
}
