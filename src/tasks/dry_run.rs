//! The procedure of a calibration on a simulated copy of the array.

use serde::Serialize;

use super::calibrate::Calibrate;
use super::context::{Context, TIMES_S, Task, require};
use super::live::{BenchChoice, Connected};
use super::measuring::reason_for;
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::Bench;
use crate::bench::sim::{SimConfig, Simulator};
use crate::calibration::Calibration;
use crate::error::{Result, misuse};
use crate::methods::Method;
use crate::procedure::{Budget, Recorder};

/// Channels × readings that the simulator sums in about a second.
const QUICK_PRODUCTS: usize = 100_000_000;
pub const USUAL_READING_TIME_S: f64 = 0.05;

/// Gives the readings, the bench time and the accuracy to expect. A bench is only asked what it reads.
#[non_exhaustive]
pub struct DryRun<'a> {
    /// The run to rehearse.
    pub calibrate: Calibrate<'a>,
    /// The time that one reading takes.
    pub reading_time_s: f64,
    /// The scatter of a repeated reading.
    pub noise_db: Option<f64>,
    /// The rms error of a shifter's top bit.
    pub bit_error_deg: Option<f64>,
}

impl<'a> DryRun<'a> {
    /// With the simulator's usual errors.
    pub fn new(calibrate: Calibrate<'a>) -> Self {
        Self { calibrate, reading_time_s: USUAL_READING_TIME_S, noise_db: None, bit_error_deg: None }
    }
}

/// What to expect of a run.
#[derive(Serialize)]
pub struct Rehearsed {
    dry_run: bool,
    /// The method that would be used.
    pub method: Method,
    /// At each frequency.
    pub readings: usize,
    /// For all frequencies.
    pub bench_time_s: f64,
    /// The channels' rms phase uncertainty.
    pub expected_sigma_deg: f64,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
    #[serde(skip)]
    pub(crate) kind: ReadingKind,
    #[serde(skip)]
    pub(crate) reason: Option<&'static str>,
    #[serde(skip)]
    pub(crate) assumed: SimConfig,
    #[serde(skip)]
    pub(crate) reading_time_s: f64,
}

impl Task for DryRun<'_> {
    type Outcome = Rehearsed;
    const COMMAND: &'static str = "calibrate";

    fn perform(self, context: &mut Context) -> Result<Rehearsed> {
        context.keep_apart("the dry run")?;
        require("reading-time-s", [self.reading_time_s], TIMES_S)?;
        let ((array, mut settings, _), held_back) = (self.calibrate.prepare(context)?, self.calibrate.held_back());
        let (notes, usual_kind) = (context.reader.account()?, settings.method.technique().needs());
        let mut connected = match self.calibrate.bench {
            BenchChoice::Missing => None,
            bench => Some(bench.connect(&array, usual_kind, settings.path, context)?),
        };
        let offer = connected.as_mut().map(|connected| (connected.bench().reading_kind(), connected.bench().sweeps()));
        let (kind, sweep) = offer.unwrap_or((usual_kind, false));
        let simulator = connected.as_ref().and_then(Connected::simulator);
        let mut config = simulator.map_or_else(SimConfig::default, |simulator| simulator.config().clone());
        (config.reading, config.sweep, config.noise_db) = (Some(kind), sweep, self.noise_db.unwrap_or(config.noise_db));
        if let Some(error_deg) = self.bit_error_deg {
            (config.bit_error_deg, config.bit_error_db) = (error_deg, error_deg / 10.0);
        }
        if let Some((key, cause)) = config.objection(&array) {
            misuse!("--{} {cause}", key.replace('_', "-"));
        }
        let reason = offer.and(reason_for(settings.method, kind));
        settings.method = settings.method.for_readings(kind)?;
        let budget = Budget::new(&array, &settings, kind, held_back)?;
        let mut simulator = Simulator::new(&array, config.clone(), kind, settings.path)?;
        if array.len() * budget.first > QUICK_PRODUCTS {
            context.observer.tell(&format!(
                "Simulating at least {} readings of {} channels.",
                budget.first,
                array.len()
            ));
        }
        let sweeps = simulator.sweeps();
        let (calibration, stages) = {
            let mut recorder = Recorder::new(&array, &mut simulator, context.observer.as_mut());
            (recorder.loaded, recorder.interrupt) = (settings.loaded.clone(), context.interrupt.clone());
            (Calibration::measure(&mut recorder, &settings, Default::default(), budget), recorder.stages)
        };
        context.observer.finish();
        let calibration = calibration?;
        let requests: usize = stages.iter().map(|own| own.steps * if sweeps { 1 } else { own.frequencies.len() }).sum();
        if let Some(target_deg) = settings.target_deg.filter(|&target_deg| !calibration.meets(target_deg)) {
            context.warn(format!("the budget is unlikely to reach {target_deg}°"));
        }
        context.warnings.extend(notes);
        Ok(Rehearsed {
            dry_run: true,
            method: settings.method,
            readings: calibration.readings + held_back,
            bench_time_s: (requests + held_back * array.frequencies_hz.len()) as f64 * self.reading_time_s,
            expected_sigma_deg: calibration.sigma_deg(),
            array,
            kind,
            reason,
            assumed: config,
            reading_time_s: self.reading_time_s,
        })
    }
}
