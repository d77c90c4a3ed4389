//! A code that does not take effect leaves its channel as it was until the channel is written again.
//!
//! That spoils a few readings by about one channel's step. In sweeps, a channel that does not return to its rest also
//! shifts the total until it is swept again.

use std::ops::Range;

use super::wander;
use crate::fit::bench::fit::Fit;
use crate::fit::bench::model::compared;
use crate::fit::bench::switching::{Layout, Run};
use crate::fit::bench::system::Linear;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told};
use crate::fit::{Effect, EffectKind};
use crate::math::stats::{median, quantile};
use crate::math::{Complex64, DB_PER_NEPER, Length, ZERO, energy};

/// A resting total that shifts by less than this share of a channel has not met a lost write.
const LEAST_SHIFT: f64 = 0.15;
/// In typical changes of the total from one visit to the next.
const SHIFT_IN_NOISE: f64 = 3.0;
/// In channels: a drift of the total that a channel out of its rest could account for.
const TELLING_DRIFT: f64 = 1.0;
const FEWEST_IN_A_VISIT: usize = 3;
/// In one term.
const MOST_SHIFTS: usize = 16;
/// Glitches are rarer than this share of the readings, and chance leaves fewer than this many.
const LEAST_SHARE: f64 = 0.015;
const FEWEST_SPOILT: usize = 6;
/// So many outliers that read the same as the state before are no chance.
const FEWEST_REPEATS: usize = 3;
/// A miss that lasts into the next reading must stand out by so many sigmas, and be this share of the misses' variance.
const LASTING_SIGMAS: f64 = 5.0;
const LASTING_SHARE: f64 = 0.12;
/// A Walsh function holds its value for so many readings once in 64 times.
const FORGOTTEN_AFTER: usize = 6;

/// The total is another from each of these samples to the end of its run.
struct Shifts(Vec<Range<usize>>);

impl Form for Shifts {
    fn name(&self) -> String {
        format!("shifts {:?}", self.0)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::LostWrites)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, shifts: &[Complex64], _: Scene, fields: &mut [Complex64]) {
        for (samples, shift) in self.0.iter().zip(shifts) {
            fields[samples.clone()].iter_mut().for_each(|field| *field += shift);
        }
    }

    /// Its places were picked from many.
    fn caution(&self, scene: Scene) -> f64 {
        2.0 * scene.caution_of_levels()
    }
}

/// The least change of the field that explains a residual.
fn miss(linear: &Linear, sample: usize, residual: Complex64) -> Complex64 {
    let pull = linear.pull(sample, residual);
    if pull == ZERO { ZERO } else { pull * residual.norm_sqr() / pull.norm_sqr() }
}

/// The middle of the real parts, and of the imaginary ones.
fn middle(values: &[Complex64]) -> Complex64 {
    let of = |part: fn(&Complex64) -> f64| median(values.iter().map(part)).unwrap_or(0.0);
    Complex64::new(of(|value| value.re), of(|value| value.im))
}

/// The samples of a run at which the total steps from one visit to the next, and stays there.
fn steps(samples: Range<usize>, clues: &Clues) -> Vec<usize> {
    let (mut starts, mut totals, mut next) = (Vec::new(), Vec::new(), samples.start);
    for visit in clues.scene.record.samples[samples].chunk_by(|a, b| a.unit == b.unit) {
        let own = next..next + visit.len();
        next = own.end;
        if visit.len() >= FEWEST_IN_A_VISIT {
            starts.push(own.start);
            totals.push(middle(
                &own.map(|sample| miss(clues.linear, sample, clues.with_unit_errors(sample))).collect::<Vec<_>>(),
            ));
        }
    }
    let gap = |at: usize, reach: usize| {
        (middle(&totals[at..(at + reach).min(totals.len())]) - middle(&totals[at.saturating_sub(reach)..at])).length()
    };
    let noise = median((1..totals.len()).map(|at| gap(at, 1))).unwrap_or(0.0);
    let least = (SHIFT_IN_NOISE * noise).max(LEAST_SHIFT * clues.scene.typical());
    // Three visits on either side must agree, and of neighbouring places the sharpest is the step.
    let strength =
        |at: usize| if (1..totals.len()).contains(&at) && gap(at, 3) > least { gap(at, 1) + gap(at, 2) } else { 0.0 };
    let is_step =
        |&at: &usize| strength(at) > 1.5 * least && strength(at) > strength(at - 1) && strength(at) >= strength(at + 1);
    let mut found: Vec<usize> = (1..totals.len()).filter(is_step).collect();
    found.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    found.into_iter().take(MOST_SHIFTS).map(|at| starts[at]).collect()
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let record = clues.scene.record;
    let runs = record.switching.runs.iter().filter(|run| matches!(run.layout, Layout::Sweeps { .. }));
    let of_run = |run: &Run| {
        steps(run.samples.clone(), clues).into_iter().map(|start| start..run.samples.end).collect::<Vec<_>>()
    };
    let shifts: Vec<Range<usize>> = runs.flat_map(of_run).take(MOST_SHIFTS).collect();
    let count = shifts.len();
    (count > 0).then(|| Term::new(Shifts(shifts), count, [clues.scene.typical(); 2])).into_iter().collect()
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let shifts = || terms.iter().flat_map(|term| &term.weights).map(|shift| shift.norm() / clues.scene.typical());
    let (count, largest) = (shifts().filter(|&shift| shift > LEAST_SHIFT).count(), shifts().fold(0.0, f64::max));
    let text = format!(
        "the resting total shifted between sweeps {}, by up to {largest:.2} of one channel, as when a channel does not return to its rest",
        if count > 1 { format!("{count} times") } else { "once".into() }
    );
    Told { effect: Effect::new(EffectKind::LostWrites, largest, "channels", text).uncorrected(), is_large: count > 0 }
}

/// A step of the total that is not found as such is fitted as a jump of the receiver's gain, with a drift of the total
/// that takes the jump back out of the swings. Then these `effects` are replaced by their one cause.
pub fn behind_jumps(fit: &Fit, effects: &mut Vec<Effect>) {
    let is_drift =
        |effect: &Effect| effect.kind == EffectKind::WarmUp && effect.unit == "channels" && effect.size > TELLING_DRIFT;
    if !effects.iter().any(is_drift) {
        return;
    }
    let jumps = wander::jumps(&fit.model.of_kind(EffectKind::GainWander), fit.scene());
    let Some(jump_db) = jumps.into_iter().map(|jump| DB_PER_NEPER * jump).reduce(f64::max) else { return };
    let signs = [EffectKind::WarmUp, EffectKind::GainWander, EffectKind::Floor, EffectKind::LostWrites];
    effects.retain(|effect| !signs.contains(&effect.kind));
    let text = format!(
        "the level jumped by up to {jump_db:.2} dB and the sweeps' swings did not follow, as when a channel does not return to its rest"
    );
    effects.push(Effect::new(EffectKind::LostWrites, jump_db, "dB", text).uncorrected());
}

fn misses(fit: &Fit) -> Vec<Complex64> {
    fit.linear.residuals.iter().enumerate().map(|(sample, &residual)| miss(&fit.linear, sample, residual)).collect()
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
    let repeats = count(&|sample| {
        let own = &record.samples[sample];
        let before = own.time.checked_sub(1).and_then(|time| record.timeline[time]);
        before.is_some_and(|before| {
            fit.noise.square(sample, compared(record, before) - compared(record, own.value)) < fit.noise.outlying
        })
    });
    let step = 2.0 * quantile(fit.model.gains().iter().map(|gain| gain.length()), 0.95)?;
    let steps = count(&|sample| (0.15 * step..1.5 * step).contains(&misses[sample].length()));
    // Glitches only raise a reading.
    let lowered = count(&|sample| (misses[sample] * fit.prediction.fields[sample].conj()).re < 0.0);
    let (all, share) = (outliers.len(), outliers.len() as f64 / record.len() as f64);
    let are_steps = !record.has_sweeps()
        && all >= FEWEST_SPOILT
        && share >= LEAST_SHARE
        && 10 * steps >= 7 * all
        && 5 * lowered >= all;
    let noise = median(fit.linear.information())?.sqrt().recip() / fit.scene().typical();
    if are_steps || (repeats >= FEWEST_REPEATS && 2 * repeats >= all) {
        let text = format!(
            "{:.1} % of the readings are off as if channels had kept their last codes, and were left out",
            100.0 * share
        );
        // A step of two channels' amplitude is then ten sigmas.
        let corrected = !record.is_power() && !record.has_sweeps() && noise < 0.2;
        return Some(Effect { corrected, ..Effect::new(EffectKind::LostWrites, 100.0 * share, "% of readings", text) });
    }
    let text = format!(
        "errors last from one reading into the next, as if channels had kept their last codes; the noise is {noise:.2} of one channel"
    );
    last(fit, &misses).then(|| Effect::new(EffectKind::LostWrites, noise, "channels", text).uncorrected())
}
