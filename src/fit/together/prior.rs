//! What all channels together say of each one's errors. A bit's error of loss and its error of phase are taken to be
//! normal, with two variances that are learnt from the readings. So a fit needs readings only for the errors that stand
//! out of the noise, and constants do not follow the noise.

use super::misfit::Misfit;
use super::problem::Problem;
use super::stretch::Stretch;
use crate::math::search::boundary;
use crate::math::stats::{mean, median, thinned};
use crate::math::{Complex64, ONE, unit};

/// A weight so many sigmas of the others' spread from zero is a fault of its own channel, and is left free.
const FAULT_SIGMAS: f64 = 4.5;
/// The variance of a free weight, over a channel's power. A stuck attenuator bit of 16 dB has a weight of 5.
const FREE_VARIANCE: f64 = 1e4;
/// Channels with less than this share of the mean power say little of the usual errors.
const LIVE_SHARE: f64 = 0.1;
/// With a variance of so many times the noise's, the fit keeps two thirds of a weight, which is enough to name it stuck.
const FOLLOWED_SPREAD: f64 = 2.0;
/// The median of the square of a normal value, over its variance.
const MEDIAN_SQUARE: f64 = 0.455;
/// The variance of the weights before any has been seen, and the least that they are given.
const LEAST_VARIANCE: f64 = 1e-14;

/// Along a channel's gain, which is loss, and across it, which is phase.
type Parts = [f64; 2];

/// What is expected of one weight.
#[derive(Clone, Copy)]
pub struct Expected {
    /// The direction of its channel's gain.
    way: Complex64,
    variances: Parts,
    is_free: bool,
}

impl Expected {
    const FREE: Self = Self { way: ONE, variances: [f64::INFINITY; 2], is_free: true };
}

/// What the readings say of one weight, with the prior on all the others but not on itself.
struct Evidence {
    squares: Parts,
    /// The variance of each part.
    noise: f64,
    /// Of its channel.
    power: f64,
}

pub struct Prior {
    /// By unknown.
    expected: Vec<Expected>,
    /// The inverse variances.
    pub stiffness: Stretch,
    /// From [`Misfit::curvatures`], for the weights that it was made with.
    pub curvatures: Vec<f64>,
    /// By unknown: what the readings tell of each part, as an inverse variance, while the others are uncertain too.
    information: Vec<f64>,
    /// The real unknowns that the readings settle, and not the prior.
    pub settled: f64,
    /// The variance of the field that the fit predicts for a reading that it has not seen.
    pub prediction_variance: f64,
    /// The variance that the errors of healthy channels add to each part of a reading.
    pub usual_variance: f64,
}

impl Prior {
    /// It holds all but the gains at zero. Every channel must have every term.
    pub fn nominal(problem: &Problem, weights: &[f64]) -> Self {
        let held = Expected { way: ONE, variances: [LEAST_VARIANCE; 2], is_free: false };
        let terms = problem.operator.terms.iter().map(|term| if term.shape == 0 { Expected::FREE } else { held });
        Self::new(problem, terms.collect(), weights)
    }

    /// Many unknowns act on a reading like further noise of some variance τ, which leaves it the leverage wτ/(1 + wτ).
    /// τ is where the leverages add up to the unknowns that the readings then settle.
    pub fn new(problem: &Problem, mut expected: Vec<Expected>, weights: &[f64]) -> Self {
        expected.resize(problem.unknowns(), Expected::FREE);
        let curvatures = Misfit::new(problem, weights).curvatures();
        let (some, total) = (thinned(weights), weights.iter().sum::<f64>());
        let mean_weight = mean(some.clone().copied()).unwrap_or(0.0).max(f64::MIN_POSITIVE);
        let kept = |tau: f64| mean(some.clone().map(|w| w / (1.0 + w * tau))).unwrap_or(0.0) / mean_weight;
        let settled = |kept: f64| -> f64 {
            let parts = expected.iter().zip(&curvatures).filter(|(_, curvature)| **curvature > 0.0);
            let share = |variance: f64, curvature: f64| 1.0 - 1.0 / (1.0 + variance * curvature * kept);
            parts.map(|(own, &curvature)| share(own.variances[0], curvature) + share(own.variances[1], curvature)).sum()
        };
        let is_too_small = |log: f64| {
            let (tau, kept) = (log.exp() / mean_weight, kept(log.exp() / mean_weight));
            problem.components() * total * kept * tau < settled(kept)
        };
        let prediction_variance = boundary(is_too_small, -15.0, 15.0).exp() / mean_weight;
        let kept = kept(prediction_variance);
        let usual = expected.iter().zip(&curvatures).filter(|(own, _)| !own.is_free);
        let usual: f64 = usual.map(|(own, curvature)| (own.variances[0] + own.variances[1]) * curvature).sum();
        Self {
            stiffness: Stretch::directed(expected.iter().map(|own| (own.way, own.variances.map(f64::recip)))),
            information: curvatures.iter().map(|curvature| curvature * kept).collect(),
            settled: settled(kept),
            prediction_variance,
            usual_variance: usual / (total * problem.components()),
            expected,
            curvatures,
        }
    }

    /// For each part of each unknown, a function of its number and of its inverse variance.
    pub fn stretch(&self, factor: impl Fn(usize, f64) -> f64) -> Stretch {
        let factors = |(unknown, own): (usize, &Expected)| (own.way, own.variances.map(|v| factor(unknown, v.recip())));
        Stretch::directed(self.expected.iter().enumerate().map(factors))
    }

    /// Of both parts of an unknown, by the readings and the prior together.
    pub fn fitted_variances(&self, unknown: usize) -> Parts {
        self.expected[unknown].variances.map(|variance| (self.information[unknown] + variance.recip()).recip())
    }

    /// The variance that the readings alone leave in each part of an unknown.
    fn noise(&self, unknown: usize) -> f64 {
        self.information[unknown].max(1e-30).recip()
    }

    /// How far a weight would stand out in an unknown, given by its parts along the gain and across it. It must clear the
    /// healthy channels' spread as well as the noise, unless the readings are good enough to follow that spread.
    pub fn sigmas_of(&self, unknown: usize, weight: Complex64) -> f64 {
        let (own, noise) = (self.expected[unknown], self.noise(unknown));
        let [along, across] = own.variances.map(|usual| noise + usual.min(FOLLOWED_SPREAD * noise));
        (weight.re.powi(2) / along + weight.im.powi(2) / across).sqrt()
    }

    /// What to expect of each term, from a fit `x` with this prior and these weights. The residuals have shown
    /// `noise_ratio` times the variance that the weights assume.
    pub fn learn(&self, problem: &Problem, x: &[Complex64], weights: &[f64], noise_ratio: f64) -> Vec<Expected> {
        let (each, terms) = (problem.operator.shapes(), problem.operator.terms.len());
        let slopes = Misfit::new(problem, weights).slopes(x);
        let gains = || (0..terms).step_by(each);
        let powers: Vec<f64> = gains().map(|gain| x[gain].norm_sqr() + 2.0 * self.noise(gain)).collect();
        let mean_power = mean(gains().map(|gain| x[gain].norm_sqr())).unwrap_or(0.0);
        let mut expected = vec![Expected::FREE; terms];
        for shape in 1..each {
            let evidence = |(gain, &power): (usize, &f64)| {
                let (term, way) = (gain + shape, unit(x[gain]));
                let alone = (x[term] - slopes[term] * self.noise(term)) * way.conj();
                Evidence { squares: [alone.re.powi(2), alone.im.powi(2)], noise: noise_ratio * self.noise(term), power }
            };
            let all: Vec<Evidence> = gains().zip(&powers).map(evidence).collect();
            let usual = usual_variances(&all, mean_power);
            for (gain, own) in gains().zip(&all) {
                let is_free = own.is_fault(usual);
                let variances = match is_free {
                    true => [FREE_VARIANCE * own.power.max(mean_power); 2],
                    false => usual.map(|variance| variance * own.power),
                };
                expected[gain + shape] = Expected { way: unit(x[gain]), variances, is_free };
            }
        }
        expected
    }
}

impl Evidence {
    fn variance(&self, usual: f64) -> f64 {
        usual * self.power + self.noise
    }

    fn is_fault(&self, usual: Parts) -> bool {
        self.squares[0] / self.variance(usual[0]) + self.squares[1] / self.variance(usual[1]) > FAULT_SIGMAS.powi(2)
    }
}

/// The likeliest variances of one shape's weights, relative to the gains, without the faults.
fn usual_variances(all: &[Evidence], mean_power: f64) -> Parts {
    let live = || all.iter().filter(|own| own.power >= LIVE_SHARE * mean_power);
    // With the noise still in it, this errs on the large side.
    let rough =
        [0, 1].map(|part| median(live().map(|own| own.squares[part] / own.power)).unwrap_or(0.0) / MEDIAN_SQUARE);
    let limits = [rough[0].max(rough[1]); 2];
    let sound: Vec<&Evidence> = live().filter(|own| !own.is_fault(limits)).collect();
    [0, 1].map(|part| {
        let step = |usual: f64, _| {
            let (mut excess, mut total) = (0.0, f64::MIN_POSITIVE);
            for own in &sound {
                let weight = own.power / own.variance(usual).powi(2);
                (excess, total) = (excess + weight * (own.squares[part] - own.noise), total + weight * own.power);
            }
            // Few channels may agree well by chance, so it is at least about its own uncertainty.
            (excess / total).max(total.sqrt().recip()).clamp(LEAST_VARIANCE, FREE_VARIANCE)
        };
        (0..4).fold(rough[part], step)
    })
}
