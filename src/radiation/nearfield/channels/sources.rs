//! The array factor, and its adjoint, on a grid of wave vectors. Pairs are (y, x).

use ndarray::Array2;

use crate::array::ArrayModel;
use crate::math::Complex64;
use crate::math::chirp::{Chirp, Line};
use crate::math::waves::Waves;

pub enum Sources {
    /// The sum splits into one along y and one along x.
    Lattice {
        cells: Vec<[usize; 2]>,
        shape: [usize; 2],
        to_waves: Box<[Chirp; 2]>,
        to_cells: Box<[Chirp; 2]>,
    },
    Free {
        waves: Waves,
        ks: [Line; 2],
    },
}

impl Sources {
    /// `None` if the array spans too many wavelengths.
    pub fn new(array: &ArrayModel, ks: [Line; 2]) -> Option<Self> {
        let waves = array.waves(ks.map(|along| along.first.abs().max(along.at(along.count - 1).abs())))?;
        let Some((cells, first_mm, step_mm)) = waves.lattice() else { return Some(Self::Free { waves, ks }) };
        let shape = [0, 1].map(|axis| cells.iter().map(|cell| cell[axis] + 1).max().unwrap_or(1));
        let places_mm = |axis: usize| Line { first: first_mm[axis], step: step_mm[axis], count: shape[axis] };
        Some(Self::Lattice {
            cells: cells.to_vec(),
            shape,
            to_waves: Box::new([0, 1].map(|axis| Chirp::new(places_mm(axis), ks[axis]))),
            to_cells: Box::new([0, 1].map(|axis| Chirp::new(ks[axis].negated(), places_mm(axis)))),
        })
    }

    pub fn factors(&self, gains: &[Complex64]) -> Array2<Complex64> {
        match self {
            Self::Lattice { cells, shape, to_waves, .. } => {
                let mut grid = Array2::zeros(*shape);
                cells.iter().zip(gains).for_each(|(&cell, &gain)| grid[cell] = gain);
                to_waves[1].of_rows(to_waves[0].of_rows(grid.t()).t())
            }
            Self::Free { waves, ks: [down, across] } => {
                let prepared = waves.prepare(gains);
                Array2::from_shape_fn((down.count, across.count), |(row, column)| {
                    waves.at(&prepared, [down.at(row), across.at(column)])
                })
            }
        }
    }

    pub fn adjoint(&self, factors: Array2<Complex64>) -> Vec<Complex64> {
        match self {
            Self::Lattice { cells, to_cells, .. } => {
                let by_column = to_cells[0].of_rows(to_cells[1].of_rows(factors.view()).t());
                cells.iter().map(|&[row, column]| by_column[[column, row]]).collect()
            }
            Self::Free { waves, ks: [down, across] } => {
                let each = factors.indexed_iter();
                waves.adjoint(each.map(|((row, column), &factor)| ([down.at(row), across.at(column)], factor)))
            }
        }
    }
}
