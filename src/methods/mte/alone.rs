//! Each channel read on its own with a network analyser: the reading is the gain.

use crate::array::Gain;
use crate::fit::design::Sweeps;
use crate::fit::{Estimate, Known, Observed};
use crate::math::Complex64;
use crate::math::stats::{median, student_inflation};

/// Of the typical channel's amplitude, where no reading is repeated.
const ASSUMED_NOISE: f64 = 0.01;
/// To take the noise from repeated readings.
const LEAST_FREEDOM: f64 = 4.0;

pub fn estimate(known: &Known, design: &Sweeps, stage: &Observed) -> Estimate {
    let (mut gains, mut squares, mut freedom) = (vec![None; known.channels()], 0.0, 0.0);
    for (start, sweep) in design.numbered().filter(|(_, sweep)| sweep.channels.len() == 1) {
        let values: Vec<Complex64> = (start..)
            .zip(sweep.codes.iter())
            .filter_map(|(step, codes)| Some(stage.reading(step)?.field() / known.shifter.phase(codes[0])))
            .collect();
        let (count, mean) = (values.len() as f64, values.iter().sum::<Complex64>() / values.len() as f64);
        squares += values.iter().map(|value| (value - mean).norm_sqr()).sum::<f64>();
        freedom += 2.0 * (count - 1.0).max(0.0);
        gains[sweep.channels[0]] = (count > 0.0).then(|| Gain::new(mean, count.sqrt().recip()));
    }
    let typical = median(gains.iter().flatten().map(|gain| gain.value.norm())).unwrap_or(0.0);
    let noise = if freedom >= LEAST_FREEDOM {
        (squares / freedom * student_inflation(freedom)).sqrt().max(1e-7 * typical)
    } else {
        ASSUMED_NOISE * typical
    };
    let mut estimate = Estimate::new(
        gains.into_iter().map(|gain| gain.map(|gain| Gain::new(gain.value, gain.sigma_along * noise))).collect(),
    );
    estimate.warnings.push("each reading is taken as one channel alone, so any leakage is part of its gain".into());
    estimate.warnings.extend(
        (freedom < LEAST_FREEDOM)
            .then(|| "no reading is repeated, so the sigmas assume noise of 1 % of a typical channel".into()),
    );
    estimate
}
