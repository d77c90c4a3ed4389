//! Least squares with a large operator: the solution, bad samples, and each unknown's error.

use std::cell::Cell;

use rayon::prelude::*;

use super::iterative::conjugate_gradients;
use super::random::Random;
use super::stats::{mean, median, student_inflation, thinned};
use super::{Complex64, ZERO, add_scaled, energy};

const MOST_STEPS: usize = 600;
const SAMPLES_PER_TASK: usize = 10_000;
/// Simulated errors for a map whose unknowns are not all equally well determined; they fix each sigma to 9 %.
const DRAWS: usize = 32;
/// Convergence in so few steps means that the normal equations are nearly a multiple of the identity.
const STEPS_IF_EVEN: usize = 14;
/// Up to so many, the simulated errors of enough unknowns show whether those are equally well determined.
const STEPS_IF_NEARLY_EVEN: usize = 30;
const FEWEST_TO_POOL: usize = 200;
/// Over that of equal variances.
const MOST_SCATTER_IF_EVEN: f64 = 1.3;
/// To judge the noise.
const LEAST_FREEDOM: f64 = 6.0;
/// An outlier's squared residual exceeds the sum of these multiples of the usual one and of its model's power.
const OUTLYING_RATIO: f64 = 30.0;
const OUTLYING_MODEL_SHARE: f64 = 0.0025;
/// Of the largest squared residual.
const WORST_SHARE: f64 = 0.4;

pub trait LinearMap: Sync {
    fn apply(&self, unknowns: &[Complex64]) -> Vec<Complex64>;
    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64>;

    /// Adds what [`Self::apply`] gives.
    fn add(&self, unknowns: &[Complex64], samples: &mut [Complex64]) {
        add_scaled(samples, 1.0, &self.apply(unknowns));
    }

    /// The squared length of every column, if they are known to be equal and orthogonal.
    fn orthogonal_energy(&self) -> Option<f64> {
        None
    }
}

pub struct Overdetermined<'a> {
    map: &'a dyn LinearMap,
    unknowns: usize,
    orthogonal_energy: Option<f64>,
    /// Which samples count.
    pub kept: Vec<bool>,
}

pub struct Fit {
    pub unknowns: Vec<Complex64>,
    /// Zero at samples that do not count.
    pub residuals: Vec<Complex64>,
    /// Of each part of a sample; `None` if no sample is spare.
    pub noise: Option<f64>,
}

impl<'a> Overdetermined<'a> {
    pub fn new(map: &'a dyn LinearMap, unknowns: usize, samples: usize) -> Self {
        Self { map, unknowns, orthogonal_energy: map.orthogonal_energy(), kept: vec![true; samples] }
    }

    fn orthogonal_energy(&self) -> Option<f64> {
        self.orthogonal_energy.filter(|_| !self.kept.contains(&false))
    }

    fn masked(&self, mut samples: Vec<Complex64>) -> Vec<Complex64> {
        samples.iter_mut().zip(&self.kept).filter(|(_, kept)| !**kept).for_each(|(sample, _)| *sample = ZERO);
        samples
    }

    /// The solution and the steps that it took, if it converged.
    fn solve(&self, samples: Vec<Complex64>, tolerance: f64) -> Option<(Vec<Complex64>, usize)> {
        let steps = Cell::new(0);
        let normal = |x: &[Complex64]| {
            steps.set(steps.get() + 1);
            self.map.adjoint(&self.masked(self.map.apply(x)))
        };
        let (solution, converged) =
            conjugate_gradients(normal, &self.map.adjoint(&self.masked(samples)), tolerance, MOST_STEPS);
        converged.then_some((solution, steps.get()))
    }

    pub fn fit(&self, samples: &[Complex64]) -> Option<Fit> {
        let unknowns = match self.orthogonal_energy() {
            Some(energy) => self.map.adjoint(samples).into_iter().map(|sum| sum / energy).collect(),
            None => self.solve(samples.to_vec(), 1e-8)?.0,
        };
        let mut residuals = self.map.apply(&unknowns);
        let all = residuals.par_iter_mut().zip(samples).zip(&self.kept).with_min_len(SAMPLES_PER_TASK);
        all.for_each(|((model, sample), &kept)| *model = if kept { sample - *model } else { ZERO });
        let freedom = 2.0 * (self.kept.iter().filter(|&&kept| kept).count() as f64 - self.unknowns as f64);
        let noise =
            (freedom >= LEAST_FREEDOM).then(|| (energy(&residuals) / freedom * student_inflation(freedom)).sqrt());
        Some(Fit { unknowns, residuals, noise })
    }

    /// Fits, and sets aside samples that miss by far more than the others and than a receiver's error in proportion.
    pub fn fit_robustly(&mut self, samples: &[Complex64]) -> Option<Fit> {
        let typical = median(thinned(samples).map(Complex64::norm_sqr))?;
        let mut fit = self.fit(samples)?;
        for _ in 0..30 {
            let squares = fit.residuals.par_iter().with_min_len(SAMPLES_PER_TASK).map(Complex64::norm_sqr);
            // A sample that nothing else checks leaves no residual, and says nothing of the noise.
            let usual =
                median(thinned(&fit.residuals).map(Complex64::norm_sqr).filter(|&square| square > 1e-16 * typical))
                    .unwrap_or(0.0);
            let (by_noise, floor) = (OUTLYING_RATIO * usual, 1e-6 * typical);
            let limit = |i: usize| by_noise + OUTLYING_MODEL_SHARE * (samples[i] - fit.residuals[i]).norm_sqr() + floor;
            let bad: Vec<(usize, f64)> =
                squares.enumerate().filter(|&(i, square)| square > by_noise && square > limit(i)).collect();
            // A bad sample drags the fit, and with it its neighbours' residuals: only the worst go in each round.
            let Some(worst) = bad.iter().map(|bad| bad.1).reduce(f64::max) else { break };
            bad.iter().filter(|bad| bad.1 > WORST_SHARE * worst).for_each(|bad| self.kept[bad.0] = false);
            fit = self.fit(samples)?;
        }
        Some(fit)
    }

    /// Each unknown's sigma for noise of unit sigma; `None` if the samples do not determine them all.
    pub fn noise_gains(&self) -> Option<Vec<f64>> {
        if let Some(energy) = self.orthogonal_energy() {
            return Some(vec![energy.sqrt().recip(); self.unknowns]);
        }
        let mut random = Random::new(0, 2);
        let trial = random.complex_normals(self.unknowns);
        let samples = self.masked(self.map.apply(&trial));
        let evenly = (energy(&trial) / energy(&samples)).sqrt();
        let (found, steps) = self.solve(samples, 1e-8)?;
        if found.iter().zip(&trial).any(|(found, trial)| (found - trial).norm() > 1e-3) {
            return None;
        }
        if steps <= 1 {
            return Some(vec![evenly; self.unknowns]);
        }
        let mut simulated = |draws: usize, tolerance: f64| {
            let mut variances = vec![0.0; self.unknowns];
            for _ in 0..draws {
                let (errors, _) = self.solve(random.complex_normals(self.kept.len()), tolerance)?;
                for (variance, error) in variances.iter_mut().zip(errors) {
                    *variance += error.norm_sqr() / 2.0 / draws as f64;
                }
            }
            Some(variances)
        };
        if steps <= STEPS_IF_EVEN || (steps <= STEPS_IF_NEARLY_EVEN && self.unknowns >= FEWEST_TO_POOL) {
            let draws = 1000usize.div_ceil(self.unknowns).max(if steps <= STEPS_IF_EVEN { 1 } else { 2 });
            let variances = simulated(draws, 1e-2)?;
            let pooled = mean(variances.iter().copied())?;
            // The mean of so many exponential draws has a relative variance of 1/draws.
            let scatter = mean(variances.iter().map(|own| (own / pooled - 1.0).powi(2)))? * draws as f64;
            if steps <= STEPS_IF_EVEN || scatter < MOST_SCATTER_IF_EVEN {
                return Some(vec![pooled.sqrt(); self.unknowns]);
            }
        }
        Some(simulated(DRAWS.max(2000 / self.unknowns), 1e-6)?.into_iter().map(f64::sqrt).collect())
    }
}
