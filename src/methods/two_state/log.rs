//! The amplitudes read in each state, and their model: the receiver's gain times |c + Σ sₙdₙ|.
//!
//! The unknowns are every dₙ, then c, then a real weight for each shape of the receiver's gain.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DMatrixViewMut};
use rayon::prelude::*;

use crate::array::{Setting, State};
use crate::error::{Result, refuse};
use crate::fit::{Known, Observed};
use crate::math::linear::whitening;
use crate::math::stats::{mean, median, rms};
use crate::math::{Complex64, Length, ZERO};

/// The receiver's gain gets a ramp, and a further wave for every so many readings.
const READINGS_PER_WAVE: usize = 128;
const MOST_WAVES: usize = 8;
const ROWS_AT_ONCE: usize = 512;
const COLUMNS_PER_TASK: usize = 128;

pub struct Log {
    /// The channels that switch.
    pub cells: Vec<usize>,
    pub first_state: State,
    /// Of each reading, within its stage.
    pub steps: Vec<usize>,
    /// By eight cells, then by reading: a bit for each code. Sums over eight cells then come from a table.
    codes: Vec<Vec<u8>>,
    /// In units of `level`, which is their median.
    pub amplitudes: Vec<f64>,
    pub level: f64,
    pub rms_reading: f64,
    /// About 1, and 0 for an outlier.
    pub weights: Vec<f64>,
    /// Of the logarithm of the receiver's gain: orthogonal, with a mean of 0 and an rms of 1.
    pub shapes: Vec<Vec<f64>>,
}

/// A step at each of `breaks`, a ramp and slow waves.
fn shapes(count: usize, breaks: &[usize]) -> Vec<Vec<f64>> {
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
    shapes.split_off(1)
}

impl Log {
    pub fn new(known: &Known, stages: &[Observed]) -> Result<Self> {
        let (mut rows, mut amplitudes, mut steps, mut breaks) = (Vec::<Vec<u8>>::new(), vec![], vec![], vec![]);
        for stage in stages {
            stage.design.visit(0, &mut |step, state| {
                breaks.extend(stage.breaks.contains(&step).then_some(rows.len()));
                let Some(reading) = stage.reading(step).filter(|_| stage.purpose.measures()) else { return Ok(()) };
                if state.0.iter().any(|&setting| setting != Setting::at(setting.phase_code)) {
                    refuse!("powers of two-state cells are solved only with every cell on and every attenuator at 0");
                }
                rows.push(state.0.iter().map(|setting| setting.phase_code as u8).collect());
                amplitudes.push(reading.amplitude());
                steps.push(step);
                Ok(())
            })?;
        }
        let cells: Vec<usize> =
            (0..known.channels()).filter(|&n| rows.iter().any(|row| row[n] != rows[0][n])).collect();
        let (count, fewest) = (rows.len(), super::fewest_readings(cells.len()));
        // A few readings may have been lost.
        if count < fewest - fewest / 20 {
            refuse!("too few readings: {count} were taken, and {} two-state cells need at least {fewest}", cells.len());
        }
        let level = median(amplitudes.iter().copied()).unwrap_or(0.0);
        if cells.is_empty() || level <= 0.0 {
            refuse!("{}", if cells.is_empty() { "no cell is ever switched" } else { "most of the powers are zero" });
        }
        let byte = |eight: &[usize], row: &[u8]| eight.iter().rev().fold(0, |byte, &cell| byte << 1 | row[cell]);
        let log = Self {
            codes: cells.chunks(8).map(|eight| rows.iter().map(|row| byte(eight, row)).collect()).collect(),
            first_state: State::from_codes(rows[0].iter().map(|&code| code.into())),
            rms_reading: rms(amplitudes.iter().copied()).unwrap_or(level),
            amplitudes: amplitudes.iter().map(|amplitude| amplitude / level).collect(),
            weights: vec![1.0; count],
            shapes: shapes(count, &breaks),
            cells,
            steps,
            level,
        };
        if whitening(log.gram(log.cells.len() + 1, |row, column| log.sign(row, column))).is_none() {
            refuse!(
                "the states do not tell every cell from the others, as when some always switch together. Describe those \
                 as one channel, or use random states"
            );
        }
        Ok(log)
    }

    /// Of a cell, or +1 for the constant that follows the cells.
    pub fn sign(&self, row: usize, cell: usize) -> f64 {
        if cell < self.cells.len() && self.codes[cell / 8][row] >> (cell % 8) & 1 == 1 { -1.0 } else { 1.0 }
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
        (self.amplitudes.len() - self.outliers()) as f64 - (2 * self.cells.len() + 1 + self.shapes.len()) as f64
    }

    pub fn fields(&self, x: &[Complex64]) -> Vec<Complex64> {
        let cells = self.cells.len();
        let mut fields = vec![x[cells]; self.amplitudes.len()];
        for (halves, bytes) in x[..cells].chunks(8).zip(&self.codes) {
            let mut sums = vec![halves.iter().sum::<Complex64>(); 1 << halves.len()];
            for byte in 1..sums.len() {
                sums[byte] = sums[byte & (byte - 1)] - 2.0 * halves[byte.trailing_zeros() as usize];
            }
            fields.iter_mut().zip(bytes).for_each(|(field, &byte)| *field += sums[usize::from(byte)]);
        }
        fields
    }

    /// The adjoint of [`Self::fields`].
    pub fn gathered(&self, values: &[Complex64]) -> Vec<Complex64> {
        let (total, mut gathered) = (values.iter().sum::<Complex64>(), Vec::new());
        for bytes in &self.codes {
            let mut sums = [ZERO; 256];
            values.iter().zip(bytes).for_each(|(value, &byte)| sums[usize::from(byte)] += value);
            let mut eight = [total; 8];
            for bit in (0..8).rev() {
                let (without, with) = sums[..2 << bit].split_at_mut(1 << bit);
                eight[bit] -= 2.0 * with.iter().sum::<Complex64>();
                without.iter_mut().zip(with).for_each(|(without, with)| *without += *with);
            }
            gathered.extend(eight);
        }
        gathered.truncate(self.cells.len());
        gathered.push(total);
        gathered
    }

    /// The receiver's gain at each reading.
    pub fn receiver(&self, x: &[Complex64]) -> Vec<f64> {
        let mut logs = vec![0.0; self.amplitudes.len()];
        for (shape, weight) in self.shapes.iter().zip(&x[self.cells.len() + 1..]) {
            logs.iter_mut().zip(shape).for_each(|(log, value)| *log += weight.re * value);
        }
        logs.into_iter().map(f64::exp).collect()
    }

    /// Each amplitude less the model's.
    pub fn misses(&self, x: &[Complex64]) -> Vec<f64> {
        let modelled = self.fields(x).into_iter().zip(self.receiver(x)).map(|(field, gain)| gain * field.length());
        self.amplitudes.iter().zip(modelled).map(|(amplitude, modelled)| amplitude - modelled).collect()
    }

    /// Half the weighted mean of the squared misses, and its gradient.
    pub fn cost(&self, x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let (mut pulls, mut by_gain, mut cost) = (self.fields(x), self.receiver(x), 0.0);
        let count = self.amplitudes.len() as f64;
        for (row, (pull, gain)) in pulls.iter_mut().zip(&mut by_gain).enumerate() {
            let size = pull.length().max(1e-12);
            let excess = *gain * size - self.amplitudes[row];
            let slope = self.weights[row] * excess / count;
            cost += slope * excess / 2.0;
            *pull *= slope * *gain / size;
            *gain *= slope * size;
        }
        let of_shapes = self.shapes.iter().map(|shape| shape.iter().zip(&by_gain).map(|(a, b)| a * b).sum::<f64>());
        let all = self.gathered(&pulls).into_iter().chain(of_shapes.map(Complex64::from));
        gradient.iter_mut().zip(all).for_each(|(gradient, slope)| *gradient = slope);
        cost
    }
}
