//! Learns the noise from the residuals, sets outliers aside and fits again, until nothing changes.

use rayon::prelude::*;

use super::misfit::Misfit;
use super::prior::Prior;
use super::problem::{Problem, Sample};
use super::search::{self, ASSUMED_NOISE, first_weights};
use crate::math::Complex64;
use crate::math::lbfgs::Stop;
use crate::math::linear::fit_line;
use crate::math::stats::{mean, median, student_inflation, thinned};

/// With fewer spare readings than this, all count the same and none is set aside.
const FREEDOM_TO_JUDGE: f64 = 40.0;
/// Keeps the weights finite for readings without noise.
const LEAST_VARIANCE: f64 = 1e-12;
const MOST_ROUNDS: usize = 13;
const SAMPLES_PER_TASK: usize = 8192;
const FEW_RESIDUALS: f64 = 12.0;
/// Of the logarithm of the variance, from one round to the next.
const STEADY_CHANGE: f64 = 0.08;

/// The variance of one real component is floor + proportional × |field|², in units of the rms reading.
#[derive(Clone, Copy)]
struct Noise {
    floor: f64,
    proportional: f64,
}

impl Noise {
    fn of_line(floor: f64, proportional: f64) -> Self {
        // Weights that span more than this gain little and slow the descent.
        Self { floor: floor.max(0.01 * proportional).max(LEAST_VARIANCE), proportional: proportional.max(0.0) }
    }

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
    law: Noise,
}

impl Refined {
    pub fn outliers(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight == 0.0).count()
    }
}

/// The variance τ of the model's own prediction: a reading of weight w has the leverage wτ/(1 + wτ), and the leverages
/// add up to the number of unknowns.
fn prediction_variance(problem: &Problem, weights: &[f64]) -> f64 {
    if let Some(prior) = &problem.prior {
        return prior.prediction_variance;
    }
    let wanted = problem.parameters() / problem.components() * thinned(weights).len() as f64 / weights.len() as f64;
    let weights: Vec<f64> = thinned(weights).copied().collect();
    let mut variance = wanted / weights.iter().sum::<f64>();
    for _ in 0..5 {
        let (mut total, mut slope) = (0.0, 0.0);
        for weight in &weights {
            let kept = 1.0 / (1.0 + weight * variance);
            (total, slope) = (total + 1.0 - kept, slope + weight * kept * kept);
        }
        variance += (wanted - total) / slope;
    }
    variance
}

/// What one reading says of the noise.
#[derive(Clone, Copy)]
struct Point {
    power: f64,
    /// The square of one component of the residual, as it would be had the fit not seen the reading.
    square: f64,
    /// The same for the component along the field, with the sign of the reading's excess.
    along: f32,
    /// The factor that the squares hold.
    stretch: f64,
}

/// The regression below moves the floor only part of the way in a round, since the residuals of quiet readings are mostly
/// the fit's own error. With many readings, that error's variance Σ (leverage × miss)² / unknowns can be had from the
/// misses that the readings would have had if left out, and taken off at once.
fn floor_without_fit_error(problem: &Problem, sound: &[Point], share_of_all: f64, noise: Noise) -> Option<Noise> {
    let misses = sound.iter().map(|point| (point.power, point.square * point.stretch));
    let moved = sound.iter().map(|point| (point.stretch - 1.0).powi(2) * point.square / point.stretch);
    let own = moved.sum::<f64>() / share_of_all * problem.components() / problem.parameters();
    let line = fit_line(misses.map(|(power, square)| (power, square, (noise.variance(power) + own).powi(-2))))?.values;
    Some(Noise::of_line(line[0] - own, line[1])).filter(|_| line[0] - own + line[1] > 0.0)
}

/// Regresses squared residuals on the power, weighted as their gamma law asks.
fn regress(mut noise: Noise, points: impl Iterator<Item = (f64, f64)> + Clone) -> Noise {
    for _ in 0..3 {
        let weighted = points
            .clone()
            .map(|(power, square)| (power, square, (noise.variance(1.0) / noise.variance(power)).powi(2)));
        let [floor, proportional] =
            fit_line(weighted).map_or([noise.floor, 0.0], |line| [line.values[0], line.values[1]]);
        let shape = Noise::of_line(floor, proportional);
        noise = shape.times(mean(points.clone().map(|(power, square)| square / shape.variance(power))).unwrap_or(1.0));
    }
    noise
}

fn points(problem: &Problem, x: &[Complex64], weights: &[f64], noise: Noise) -> Vec<Point> {
    let (rows, own) = rayon::join(|| problem.operator.apply(x), || prediction_variance(problem, weights));
    let share = problem.components().recip();
    let point = |(sample, &weight): (&Sample, &f64)| {
        let field = rows[sample.row as usize];
        let (power, residual) = (field.norm_sqr(), problem.residual(sample, field));
        // A fit draws near to the readings that it is given, and misses those that it is not.
        let stretch = if weight > 0.0 { 1.0 + weight * own } else { 1.0 / (1.0 + own / noise.variance(power)) };
        Point {
            power,
            square: residual.norm_sqr() * share * stretch,
            along: (-residual.re * residual.re.abs() * stretch) as f32,
            stretch,
        }
    };
    problem.samples.par_iter().zip(weights).with_min_len(SAMPLES_PER_TASK).map(point).collect()
}

/// With few spare readings, one level for all.
fn even_noise(problem: &Problem, x: &[Complex64]) -> Noise {
    let square = |(sample, field): (&Sample, Complex64)| problem.residual(sample, field).norm_sqr();
    let (sum, freedom) = (problem.samples.iter().zip(problem.fields(x)).map(square).sum::<f64>(), problem.freedom());
    // Few residuals may be small by chance, so one more is assumed, of a quiet bench's size.
    let variance = (sum + (ASSUMED_NOISE / 2.0).powi(2) * f64::from(freedom < FEW_RESIDUALS)) / freedom;
    Noise { floor: variance, proportional: 0.0 }.times(student_inflation(freedom))
}

pub fn refine(problem: &mut Problem, x: &mut [Complex64]) -> Refined {
    let law = Noise { floor: ASSUMED_NOISE.powi(2), proportional: 0.0 };
    let first = Refined { weights: first_weights(problem), noise: 0.0, residuals: Vec::new(), converged: false, law };
    refine_further(problem, x, first)
}

/// Goes on from an earlier fit. A prior is learnt along with the noise.
pub fn refine_further(problem: &mut Problem, x: &mut [Complex64], mut refined: Refined) -> Refined {
    let (mut freedom, mut noise) = (problem.freedom(), refined.law);
    // The median of χ²/ν, and the value that it exceeds about once in a million.
    let (typical, outlying) = if problem.is_power() { (0.455, 24.0) } else { (0.693, 14.0) };
    // The cost is about half the freedom, so a share s of it left undone is an error of about √s sigmas.
    let stop = match problem.is_large() {
        _ if problem.prior.is_some() => Stop::new(5e-4, 2000),
        true => Stop { patience: if problem.is_power() { 2 } else { 1 }, ..Stop::new(5e-4, 2000) },
        false => Stop::new((0.05 / freedom).clamp(1e-6, 1e-5), 2000),
    };
    for round in 0..MOST_ROUNDS {
        let (points, before) = (points(problem, x, &refined.weights, noise), noise);
        noise = if freedom < FREEDOM_TO_JUDGE {
            even_noise(problem, x)
        } else {
            let mut some: Vec<Point> = thinned(&points).copied().collect();
            let level = median(some.iter().map(|point| point.square / noise.variance(point.power)));
            let (robust, share) =
                (noise.times(level.unwrap_or(1.0) / typical), some.len() as f64 / points.len() as f64);
            some.retain(|point| point.square <= outlying * robust.variance(point.power));
            let regressed = regress(robust, some.iter().map(|point| (point.power, point.square)));
            // Later rounds are left to the regression, which is the steadier.
            let is_first_of_many = round == 0 && problem.is_large() && problem.prior.is_none();
            let at_once = is_first_of_many.then(|| floor_without_fit_error(problem, &some, share, regressed));
            at_once.flatten().unwrap_or(regressed).times(student_inflation(freedom / 2.0))
        };
        let [quiet, usual] = [0.1, 1.0].map(|power| noise.variance(power) / before.variance(power));
        let expected = problem.prior.as_ref().map(|prior| prior.learn(problem, x, &refined.weights, usual));
        let mut changed = 0;
        for (weight, point) in refined.weights.iter_mut().zip(&points) {
            let variance = noise.variance(point.power);
            let is_outlier = freedom >= FREEDOM_TO_JUDGE && point.square > outlying * variance;
            changed += usize::from(is_outlier != (*weight == 0.0));
            *weight = if is_outlier { 0.0 } else { variance.recip() };
        }
        problem.prior = expected.map(|expected| Prior::new(problem, expected, &refined.weights));
        let freed = std::mem::replace(&mut freedom, problem.freedom()) / freedom;
        // With a prior, the variance of the few quiet readings creeps on long after it has ceased to matter.
        let quiet = if problem.prior.is_some() { quiet.sqrt() } else { quiet };
        let steady = [quiet, usual, freed].iter().all(|ratio| ratio.ln().abs() < STEADY_CHANGE);
        let is_last = round + 1 == MOST_ROUNDS
            || (round > 1 && search::is_hopeless(problem, noise.variance(1.0).sqrt(), &refined.weights));
        if (round > 0 && steady && changed * 5000 <= points.len()) || is_last {
            (refined.noise, refined.law) = (noise.variance(1.0).sqrt(), noise);
            refined.residuals = points
                .iter()
                .map(|point| (point.along.abs() / noise.variance(point.power) as f32).sqrt().copysign(point.along))
                .collect();
            break;
        }
        refined.converged = Misfit::new(problem, &refined.weights).descend(x, stop).converged;
    }
    refined
}
