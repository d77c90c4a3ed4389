//! The noise of each sweep, glitches in it, and sweeps that are no sinusoid.

use super::fit::SweepFit;
use super::segment::Fitted;
use crate::math::stats::{chi_squared_tail, least_by, median, robust_sigma, student_inflation};

/// How many residuals of its own the noise common to all sweeps counts as.
const POOLED_FREEDOM: f64 = 8.0;
/// Healthy shifters leave about 0.02 of the channel's amplitude unexplained; a stuck 22.5° bit leaves 0.14.
const IRREGULAR_SHARE: f64 = 0.12;

/// The variance common to the sweeps and its degrees of freedom. Sweeps with no spare readings still each give a
/// `level` that should be the same for all.
fn pooled_variance(sweeps: &[Fitted], level: impl Fn(&Fitted) -> f64) -> Option<(f64, f64)> {
    let spare = || sweeps.iter().map(|sweep| &sweep.fit).filter(|fit| fit.freedom > 0);
    // Wilson and Hilferty: the median of χ²/ν is (1 − 2/9ν)³.
    let unbiased =
        |fit: &SweepFit| fit.squares() / fit.freedom as f64 / (1.0 - 2.0 / (9.0 * fit.freedom as f64)).powi(3);
    if spare().count() * 2 >= sweeps.len() {
        // A median is about half as efficient as a mean.
        return Some((median(spare().map(unbiased))?, spare().map(|fit| fit.freedom as f64).sum::<f64>() / 2.0));
    }
    let steps = sweeps.windows(2).map(|pair| level(&pair[1]) - level(&pair[0]));
    Some((robust_sigma(steps)?.powi(2) / 2.0, (sweeps.len() - 1) as f64 / 2.0))
}

/// Sets each sweep's `sigma` and `irregular`, and drops single glitches. Returns how many it dropped, or `None` if
/// nothing shows the noise. `healthy` gives the amplitude that a sweep's unit should have.
pub fn learn(sweeps: &mut [Fitted], level: impl Fn(&Fitted) -> f64, healthy: impl Fn(&Fitted) -> f64) -> Option<usize> {
    let (pooled, pooled_freedom) = pooled_variance(sweeps, level)?;
    let loudest = sweeps.iter().flat_map(|sweep| &sweep.samples).map(|sample| sample.1.amplitude()).fold(0.0, f64::max);
    let pooled = pooled.max((1e-7 * loudest).powi(2)).max(f64::MIN_POSITIVE);
    let chance = |fit: &SweepFit| chi_squared_tail(fit.squares() / pooled, fit.freedom as f64);
    let mut glitches = 0;
    for sweep in sweeps {
        if chance(&sweep.fit) < 1e-4 && sweep.fit.freedom >= 3 && sweep.samples.len() <= 1024 {
            let without = |left_out: usize| {
                let mut samples = sweep.samples.clone();
                samples.remove(left_out);
                SweepFit::new(&samples, sweep.reference)
            };
            let best = least_by((0..sweep.samples.len()).filter_map(without), SweepFit::squares);
            if let Some(fit) = best.filter(|fit| fit.squares() < 0.1 * sweep.fit.squares() && chance(fit) > 1e-4) {
                (sweep.fit, glitches) = (fit, glitches + 1);
            }
        }
        let (squares, freedom) = (sweep.fit.squares(), sweep.fit.freedom as f64);
        let variance = if chance(&sweep.fit) < 1e-3 && freedom > 0.0 {
            squares / freedom
        } else {
            (squares + POOLED_FREEDOM * pooled) / (freedom + POOLED_FREEDOM)
                * student_inflation(pooled_freedom + freedom)
        };
        sweep.sigma = variance.sqrt();
        sweep.irregular = chance(&sweep.fit) < 1e-6 && sweep.sigma > IRREGULAR_SHARE * healthy(sweep);
    }
    Some(glitches)
}
