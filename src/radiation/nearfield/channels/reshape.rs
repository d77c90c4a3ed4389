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

pub struct Reshaped<'a> {
    pub radiator: Radiator<'a>,
    /// By how much each gain moves with that step.
    pub moves: Vec<Complex64>,
    /// And the factor that all of them take after that.
    pub factor: Complex64,
    /// Of each gain, from what is still unknown of the terms.
    pub variances: Vec<f64>,
}

/// What a term does to the readings.
struct Column {
    change: Vec<Complex64>,
    /// The gains that do the same as nearly as they can, and what they leave.
    like: Vec<Complex64>,
    left: Vec<Complex64>,
}

/// `gains` are the best for this `radiator`, and give the `fitted` readings. A reading has the variance `noise`.
pub fn step<'a>(
    measured: &dyn Measured,
    radiator: &Radiator<'a>,
    ridge: &Ridge,
    [gains, fitted]: [&[Complex64]; 2],
    noise: f64,
) -> Option<Reshaped<'a>> {
    let column = |term: usize| {
        let mut nudged = *radiator;
        nudged.terms[term] += NUDGE;
        let mut change: Vec<Complex64> =
            measured.map(&nudged).apply(gains).iter().zip(fitted).map(|(new, old)| (new - old) / NUDGE).collect();
        // A factor common to all gains is free.
        let common = best_factor(fitted, &change);
        change.iter_mut().zip(fitted).for_each(|(change, fitted)| *change -= common * fitted);
        let like = ridge.solve(&change);
        (Column { left: difference(&change, &ridge.map.apply(&like)), change, like }, common)
    };
    let (columns, commons): (Vec<Column>, Vec<Complex64>) = (0..TERMS).into_par_iter().map(column).unzip();

    // Unknown 2n is the real part of term n, and 2n + 1 the imaginary one.
    let way = |unknown: usize| [ONE, Complex64::I][unknown % 2];
    let prior = |unknown: usize| radiator.prior_sigmas(unknown / 2)[unknown % 2].powi(-2);
    let products = DMatrix::from_fn(TERMS, TERMS, |i, j| inner(&columns[i].change, &columns[j].left));
    let products = &products + products.adjoint();
    let gram = DMatrix::from_fn(2 * TERMS, 2 * TERMS, |i, j| {
        (way(i).conj() * products[(i / 2, j / 2)] * way(j)).re / noise + if i == j { prior(i) } else { 0.0 }
    });
    let residuals = difference(measured.readings(), fitted);
    let moment = DVector::from_fn(2 * TERMS, |i, _| {
        2.0 * (way(i).conj() * inner(&columns[i / 2].change, &residuals)).re / noise
            - prior(i) * (way(i).conj() * radiator.terms[i / 2]).re
    });
    let covariance = gram.cholesky()?.inverse();
    let step = &covariance * moment;
    let step = &step / (step.amax() / LONGEST_STEP).max(1.0);

    let common: Complex64 = (0..2 * TERMS).map(|i| way(i) * commons[i / 2] * step[i]).sum();
    let mut reshaped =
        Reshaped { radiator: *radiator, moves: Vec::new(), factor: (-common).exp(), variances: Vec::new() };
    (0..2 * TERMS).for_each(|i| reshaped.radiator.terms[i / 2] += way(i) * step[i]);
    for channel in 0..gains.len() {
        let slopes = DVector::from_fn(2 * TERMS, |i, _| way(i) * columns[i / 2].like[channel]);
        let [real, imaginary] = [slopes.map(|slope| slope.re), slopes.map(|slope| slope.im)];
        reshaped.moves.push(-Complex64::new(real.dot(&step), imaginary.dot(&step)));
        reshaped.variances.push(real.dot(&(&covariance * &real)) + imaginary.dot(&(&covariance * &imaginary)));
    }
    Some(reshaped)
}
