//! Each reading's sigma, learnt from the residuals, and how much an outlier still counts.

use super::model::{KNEE, Prediction};
use super::record::{Record, Sample};
use super::system::Linear;
use crate::math::Complex64;
use crate::math::linear::NormalEquations;
use crate::math::stats::{at_most, mean, median, quantile, student_inflation};

/// No bench is quieter than this share of a typical reading, 0.001 dB. Under it lies only the rounding of files.
const LEAST_SIGMA: f64 = 1e-4;
/// The fit draws near to readings of great weight, so their residuals would earn them more weight still.
const LEAST_SHARE_OF_TYPICAL: f64 = 0.15;
/// With fewer spare readings than this, all have one sigma.
const FREEDOM_TO_JUDGE: f64 = 40.0;
const MOST_POINTS: usize = 4000;
const CAUSES: usize = 5;
/// The place of the cause that only states with every bit at random have.
const OF_RANDOM_STATES: usize = 4;

#[derive(Clone)]
pub struct Noise {
    /// Of one real part of each reading, on the scale on which they are compared.
    pub variances: Vec<f64>,
    /// The squared residual, in sigmas, beyond which a reading is an outlier.
    pub outlying: f64,
}

/// For each sample, the power of the channels whose shifters' errors are drawn afresh in it.
pub fn moving_powers(record: &Record, gains: &[Complex64]) -> Vec<f64> {
    let all: f64 = gains.iter().map(Complex64::norm_sqr).sum();
    let of_unit = |unit: usize| record.units[unit].iter().map(|&channel| gains[channel].norm_sqr()).sum();
    record
        .samples
        .iter()
        .map(|sample| if record.has_sweeps() { sample.unit.map_or(0.0, of_unit) } else { all })
        .collect()
}

/// What each cause of unit size adds to a reading's variance: noise in the field, noise in proportion, noise in the
/// power, the swept shifter's errors, and the further errors of states that set every bit at random.
fn shares(record: &Record, gains: &[Complex64], prediction: &Prediction, linear: &Linear) -> Vec<[f64; CAUSES]> {
    let (information, moving) = (linear.information(), moving_powers(record, gains));
    let mut shares = Vec::with_capacity(record.len());
    for run in &record.switching.runs {
        let is_apart = run.layout.is_of_states() && record.switching.runs.len() > 1 && !record.has_sweeps();
        for sample in run.samples.clone() {
            let (of_field, power) = (information[sample], record.amplitude(prediction.values[sample]).powi(2));
            shares.push([
                of_field,
                power,
                if record.is_power() { 1.0 / (power + KNEE) } else { 0.0 },
                if record.has_sweeps() { of_field * moving[sample] } else { 0.0 },
                if is_apart { of_field } else { 0.0 },
            ]);
        }
    }
    shares
}

impl Noise {
    /// 2 % of a typical reading, with no outliers.
    pub fn assumed(record: &Record) -> Self {
        Self { variances: vec![0.02f64.powi(2); record.len()], outlying: f64::INFINITY }
    }

    /// `linear` is not weighted yet, and `freedom` counts the real numbers that the fit has left spare.
    pub fn learn(record: &Record, gains: &[Complex64], prediction: &Prediction, linear: &Linear, freedom: f64) -> Self {
        let (components, freedom) = (record.components(), freedom.max(1.0));
        let shrinkage = (components * record.len() as f64 / freedom).min(8.0);
        let square = |sample: usize| linear.residuals[sample].norm_sqr() / components * shrinkage;
        // The median of χ²/ν, and the value that it exceeds about once in 10,000.
        let (typical, outlying) = if record.is_power() { (0.455, 15.0) } else { (0.693, 9.0) };
        let finish = |variances: Vec<f64>| {
            let inflation = student_inflation(freedom / 2.0);
            let variances =
                variances.into_iter().map(|variance| (variance * inflation).max(LEAST_SIGMA.powi(2))).collect();
            Self { variances, outlying: outlying * components }
        };
        if freedom < FREEDOM_TO_JUDGE {
            return finish(vec![mean((0..record.len()).map(square)).unwrap_or(0.0); record.len()]);
        }
        let shares = shares(record, gains, prediction, linear);
        // The few readings of a run at the end must not be thinned away.
        let runs = record.switching.runs.iter();
        let some: Vec<usize> = runs
            .flat_map(|run| at_most((MOST_POINTS * run.samples.len() / record.len()).max(64), run.samples.clone()))
            .collect();
        let (mut sizes, mut least) = ([0.0; CAUSES], 1.0);
        let variance = |sample: usize, sizes: &[f64; CAUSES], least: f64| {
            shares[sample].iter().zip(sizes).map(|(share, size)| share * size).sum::<f64>().max(least)
        };
        for _ in 0..3 {
            // Random states may be far noisier than the rest, and are too few to move a common median.
            let is_random = |sample: usize| shares[sample][OF_RANDOM_STATES] > 0.0;
            let levels = [false, true].map(|of_random| {
                let own = some.iter().filter(|&&sample| is_random(sample) == of_random);
                let level = median(own.map(|&sample| square(sample) / variance(sample, &sizes, least)));
                (level.unwrap_or(0.0) / typical).max(1e-30)
            });
            let mut equations = NormalEquations::new(CAUSES);
            for &sample in &some {
                let level = if is_random(sample) { levels[1].max(levels[0]) } else { levels[0] };
                let expected = level * variance(sample, &sizes, least);
                if square(sample) <= outlying * expected {
                    equations.add(&shares[sample].map(|share| share / expected), square(sample) / expected, 1.0);
                }
            }
            sizes.copy_from_slice(&equations.solve_not_negative());
            let middle = median(some.iter().map(|&sample| variance(sample, &sizes, 0.0))).unwrap_or(0.0);
            least = (LEAST_SHARE_OF_TYPICAL * middle).max(1e-30);
        }
        finish((0..record.len()).map(|sample| variance(sample, &sizes, least)).collect())
    }

    /// Scaled to the quieter readings, with the others as outliers.
    pub fn tight(&self, record: &Record, residuals: &[Complex64]) -> Self {
        // Four tenths of χ² lie under these, for one and for two degrees of freedom.
        let (share, expected) = (0.4, if record.is_power() { 0.275 } else { 1.022 });
        let squares = residuals.iter().enumerate().map(|(sample, &residual)| self.square(sample, residual));
        let factor = quantile(squares, share).unwrap_or(1.0) / expected;
        let variances = self.variances.iter().map(|variance| (variance * factor).max(LEAST_SIGMA.powi(2))).collect();
        Self { variances, outlying: 1.5 * record.components() }
    }

    pub fn square(&self, sample: usize, residual: Complex64) -> f64 {
        residual.norm_sqr() / self.variances[sample]
    }

    fn limit(&self, sample: &Sample) -> f64 {
        if sample.is_confirmed { f64::INFINITY } else { self.outlying }
    }

    /// χ², to which an outlier adds only by its logarithm.
    pub fn cost(&self, record: &Record, residuals: &[Complex64]) -> f64 {
        let cost = |(sample, &residual): (usize, &Complex64)| {
            let (square, limit) = (self.square(sample, residual), self.limit(&record.samples[sample]));
            if square <= limit { square } else { limit * (1.0 + (square / limit).ln()) }
        };
        residuals.iter().enumerate().map(cost).sum()
    }

    /// Brings the readings to units of their sigmas, with the weights that [`Self::cost`] implies.
    pub fn weigh(&self, record: &Record, linear: &mut Linear) {
        for (sample, residual) in linear.residuals.iter_mut().enumerate() {
            let variance = self.variances[sample].max(residual.norm_sqr() / self.limit(&record.samples[sample]));
            let scale = variance.sqrt().recip();
            *residual *= scale;
            linear.slopes[sample] = linear.slopes[sample].map(|slope| slope * scale);
            linear.scales[sample] = scale;
        }
    }
}
