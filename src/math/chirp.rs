//! The chirp-z transform: sums of waves from evenly spaced places to evenly spaced wave numbers, with any two steps.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use rustfft::Fft;

use super::fourier::{Sign, fast_size, plan};
use super::{Complex64, ZERO};

/// `count` values from `first` on.
#[derive(Clone, Copy)]
pub struct Line {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Line {
    pub fn at(&self, place: usize) -> f64 {
        self.first + place as f64 * self.step
    }

    pub fn negated(self) -> Self {
        Self { first: -self.first, step: -self.step, ..self }
    }
}

/// out(p) = Σ in(m) exp(j from(m) × to(p)). Since 2mp = m² + p² − (p − m)², that is a convolution (Bluestein).
pub struct Chirp {
    before: Vec<Complex64>,
    spectrum: Vec<Complex64>,
    after: Vec<Complex64>,
    forth: Arc<dyn Fft<f64>>,
    back: Arc<dyn Fft<f64>>,
}

impl Chirp {
    pub fn new(from: Line, to: Line) -> Self {
        let size = fast_size(from.count + to.count - 1);
        let chirp_rad = |place: usize| from.step * to.step * (place as f64).powi(2) / 2.0;
        // Cells beyond the last output stand for p − m under zero.
        let kernel = |cell: usize| Complex64::cis(-chirp_rad(if cell < to.count { cell } else { size - cell }));
        let mut spectrum: Vec<Complex64> = (0..size).map(|cell| kernel(cell) / size as f64).collect();
        let forth = plan(size, Sign::Minus);
        forth.process(&mut spectrum);
        Self {
            before: (0..from.count).map(|m| Complex64::cis(m as f64 * from.step * to.first + chirp_rad(m))).collect(),
            after: (0..to.count).map(|p| Complex64::cis(from.first * to.at(p) + chirp_rad(p))).collect(),
            spectrum,
            forth,
            back: plan(size, Sign::Plus),
        }
    }

    pub fn of_rows(&self, grid: ArrayView2<Complex64>) -> Array2<Complex64> {
        let mut sums = Array2::zeros((grid.nrows(), self.after.len()));
        let mut line = vec![ZERO; self.spectrum.len()];
        let mut scratch = vec![ZERO; self.forth.get_inplace_scratch_len().max(self.back.get_inplace_scratch_len())];
        for (row, mut sums) in grid.rows().into_iter().zip(sums.rows_mut()) {
            line.fill(ZERO);
            for (m, factor) in self.before.iter().enumerate() {
                line[m] = row[m] * factor;
            }
            self.forth.process_with_scratch(&mut line, &mut scratch);
            line.iter_mut().zip(&self.spectrum).for_each(|(cell, factor)| *cell *= factor);
            self.back.process_with_scratch(&mut line, &mut scratch);
            for (p, factor) in self.after.iter().enumerate() {
                sums[p] = line[p] * factor;
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn agrees_with_the_direct_sum() {
        for (inputs, outputs) in [(1, 1), (1, 9), (9, 1), (13, 140), (301, 17)] {
            let from = Line { first: -71.0, step: 16.3, count: inputs };
            let to = Line { first: 0.25, step: -0.0037, count: outputs };
            let grid = Array2::from_shape_vec((2, inputs), Random::new(1, 0).complex_normals(2 * inputs)).unwrap();
            let sums = Chirp::new(from, to).of_rows(grid.view());
            assert_eq!(sums.dim(), (2, outputs));
            for ((row, p), sum) in sums.indexed_iter() {
                let terms = (0..inputs).map(|m| grid[[row, m]] * Complex64::cis(from.at(m) * to.at(p)));
                assert!((terms.sum::<Complex64>() - sum).norm() < 1e-9, "{inputs} to {outputs}");
            }
        }
    }
}
