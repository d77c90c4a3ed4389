//! The noise of each sweep, glitches in it, and sweeps that are no sinusoid.

use rayon::prelude::*;

use super::fitted::{Fitted, SWEEPS_PER_TASK};
use super::sinusoid::{Sample, SweepFit};
use crate::array::{Gain, ReadingKind};
use crate::math::stats::{chi_squared_tail, least_by, mean, median, robust_sigma, student_inflation};

/// How many residuals of its own the noise common to all sweeps counts as.
const POOLED_FREEDOM: f64 = 8.0;
/// Healthy shifters leave about 0.02 of the channel's amplitude unexplained; a stuck 22.5° bit leaves 0.14.
const IRREGULAR_SHARE: f64 = 0.12;
/// Noise that grows with the reading has longer tails than χ² allows for, but seldom this many times its variance.
const IRREGULAR_RATIO: f64 = 5.0;
const STEPS_PER_GLITCH: usize = 5;
const MOST_GLITCHES: usize = 3;
/// In the power of a pool's middle member. A glitch can make a channel look far stronger than it is.
const MOST_OVER_POOL: f64 = 4.0;
/// Under these chances of its χ², a sweep keeps its own noise, is searched for glitches, and may be irregular.
const OWN_NOISE_CHANCE: f64 = 1e-3;
const GLITCH_CHANCE: f64 = 1e-4;
const IRREGULAR_CHANCE: f64 = 1e-6;
/// The most of a sweep's squares that may remain once its glitches are out.
const LEFT_WITHOUT_GLITCHES: f64 = 0.1;

/// Sweeps of like amplitude.
#[derive(Clone, Copy)]
struct Pool {
    variance: f64,
    freedom: f64,
    /// Of its middle member.
    power: f64,
}

impl Pool {
    /// How the variance grows with a channel's power: at most in proportion.
    fn slope_to(self, stronger: Self) -> f64 {
        let slope = (stronger.variance - self.variance) / (stronger.power - self.power);
        if slope > 0.0 && stronger.power > 0.0 { slope.min(stronger.variance / stronger.power) } else { 0.0 }
    }
}

/// For each sweep, the variance that it has in common with others, and the degrees of freedom of that. Shifter errors
/// grow with the channel, so sweeps are pooled with those of like amplitude, and a pool's stronger members get more.
/// Sweeps with no spare readings still each give a `level` that should be the same for all.
fn pools(sweeps: &[Fitted], level: impl Fn(&Fitted) -> f64) -> Option<Vec<(f64, f64)>> {
    if sweeps.iter().filter(|sweep| sweep.fit.freedom > 0).count() * 2 < sweeps.len() {
        let steps = sweeps.windows(2).map(|pair| level(&pair[1]) - level(&pair[0]));
        return Some(vec![(robust_sigma(steps)?.powi(2) / 2.0, (sweeps.len() - 1) as f64 / 2.0); sweeps.len()]);
    }
    // Wilson and Hilferty: the median of χ²/ν is (1 − 2/9ν)³. A median is about half as efficient as a mean.
    let unbiased =
        |fit: &SweepFit| fit.squares() / fit.freedom as f64 / (1.0 - 2.0 / (9.0 * fit.freedom as f64)).powi(3);
    // The bits of positive numbers are in their order.
    let of_sweep = |(i, sweep): (usize, &Fitted)| {
        ((sweep.rough_amplitude().to_bits(), i), (unbiased(&sweep.fit), sweep.fit.freedom))
    };
    let (mut order, evidence): (Vec<_>, Vec<_>) =
        sweeps.par_iter().enumerate().with_min_len(SWEEPS_PER_TASK).map(of_sweep).unzip();
    let power = |&(amplitude, _): &(u64, usize)| f64::from_bits(amplitude).powi(2);
    let pool = |members: &[(u64, usize)]| {
        let spare = || members.iter().map(|&(_, i)| evidence[i]).filter(|&(_, freedom)| freedom > 0);
        let (variance, freedom) = (median(spare().map(|own| own.0))?, spare().map(|own| own.1 as f64).sum::<f64>());
        Some(Pool { variance, freedom: freedom / 2.0, power: power(&members[members.len() / 2]) })
    };
    order.par_sort_unstable();
    let all = pool(&order)?;
    let (weaker, stronger) = order.split_at(order.len() / 2);
    let slope = pool(weaker).zip(pool(stronger)).map_or(0.0, |(weaker, stronger)| weaker.slope_to(stronger));
    let mut pools = vec![(0.0, 0.0); sweeps.len()];
    let count = (all.freedom as usize / 60).min(sweeps.len() / 16).clamp(1, 8);
    for members in order.chunks(sweeps.len().div_ceil(count)) {
        let own = pool(members).unwrap_or(all);
        for member in members {
            let excess = (power(member) - own.power).clamp(0.0, MOST_OVER_POOL * own.power);
            pools[member.1] = (own.variance + slope * excess, own.freedom);
        }
    }
    Some(pools)
}

fn without_worst(samples: &[Sample], reference: Option<f64>) -> Option<(SweepFit, Vec<Sample>)> {
    let without = |left_out: usize| {
        let mut samples = samples.to_vec();
        samples.remove(left_out);
        Some((SweepFit::new(&samples, reference)?, samples))
    };
    least_by((0..samples.len()).filter_map(without), |left| left.0.squares())
}

/// Sets each sweep's `sigma` and `irregular`, and drops glitches. Returns how many it dropped, or `None` if
/// nothing shows the noise. `healthy` gives the amplitude that a sweep's unit should have.
pub fn learn(
    sweeps: &mut [Fitted],
    level: impl Fn(&Fitted) -> f64,
    healthy: impl Fn(&Fitted) -> f64 + Sync,
) -> Option<usize> {
    let pools = pools(sweeps, level)?;
    let loudest = sweeps.iter().map(Fitted::mean_power).fold(0.0, f64::max);
    let judge = |(sweep, (pooled, pooled_freedom)): (&mut Fitted, (f64, f64))| {
        let (pooled, mut glitches) = (pooled.max(1e-14 * loudest).max(f64::MIN_POSITIVE), 0);
        // Only chances under 10⁻³ matter, and χ² is then over three sigmas high.
        let chance = |fit: &SweepFit| match (fit.squares() / pooled, fit.freedom as f64) {
            (value, freedom) if value < freedom + 3.0 * (2.0 * freedom).sqrt() => 1.0,
            (value, freedom) => chi_squared_tail(value, freedom),
        };
        let can_lose_one = sweep.fit.freedom >= 3 || sweep.samples.len() >= 2 * sweep.fit.residuals.len();
        if chance(&sweep.fit) < GLITCH_CHANCE && can_lose_one && sweep.samples.len() <= 1024 {
            // A stuck bit spoils half of the steps, and glitches only a few.
            let (mut left, most) =
                (sweep.samples.clone(), (sweep.samples.len() / STEPS_PER_GLITCH).clamp(1, MOST_GLITCHES));
            for dropped in 1..=most {
                let Some((fit, samples)) = without_worst(&left, sweep.reference) else { break };
                if fit.squares() < LEFT_WITHOUT_GLITCHES * sweep.fit.squares() && chance(&fit) > GLITCH_CHANCE {
                    (sweep.fit, sweep.samples, glitches) = (fit, samples, dropped);
                    break;
                }
                left = samples;
            }
        }
        let (squares, freedom) = (sweep.fit.squares(), sweep.fit.freedom as f64);
        let variance = if chance(&sweep.fit) < OWN_NOISE_CHANCE && freedom > 0.0 {
            squares / freedom
        } else {
            (squares + POOLED_FREEDOM * pooled) / (freedom + POOLED_FREEDOM)
                * student_inflation(pooled_freedom + freedom)
        };
        sweep.sigma = variance.sqrt();
        sweep.irregular = chance(&sweep.fit) < IRREGULAR_CHANCE
            && variance > IRREGULAR_RATIO * pooled
            && sweep.sigma > IRREGULAR_SHARE * healthy(sweep);
        glitches
    };
    let glitches = sweeps.par_iter_mut().zip(pools).with_min_len(SWEEPS_PER_TASK).map(judge).sum();
    cover_mirrored_errors(sweeps);
    Some(glitches)
}

/// An error of the 90° bit adds equal harmonics of the orders 3 and −1. Powers cannot tell −1 from 1, so that one enters
/// the gain, and more states do not average it away. Its twin in the residuals shows how large it is.
fn cover_mirrored_errors(sweeps: &mut [Fitted]) {
    let ratio = |sweep: &Fitted| sweep.fit.third_harmonic / sweep.sigma.powi(2);
    let Some(pooled) =
        mean(sweeps.iter().map(ratio)).filter(|pooled| *pooled > 1.0 + 2.0 / (sweeps.len() as f64).sqrt())
    else {
        return;
    };
    // The share of the third harmonic that is no noise. A sweep's own counts by its square, as in a Wiener filter.
    let share = 1.0 - pooled.recip();
    sweeps.iter_mut().for_each(|sweep| sweep.fit.widen((1.0 + share + share * share * ratio(sweep)).sqrt()));
}

/// The variance of one part of a reading, from the repeats of its state. `None` if they are too few.
fn scatter_of_repeats(sweep: &Fitted) -> Option<f64> {
    let spare = sweep.samples.len().checked_sub(sweep.fit.residuals.len()).filter(|&spare| spare >= 3)?;
    let miss = |&(response, reading): &Sample| {
        (reading.field() - sweep.fit.sinusoid.reading(sweep.kind, response).field()).norm_sqr()
    };
    let components = if sweep.kind == ReadingKind::Power { 1.0 } else { 2.0 };
    Some(sweep.samples.iter().map(miss).sum::<f64>() / spare as f64 / components)
}

/// The means of repeated states are all that a sweep's fit sees, and noise would leave them a share of the repeats'
/// scatter. Where they have a little less, a few residuals were small by chance. Where they have far less, the repeats
/// follow sinusoids of their own, and no mean of those is the gain. Widens the sigmas for both, and returns the units
/// of the second kind.
pub fn cover_repeats(sweeps: &[Fitted], gains: &mut [Gain]) -> Vec<usize> {
    const CLEAR_RATIO: f64 = 12.0;
    let ratio = |sweep: &Fitted, scatter: f64| {
        scatter * sweep.fit.residuals.len() as f64 / sweep.samples.len() as f64 / sweep.sigma.powi(2)
    };
    let scatters: Vec<Option<f64>> = sweeps.iter().map(scatter_of_repeats).collect();
    let ratios = sweeps.iter().zip(&scatters).filter_map(|(sweep, &scatter)| Some(ratio(sweep, scatter?)));
    let factor = median(ratios).unwrap_or(1.0).max(1.0).sqrt();
    let mut units = Vec::new();
    for ((sweep, gain), scatter) in sweeps.iter().zip(gains).zip(scatters) {
        match scatter {
            Some(scatter) if ratio(sweep, scatter) > CLEAR_RATIO => {
                *gain = gain.blurred(scatter.sqrt());
                units.push(sweep.unit);
            }
            Some(_) => *gain = gain.widened(factor),
            None => {}
        }
    }
    units
}
