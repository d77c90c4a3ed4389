//! The error of each fitted weight, relative to the common factor that cannot be known.

use nalgebra::{DMatrix, DVector};

use super::misfit::Misfit;
use super::prior::Prior;
use super::problem::Problem;
use super::scatter::Scatter;
use crate::array::Gain;
use crate::error::{Result, refuse};
use crate::math::iterative::conjugate_gradients;
use crate::math::linear::invert;
use crate::math::random::Random;
use crate::math::stats::mean;
use crate::math::{Complex64, ONE, ZERO, add_scaled, best_factor, energy, unit};

/// Up to this many unknowns the whole covariance is worked out.
const MOST_FOR_A_MATRIX: usize = 150;
/// Simulated errors are drawn until there are this many, which fixes their level to about 1 %.
const SIMULATED_ERRORS: usize = 2000;
/// The same for the gains in a fit of every code, whose draws take longer. It fixes their level to about 3 %.
const SIMULATED_GAINS: usize = 300;

/// Each term's weight with its error.
pub fn weights_with_errors(
    problem: &Problem,
    x: &[Complex64],
    misfit: &Misfit,
    residual_spectra: &[Complex64],
) -> Result<Vec<Gain>> {
    let of_noise = || match &problem.prior {
        _ if problem.unknowns() <= MOST_FOR_A_MATRIX => exact(problem, x, misfit),
        Some(prior) => simulated_with_prior(problem, prior, x, misfit),
        None => simulated(problem, x, misfit),
    };
    let scatter = Scatter { problem, x, block_weights: &misfit.block_weights(), spectra: residual_spectra };
    let (mut gains, trend) = rayon::join(of_noise, || scatter.trend());
    gains.iter_mut().zip(trend).for_each(|(gains, trend)| scatter.widen(gains, trend));
    match gains.filter(|gains| gains.iter().all(|gain| gain.variance().is_finite() && gain.value.is_finite())) {
        Some(gains) => Ok(gains),
        None => refuse!("the readings do not determine every channel: take more of them, in more varied states"),
    }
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
    if let Some(prior) = &problem.prior {
        for (column, part) in [ONE, Complex64::I].into_iter().enumerate() {
            for (unknown, restoring) in prior.stiffness.of(&vec![part; x.len()]).into_iter().enumerate() {
                information[(2 * unknown, 2 * unknown + column)] += restoring.re;
                information[(2 * unknown + 1, 2 * unknown + column)] += restoring.im;
            }
        }
    }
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
    let weight = |term: usize| {
        let [sigma_along, sigma_across] = [ONE, Complex64::I].map(|way| sigma(term, way));
        match problem.prior.is_some() && problem.operator.terms[term].shape > 0 {
            true => Gain::new(x[term], sigma_along.hypot(sigma_across) / 2f64.sqrt()),
            false => Gain { value: x[term], sigma_along, sigma_across },
        }
    };
    Some((0..terms).map(weight).collect())
}

/// Each channel's own information gives the shape of the errors; solving for simulated noise gives their level.
fn simulated(problem: &Problem, x: &[Complex64], misfit: &Misfit) -> Option<Vec<Gain>> {
    let operator = &problem.operator;
    let (terms, block_weights) = (operator.terms.len(), misfit.block_weights());
    let (mut shapes, energies) = (Vec::with_capacity(terms), operator.column_energies(&block_weights));
    for channel in operator.terms.chunk_by(|a, b| a.channel == b.channel) {
        match channel {
            [_] => shapes.push(energies[shapes.len()].recip()),
            _ => shapes
                .extend(invert(operator.gram(channel, &block_weights))?.diagonal().iter().map(|variance| variance.re)),
        }
    }
    let (draws, mut level) = (SIMULATED_ERRORS.div_ceil(terms), 0.0);
    for error in drawn_errors(problem, x, misfit, draws)? {
        level += mean(error.iter().zip(&shapes).map(|(error, shape)| error.norm_sqr() / 2.0 / shape))? / draws as f64;
    }
    Some(x.iter().zip(shapes).map(|(&value, shape)| Gain::new(value, (level * shape).sqrt())).collect())
}

/// Here the prior gives the shape of the errors, and each kind of term has a level of its own.
fn simulated_with_prior(problem: &Problem, prior: &Prior, x: &[Complex64], misfit: &Misfit) -> Option<Vec<Gain>> {
    let operator = &problem.operator;
    let errors = drawn_errors(problem, x, misfit, SIMULATED_GAINS.div_ceil(operator.channels()))?;
    let level = |shape: usize| {
        let own = errors.iter().flat_map(|error| error.iter().enumerate().skip(shape).step_by(operator.shapes()));
        mean(own.map(|(term, error)| error.norm_sqr() / prior.fitted_variances(term).iter().sum::<f64>()))
    };
    let levels: Vec<f64> = (0..operator.shapes()).map(level).collect::<Option<_>>()?;
    let weight = |(term, &level): (usize, &f64)| {
        let [along, across] = prior.fitted_variances(term);
        Gain::new(x[term], (level * along.max(across)).sqrt())
    };
    Some(levels.iter().cycle().take(operator.terms.len()).enumerate().map(weight).collect())
}

/// The errors of the terms that simulated noise leaves, less their common factor. A prior counts as further readings.
fn drawn_errors(problem: &Problem, x: &[Complex64], misfit: &Misfit, draws: usize) -> Option<Vec<Vec<Complex64>>> {
    let (operator, row_weights) = (&problem.operator, misfit.row_weights());
    let terms = operator.terms.len();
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
    let mut back = vec![ZERO; operator.unknowns()];
    let error = |draw: usize| {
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
        if let Some(prior) = &problem.prior {
            let noise = Random::new(draw as u64, u64::MAX).complex_normals(x.len());
            add_scaled(&mut back, 1.0, &prior.stretch(|_, stiffness| stiffness.sqrt()).of(&noise));
        }
        let pull = scales.of(&back);
        let information = |change: &[Complex64]| {
            let change = scales.of(change);
            operator.round_trip(&change, &mut back, || (), weigh);
            problem.prior.iter().for_each(|prior| add_scaled(&mut back, 1.0, &prior.stiffness.of(&change)));
            scales.of(&back)
        };
        let (error, converged) =
            conjugate_gradients(information, &pull, if problem.is_large() { 1.5e-2 } else { 3e-3 }, 1000);
        let error = converged.then(|| scales.of(&error))?;
        let common = best_factor(&x[..terms], &error[..terms]);
        Some(error[..terms].iter().zip(x).map(|(error, x)| error - common * x).collect())
    };
    (0..draws).map(error).collect()
}
