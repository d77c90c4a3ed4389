//! The error of each fitted weight, relative to the common factor that cannot be known.

use nalgebra::{DMatrix, DVector};

use super::misfit::Misfit;
use super::problem::Problem;
use super::scatter::Scatter;
use crate::array::Gain;
use crate::math::iterative::conjugate_gradients;
use crate::math::linear::invert;
use crate::math::random::Random;
use crate::math::stats::mean;
use crate::math::{Complex64, ONE, ZERO, best_factor, energy, unit};

/// Up to this many unknowns the whole covariance is worked out.
const MOST_FOR_A_MATRIX: usize = 150;
/// Simulated errors are drawn until there are this many, which fixes their level to about 1 %.
const SIMULATED_ERRORS: usize = 2000;

/// Each term's weight with its error; `None` if the readings do not determine them all.
pub fn weights_with_errors(
    problem: &Problem,
    x: &[Complex64],
    misfit: &Misfit,
    residual_spectra: &[Complex64],
) -> Option<Vec<Gain>> {
    let of_noise = if problem.unknowns() <= MOST_FOR_A_MATRIX { exact } else { simulated };
    let scatter = Scatter { problem, x, block_weights: &misfit.block_weights(), spectra: residual_spectra };
    let (gains, trend) = rayon::join(|| of_noise(problem, x, misfit), || scatter.trend());
    let mut gains = gains?;
    trend.into_iter().for_each(|trend| scatter.widen(&mut gains, trend));
    gains.iter().all(|gain| gain.variance().is_finite() && gain.value.is_finite()).then_some(gains)
}

fn real_parts(values: impl Iterator<Item = Complex64>) -> DVector<f64> {
    DVector::from_vec(values.flat_map(|value| [value.re, value.im]).collect())
}

/// The inverse of the Fisher information.
fn exact(problem: &Problem, x: &[Complex64], misfit: &Misfit) -> Option<Vec<Gain>> {
    let (terms, size) = (problem.operator.terms.len(), 2 * problem.unknowns());
    let (fields, components) = (problem.fields(x), problem.components() as usize);
    let mut jacobian = DMatrix::zeros(components * fields.len(), size);
    for unknown in 0..problem.unknowns() {
        let mut alone = vec![ZERO; problem.unknowns()];
        alone[unknown] = ONE;
        let moved = problem.fields(&alone);
        for (i, sample) in problem.samples.iter().enumerate() {
            let change =
                moved[i] * unit(fields[i]).conj() * f64::from(misfit.row_weights()[sample.row as usize]).sqrt();
            for (column, change) in [change, change * Complex64::I].into_iter().enumerate() {
                for (component, part) in [change.re, change.im].into_iter().take(components).enumerate() {
                    jacobian[(components * i + component, 2 * unknown + column)] = part;
                }
            }
        }
    }
    let mut information = jacobian.transpose() * &jacobian;
    let firm = information.diagonal().max();
    (0..size).for_each(|index| information[(index, index)] += 1e-10 * firm);
    if problem.is_power() {
        // Pins the common phase.
        let turn = real_parts(x.iter().map(|x| x * Complex64::I));
        information.ger(firm / turn.norm_squared().max(1e-300), &turn, &turn, 1.0);
    }
    let covariance = invert(information)?;
    let total = energy(&x[..terms]).max(1e-300);
    let sigma = |term: usize, way: Complex64| {
        // The error of this term in that direction, once the best common factor is taken out.
        let direction = way * unit(x[term]);
        let common = x[term].conj() * direction / total;
        let sensitivity = |i: usize| if i < terms { direction * f64::from(i == term) - x[i] * common } else { ZERO };
        let sensitivity = real_parts((0..problem.unknowns()).map(sensitivity));
        sensitivity.dot(&(&covariance * &sensitivity)).max(0.0).sqrt()
    };
    Some(
        (0..terms)
            .map(|term| Gain { value: x[term], sigma_along: sigma(term, ONE), sigma_across: sigma(term, Complex64::I) })
            .collect(),
    )
}

/// Each channel's own information gives the shape of the errors; solving for simulated noise gives their level.
fn simulated(problem: &Problem, x: &[Complex64], misfit: &Misfit) -> Option<Vec<Gain>> {
    let operator = &problem.operator;
    let (terms, row_weights, block_weights) = (operator.terms.len(), misfit.row_weights(), misfit.block_weights());
    let (mut shapes, energies) = (Vec::with_capacity(terms), operator.column_energies(&block_weights));
    for channel in operator.terms.chunk_by(|a, b| a.channel == b.channel) {
        match channel {
            [_] => shapes.push(energies[shapes.len()].recip()),
            _ => shapes
                .extend(invert(operator.gram(channel, &block_weights))?.diagonal().iter().map(|variance| variance.re)),
        }
    }
    // Powers see only the part of a change that lies along the field.
    let mut directions = if problem.is_power() { operator.apply(x) } else { Vec::new() };
    directions
        .iter_mut()
        .zip(row_weights)
        .for_each(|(field, &weight)| *field = unit(*field) * f64::from(weight).sqrt());
    let weigh = |_: &mut (), row: usize, changes: &mut [Complex64]| match directions
        .get(row..)
        .filter(|_| problem.is_power())
    {
        Some(ways) => changes.iter_mut().zip(ways).for_each(|(change, way)| *change = way * (way.conj() * *change).re),
        None => changes.iter_mut().zip(&row_weights[row..]).for_each(|(change, &weight)| *change *= f64::from(weight)),
    };
    let scales = misfit.scales();
    let scaled = |x: &[Complex64]| x.iter().zip(&scales).map(|(x, scale)| x * scale).collect::<Vec<_>>();
    let (mut back, mut level) = (vec![ZERO; operator.unknowns()], 0.0);
    let draws = SIMULATED_ERRORS.div_ceil(terms);
    for draw in 0..draws {
        // Only the noise's variance matters, so random signs do as well as the normal law.
        let put_noise = |_: &mut (), first: usize, fields: &mut [Complex64]| {
            let mut random = Random::new(draw as u64, first as u64);
            for (row, field) in (first..).zip(fields) {
                let corner = random.corner();
                *field = directions
                    .get(row)
                    .map_or_else(|| corner * f64::from(row_weights[row]).sqrt(), |way| way * corner.re);
            }
        };
        operator.round_trip(x, &mut back, || (), put_noise);
        let pull = scaled(&back);
        let information = |change: &[Complex64]| {
            operator.round_trip(&scaled(change), &mut back, || (), weigh);
            scaled(&back)
        };
        let (error, converged) =
            conjugate_gradients(information, &pull, if problem.is_large() { 1.5e-2 } else { 3e-3 }, 1000);
        let error = converged.then(|| scaled(&error))?;
        let common = best_factor(&x[..terms], &error[..terms]);
        level += mean((0..terms).map(|term| (error[term] - common * x[term]).norm_sqr() / 2.0 / shapes[term]))?
            / draws as f64;
    }
    Some(x.iter().zip(shapes).map(|(&value, shape)| Gain::new(value, (level * shape).sqrt())).collect())
}
