//! One Gauss-Newton step in the radiator's terms, with the gains following.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::fit::Measured;
use super::radiator::{Radiator, TERMS};
use super::ridge::{Ridge, difference};
use crate::math::{Complex64, ONE, best_factor, inner};

const NUDGE: f64 = 1e-3;
/// The pattern is nearly linear in a term over this much.
const LONGEST_STEP: f64 = 1.0;
const CURVATURE_REACH: f64 = 0.35;

pub struct Reshaped<'a> {
    pub radiator: Radiator<'a>,
    /// By how much each gain moves with that step.
    pub moves: Vec<Complex64>,
    /// And the factor that all of them take after that.
    pub factor: Complex64,
    /// Of each gain, from what is still unknown of the terms.
    pub variances: Vec<f64>,
}

/// How far the gains can stand in for each term. Finding that takes a solve for each, and it changes slowly.
#[derive(Clone)]
pub struct Curvature {
    /// Where it was found.
    terms: [Complex64; TERMS],
    /// By term, the gains that do the same to the readings as nearly as they can.
    like: Vec<Vec<Complex64>>,
    /// Twice the inner products of what those leave.
    products: DMatrix<Complex64>,
}

impl Curvature {
    /// `changes` are what each term does to the readings.
    fn new(radiator: &Radiator, ridge: &Ridge, changes: &[Vec<Complex64>]) -> Self {
        let with_left = |change: &Vec<Complex64>| {
            let like = ridge.solve(change);
            (difference(change, &ridge.map.apply(&like)), like)
        };
        let (left, like): (Vec<_>, Vec<_>) = changes.par_iter().map(with_left).unzip();
        let products = DMatrix::from_fn(TERMS, TERMS, |i, j| inner(&changes[i], &left[j]));
        Self { terms: radiator.terms, like, products: &products + products.adjoint() }
    }

    fn holds_for(&self, radiator: &Radiator) -> bool {
        self.terms.iter().zip(radiator.terms).all(|(own, now)| (own - now).norm() < CURVATURE_REACH)
    }
}

/// `gains` are the best for this `radiator`, and give the `fitted` readings. A reading has the variance `noise`.
pub fn step<'a>(
    measured: &dyn Measured,
    radiator: &Radiator<'a>,
    ridge: &Ridge,
    [gains, fitted]: [&[Complex64]; 2],
    noise: f64,
    curvature: &mut Option<Curvature>,
) -> Option<Reshaped<'a>> {
    let change = |term: usize| {
        let mut nudged = *radiator;
        nudged.terms[term] += NUDGE;
        let mut change: Vec<Complex64> =
            measured.map(&nudged).apply(gains).iter().zip(fitted).map(|(new, old)| (new - old) / NUDGE).collect();
        // A factor common to all gains is free.
        let common = best_factor(fitted, &change);
        change.iter_mut().zip(fitted).for_each(|(change, fitted)| *change -= common * fitted);
        (change, common)
    };
    let (changes, commons): (Vec<Vec<Complex64>>, Vec<Complex64>) = (0..TERMS).into_par_iter().map(change).unzip();
    curvature.take_if(|own| ridge.is_direct() || !own.holds_for(radiator));
    let Curvature { like, products, .. } = curvature.get_or_insert_with(|| Curvature::new(radiator, ridge, &changes));

    // Unknown 2n is the real part of term n, and 2n + 1 the imaginary one.
    let way = |unknown: usize| [ONE, Complex64::I][unknown % 2];
    let prior = |unknown: usize| radiator.prior_sigmas(unknown / 2)[unknown % 2].powi(-2);
    let gram = DMatrix::from_fn(2 * TERMS, 2 * TERMS, |i, j| {
        (way(i).conj() * products[(i / 2, j / 2)] * way(j)).re / noise + if i == j { prior(i) } else { 0.0 }
    });
    let residuals = difference(measured.readings(), fitted);
    let moment = DVector::from_fn(2 * TERMS, |i, _| {
        2.0 * (way(i).conj() * inner(&changes[i / 2], &residuals)).re / noise
            - prior(i) * (way(i).conj() * radiator.terms[i / 2]).re
    });
    let covariance = gram.cholesky()?.inverse();
    let step = &covariance * moment;
    let step = &step / (step.amax() / LONGEST_STEP).max(1.0);

    let common: Complex64 = (0..2 * TERMS).map(|i| way(i) * commons[i / 2] * step[i]).sum();
    let mut reshaped =
        Reshaped { radiator: *radiator, moves: Vec::new(), factor: (-common).exp(), variances: Vec::new() };
    (0..2 * TERMS).for_each(|i| reshaped.radiator.terms[i / 2] += way(i) * step[i]);
    let slopes = (0..gains.len()).map(|channel| DVector::from_fn(2 * TERMS, |i, _| way(i) * like[i / 2][channel]));
    for slopes in slopes {
        let [real, imaginary] = [slopes.map(|slope| slope.re), slopes.map(|slope| slope.im)];
        reshaped.moves.push(-Complex64::new(real.dot(&step), imaginary.dot(&step)));
        reshaped.variances.push(real.dot(&(&covariance * &real)) + imaginary.dot(&(&covariance * &imaginary)));
    }
    like.iter_mut().flatten().for_each(|gain| *gain *= reshaped.factor);
    Some(reshaped)
}
