//! What the sigmas of a method's plain fit leave out: the doubt of the bench's terms, and halves that disagree.

use rayon::prelude::*;

use super::base::{GAINS, PLAIN};
use super::fit::Fit;
use super::model::Model;
use super::opened::Opened;
use super::record::Record;
use super::system::{Enough, Step, System};
use super::term::Term;
use crate::array::Gain;
use crate::fit::Estimate;
use crate::math::random::Random;
use crate::math::stats::mean;
use crate::math::{Complex64, ZERO, add_scaled, best_factor, unit};

/// Errors are simulated until there are about so many, in 2 to 24 draws.
const SIMULATED_ERRORS: usize = 3000;
/// Sweeps leave some trades between the gains and the terms nearly open. Each is worth a χ² of 1, and is found last.
const ENOUGH_FOR_SWEEPS: Enough = Enough { square: 0.003, share: 0.0 };
/// What all channels show counts as so many draws of each one's own.
const POOLED_DRAWS: f64 = 3.0;
/// Much of the terms' doubt is their priors', which does not grow with the shifters' errors.
const MOST_SCALE: f64 = 4.0;
/// Halves may differ by so many of that difference's own sigmas before the result's are widened.
const HALVES_SIGMAS: f64 = 3.5;
/// A channel whose halves differ by more than so many sigmas is widened by itself.
const LONE_SIGMAS: f64 = 5.0;
/// A gain whose sigmas are this share of it can still be told from zero.
const MOST_SHARE: f64 = 0.2;
/// A widening beyond this factor is worth a note.
const NOTED_FACTOR: f64 = 1.3;

/// Each gain's change along it and across it, once the common factor is taken out.
pub fn relative_to(gains: &[Complex64], changes: &[Complex64]) -> Vec<Complex64> {
    let common = best_factor(gains, changes);
    gains.iter().zip(changes).map(|(&gain, change)| (change - common * gain) * unit(gain).conj()).collect()
}

fn enough(fit: &Fit) -> Enough {
    if fit.record.has_sweeps() { ENOUGH_FOR_SWEEPS } else { fit.enough() }
}

/// The errors that noise, and the priors' own doubt, might have left: in the plain model's gains, and in every weight.
/// The second also hold the step for the `missed` pull, with either sign in turn.
fn simulated(opened: &Opened, missed: &Step, draw: u64) -> (Vec<Complex64>, Step) {
    let noise = |system: &System, missed: &[Vec<Complex64>]| {
        let mut random = Random::new(draw, 7);
        let mut pull = system.pull((0..opened.fit.record.len()).map(|_| random.corner()).collect());
        pull.iter_mut().zip(&system.parts).for_each(|(pull, part)| add_scaled(pull, 1.0, &part.shaken(&mut random)));
        let sign = if draw.is_multiple_of(2) { 1.0 } else { -1.0 };
        pull.iter_mut().zip(missed).for_each(|(pull, missed)| add_scaled(pull, sign, missed));
        system.solve(pull, enough(opened.fit)).0
    };
    (noise(&opened.system(|number| number < PLAIN), &[]).swap_remove(GAINS), noise(&opened.system(|_| true), missed))
}

pub struct Doubts {
    /// With the suspected terms, at zero.
    model: Model,
    plain: Vec<Vec<Complex64>>,
    /// Of that model, in each draw.
    errors: Vec<Step>,
}

impl Doubts {
    /// The `suspects` add their own doubt, and also what they would have changed.
    pub fn new(fit: &Fit, suspects: &[Term]) -> Self {
        let wider = fit.with_more(suspects);
        let opened = wider.open();
        let draws = (SIMULATED_ERRORS / fit.record.known.channels()).clamp(2, 24) as u64;
        let missed = if suspects.is_empty() { Vec::new() } else { opened.descent() };
        let (plain, errors) = (0..draws).into_par_iter().map(|draw| simulated(&opened, &missed, draw)).unzip();
        Self { model: wider.model.clone(), plain, errors }
    }

    /// The model as it might be in truth, once for each draw.
    pub fn models(&self) -> impl Iterator<Item = Model> {
        self.errors.iter().map(|error| self.model.moved(error, 1.0))
    }

    /// The method saw residuals that the bench's terms had shrunk, and knows nothing of those terms' errors.
    pub fn widen(&self, fit: &Fit, estimate: &mut Estimate) {
        let gains = fit.model.gains();
        let (mut plain, mut added) = (vec![0.0; gains.len()], vec![[0.0; 2]; gains.len()]);
        for (own, whole) in self.plain.iter().zip(&self.errors) {
            for (n, (own, whole)) in
                relative_to(gains, own).into_iter().zip(relative_to(gains, &whole[GAINS])).enumerate()
            {
                let gap = whole - own;
                plain[n] += own.norm_sqr() / 2.0;
                added[n] = [added[n][0] + gap.re * gap.re, added[n][1] + gap.im * gap.im];
            }
        }
        let sound: Vec<(usize, Gain)> = estimate.responding().collect();
        let draws = self.errors.len() as f64;
        let of_sound =
            |value: &dyn Fn(usize, Gain) -> f64| mean(sound.iter().map(|&(n, gain)| value(n, gain))).unwrap_or(0.0);
        let shrunk = (1.0 + fit.freedoms[PLAIN..].iter().sum::<f64>() / fit.spare().max(1.0)).min(4.0);
        // The method's own sigmas set the scale, since they know of the shifters' errors.
        let scale = shrunk * of_sound(&|_, gain| gain.variance()) / of_sound(&|n, _| plain[n] / draws).max(1e-300);
        let scale = scale.min(MOST_SCALE * best_factor(gains, &estimate.values()).norm_sqr());
        let pooled = [0, 1].map(|part| of_sound(&|n, _| added[n][part] / draws));
        for (gain, added) in estimate.gains.iter_mut().zip(added) {
            let Some(gain) = gain else { continue };
            let with = |sigma: f64, part: usize| {
                (shrunk * sigma * sigma + scale * (added[part] + POOLED_DRAWS * pooled[part]) / (draws + POOLED_DRAWS))
                    .sqrt()
            };
            (gain.sigma_along, gain.sigma_across) = (with(gain.sigma_along, 0), with(gain.sigma_across, 1));
        }
    }
}

/// The bench's doubts are shares of each gain, so they must not turn a channel that was `responding` into a dead one.
pub fn keep_alive(responding: &[(usize, Gain)], estimate: &mut Estimate) {
    for &(channel, before) in responding {
        let most = MOST_SHARE * before.value.norm();
        if let Some(gain) = estimate.gains[channel].as_mut().filter(|gain| !gain.is_significant()) {
            gain.sigma_along = gain.sigma_along.min(most).max(before.sigma_along);
            gain.sigma_across = gain.sigma_across.min(most).max(before.sigma_across);
        }
    }
}

/// +1 for the first half of each unit's readings, or of all, and −1 for the second.
fn signs(record: &Record) -> Vec<f64> {
    let group = |unit: Option<usize>| if record.has_sweeps() { unit } else { Some(0) };
    let (mut counts, mut seen) = (vec![0usize; record.units.len() + 1], vec![0; record.units.len() + 1]);
    record.samples.iter().filter_map(|sample| group(sample.unit)).for_each(|group| counts[group] += 1);
    let mut sign = |group: usize| {
        seen[group] += 1;
        (counts[group] as f64 + 1.0 - 2.0 * f64::from(seen[group])).clamp(-1.0, 1.0)
    };
    record.samples.iter().map(|sample| group(sample.unit).map_or(0.0, &mut sign)).collect()
}

pub struct Halves {
    /// Half their rms difference.
    pub sigmas: f64,
    pub disagree: bool,
}

/// With the second half's residuals negated, the plain model's step is half the difference between what the two halves
/// say. If the model is right, that is at most as large as the error of the whole.
pub fn test_by_halves(opened: &Opened, estimate: &mut Estimate) -> Halves {
    let (fit, system) = (opened.fit, opened.system(|number| number < PLAIN));
    let flipped = fit.linear.residuals.iter().zip(signs(fit.record)).map(|(residual, sign)| residual * sign);
    let step = system.solve(system.pull(flipped.collect()), fit.enough()).0;
    let (gains, values) = (fit.model.gains(), estimate.values());
    let size = best_factor(gains, &values).norm();
    let mut gaps = vec![ZERO; gains.len()];
    let all = relative_to(gains, &step[GAINS]);
    estimate.responding().for_each(|(n, _)| gaps[n] = all[n] * size);
    // A method that fits every code explains much that is noise to the plain model.
    let noise = opened.gain_variances();
    let variance = |n: usize, gain: Gain| gain.variance().max(noise[n] * size * size).max(1e-300);
    let square = |(n, gain): (usize, Gain)| gaps[n].norm_sqr() / (2.0 * variance(n, gain));
    let count = estimate.responding().count().max(1) as f64;
    let ratio = mean(estimate.responding().map(square)).unwrap_or(0.0);
    let usual = crate::math::stats::median(estimate.responding().map(square)).unwrap_or(0.0) / std::f64::consts::LN_2;
    // A few channels that disagree must not widen all.
    let common = ratio.min(2.0 * usual);
    let factor = if common > 1.0 + HALVES_SIGMAS / count.sqrt() { common.sqrt() } else { 1.0 };
    let mut lone = Vec::new();
    for (n, gain) in estimate.gains.iter_mut().enumerate() {
        let Some(gain) = gain else { continue };
        *gain = gain.widened(factor);
        if gaps[n].norm_sqr() > LONE_SIGMAS.powi(2) * variance(n, *gain) {
            *gain = gain.blurred(gaps[n].norm() / 2f64.sqrt());
            lone.push(n);
        }
    }
    if factor > NOTED_FACTOR {
        estimate.warnings.push(format!(
            "the first and the second half of the readings disagree, so the sigmas were widened {factor:.1} times: \
             something changed during the run, or these are two runs"
        ));
    }
    estimate.disagreeing = lone;
    Halves { sigmas: ratio.sqrt(), disagree: factor > NOTED_FACTOR }
}
