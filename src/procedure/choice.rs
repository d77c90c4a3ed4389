//! `auto`: the method that reaches the accuracy soonest on this bench.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::forecast::{Forecast, Forecaster};
use super::pace::{NOISE_READINGS, Pace, Stopwatch, TIMING_READINGS};
use super::{Budget, Recorder, Settings};
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::sim::SimConfig;
use crate::error::{Result, duration};
use crate::math::stats::least_by;
use crate::methods::Method;

/// Switching all channels stands up best to a rough bench, so sweeps must be quicker by this factor and this time.
const WORTHWHILE_FACTOR: f64 = 1.2;
const WORTHWHILE_S: f64 = 1.0;
/// Sweeps take more readings, so they can gain only where writing the array takes over this share of a reading.
const QUICK_WRITES: f64 = 0.5;

/// How `auto` was settled. The journal keeps it, since another timing might settle it otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    pub method: Method,
    /// The accuracy that sweeps are held to where the user asked for none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_deg: Option<f64>,
    pub reason: String,
    #[serde(flatten)]
    pub pace: Pace,
}

impl Choice {
    fn usual(kind: ReadingKind, pace: Pace, further: &str) -> Result<Self> {
        let reason = format!("{}{further}", kind.as_reason());
        Ok(Self { method: Method::Auto.for_readings(kind)?, target_deg: None, reason, pace })
    }

    pub fn apply(&self, settings: &mut Settings) {
        (settings.method, settings.target_deg) = (self.method, settings.target_deg.or(self.target_deg));
    }
}

impl ReadingKind {
    pub(crate) fn as_reason(self) -> &'static str {
        match self {
            Self::Power => "chosen because the bench reads power",
            Self::Complex => "chosen because the bench reads amplitude and phase",
        }
    }
}

/// The sweeps that could take the usual method's place. A budget without a target asks for the most from each reading,
/// and that is the usual method.
fn rivals(array: &ArrayModel, settings: &Settings, kind: ReadingKind, held_back: usize) -> Vec<Method> {
    let is_open = settings.method == Method::Auto && (settings.readings.is_none() || settings.target_deg.is_some());
    let suits = |&method: &Method| {
        let held_back = held_back + TIMING_READINGS + NOISE_READINGS;
        let fits = |method| Budget::new(array, &Settings { method, ..settings.clone() }, kind, held_back).is_ok();
        is_open && fits(method) && Method::Auto.for_readings(kind).is_ok_and(fits)
    };
    Method::plain_sweeps().filter(suits).collect()
}

/// The rms error that even steps leave.
fn rounding_deg(array: &ArrayModel) -> f64 {
    360.0 / array.control.phase_codes() as f64 / 12f64.sqrt()
}

/// Whether the usual method spends enough of its time on writes for sweeps to be worth a look.
fn may_gain(array: &ArrayModel, settings: &Settings, kind: ReadingKind, pace: Pace) -> bool {
    let usual = Method::Auto
        .for_readings(kind)
        .and_then(|method| Budget::new(array, &Settings { method, ..settings.clone() }, kind, 0));
    let readings = usual.map_or(0, |budget| if settings.target_deg.is_some() { budget.most } else { budget.first });
    let writing_s = pace.write_time_s * array.len() as f64;
    writing_s > QUICK_WRITES * pace.reading_time_s
        && writing_s * (readings * array.frequencies_hz.len()) as f64 > WORTHWHILE_S
}

pub fn by_forecast(forecaster: &Forecaster, settings: &Settings) -> Result<Choice> {
    let Forecaster { array, kind, pace, held_back, .. } = *forecaster;
    let (stay, rivals) = (Choice::usual(kind, pace, "")?, rivals(array, settings, kind, held_back));
    if rivals.is_empty() || !may_gain(array, settings, kind, pace) {
        return Ok(stay);
    }
    // A rehearsal that fails says nothing against the real run.
    let Ok(usual) = forecaster.forecast(&Settings { method: stay.method, ..settings.clone() }) else { return Ok(stay) };
    let target_deg = settings.target_deg.unwrap_or(rounding_deg(array).max(usual.expected_sigma_deg));
    let forecast =
        |&method: &Method| forecaster.forecast(&Settings { method, target_deg: Some(target_deg), ..settings.clone() });
    let others: Vec<Forecast> = rivals.par_iter().filter_map(|method| forecast(method).ok()).collect();
    let Some(best) = least_by(others.into_iter().filter(|own| own.reaches(target_deg)), |own| own.bench_time_s) else {
        return Choice::usual(kind, pace, &format!(", and sweeps would not reach {target_deg:.2}°"));
    };
    if usual.bench_time_s < (WORTHWHILE_FACTOR * best.bench_time_s).max(best.bench_time_s + WORTHWHILE_S) {
        return Choice::usual(kind, pace, ", and sweeps would save little or no time");
    }
    let what = if settings.target_deg.is_none() && target_deg == rounding_deg(array) {
        ", the shifters' rounding,"
    } else {
        ""
    };
    let reason = format!(
        "chosen because writing a channel takes {:.2} ms and a reading {:.1} ms: it should reach {target_deg:.2}°{what} in {}, \
         and {} takes {}",
        1e3 * pace.write_time_s,
        1e3 * pace.reading_time_s,
        duration(best.bench_time_s),
        stay.method.name(),
        duration(usual.bench_time_s)
    );
    Ok(Choice { method: best.method, target_deg: settings.target_deg.is_none().then_some(target_deg), reason, ..stay })
}

/// Times the bench, and looks at its noise if the writes are slow enough to matter. A run that has chosen or begun keeps
/// to its method.
pub fn settle(recorder: &mut Recorder, settings: &Settings, held_back: usize) -> Result<()> {
    let (array, kind, sweep, interrupt) =
        (recorder.array, recorder.kind(), recorder.sweeps(), recorder.interrupt.clone());
    let is_settled = recorder.choice.is_some() || recorder.next_recorded().is_some() || recorder.is_of_version_1;
    if is_settled || rivals(array, settings, kind, held_back).is_empty() {
        return Ok(());
    }
    recorder.observer.doing("timing the bench");
    let mut stopwatch = Stopwatch::new(recorder);
    let pace = stopwatch.pace(settings.readings.is_some())?;
    if !may_gain(array, settings, kind, pace) {
        return recorder.keep_choice(Choice::usual(kind, pace, "")?);
    }
    let noise = stopwatch.noise()?;
    let (noise_db, noise_floor) = (noise.noise_db.min(3.0), noise.noise_floor.min(100.0));
    let config = SimConfig { reading: Some(kind), sweep, noise_db, noise_floor, ..SimConfig::default() };
    recorder.keep_choice(by_forecast(&Forecaster { array, kind, config, pace, held_back, interrupt }, settings)?)
}
