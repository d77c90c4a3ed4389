//! Learns the noise from the residuals, sets outliers aside and fits again, until nothing changes.

use super::problem::Problem;
use super::search::{ASSUMED_NOISE, first_weights};
use crate::math::Complex64;
use crate::math::linear::fit_line;
use crate::math::stats::{mean, median, student_inflation};

/// With fewer spare readings than this, all count the same and none is set aside.
const FREEDOM_TO_JUDGE: f64 = 40.0;
/// Keeps the weights finite for readings without noise.
const LEAST_VARIANCE: f64 = 1e-12;

/// The variance of one real component is floor + proportional × |field|², in units of the rms reading.
#[derive(Clone, Copy)]
struct Noise {
    floor: f64,
    proportional: f64,
}

impl Noise {
    fn variance(self, power: f64) -> f64 {
        self.floor + self.proportional * power
    }

    fn times(self, factor: f64) -> Self {
        Self { floor: (self.floor * factor).max(LEAST_VARIANCE), proportional: self.proportional * factor }
    }
}

pub struct Refined {
    /// Inverse variances; zero for outliers.
    pub weights: Vec<f64>,
    /// The rms noise, relative to the rms reading.
    pub noise: f64,
    /// In sigmas.
    pub residuals: Vec<f32>,
    pub converged: bool,
}

impl Refined {
    pub fn outliers(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight == 0.0).count()
    }
}

/// The variance τ of the model's own prediction: a reading of weight w has the leverage wτ/(1 + wτ), and the leverages
/// add up to the number of unknowns.
fn prediction_variance(problem: &Problem, weights: &[f64]) -> f64 {
    let wanted = problem.parameters() / problem.components();
    let mut variance = wanted / weights.iter().sum::<f64>();
    for _ in 0..5 {
        let (mut total, mut slope) = (0.0, 0.0);
        for weight in weights {
            let kept = 1.0 / (1.0 + weight * variance);
            (total, slope) = (total + 1.0 - kept, slope + weight * kept * kept);
        }
        variance += (wanted - total) / slope;
    }
    variance
}

/// Regresses squared residuals on the power, weighted as their gamma law asks.
fn regress(mut noise: Noise, points: impl Iterator<Item = (f64, f64)> + Clone) -> Noise {
    for _ in 0..3 {
        let weighted = points
            .clone()
            .map(|(power, square)| (power, square, (noise.variance(1.0) / noise.variance(power)).powi(2)));
        let [floor, proportional] =
            fit_line(weighted).map_or([noise.floor, 0.0], |line| [line.values[0], line.values[1]]);
        // Weights that span more than this gain little and slow the descent.
        let shape =
            Noise { floor: floor.max(0.01 * proportional).max(LEAST_VARIANCE), proportional: proportional.max(0.0) };
        noise = shape.times(mean(points.clone().map(|(power, square)| square / shape.variance(power))).unwrap_or(1.0));
    }
    noise
}

pub fn refine(problem: &Problem, x: &mut [Complex64]) -> Refined {
    let (freedom, components) = (problem.freedom(), problem.components());
    // The median of χ²/ν, and the value that it exceeds about once in a million.
    let (typical, outlying) = if problem.is_power() { (0.455, 24.0) } else { (0.693, 14.0) };
    let mut noise = Noise { floor: ASSUMED_NOISE.powi(2), proportional: 0.0 };
    let mut refined = Refined { weights: first_weights(problem), noise: 0.0, residuals: Vec::new(), converged: false };
    for round in 0..12 {
        let fields = problem.fields(x);
        let residuals = problem.residuals(x, &fields);
        let powers: Vec<f64> = fields.iter().map(Complex64::norm_sqr).collect();
        let own = prediction_variance(problem, &refined.weights);
        // A fit draws near to the readings that it is given, and misses those that it is not.
        let stretch = |i: usize| match refined.weights[i] {
            0.0 => 1.0 / (1.0 + own / noise.variance(powers[i])),
            weight => 1.0 + weight * own,
        };
        let stretches: Vec<f64> = (0..powers.len()).map(stretch).collect();
        let squares: Vec<f64> =
            residuals.iter().zip(&stretches).map(|(r, stretch)| r.norm_sqr() / components * stretch).collect();
        let points = || powers.iter().copied().zip(squares.iter().copied());
        let before = noise;
        let weights: Vec<f64> = if freedom < FREEDOM_TO_JUDGE {
            let sum: f64 = residuals.iter().map(Complex64::norm_sqr).sum();
            // Few residuals may be small by chance, so one more is assumed, of a quiet bench's size.
            let variance = (sum + (ASSUMED_NOISE / 2.0).powi(2) * f64::from(freedom < 12.0)) / freedom;
            noise = Noise { floor: variance, proportional: 0.0 }.times(student_inflation(freedom));
            vec![1.0 / noise.floor; powers.len()]
        } else {
            let robust = noise
                .times(median(points().map(|(power, square)| square / noise.variance(power))).unwrap_or(1.0) / typical);
            let is_sound = |&(power, square): &(f64, f64)| square <= outlying * robust.variance(power);
            noise = regress(robust, points().filter(is_sound)).times(student_inflation(freedom / 2.0));
            let weight = |(power, square): (f64, f64)| {
                if square > outlying * noise.variance(power) { 0.0 } else { 1.0 / noise.variance(power) }
            };
            points().map(weight).collect()
        };
        let changed =
            weights.iter().zip(&refined.weights).filter(|(new, old)| (**new == 0.0) != (**old == 0.0)).count();
        let steady = [0.1, 1.0].iter().all(|&power| (noise.variance(power) / before.variance(power)).ln().abs() < 0.08);
        let in_sigmas = |i: usize| (-residuals[i].re * (stretches[i] / noise.variance(powers[i])).sqrt()) as f32;
        refined.residuals.resize(powers.len(), 0.0);
        problem.samples.iter().enumerate().for_each(|(i, sample)| refined.residuals[sample.time] = in_sigmas(i));
        (refined.weights, refined.noise) = (weights, noise.variance(1.0).sqrt());
        if round > 0 && steady && changed * 5000 <= powers.len() {
            break;
        }
        refined.converged = problem.descend(x, &refined.weights, (0.05 / freedom).clamp(1e-6, 1e-5), 2000).converged;
    }
    refined
}
