//! The procedure of a calibration on a simulated copy of the array.

use rayon::prelude::*;
use serde::Serialize;

use super::calibrate::Calibrate;
use super::context::{Context, TIMES_S, Task, require};
use super::live::{BenchChoice, Connected};
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::sim::SimConfig;
use crate::error::{Result, misuse};
use crate::methods::Method;
use crate::procedure::Settings;
use crate::procedure::choice;
use crate::procedure::forecast::{Forecast, Forecaster};
use crate::procedure::pace::Pace;

pub const USUAL_READING_TIME_S: f64 = 0.05;

/// Gives the readings, the bench time and the accuracy to expect. A bench is only asked what it reads.
#[non_exhaustive]
pub struct DryRun<'a> {
    /// The run to rehearse.
    pub calibrate: Calibrate<'a>,
    /// The time that one reading takes.
    pub reading_time_s: f64,
    /// What each channel that is written adds to that.
    pub write_time_s: f64,
    /// The scatter of a repeated reading.
    pub noise_db: Option<f64>,
    /// The rms error of a shifter's top bit.
    pub bit_error_deg: Option<f64>,
}

impl<'a> DryRun<'a> {
    /// With the simulator's usual errors.
    pub fn new(calibrate: Calibrate<'a>) -> Self {
        Self { calibrate, reading_time_s: USUAL_READING_TIME_S, write_time_s: 0.0, noise_db: None, bit_error_deg: None }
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
    /// Every method that suits the bench and the options, the quickest first.
    pub(crate) methods: Vec<Forecast>,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
    #[serde(skip)]
    pub(crate) kind: ReadingKind,
    #[serde(skip)]
    pub(crate) reason: Option<String>,
    #[serde(skip)]
    pub(crate) assumed: SimConfig,
    #[serde(skip)]
    pub(crate) pace: Pace,
}

impl Task for DryRun<'_> {
    type Outcome = Rehearsed;
    const COMMAND: &'static str = "calibrate";

    fn perform(self, context: &mut Context) -> Result<Rehearsed> {
        context.keep_apart("the dry run")?;
        require("reading-time-s", [self.reading_time_s], TIMES_S)?;
        require("write-time-s", [self.write_time_s], 0.0..=*TIMES_S.end())?;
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
        let pace = Pace { reading_time_s: self.reading_time_s, write_time_s: self.write_time_s };
        let forecaster =
            Forecaster { array: &array, kind, config, pace, held_back, interrupt: context.interrupt.clone() };
        let mut reason = None;
        if settings.method == Method::Auto {
            let choice = choice::by_forecast(&forecaster, &settings)?;
            choice.apply(&mut settings);
            reason = (offer.is_some() || choice.reason != kind.as_reason()).then_some(choice.reason);
        }
        let others: Vec<Method> = Method::all_for(kind).filter(|&method| method != settings.method).collect();
        let forecast = |method: Method| forecaster.forecast(&Settings { method, ..settings.clone() });
        let (own, mut methods) = rayon::join(
            || forecast(settings.method.for_readings(kind)?),
            || others.into_par_iter().filter_map(|method| forecast(method).ok()).collect::<Vec<_>>(),
        );
        context.interrupt.check()?;
        let own = own?;
        methods.push(own);
        methods.sort_by(|a, b| a.bench_time_s.total_cmp(&b.bench_time_s));
        if let Some(target_deg) = settings.target_deg.filter(|&target_deg| !own.reaches(target_deg)) {
            context.warn(format!("the budget is unlikely to reach {target_deg}°"));
        }
        context.warnings.extend(notes);
        Ok(Rehearsed {
            dry_run: true,
            method: own.method,
            readings: own.readings,
            bench_time_s: own.bench_time_s,
            expected_sigma_deg: own.expected_sigma_deg,
            methods,
            assumed: forecaster.config,
            array,
            kind,
            reason,
            pace,
        })
    }
}
