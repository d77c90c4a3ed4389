//! The "exponential of a semicircle" kernel of Barnett, Magland and af Klinteberg, for moving values between a grid and
//! points off it. With a grid twice as fine as the band needs, the error is about 1e-7.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};
use ndarray::Array2;

use super::quadrature::gauss_legendre;
use super::{Complex64, ZERO};

/// In cells.
pub const WIDTH: usize = 8;
const TERMS: usize = 10;

fn exact(cells: f64) -> f64 {
    (2.3 * WIDTH as f64 * ((1.0 - (2.0 * cells / WIDTH as f64).powi(2)).max(0.0).sqrt() - 1.0)).exp()
}

/// The polynomial through a function at the Chebyshev nodes of −1 to 1, its highest term first.
fn polynomial(function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    let node = |i: usize| (PI * (i as f64 + 0.5) / TERMS as f64).cos();
    let powers = DMatrix::from_fn(TERMS, TERMS, |i, term| node(i).powi((TERMS - 1 - term) as i32));
    let terms = powers.lu().solve(&DVector::from_fn(TERMS, |i, _| function(node(i))));
    std::array::from_fn(|term| terms.as_ref().map_or(0.0, |terms| terms[term]))
}

/// By term, then cell.
static PIECES: LazyLock<[[f64; WIDTH]; TERMS]> = LazyLock::new(|| {
    let pieces: [_; WIDTH] =
        std::array::from_fn(|cell| polynomial(|t| exact(cell as f64 + 0.5 - WIDTH as f64 / 2.0 - t / 2.0)));
    std::array::from_fn(|term| pieces.map(|piece| piece[term]))
});

static CORRECTION: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    let nodes = gauss_legendre(60, 0.0, WIDTH as f64 / 2.0);
    let transform = |rad_per_cell: f64| {
        nodes.iter().map(|(x, weight)| 2.0 * weight * exact(*x) * (rad_per_cell * x).cos()).sum::<f64>()
    };
    polynomial(|t| transform(FRAC_PI_2 * ((t + 1.0) / 2.0).sqrt()).recip())
});

/// One over the kernel's Fourier transform, up to π/2 radians a cell.
pub fn correction(rad_per_cell: f64) -> f64 {
    let t = 2.0 * (rad_per_cell / FRAC_PI_2).powi(2) - 1.0;
    CORRECTION.iter().fold(0.0, |sum, term| sum * t + term)
}

/// The cells of a periodic axis that a point touches, and the kernel there.
#[inline]
fn footprint(place: f64, size: usize) -> ([usize; WIDTH], [f64; WIDTH]) {
    let below = place.floor();
    let (t, mut weights) = (2.0 * (place - below) - 1.0, [0.0; WIDTH]);
    for terms in &*PIECES {
        weights = std::array::from_fn(|cell| weights[cell] * t + terms[cell]);
    }
    let first = (below as i64 + 1 - WIDTH as i64 / 2).rem_euclid(size as i64) as usize;
    (std::array::from_fn(|cell| if first + cell < size { first + cell } else { first + cell - size }), weights)
}

/// Σ grid × kernel around a place (row, column) given in cells. The grid is periodic, and at least `WIDTH` wide.
#[inline]
pub fn gather(grid: &Array2<Complex64>, place: [f64; 2]) -> Complex64 {
    let ((rows, row_weights), (columns, column_weights)) =
        (footprint(place[0], grid.nrows()), footprint(place[1], grid.ncols()));
    let (cells, mut sums) = (grid.as_slice().unwrap_or_default(), [ZERO; WIDTH]);
    for (row, weight) in rows.into_iter().zip(row_weights) {
        let line = &cells[row * grid.ncols()..][..grid.ncols()];
        match line.get(columns[0]..columns[0] + WIDTH) {
            Some(run) => sums.iter_mut().zip(run).for_each(|(sum, value)| *sum += value * weight),
            None => sums.iter_mut().zip(columns).for_each(|(sum, column)| *sum += line[column] * weight),
        }
    }
    sums.iter().zip(column_weights).map(|(sum, weight)| sum * weight).sum()
}

/// The adjoint of [`gather`].
#[inline]
pub fn spread(grid: &mut Array2<Complex64>, place: [f64; 2], value: Complex64) {
    let width = grid.ncols();
    let ((rows, row_weights), (columns, column_weights)) =
        (footprint(place[0], grid.nrows()), footprint(place[1], width));
    let (cells, parts) = (grid.as_slice_mut().unwrap_or_default(), column_weights.map(|weight| value * weight));
    for (row, weight) in rows.into_iter().zip(row_weights) {
        let line = &mut cells[row * width..][..width];
        match line.get_mut(columns[0]..columns[0] + WIDTH) {
            Some(run) => run.iter_mut().zip(parts).for_each(|(cell, part)| *cell += part * weight),
            None => columns.into_iter().zip(parts).for_each(|(column, part)| line[column] += part * weight),
        }
    }
}
