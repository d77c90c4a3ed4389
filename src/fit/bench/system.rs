//! The model linearised about a guess, and its least-squares step by preconditioned conjugate gradients.
//!
//! Readings count in sigmas here, so a cost is a χ².

use rayon::prelude::*;

use super::parts::{Few, Joint};
use crate::math::random::Random;
use crate::math::{Complex64, ZERO, add_scaled, dot};

const MOST_STEPS: usize = 150;
/// With fewer, a second core costs more than it gains.
const LEAST_SHARED_READINGS: usize = 4000;

/// How each reading answers to its field, and how far it is from the model.
#[derive(Clone)]
pub struct Linear {
    /// For a change of the field's real part, and of its imaginary part.
    pub slopes: Vec<[Complex64; 2]>,
    pub residuals: Vec<Complex64>,
    /// What each reading was multiplied by: one over its sigma, and less for outliers.
    pub scales: Vec<f64>,
}

impl Linear {
    #[inline]
    pub fn answer(&self, sample: usize, change: Complex64) -> Complex64 {
        let [real, imaginary] = self.slopes[sample];
        real * change.re + imaginary * change.im
    }

    /// The adjoint of [`Self::answer`].
    #[inline]
    pub fn pull(&self, sample: usize, residual: Complex64) -> Complex64 {
        let [real, imaginary] = self.slopes[sample].map(|slope| slope.re * residual.re + slope.im * residual.im);
        Complex64::new(real, imaginary)
    }

    /// The least change of the field that explains a residual.
    pub fn miss(&self, sample: usize, residual: Complex64) -> Complex64 {
        let pull = self.pull(sample, residual);
        if pull == ZERO { ZERO } else { pull * residual.norm_sqr() / pull.norm_sqr() }
    }

    /// What each reading tells of one part of its field, on average over the two.
    pub fn information(&self) -> Vec<f64> {
        self.slopes.iter().map(|[real, imaginary]| (real.norm_sqr() + imaginary.norm_sqr()) / 2.0).collect()
    }
}

/// A value for each sample's field, and one for its reading.
pub struct Changes {
    pub fields: Vec<Complex64>,
    pub readings: Vec<Complex64>,
}

/// The unknowns of one term, with their prior.
pub trait Part: Sync + Send {
    fn add(&self, step: &[Complex64], changes: &mut Changes);
    /// The adjoint of [`Self::add`].
    fn gather(&self, pulls: &Changes) -> Vec<Complex64>;
    /// The prior's inverse covariance times the weights.
    fn restoring(&self, weights: &[Complex64]) -> Vec<Complex64>;
    /// A random pull whose covariance is the prior's inverse.
    fn shaken(&self, random: &mut Random) -> Vec<Complex64>;
    /// The step for a pull if this part were the only one.
    fn alone(&self, pull: &[Complex64]) -> Vec<Complex64>;
    /// How many real unknowns the readings settle, and not the prior.
    fn freedom(&self) -> f64;
    /// The χ² that it must take away to be worth having.
    fn price(&self) -> f64;

    fn as_few(&self) -> Option<&Few> {
        None
    }
}

/// A value for each unknown, part by part.
pub type Step = Vec<Vec<Complex64>>;

/// A solve ends when three rounds together gain less than this χ² plus this share of all that it has gained.
#[derive(Clone, Copy)]
pub struct Enough {
    pub square: f64,
    pub share: f64,
}

pub struct System<'a> {
    pub linear: &'a Linear,
    pub parts: Vec<&'a dyn Part>,
}

fn product(first: &Step, second: &Step) -> f64 {
    first.iter().zip(second).map(|(first, second)| dot(first, second)).sum()
}

fn add(target: &mut Step, factor: f64, source: &Step) {
    target.iter_mut().zip(source).for_each(|(target, source)| add_scaled(target, factor, source));
}

impl System<'_> {
    fn parts_per_task(&self) -> usize {
        if self.linear.residuals.len() < LEAST_SHARED_READINGS { usize::MAX } else { 1 }
    }

    /// Jᵀ × residuals
    pub fn pull(&self, residuals: Vec<Complex64>) -> Step {
        let fields = residuals.iter().enumerate().map(|(sample, &residual)| self.linear.pull(sample, residual));
        let pulls = Changes { fields: fields.collect(), readings: residuals };
        self.parts.par_iter().with_min_len(self.parts_per_task()).map(|part| part.gather(&pulls)).collect()
    }

    /// The same, less the priors' pull on the present weights.
    pub fn descent(&self, residuals: Vec<Complex64>, weights: &[&[Complex64]]) -> Step {
        let mut pull = self.pull(residuals);
        for ((pull, part), weights) in pull.iter_mut().zip(&self.parts).zip(weights) {
            add_scaled(pull, -1.0, &part.restoring(weights));
        }
        pull
    }

    /// (JᵀJ + priors) × step
    fn curvature(&self, step: &Step) -> Step {
        let count = self.linear.residuals.len();
        let mut changes = Changes { fields: vec![ZERO; count], readings: vec![ZERO; count] };
        self.parts.iter().zip(step).for_each(|(part, step)| part.add(step, &mut changes));
        for (sample, (reading, &field)) in changes.readings.iter_mut().zip(&changes.fields).enumerate() {
            *reading += self.linear.answer(sample, field);
        }
        let mut image = self.pull(changes.readings);
        for ((image, part), step) in image.iter_mut().zip(&self.parts).zip(step) {
            add_scaled(image, 1.0, &part.restoring(step));
        }
        image
    }

    /// The step for a pull, and the χ² that it takes away.
    pub fn solve(&self, mut pull: Step, enough: Enough) -> (Step, f64) {
        let mut step: Step = pull.iter().map(|part| vec![ZERO; part.len()]).collect();
        let joint = Joint::new(&self.parts);
        let preconditioned = |pull: &Step| -> Step {
            let mut shared = joint.steps(pull);
            let parts = self.parts.iter().zip(pull);
            parts
                .map(|(part, pull)| part.as_few().and_then(|_| shared.next()).unwrap_or_else(|| part.alone(pull)))
                .collect()
        };
        let mut direction = preconditioned(&pull);
        let (mut remaining, mut gained, mut latest) = (product(&pull, &direction), 0.0, [f64::INFINITY; 3]);
        for round in 0..MOST_STEPS {
            let image = self.curvature(&direction);
            let length = remaining / product(&direction, &image);
            if !(length.is_finite() && length > 0.0) {
                break;
            }
            add(&mut step, length, &direction);
            add(&mut pull, -length, &image);
            latest[round % 3] = length * remaining;
            gained += length * remaining;
            if latest.iter().sum::<f64>() < enough.square + enough.share * gained {
                break;
            }
            let mut next = preconditioned(&pull);
            let before = std::mem::replace(&mut remaining, product(&pull, &next));
            add(&mut next, remaining / before, &direction);
            direction = next;
        }
        (step, gained)
    }
}
