//! Fourier transforms over a grid. Axis 0 is the row (y) and axis 1 the column (x).

use std::sync::Arc;

use ndarray::{Array2, ArrayRef2, Axis, s};
use rayon::prelude::*;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::{Complex64, ZERO};

/// Lines transformed together, so that columns are fetched a cache line at a time.
const LINES_PER_TASK: usize = 16;
const LEAST_SHARED_CELLS: usize = 30_000;

/// The least size from `size` on that has only small factors.
pub fn fast_size(size: usize) -> usize {
    let is_smooth = |&size: &usize| {
        [2, 3, 5].iter().fold(size, |rest, factor| {
            (0..64).fold(rest, |rest, _| if rest.is_multiple_of(*factor) { rest / factor } else { rest })
        }) == 1
    };
    (size.max(1)..).find(is_smooth).unwrap_or(size)
}

/// The frequency of a bin, from −size/2 up to but not including size/2.
pub fn signed_bin(bin: usize, size: usize) -> f64 {
    if 2 * bin < size { bin as f64 } else { bin as f64 - size as f64 }
}

/// out[p] = Σ in[m] exp(±2πj mp/size), unscaled.
#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    Plus,
    Minus,
}

pub fn plan(size: usize, sign: Sign) -> Arc<dyn Fft<f64>> {
    FftPlanner::new().plan_fft(size, if sign == Sign::Plus { FftDirection::Inverse } else { FftDirection::Forward })
}

/// Transforms every line that runs along `axis`.
pub fn transform_along(grid: &mut ArrayRef2<Complex64>, axis: usize, fft: &dyn Fft<f64>) {
    let (length, is_large) = (grid.len_of(Axis(axis)), grid.len() >= LEAST_SHARED_CELLS);
    let bundles: Vec<_> = grid.axis_chunks_iter_mut(Axis(1 - axis), LINES_PER_TASK).collect();
    let buffers = || (vec![ZERO; LINES_PER_TASK * length], vec![ZERO; fft.get_inplace_scratch_len()]);
    let transform = |(lines, scratch): &mut (Vec<Complex64>, Vec<Complex64>),
                     mut bundle: ndarray::ArrayViewMut2<Complex64>| {
        if let Some(rows) = bundle.as_slice_mut().filter(|_| axis == 1) {
            return fft.process_with_scratch(rows, scratch);
        }
        let lines = &mut lines[..bundle.len()];
        for (place, across) in bundle.axis_iter(Axis(axis)).enumerate() {
            across.iter().enumerate().for_each(|(line, &value)| lines[line * length + place] = value);
        }
        fft.process_with_scratch(lines, scratch);
        for (place, mut across) in bundle.axis_iter_mut(Axis(axis)).enumerate() {
            across.iter_mut().enumerate().for_each(|(line, value)| *value = lines[line * length + place]);
        }
    };
    if is_large {
        bundles.into_par_iter().for_each_init(buffers, transform);
    } else {
        let mut buffers = buffers();
        bundles.into_iter().for_each(|bundle| transform(&mut buffers, bundle));
    }
}

pub struct Fourier2 {
    pub shape: [usize; 2],
    /// By sign, then axis.
    plans: [[Arc<dyn Fft<f64>>; 2]; 2],
}

impl Fourier2 {
    pub fn new(shape: [usize; 2]) -> Self {
        Self { shape, plans: [Sign::Plus, Sign::Minus].map(|sign| shape.map(|size| plan(size, sign))) }
    }

    pub fn transform(&self, grid: &mut Array2<Complex64>, sign: Sign) {
        self.plans[sign as usize].iter().enumerate().for_each(|(axis, fft)| transform_along(grid, axis, fft.as_ref()));
    }

    /// For a grid that is zero beyond its first few `columns`.
    pub fn transform_from(&self, grid: &mut Array2<Complex64>, columns: usize, sign: Sign) {
        let [down, across] = &self.plans[sign as usize];
        transform_along(&mut grid.slice_mut(s![.., ..columns]), 0, down.as_ref());
        transform_along(grid, 1, across.as_ref());
    }

    /// Only the first few `columns` are right afterwards.
    pub fn transform_to(&self, grid: &mut Array2<Complex64>, columns: usize, sign: Sign) {
        let [down, across] = &self.plans[sign as usize];
        transform_along(grid, 1, across.as_ref());
        transform_along(&mut grid.slice_mut(s![.., ..columns]), 0, down.as_ref());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn agrees_with_the_direct_sum_at_odd_and_prime_sizes() {
        for shape in [[1, 7], [13, 1], [9, 17], [211, 149]] {
            let input = Array2::from_shape_vec(shape, Random::new(1, 0).complex_normals(shape[0] * shape[1])).unwrap();
            let mut fast = input.clone();
            Fourier2::new(shape).transform(&mut fast, Sign::Minus);
            let (p, q) = (shape[0] * 2 / 3, shape[1] * 4 / 5);
            let turns = |m: usize, n: usize| (m * p) as f64 / shape[0] as f64 + (n * q) as f64 / shape[1] as f64;
            let direct: Complex64 =
                input.indexed_iter().map(|((m, n), x)| x * Complex64::cis(-std::f64::consts::TAU * turns(m, n))).sum();
            assert!((direct - fast[[p, q]]).norm() < 1e-9, "{shape:?}");
        }
        assert_eq!([7, 97, 2002].map(fast_size), [8, 100, 2025]);
    }
}
