//! The array factor, and its adjoint, on a grid of wave vectors. Pairs are (y, x).

use ndarray::Array2;

use crate::array::ArrayModel;
use crate::math::Complex64;
use crate::math::waves::Waves;

pub enum Sources {
    /// The sum splits into one along y and one along x: each axis has exp(jkr) by wave number, then line.
    Lattice {
        cells: Vec<[usize; 2]>,
        turns: [Array2<Complex64>; 2],
    },
    Free {
        waves: Waves,
        ks: [Vec<f64>; 2],
    },
}

impl Sources {
    /// `None` if the array spans too many wavelengths.
    pub fn new(array: &ArrayModel, ks: [Vec<f64>; 2]) -> Option<Self> {
        let waves = array.waves(ks.each_ref().map(|along| along.iter().map(|k| k.abs()).fold(0.0, f64::max)))?;
        let Some((cells, first_mm, step_mm)) = waves.lattice() else { return Some(Self::Free { waves, ks }) };
        let turns = [0, 1].map(|axis| {
            let lines = cells.iter().map(|cell| cell[axis] + 1).max().unwrap_or(0);
            Array2::from_shape_fn((ks[axis].len(), lines), |(wave, line)| {
                Complex64::cis(ks[axis][wave] * (first_mm[axis] + line as f64 * step_mm[axis]))
            })
        });
        Some(Self::Lattice { cells: cells.to_vec(), turns })
    }

    pub fn factors(&self, gains: &[Complex64]) -> Array2<Complex64> {
        match self {
            Self::Lattice { cells, turns: [down, across] } => {
                let mut grid = Array2::zeros((down.ncols(), across.ncols()));
                cells.iter().zip(gains).for_each(|(&cell, &gain)| grid[cell] = gain);
                down.dot(&grid.dot(&across.t()))
            }
            Self::Free { waves, ks: [down, across] } => {
                let prepared = waves.prepare(gains);
                Array2::from_shape_fn((down.len(), across.len()), |(row, column)| {
                    waves.at(&prepared, [down[row], across[column]])
                })
            }
        }
    }

    pub fn adjoint(&self, mut factors: Array2<Complex64>) -> Vec<Complex64> {
        match self {
            Self::Lattice { cells, turns: [down, across] } => {
                factors.mapv_inplace(|factor| factor.conj());
                let grid = down.t().dot(&factors).dot(across);
                cells.iter().map(|&cell| grid[cell].conj()).collect()
            }
            Self::Free { waves, ks: [down, across] } => waves
                .adjoint(factors.indexed_iter().map(|((row, column), &factor)| ([down[row], across[column]], factor))),
        }
    }
}
