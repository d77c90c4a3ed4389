//! The error of each cell's field. Beside a strong direct path it is far larger in quadrature than in line.

use nalgebra::{DVector, Matrix2, Vector2};

use super::log::Log;
use super::search::Found;
use super::signs::{Layout, Listed};
use crate::array::{Gain, HEALTHY_SHARE};
use crate::fit::typical_ratio;
use crate::math::iterative::conjugate_gradients;
use crate::math::linear::whitening;
use crate::math::random::Random;
use crate::math::{Complex64, Length, dot, energy, inner, unit};

/// What the readings leave wholly open gets a sigma of so many typical cells.
const OPEN_CELLS: f64 = 10.0;
/// So many simulated errors fix a sigma to 1.6 %.
const SIMULATED_ERRORS: usize = 2000;
const TOLERANCE: f64 = 1e-5;
const MOST_STEPS: usize = 1000;
/// A live cell lies at least this far from zero.
const ALIVE_SIGMAS: f64 = 4.0;
/// Fewer cells have so few states that other gains explain them as well.
pub const FEWEST_ALIVE: usize = 5;

/// Of each cell's real and imaginary part, against the phase common to the cells.
fn covariances(log: &Log, found: &Found) -> Option<Vec<Matrix2<f64>>> {
    match &log.signs.layout {
        Layout::Listed(listed) => by_inversion(log, listed, found),
        Layout::Blocks(_) => Some(vec![by_simulation(log, found)?; log.cells()]),
    }
}

/// The square root of each reading's weight, times the receiver's gain.
fn scales(log: &Log, x: &[Complex64]) -> Vec<f64> {
    log.receiver(x).iter().zip(&log.weights).map(|(gain, weight)| gain * weight.sqrt()).collect()
}

/// Walsh blocks treat all cells alike, so the errors that simulated noise leaves in them are pooled.
fn by_simulation(log: &Log, found: &Found) -> Option<Matrix2<f64>> {
    let (halves, fields, scales) = (&found.x[..log.cells()], log.fields(&found.x), scales(log, &found.x));
    let on_fields: Vec<Complex64> = fields.iter().zip(&scales).map(|(&field, scale)| unit(field) * scale).collect();
    let on_logs: Vec<f64> = fields.iter().zip(&scales).map(|(field, scale)| field.length() * scale).collect();
    let pulls = |misses: &[f64]| {
        let of_fields: Vec<Complex64> = on_fields.iter().zip(misses).map(|(slope, miss)| slope * miss).collect();
        log.pulls(&of_fields, &on_logs.iter().zip(misses).map(|(slope, miss)| slope * miss).collect::<Vec<_>>())
    };
    let curvature = |step: &[Complex64]| {
        let (fields, logs) = (log.fields(step), log.receiver_logs(step));
        let change = |row: usize| (on_fields[row].conj() * fields[row]).re + on_logs[row] * logs[row];
        pulls(&(0..fields.len()).map(change).collect::<Vec<_>>())
    };
    let turn: Vec<Complex64> = halves.iter().map(|half| half * Complex64::I).collect();
    let (draws, mut random, mut sum) = (SIMULATED_ERRORS.div_ceil(halves.len()), Random::new(0, 1), Matrix2::zeros());
    for _ in 0..draws {
        let noise: Vec<f64> = fields.iter().map(|_| random.normal()).collect();
        let (errors, converged) = conjugate_gradients(curvature, &pulls(&noise), TOLERANCE, MOST_STEPS);
        if !converged {
            return None;
        }
        let common_rad = dot(&turn, &errors[..turn.len()]) / energy(&turn);
        for (error, turn) in errors.iter().zip(&turn) {
            let error = error - turn * common_rad;
            let parts = Vector2::new(error.re, error.im);
            sum += parts * parts.transpose();
        }
    }
    Some(sum * found.variance / (draws * halves.len()) as f64)
}

fn by_inversion(log: &Log, listed: &Listed, found: &Found) -> Option<Vec<Matrix2<f64>>> {
    let (cells, x) = (log.cells(), &found.x);
    let (fields, scales, parts) = (log.fields(x), scales(log, x), 2 * (cells + 1));
    let ways: Vec<[f64; 2]> = fields.iter().map(|&field| unit(field)).map(|way| [way.re, way.im]).collect();
    let slope = |row: usize, column: usize| match column.checked_sub(parts) {
        None => scales[row] * listed.sign(row, column / 2) * ways[row][column % 2],
        Some(shape) => scales[row] * fields[row].length() * log.shapes[(row, shape)],
    };
    let mut gram = log.gram(parts + log.shapes.ncols(), slope);
    let size = energy(&x[..cells]);
    let turn = DVector::from_fn(gram.nrows(), |column, _| match column / 2 {
        cell if cell < cells => [-x[cell].im, x[cell].re][column % 2],
        _ => 0.0,
    });
    gram.ger(fields.len() as f64 / size, &turn, &turn, 1.0);
    let open = (found.variance * cells as f64 / (OPEN_CELLS * OPEN_CELLS * size)).max(1e-10 * fields.len() as f64);
    (0..gram.nrows()).for_each(|column| gram[(column, column)] += open);
    let factor = whitening(gram)?;
    let of_cell = |cell: usize| factor.fixed_columns::<2>(2 * cell).tr_mul(&factor.fixed_columns::<2>(2 * cell));
    Some((0..cells).map(|cell| of_cell(cell) * found.variance).collect())
}

/// The rival or its mirror image, turned to lie on `halves`.
fn laid_on(rival: &[Complex64], halves: &[Complex64]) -> Vec<Complex64> {
    let mirrored: Vec<Complex64> = rival.iter().map(Complex64::conj).collect();
    let nearer = if inner(rival, halves).length() >= inner(&mirrored, halves).length() { rival } else { &mirrored };
    let turn = unit(inner(nearer, halves));
    nearer.iter().map(|half| half * turn).collect()
}

/// `None` for a cell that is neither plainly alive, with a phase, nor plainly dead.
pub fn gains(log: &Log, found: &Found, expected: &[f64]) -> Vec<Option<Gain>> {
    let halves = &found.x[..log.cells()];
    let Some(covariances) = found.has_quadrature.then(|| covariances(log, found)).flatten() else {
        return vec![None; halves.len()];
    };
    let rivals: Vec<Vec<Complex64>> = found.rivals.iter().map(|x| laid_on(&x[..halves.len()], halves)).collect();
    let scale = typical_ratio(halves.iter().zip(expected).map(|(half, expected)| half.length() / expected).collect());
    let gain = |(cell, &value): (usize, &Complex64)| {
        let own = covariances[cell];
        let sigma = |way: Complex64| {
            let apart = rivals.iter().map(|rival| ((rival[cell] - value) * way.conj()).re.abs()).fold(0.0, f64::max);
            let way = Vector2::new(way.re, way.im);
            way.dot(&(own * way)).sqrt().max(apart / 2.0)
        };
        let (along, across) = (sigma(unit(value)), sigma(unit(value) * Complex64::I));
        // An error across the field also lengthens it, and one along it changes the angle that the other makes.
        let sigma_along = along.hypot(across * across / value.length().max(across));
        let gain =
            Gain { value, sigma_along, sigma_across: across * 1f64.hypot(2.0 * (along / value.length()).min(1.0)) };
        let parts = Vector2::new(value.re, value.im);
        if parts.dot(&(own.try_inverse()? * parts)) > ALIVE_SIGMAS * ALIVE_SIGMAS && gain.is_significant() {
            return Some(gain);
        }
        let widest = along.hypot(across);
        let is_dead = value.length() + 3.0 * widest < HEALTHY_SHARE * scale * expected[cell];
        is_dead.then(|| Gain::new(value, widest.max(value.length() / ALIVE_SIGMAS)))
    };
    let gains: Vec<Option<Gain>> = halves.iter().enumerate().map(gain).collect();
    let alive = gains.iter().flatten().filter(|gain| gain.is_significant()).count();
    if alive < FEWEST_ALIVE { vec![None; gains.len()] } else { gains }
}
