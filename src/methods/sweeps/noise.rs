//! The noise of each sweep, glitches in it, and sweeps that are no sinusoid.

use super::fit::SweepFit;
use super::segment::Fitted;
use crate::math::stats::{chi_squared_tail, least_by, median, robust_sigma, student_inflation};

/// How many residuals of its own the noise common to all sweeps counts as.
const POOLED_FREEDOM: f64 = 8.0;
/// Healthy shifters leave about 0.02 of the channel's amplitude unexplained; a stuck 22.5° bit leaves 0.14.
const IRREGULAR_SHARE: f64 = 0.12;

/// For each sweep, the variance that it has in common with others, and the degrees of freedom of that. Shifter errors
/// grow with the channel, so sweeps are pooled with those of like amplitude. Sweeps with no spare readings still each
/// give a `level` that should be the same for all.
fn pools(sweeps: &[Fitted], level: impl Fn(&Fitted) -> f64) -> Option<Vec<(f64, f64)>> {
    if sweeps.iter().filter(|sweep| sweep.fit.freedom > 0).count() * 2 < sweeps.len() {
        let steps = sweeps.windows(2).map(|pair| level(&pair[1]) - level(&pair[0]));
        return Some(vec![(robust_sigma(steps)?.powi(2) / 2.0, (sweeps.len() - 1) as f64 / 2.0); sweeps.len()]);
    }
    let pool = |members: &[usize]| {
        let spare = || members.iter().map(|&i| &sweeps[i].fit).filter(|fit| fit.freedom > 0);
        // Wilson and Hilferty: the median of χ²/ν is (1 − 2/9ν)³. A median is about half as efficient as a mean.
        let unbiased =
            |fit: &SweepFit| fit.squares() / fit.freedom as f64 / (1.0 - 2.0 / (9.0 * fit.freedom as f64)).powi(3);
        Some((median(spare().map(unbiased))?, spare().map(|fit| fit.freedom as f64).sum::<f64>() / 2.0))
    };
    let mut order: Vec<usize> = (0..sweeps.len()).collect();
    order.sort_by(|&a, &b| sweeps[a].rough_amplitude().total_cmp(&sweeps[b].rough_amplitude()));
    let all = pool(&order)?;
    let mut pools = vec![all; sweeps.len()];
    let count = (all.1 as usize / 60).min(sweeps.len() / 16).clamp(1, 8);
    for members in order.chunks(sweeps.len().div_ceil(count)) {
        let own = pool(members).unwrap_or(all);
        members.iter().for_each(|&i| pools[i] = own);
    }
    Some(pools)
}

/// Sets each sweep's `sigma` and `irregular`, and drops single glitches. Returns how many it dropped, or `None` if
/// nothing shows the noise. `healthy` gives the amplitude that a sweep's unit should have.
pub fn learn(sweeps: &mut [Fitted], level: impl Fn(&Fitted) -> f64, healthy: impl Fn(&Fitted) -> f64) -> Option<usize> {
    let pools = pools(sweeps, level)?;
    let loudest = sweeps.iter().flat_map(|sweep| &sweep.samples).map(|sample| sample.1.amplitude()).fold(0.0, f64::max);
    let mut glitches = 0;
    for (sweep, (pooled, pooled_freedom)) in sweeps.iter_mut().zip(pools) {
        let pooled = pooled.max((1e-7 * loudest).powi(2)).max(f64::MIN_POSITIVE);
        let chance = |fit: &SweepFit| chi_squared_tail(fit.squares() / pooled, fit.freedom as f64);
        let can_lose_one = sweep.fit.freedom >= 3 || sweep.samples.len() >= 2 * sweep.fit.residuals.len();
        if chance(&sweep.fit) < 1e-4 && can_lose_one && sweep.samples.len() <= 1024 {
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
