//! The amplitudes read in each state, and their model: the receiver's gain times |c + Σ sₙdₙ|.
//!
//! The unknowns are every dₙ, then c, then a real weight for each shape of the receiver's gain.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DMatrixViewMut, DVector, DVectorView};
use rayon::prelude::*;

use super::signs::{Layout, Signs};
use crate::error::{Result, refuse};
use crate::fit::{Known, Observed};
use crate::math::linear::whitening;
use crate::math::stats::{mean, median, rms};
use crate::math::{Complex64, Length};

/// The receiver's gain gets a ramp, and a further wave for every so many readings.
const READINGS_PER_WAVE: usize = 128;
const MOST_WAVES: usize = 8;
const ROWS_AT_ONCE: usize = 512;
const ROWS_PER_TASK: usize = 16_384;
const COLUMNS_PER_TASK: usize = 128;

pub struct Log {
    pub signs: Signs,
    /// Of each reading, within its stage.
    pub steps: Vec<usize>,
    /// In units of `level`, which is their median.
    pub amplitudes: Vec<f64>,
    pub level: f64,
    pub rms_reading: f64,
    /// About 1, and 0 for an outlier.
    pub weights: Vec<f64>,
    /// A column for each shape of the logarithm of the receiver's gain: orthogonal, with a mean of 0 and an rms of 1.
    pub shapes: DMatrix<f64>,
}

/// A step at each of `breaks`, a ramp and slow waves.
fn shapes(count: usize, breaks: &[usize]) -> DMatrix<f64> {
    let over_time = |shape: &dyn Fn(f64) -> f64| (0..count).map(|row| shape(row as f64 / count as f64)).collect();
    let mut raw: Vec<Vec<f64>> = vec![vec![1.0; count], over_time(&|time| time)];
    raw.extend(breaks.iter().map(|&first| (0..count).map(|row| f64::from(row >= first)).collect()));
    let waves = (count / READINGS_PER_WAVE).min(MOST_WAVES);
    raw.extend((0..waves).map(|wave| over_time(&|time| (PI * (wave + 2) as f64 * time).cos())));
    let mut shapes = Vec::<Vec<f64>>::new();
    for mut shape in raw {
        for earlier in &shapes {
            let share = mean(shape.iter().zip(earlier).map(|(a, b)| a * b)).unwrap_or(0.0);
            shape.iter_mut().zip(earlier).for_each(|(own, earlier)| *own -= share * earlier);
        }
        let size = rms(shape.iter().copied()).filter(|&size| size > 1e-6);
        shapes.extend(size.map(|size| shape.iter().map(|value| value / size).collect()));
    }
    DMatrix::from_fn(count, shapes.len() - 1, |row, shape| shapes[shape + 1][row])
}

impl Log {
    pub fn new(known: &Known, stages: &[Observed]) -> Result<Self> {
        let (mut amplitudes, mut steps, mut breaks) = (vec![], vec![], vec![]);
        for stage in stages {
            for (step, reading) in stage.readings.iter().enumerate() {
                breaks.extend(stage.breaks.contains(&step).then_some(steps.len()));
                if let Some(reading) = reading.filter(|_| stage.purpose.measures()) {
                    amplitudes.push(reading.amplitude());
                    steps.push(step);
                }
            }
        }
        let signs = Signs::new(known.channels(), stages)?;
        let (cells, count) = (signs.cells.len(), steps.len());
        let fewest = super::fewest_readings(cells);
        // A few readings may have been lost.
        if count < fewest - fewest / 20 {
            refuse!("too few readings: {count} were taken, and {cells} two-state cells need at least {fewest}");
        }
        let level = median(amplitudes.iter().copied()).unwrap_or(0.0);
        if cells == 0 || level <= 0.0 {
            refuse!("{}", if cells == 0 { "no cell is ever switched" } else { "most of the powers are zero" });
        }
        let log = Self {
            rms_reading: rms(amplitudes.iter().copied()).unwrap_or(level),
            amplitudes: amplitudes.iter().map(|amplitude| amplitude / level).collect(),
            weights: vec![1.0; count],
            shapes: shapes(count, &breaks),
            signs,
            steps,
            level,
        };
        if let Layout::Listed(listed) = &log.signs.layout
            && whitening(log.gram(cells + 1, |row, column| listed.sign(row, column))).is_none()
        {
            refuse!(
                "the states do not tell every cell from the others, as when some always switch together. Describe those \
                 as one channel, or use random states"
            );
        }
        Ok(log)
    }

    pub fn cells(&self) -> usize {
        self.signs.cells.len()
    }

    /// The lower triangle of JᵀJ, for a matrix J with a row for each reading.
    pub fn gram(&self, columns: usize, entry: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
        let (mut gram, count) = (DMatrix::zeros(columns, columns), self.amplitudes.len());
        for first in (0..count).step_by(ROWS_AT_ONCE) {
            let part = DMatrix::from_fn(columns, ROWS_AT_ONCE.min(count - first), |at, row| entry(first + row, at));
            gram.as_mut_slice().par_chunks_mut(COLUMNS_PER_TASK * columns).enumerate().for_each(|(task, strip)| {
                let (left, width) = (task * COLUMNS_PER_TASK, strip.len() / columns);
                let (mut strip, own) = (DMatrixViewMut::from_slice(strip, columns, width), part.rows(left, width));
                strip.rows_range_mut(left..).gemm(1.0, &part.rows_range(left..), &own.transpose(), 1.0);
            });
        }
        gram
    }

    pub fn outliers(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight == 0.0).count()
    }

    /// The readings less the real unknowns, of which the common phase is none.
    pub fn freedom(&self) -> f64 {
        (self.amplitudes.len() - self.outliers()) as f64 - (2 * self.cells() + 1 + self.shapes.ncols()) as f64
    }

    pub fn fields(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut fields = vec![x[self.cells()]; self.amplitudes.len()];
        self.signs.add(&x[..self.cells()], &mut fields);
        fields
    }

    /// The adjoint of [`Self::fields`].
    pub fn gathered(&self, values: &[Complex64]) -> Vec<Complex64> {
        let mut gathered = self.signs.gathered(values);
        gathered.push(values.iter().sum());
        gathered
    }

    /// The logarithm of the receiver's gain at each reading.
    pub fn receiver_logs(&self, x: &[Complex64]) -> Vec<f64> {
        let weights = DVector::from_iterator(self.shapes.ncols(), x[self.cells() + 1..].iter().map(|weight| weight.re));
        (&self.shapes * weights).data.into()
    }

    /// For every unknown, given the pulls on each reading's field and on the logarithm of its receiver's gain.
    pub fn pulls(&self, on_fields: &[Complex64], on_logs: &[f64]) -> Vec<Complex64> {
        let (of_fields, of_shapes) =
            rayon::join(|| self.gathered(on_fields), || self.shapes.tr_mul(&DVectorView::from(on_logs)));
        of_fields.into_iter().chain(of_shapes.iter().map(Complex64::from)).collect()
    }

    /// The receiver's gain at each reading.
    pub fn receiver(&self, x: &[Complex64]) -> Vec<f64> {
        self.receiver_logs(x).into_iter().map(f64::exp).collect()
    }

    /// Each amplitude less the model's.
    pub fn misses(&self, x: &[Complex64]) -> Vec<f64> {
        let modelled = self.fields(x).into_iter().zip(self.receiver(x)).map(|(field, gain)| gain * field.length());
        self.amplitudes.iter().zip(modelled).map(|(amplitude, modelled)| amplitude - modelled).collect()
    }

    /// Half the weighted mean of the squared misses, and its gradient.
    pub fn cost(&self, x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let (mut pulls, mut by_log) = rayon::join(|| self.fields(x), || self.receiver_logs(x));
        let count = self.amplitudes.len() as f64;
        let of_rows = |(task, (pulls, by_log)): (usize, (&mut [Complex64], &mut [f64]))| {
            let mut cost = 0.0;
            for (row, (pull, log)) in (task * ROWS_PER_TASK..).zip(pulls.iter_mut().zip(by_log)) {
                let (size, gain) = (pull.length().max(1e-12), log.exp());
                let excess = gain * size - self.amplitudes[row];
                let slope = self.weights[row] * excess / count;
                cost += slope * excess / 2.0;
                (*pull, *log) = (*pull * (slope * gain / size), gain * slope * size);
            }
            cost
        };
        let tasks = pulls.par_chunks_mut(ROWS_PER_TASK).zip(by_log.par_chunks_mut(ROWS_PER_TASK));
        let costs: Vec<f64> = tasks.enumerate().map(of_rows).collect();
        gradient.copy_from_slice(&self.pulls(&pulls, &by_log));
        costs.iter().sum()
    }
}
