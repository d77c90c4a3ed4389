//! A preconditioner. A plane sees waves that graze the aperture far more strongly than others, which slows iteration. On
//! a lattice, a filter evens that out.

use ndarray::Array2;

use crate::array::ArrayModel;
use crate::math::fourier::{Fourier2, Sign, fast_size};
use crate::math::stats::{least_by, mean};
use crate::math::{Complex64, ONE, ZERO};

/// Of the mean. Waves that are seen more faintly are raised no further, so that those not seen at all stay out.
const FLOOR: f64 = 0.1;

pub struct Flattening {
    cells: Vec<[usize; 2]>,
    fourier: Fourier2,
    filter: Array2<f64>,
}

impl Flattening {
    /// The filter is near the inverse root of the operator `normal`, going by what that makes of the middle channel.
    pub fn new(array: &ArrayModel, normal: impl Fn(&[Complex64]) -> Vec<Complex64>) -> Option<Self> {
        array.lattice.as_ref()?;
        let cells = array.waves([0.0; 2])?.lattice()?.0.to_vec();
        let sides = [0, 1].map(|axis| cells.iter().map(|cell| cell[axis] + 1).max().unwrap_or(1));
        let fourier = Fourier2::new(sides.map(|side| fast_size(2 * side)));
        let off_middle = |&n: &usize| (cells[n][0].abs_diff(sides[0] / 2) + cells[n][1].abs_diff(sides[1] / 2)) as f64;
        let (middle, mut gains) = (least_by(0..cells.len(), off_middle)?, vec![ZERO; cells.len()]);
        gains[middle] = ONE;
        let mut grid = Array2::zeros(fourier.shape);
        for (cell, value) in cells.iter().zip(normal(&gains)) {
            // A triangular window keeps the spectrum from going far under zero.
            let window =
                [0, 1].map(|axis| 1.0 - cell[axis].abs_diff(cells[middle][axis]) as f64 / (sides[axis] / 2 + 1) as f64);
            let offset =
                [0, 1].map(|axis| (cell[axis] + fourier.shape[axis] - cells[middle][axis]) % fourier.shape[axis]);
            grid[offset] = value * window[0].max(0.0) * window[1].max(0.0);
        }
        fourier.transform(&mut grid, Sign::Plus);
        let level = mean(grid.iter().map(|power| power.re)).filter(|&level| level > 0.0)?;
        let filter = grid.map(|power| (power.re.max(0.0) / level + FLOOR).sqrt().recip() / grid.len() as f64);
        Some(Self { cells, fourier, filter })
    }

    pub fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let mut grid = Array2::zeros(self.fourier.shape);
        self.cells.iter().zip(gains).for_each(|(&cell, &gain)| grid[cell] = gain);
        self.fourier.transform(&mut grid, Sign::Plus);
        grid.zip_mut_with(&self.filter, |wave, factor| *wave *= factor);
        self.fourier.transform(&mut grid, Sign::Minus);
        self.cells.iter().map(|&cell| grid[cell]).collect()
    }
}
