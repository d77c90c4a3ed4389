//! Least squares for the gains, held to a prior where the scan sees little.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rayon::prelude::*;

use super::flatten::Flattening;
use crate::array::ArrayModel;
use crate::math::iterative::conjugate_gradients;
use crate::math::linear::NormalEquations;
use crate::math::overdetermined::LinearMap;
use crate::math::random::Random;
use crate::math::{Complex64, ONE, ZERO, energy};

const TOLERANCE: f64 = 1e-6;
const MOST_IN_MATRIX: usize = 300;
/// Plane waves summed in one solve, which bounds its steps.
const WORK_PER_SOLVE: usize = 1_200_000;
const STEPS: [usize; 2] = [20, 80];

pub fn difference(a: &[Complex64], b: &[Complex64]) -> Vec<Complex64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Of L Lᴴ: the squared lengths of the columns of L⁻¹, which is lower triangular too.
fn inverse_diagonal(factor: &Cholesky<Complex64, Dyn>) -> impl Iterator<Item = f64> {
    let lower = factor.l_dirty();
    (0..lower.nrows()).map(move |first| {
        let mut column = DVector::from_fn(lower.nrows() - first, |row, _| if row == 0 { ONE } else { ZERO });
        lower.view_range(first.., first..).solve_lower_triangular_unchecked_mut(&mut column);
        column.norm_squared()
    })
}

/// A map, with its normal matrix where forming that is quicker than iterating.
pub struct Normal<'a> {
    pub map: Box<dyn LinearMap + 'a>,
    gram: Option<DMatrix<Complex64>>,
    flattening: Option<Flattening>,
    steps: usize,
}

impl<'a> Normal<'a> {
    /// `work` is the cost of using the map once, in plane waves.
    pub fn new(map: Box<dyn LinearMap + 'a>, array: &ArrayModel, work: usize) -> Self {
        let channels = array.len();
        let column = |channel: usize| {
            let mut gains = vec![ZERO; channels];
            gains[channel] = ONE;
            map.adjoint(&map.apply(&gains))
        };
        let gram = (channels <= MOST_IN_MATRIX).then(|| {
            DMatrix::from_vec(channels, channels, (0..channels).into_par_iter().flat_map_iter(column).collect())
        });
        let flattening =
            gram.is_none().then(|| Flattening::new(array, |gains| map.adjoint(&map.apply(gains)))).flatten();
        Self { map, gram, flattening, steps: (WORK_PER_SOLVE / work.max(1)).clamp(STEPS[0], STEPS[1]) }
    }
}

pub struct Ridge<'a> {
    pub map: &'a dyn LinearMap,
    design: &'a [f64],
    /// What is added to the normal matrix's diagonal.
    weights: Vec<f64>,
    factor: Option<Cholesky<Complex64, Dyn>>,
    flattening: Option<&'a Flattening>,
    steps: usize,
}

impl<'a> Ridge<'a> {
    /// `weight` is the variance of a reading, over that of a gain relative to its design.
    pub fn new(normal: &'a Normal, design: &'a [f64], weight: f64) -> Self {
        let weights: Vec<f64> = design.iter().map(|design| weight / (design * design)).collect();
        let factor = |mut gram: DMatrix<Complex64>| {
            weights.iter().enumerate().for_each(|(n, weight)| gram[(n, n)] += weight);
            gram.cholesky()
        };
        Self {
            map: &*normal.map,
            design,
            factor: normal.gram.clone().and_then(factor),
            weights,
            flattening: normal.flattening.as_ref(),
            steps: normal.steps,
        }
    }

    /// With the fewest steps, for a round whose gains only lead to the next.
    pub fn rough(self) -> Self {
        Self { steps: STEPS[0], ..self }
    }

    pub fn is_direct(&self) -> bool {
        self.factor.is_some()
    }

    /// The gains that best give these readings. What is not seen of them, or not reached in the steps, stays zero.
    pub fn solve(&self, readings: &[Complex64]) -> Vec<Complex64> {
        let right = self.map.adjoint(readings);
        if let Some(factor) = &self.factor {
            return factor.solve(&DVector::from_vec(right)).data.into();
        }
        let normal = |gains: &[Complex64]| -> Vec<Complex64> {
            let back = self.map.adjoint(&self.map.apply(gains));
            back.iter().zip(gains).zip(&self.weights).map(|((back, gain), weight)| back + gain * weight).collect()
        };
        let flat = |gains: &[Complex64]| self.flattening.map_or_else(|| gains.to_vec(), |own| own.apply(gains));
        flat(&conjugate_gradients(|gains| flat(&normal(&flat(gains))), &flat(&right), TOLERANCE, self.steps).0)
    }

    /// Sends random gains through the fit to see what it loses.
    fn unseen_by_trial(&self) -> Vec<f64> {
        let mut random = Random::new(0, 3);
        let gains: Vec<Complex64> = self.design.iter().map(|design| random.corner() * design).collect();
        // Noise takes more of a channel that is weak by design.
        let mut equations = NormalEquations::new(2);
        for ((gain, found), design) in gains.iter().zip(self.solve(&self.map.apply(&gains))).zip(self.design) {
            equations.add(&[1.0, design.powi(-2)], 1.0 - (found / gain).re, 1.0);
        }
        let parts = equations.solve_not_negative();
        self.design.iter().map(|design| parts[0] + parts[1] / (design * design)).collect()
    }

    /// For each channel, the share of a prior's variance that the fit leaves.
    pub fn unseen(&self) -> Vec<f64> {
        let shares = match &self.factor {
            Some(factor) => inverse_diagonal(factor).zip(&self.weights).map(|(own, weight)| own * weight).collect(),
            None => self.unseen_by_trial(),
        };
        shares.into_iter().map(|share: f64| share.clamp(1e-12, 0.999)).collect()
    }
}

/// The length of the vector of readings that gains of the design's size give.
pub fn level_of_design(map: &dyn LinearMap, design: &[f64]) -> f64 {
    let mut random = Random::new(0, 3);
    let gains: Vec<Complex64> = design.iter().map(|design| random.corner() * design).collect();
    (energy(&map.apply(&gains)) / 2.0).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_diagonal_is_that_of_the_whole_inverse() {
        let columns = DMatrix::from_vec(12, 7, Random::new(1, 0).complex_normals(84));
        let gram = columns.ad_mul(&columns);
        let whole = gram.clone().try_inverse().unwrap().diagonal();
        let found: Vec<f64> = inverse_diagonal(&gram.cholesky().unwrap()).collect();
        assert!(found.len() == 7 && found.iter().zip(&whole).all(|(own, whole)| (own - whole).norm() < 1e-12));
    }
}
