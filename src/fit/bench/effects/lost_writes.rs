//! A code that does not take effect leaves its channel as it was until the channel is written again.
//!
//! That spoils a few readings by about one channel's step. What it does to the total of sweeps is in [`super::shifts`].

use crate::fit::bench::fit::Fit;
use crate::fit::bench::model::compared;
use crate::fit::{Effect, EffectKind};
use crate::math::stats::{median, quantile};
use crate::math::{Complex64, Length, energy};

/// Glitches are rarer than this share of the readings, and chance leaves fewer than this many.
const LEAST_SHARE: f64 = 0.015;
const FEWEST_SPOILT: usize = 6;
/// So many outliers that read the same as the state before are no chance.
const FEWEST_REPEATS: usize = 3;
const FEWEST_SURE_REPEATS: usize = 2;
/// A miss that lasts into the next reading must stand out by so many sigmas, and be this share of the misses' variance.
const LASTING_SIGMAS: f64 = 5.0;
const LASTING_SHARE: f64 = 0.12;
/// A Walsh function holds its value for so many readings once in 64 times.
const FORGOTTEN_AFTER: usize = 6;
/// Of a typical channel. A step of two channels' amplitude is then ten sigmas.
const MOST_NOISE_TO_CORRECT: f64 = 0.2;

fn misses(fit: &Fit) -> Vec<Complex64> {
    fit.linear.residuals.iter().enumerate().map(|(sample, &residual)| fit.linear.miss(sample, residual)).collect()
}

/// Whether misses last into the next reading of a Walsh block, and are then soon forgotten.
fn last(fit: &Fit, misses: &[Complex64]) -> bool {
    let products = |gap: usize| {
        misses.iter().zip(&misses[gap.min(misses.len())..]).map(|(first, second)| (first.conj() * second).re)
    };
    let [next, later] = [1, FORGOTTEN_AFTER].map(|gap| products(gap).sum::<f64>());
    let sigma = products(1).map(|product| product * product).sum::<f64>().sqrt();
    fit.record.has_blocks()
        && next > LASTING_SIGMAS * sigma
        && next > LASTING_SHARE * energy(misses)
        && later < next / 2.0
}

/// Whether so many readings are spoilt that the fit may not have told them from the sound ones.
pub fn are_likely(fit: &Fit) -> bool {
    let outliers = fit.outliers().len();
    let are_many = outliers >= FEWEST_SPOILT && outliers as f64 > LEAST_SHARE * fit.record.len() as f64;
    !fit.record.has_sweeps() && (are_many || last(fit, &misses(fit)))
}

/// Looks for lost writes among the residuals. The effect is corrected if every spoilt reading stands out, so that leaving
/// the `outliers` out is the cure.
pub fn among_outliers(fit: &Fit, outliers: &[usize]) -> Option<Effect> {
    let (record, misses) = (fit.record, misses(fit));
    let count = |is_counted: &dyn Fn(usize) -> bool| outliers.iter().filter(|&&sample| is_counted(sample)).count();
    let is_repeat = |sample: usize| {
        let own = &record.samples[sample];
        let before = own.time.checked_sub(1).and_then(|time| record.timeline[time]);
        before.is_some_and(|before| {
            fit.noise.square(sample, compared(record, before) - compared(record, own.value)) < fit.noise.outlying
        })
    };
    // Glitches only raise a reading, and a stuck shifter spoils several of its sweep.
    let is_lowered = |sample: usize| (misses[sample] * fit.prediction.fields[sample].conj()).re < 0.0;
    let mut by_unit = vec![0; record.units.len()];
    outliers.iter().filter_map(|&sample| record.samples[sample].unit).for_each(|unit| by_unit[unit] += 1);
    let is_lone = |sample: usize| record.samples[sample].unit.is_some_and(|unit| by_unit[unit] == 1);
    let (repeats, lowered) = (count(&is_repeat), count(&is_lowered));
    let sure_repeats = count(&|sample| is_repeat(sample) && is_lowered(sample) && is_lone(sample));
    let step = 2.0 * quantile(fit.model.gains().iter().map(|gain| gain.length()), 0.95)?;
    let steps = count(&|sample| (0.15 * step..1.5 * step).contains(&misses[sample].length()));
    let (all, share) = (outliers.len(), outliers.len() as f64 / record.len() as f64);
    let are_steps = !record.has_sweeps()
        && all >= FEWEST_SPOILT
        && share >= LEAST_SHARE
        && 10 * steps >= 7 * all
        && 5 * lowered >= all;
    let noise = median(fit.information.iter().copied())?.sqrt().recip() / fit.scene().typical();
    if are_steps || (repeats >= FEWEST_REPEATS && 2 * repeats >= all) || sure_repeats >= FEWEST_SURE_REPEATS {
        let text = format!(
            "{:.1} % of the readings are off as if channels had kept their last codes, and were left out",
            100.0 * share
        );
        let corrected = !record.is_power() && !record.has_sweeps() && noise < MOST_NOISE_TO_CORRECT;
        return Some(Effect { corrected, ..Effect::new(EffectKind::LostWrites, 100.0 * share, "% of readings", text) });
    }
    let text = format!(
        "errors last from one reading into the next, as if channels had kept their last codes; the noise is {noise:.2} of one channel"
    );
    last(fit, &misses).then(|| Effect::new(EffectKind::LostWrites, noise, "channels", text).uncorrected())
}
