//! Modules that settle at gains of their own: the factor is 1 + change × (1 − exp(−t/τ)).

use super::{SimConfig, streams};
use crate::array::ArrayModel;
use crate::math::random::Random;
use crate::math::{Complex64, from_db_deg};

pub struct WarmUp {
    /// By channel.
    changes: Vec<Complex64>,
    /// τ, in readings.
    time_constant: f64,
}

impl WarmUp {
    /// `None` if nothing warms up. A channel that is in no module warms up on its own.
    pub fn new(array: &ArrayModel, config: &SimConfig) -> Option<Self> {
        if config.warm_up_db == 0.0 && config.warm_up_deg == 0.0 {
            return None;
        }
        let change = |draw: Complex64| from_db_deg(config.warm_up_db * draw.re, config.warm_up_deg * draw.im) - 1.0;
        let draws = Random::new(config.seed, streams::WARM_UP).complex_normals(array.len());
        let mut changes: Vec<Complex64> = draws.into_iter().map(change).collect();
        for channels in array.modules().values() {
            channels.iter().for_each(|&channel| changes[channel] = changes[channels[0]]);
        }
        let time_constant = config.warm_up_readings_per_channel * (array.len() * array.frequencies_hz.len()) as f64;
        Some(Self { changes, time_constant })
    }

    /// Each channel's factor at the given reading.
    pub fn at(&self, clock: usize) -> Vec<Complex64> {
        self.factors(-(-(clock as f64) / self.time_constant).exp_m1())
    }

    /// The mean over the readings before `clock`, which is a geometric series.
    pub fn mean_until(&self, clock: usize) -> Vec<Complex64> {
        let (count, rate) = (clock.max(1) as f64, -1.0 / self.time_constant);
        self.factors(1.0 - (rate * count).exp_m1() / (count * rate.exp_m1()))
    }

    fn factors(&self, progress: f64) -> Vec<Complex64> {
        self.changes.iter().map(|change| 1.0 + change * progress).collect()
    }
}
