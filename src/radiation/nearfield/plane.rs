//! Fields on a regular grid in a plane, and moving that plane.

use std::f64::consts::TAU;

use ndarray::{Array2, s};
use rayon::prelude::*;

use super::grid::Steps;
use crate::array::wavenumber_per_mm;
use crate::math::fourier::{Fourier2, Sign, fast_size, signed_bin};
use crate::math::{Complex64, ZERO};

/// The x and the y component, each by row (y) and column (x), where they were measured.
pub type Components = [Option<Array2<Complex64>>; 2];

#[derive(Clone)]
pub struct Plane {
    pub frequency_hz: f64,
    /// Along y, then x, in millimetres.
    pub steps: [Steps; 2],
    pub z_mm: f64,
    pub components: Components,
}

/// The values in the corner of a larger grid of zeros.
pub fn padded(values: &Array2<Complex64>, shape: [usize; 2]) -> Array2<Complex64> {
    let mut grid = Array2::zeros(shape);
    grid.slice_mut(s![..values.nrows(), ..values.ncols()]).assign(values);
    grid
}

pub fn cropped(grid: &Array2<Complex64>, shape: [usize; 2]) -> Array2<Complex64> {
    grid.slice(s![..shape[0], ..shape[1]]).as_standard_layout().into_owned()
}

/// Applies `action` to every cell with its row and column, on all cores.
pub fn for_each_cell(grid: &mut Array2<Complex64>, action: impl Fn(usize, usize, &mut Complex64) + Sync) {
    let width = grid.ncols();
    let rows = grid.as_slice_mut().unwrap_or_default().par_chunks_mut(width).with_min_len(16).enumerate();
    rows.for_each(|(row, cells)| cells.iter_mut().enumerate().for_each(|(column, cell)| action(row, column, cell)));
}

impl Plane {
    pub fn shape(&self) -> [usize; 2] {
        self.steps.map(|steps| steps.count)
    }

    pub fn wavenumber(&self) -> f64 {
        wavenumber_per_mm(self.frequency_hz)
    }

    pub fn power(&self) -> Array2<f64> {
        self.components
            .iter()
            .flatten()
            .fold(Array2::zeros(self.shape()), |sum, component| sum + component.map(Complex64::norm_sqr))
    }

    /// The wave numbers along an axis of a transform of that size.
    pub fn wavenumbers(&self, axis: usize, size: usize) -> Vec<f64> {
        (0..size).map(|bin| TAU * signed_bin(bin, size) / (size as f64 * self.steps[axis].step)).collect()
    }

    /// Each plane wave gains exp(−j kz Δz). Going back, evanescent waves are dropped, since they would blow noise up. With
    /// `room` the grid is first made that many times as wide, and waves that would leave it and wrap round are dropped too.
    pub fn moved(&self, z_mm: f64, room: usize) -> Self {
        let fourier = Fourier2::new(self.shape().map(|count| fast_size(room * count)));
        let (distance_mm, wavenumber) = (z_mm - self.z_mm, self.wavenumber());
        let ks = [0, 1].map(|axis| self.wavenumbers(axis, fourier.shape[axis]));
        let reach_mm = [0, 1].map(|axis| (fourier.shape[axis] - self.steps[axis].count) as f64 * self.steps[axis].step);
        let factor = |k: [f64; 2]| match wavenumber * wavenumber - k[0] * k[0] - k[1] * k[1] {
            square if square <= 0.0 => {
                if distance_mm < 0.0 {
                    ZERO
                } else {
                    (-distance_mm * (-square).sqrt()).exp().into()
                }
            }
            square if room > 1 && (0..2).any(|axis| (k[axis] * distance_mm).abs() > reach_mm[axis] * square.sqrt()) => {
                ZERO
            }
            square => Complex64::cis(-distance_mm * square.sqrt()),
        };
        let carry = |component: &Array2<Complex64>| {
            let mut grid = padded(component, fourier.shape);
            fourier.transform(&mut grid, Sign::Plus);
            let scale = (grid.len() as f64).recip();
            for_each_cell(&mut grid, |row, column, wave| *wave *= factor([ks[0][row], ks[1][column]]) * scale);
            fourier.transform(&mut grid, Sign::Minus);
            cropped(&grid, self.shape())
        };
        Self { z_mm, components: self.components.each_ref().map(|component| component.as_ref().map(carry)), ..*self }
    }

    /// What to say if the scan does not surround the origin, as in a scanner's own coordinates.
    pub fn off_origin(&self) -> Option<String> {
        if self.steps.iter().all(|steps| steps.first < 0.0 && steps.last() > 0.0) {
            return None;
        }
        let [y_mm, x_mm] = self.steps.map(|steps| -(steps.first + steps.last()) / 2.0);
        Some(format!(
            "the scan does not surround the origin, where the antenna is taken to stand. If that stood before the scan's \
             middle, add --offset x_mm={x_mm:.2} --offset y_mm={y_mm:.2}"
        ))
    }

    /// Along y and along x.
    pub fn bright_span_mm(&self) -> [[f64; 2]; 2] {
        let power = self.power();
        [0, 1].map(|axis| self.steps[axis].bright_span(&power.sum_axis(ndarray::Axis(1 - axis)).to_vec()))
    }

    /// The highest power on the border, relative to the highest anywhere.
    pub fn edge_level_db(&self) -> f64 {
        let (power, [rows, columns]) = (self.power(), self.shape());
        let border = [power.row(0), power.row(rows - 1), power.column(0), power.column(columns - 1)];
        crate::math::power_to_db(
            border.iter().flatten().copied().fold(0.0, f64::max)
                / power.iter().copied().fold(f64::MIN_POSITIVE, f64::max),
        )
    }
}
