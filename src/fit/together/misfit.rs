//! The cost of a guess, ½ Σ weight |residual|² with the drift's prior, and the way down it.

use std::ops::{AddAssign, Mul, Sub};

use super::problem::Problem;
use crate::math::lbfgs::{Minimum, Stop, minimise};
use crate::math::{Complex64, ZERO, energy, vectorised};

/// Rows whose working values stay in the fastest cache.
const ROWS_AT_ONCE: usize = 128;

/// A problem with its weights.
pub struct Misfit<'a> {
    problem: &'a Problem<'a>,
    /// By row, and zero where there is no reading.
    weights: Vec<f32>,
}

/// What some rows add to the cost.
struct Tally {
    squares: f64,
    knot_pulls: Vec<Complex64>,
}

/// A power reading's size, or a complex reading.
trait Value: Copy + Default + AddAssign + Sub<Output = Self> + Mul<f64, Output = Self> + Into<Complex64> {
    fn of(gain: Complex64) -> Self;

    /// The weighted square of the residual, and the cost's gradients for the field and for the receiver's gain.
    fn compare(self, field: Complex64, gain: Self, weight: f64) -> (f64, Complex64, Self);
}

impl Value for f64 {
    fn of(gain: Complex64) -> Self {
        gain.re
    }

    #[inline(always)]
    fn compare(self, field: Complex64, gain: Self, weight: f64) -> (f64, Complex64, Self) {
        let size = (field.norm_sqr() + 1e-30).sqrt();
        let residual = gain * size - self;
        (weight * residual * residual, field * (weight * residual * gain / size), weight * residual * size)
    }
}

impl Value for Complex64 {
    fn of(gain: Complex64) -> Self {
        gain
    }

    #[inline(always)]
    fn compare(self, field: Complex64, gain: Self, weight: f64) -> (f64, Complex64, Self) {
        let residual = gain * field - self;
        (weight * residual.norm_sqr(), residual * weight * gain.conj(), residual * weight * field.conj())
    }
}

/// Replaces fields by the cost's gradient. The look-ups of knots have loops of their own, so that the arithmetic
/// between them can use vector instructions.
#[inline(always)]
fn compare<V: Value>(
    fields: &mut [Complex64],
    (values, places, weights): (&[V], &[f32], &[f32]),
    knots: &[Complex64],
    tally: &mut Tally,
) {
    let lines: Vec<[V; 2]> = knots.windows(2).map(|ends| [V::of(1.0 + ends[0]), V::of(ends[1] - ends[0])]).collect();
    let mut moments = vec![[V::default(); 2]; lines.len()];
    let (mut gains, mut shares) = ([V::default(); ROWS_AT_ONCE], [0.0; ROWS_AT_ONCE]);
    let (mut pieces, mut squares) = ([0u32; ROWS_AT_ONCE], [0.0; ROWS_AT_ONCE]);
    for (first, fields) in (0..).step_by(ROWS_AT_ONCE).zip(fields.chunks_mut(ROWS_AT_ONCE)) {
        let count = fields.len().min(ROWS_AT_ONCE);
        let (values, places, weights) =
            (&values[first..][..count], &places[first..][..count], &weights[first..][..count]);
        for i in 0..count {
            // Adding 2²³ leaves a whole number in the lowest bits.
            let whole = places[i].floor();
            (pieces[i], shares[i]) = ((whole + 8_388_608.0).to_bits() & 0x7f_ffff, f64::from(places[i] - whole));
        }
        for i in 0..count {
            let [mut gain, slope] = lines[pieces[i] as usize];
            gain += slope * shares[i];
            gains[i] = gain;
        }
        for i in 0..count {
            let (square, field_pull, gain_pull) = values[i].compare(fields[i], gains[i], f64::from(weights[i]));
            (squares[i], fields[i], gains[i]) = (squares[i] + square, field_pull, gain_pull);
        }
        for i in 0..count {
            let [whole, later] = &mut moments[pieces[i] as usize];
            *whole += gains[i];
            *later += gains[i] * shares[i];
        }
    }
    tally.squares += squares.iter().sum::<f64>();
    for (knot, [whole, later]) in moments.into_iter().enumerate() {
        tally.knot_pulls[knot] += (whole - later).into();
        tally.knot_pulls[knot + 1] += later.into();
    }
}

impl<'a> Misfit<'a> {
    pub fn new(problem: &'a Problem<'a>, weights: &[f64]) -> Self {
        Self { problem, weights: problem.on_rows(weights.iter().map(|&weight| weight as f32)) }
    }

    fn tally(&self) -> Tally {
        Tally { squares: 0.0, knot_pulls: vec![ZERO; self.problem.knots] }
    }

    fn compare(&self, x: &[Complex64], first_row: usize, fields: &mut [Complex64], tally: &mut Tally) {
        let (rows, knots) = (&self.problem.rows, &x[self.problem.operator.unknowns()..]);
        let (places, weights) = (&rows.places[first_row..], &self.weights[first_row..]);
        if self.problem.is_power() {
            vectorised(
                #[inline(always)]
                || compare(fields, (&rows.sizes[first_row..], places, weights), knots, tally),
            );
        } else {
            vectorised(
                #[inline(always)]
                || compare(fields, (&rows.fields[first_row..], places, weights), knots, tally),
            );
        }
    }

    fn cost(&self, x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let (first_knot, stiffness) = (self.problem.operator.unknowns(), self.problem.drift_sigma.powi(-2));
        let compare = |tally: &mut Tally, row: usize, fields: &mut [Complex64]| self.compare(x, row, fields, tally);
        let tallies = self.problem.operator.round_trip(x, gradient, || self.tally(), compare);
        for (knot, pull) in gradient[first_knot..].iter_mut().enumerate() {
            *pull =
                x[first_knot + knot] * stiffness + tallies.iter().map(|part| part.knot_pulls[knot]).sum::<Complex64>();
        }
        (stiffness * energy(&x[first_knot..]) + tallies.iter().map(|part| part.squares).sum::<f64>()) / 2.0
    }

    /// Each block's Walsh spectrum of the weighted residuals.
    pub fn residual_spectra(&self, x: &[Complex64]) -> Vec<Complex64> {
        self.problem.operator.spectra(x, |row, fields| self.compare(x, row, fields, &mut self.tally()))
    }

    /// The sum of the weights in each block.
    pub fn block_weights(&self) -> Vec<f64> {
        self.problem.operator.block_sums(&self.weights)
    }

    pub fn row_weights(&self) -> &[f32] {
        &self.weights
    }

    /// About the sigma that each unknown would have if it were the only one.
    pub fn scales(&self) -> Vec<f64> {
        let problem = self.problem;
        let of_knots = || {
            let mut knots = vec![problem.drift_sigma.powi(-2); problem.knots];
            for sample in &problem.samples {
                let (knot, share) = sample.between_knots();
                let curvature = f64::from(self.weights[sample.row as usize]) * sample.value.norm_sqr();
                knots[knot] += curvature * (1.0 - share);
                knots[knot + 1] += curvature * share;
            }
            knots
        };
        let (energies, knots) = rayon::join(|| problem.operator.column_energies(&self.block_weights()), of_knots);
        let curvatures = energies.into_iter().map(|energy| energy * problem.components() / 2.0).chain(knots);
        curvatures.map(|curvature| if curvature > 0.0 { curvature.sqrt().recip() } else { 0.0 }).collect()
    }

    /// Moves `x` to the nearest minimum of the cost.
    pub fn descend(&self, x: &mut [Complex64], stop: Stop) -> Minimum {
        let (scales, start) = (self.scales(), x.to_vec());
        let place = |x: &mut [Complex64], moves: &[Complex64]| {
            x.iter_mut()
                .zip(&start)
                .zip(moves.iter().zip(&scales))
                .for_each(|((x, start), (by, scale))| *x = start + by * scale);
        };
        let mut moves = vec![ZERO; x.len()];
        let cost = |moves: &[Complex64], gradient: &mut [Complex64]| {
            place(x, moves);
            let cost = self.cost(x, gradient);
            gradient.iter_mut().zip(&scales).for_each(|(slope, scale)| *slope *= scale);
            // The constant ends the descent once readings with no noise are fitted far inside the assumed noise.
            cost + 0.1
        };
        let minimum = minimise(cost, &mut moves, stop);
        place(x, &moves);
        minimum
    }
}
