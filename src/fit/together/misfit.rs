//! The cost of a guess, ½ Σ weight |residual|² and that of any prior, and the way down it.

use super::problem::Problem;
use super::stretch::Stretch;
use crate::math::lbfgs::{Minimum, Stop, minimise};
use crate::math::{Complex64, ZERO, add_scaled, dot};

/// A problem with its weights.
pub struct Misfit<'a> {
    problem: &'a Problem<'a>,
    /// By row, and zero where there is no reading.
    weights: Vec<f32>,
}

impl<'a> Misfit<'a> {
    pub fn new(problem: &'a Problem<'a>, weights: &[f64]) -> Self {
        Self { problem, weights: problem.on_rows(weights.iter().map(|&weight| weight as f32)) }
    }

    /// Replaces the fields of some rows by the cost's gradient, and returns their weighted squares.
    fn compare(&self, first_row: usize, fields: &mut [Complex64]) -> f64 {
        let (rows, weights) = (&self.problem.rows, self.weights[first_row..].iter().map(|&weight| f64::from(weight)));
        let mut squares = 0.0;
        if self.problem.is_power() {
            for ((field, read), weight) in fields.iter_mut().zip(&rows.sizes[first_row..]).zip(weights) {
                let size = (field.norm_sqr() + 1e-30).sqrt();
                squares += weight * (size - read).powi(2);
                *field *= weight * (size - read) / size;
            }
        } else {
            for ((field, read), weight) in fields.iter_mut().zip(&rows.fields[first_row..]).zip(weights) {
                squares += weight * (*field - read).norm_sqr();
                *field = (*field - read) * weight;
            }
        }
        squares
    }

    fn cost_of_readings(&self, x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let compare = |squares: &mut f64, row: usize, fields: &mut [Complex64]| *squares += self.compare(row, fields);
        self.problem.operator.round_trip(x, gradient, || 0.0, compare).iter().sum::<f64>() / 2.0
    }

    fn cost(&self, x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let of_readings = self.cost_of_readings(x, gradient);
        let Some(prior) = &self.problem.prior else { return of_readings };
        let restoring = prior.stiffness.of(x);
        add_scaled(gradient, 1.0, &restoring);
        of_readings + dot(x, &restoring) / 2.0
    }

    /// The gradient of the cost, without the prior.
    pub fn slopes(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut gradient = vec![ZERO; x.len()];
        self.cost_of_readings(x, &mut gradient);
        gradient
    }

    /// Each block's Walsh spectrum of the weighted residuals.
    pub fn residual_spectra(&self, x: &[Complex64]) -> Vec<Complex64> {
        self.problem.operator.spectra(x, |row, fields| _ = self.compare(row, fields))
    }

    /// The sum of the weights in each block.
    pub fn block_weights(&self) -> Vec<f64> {
        self.problem.operator.block_sums(&self.weights)
    }

    pub fn row_weights(&self) -> &[f32] {
        &self.weights
    }

    /// What the readings would tell of each part of an unknown if it were the only one, as an inverse variance.
    pub fn curvatures(&self) -> Vec<f64> {
        let energies = self.problem.operator.column_energies(&self.block_weights());
        energies.into_iter().map(|energy| energy * self.problem.components() / 2.0).collect()
    }

    /// About the sigma that each unknown would have if it were the only one.
    pub fn scales(&self) -> Stretch {
        let sigma = |curvature: f64| if curvature > 0.0 { curvature.sqrt().recip() } else { 0.0 };
        match &self.problem.prior {
            Some(prior) => prior.stretch(|unknown, stiffness| sigma(prior.curvatures[unknown] + stiffness)),
            None => Stretch::even(self.curvatures().into_iter().map(sigma).collect()),
        }
    }

    /// Moves `x` to the nearest minimum of the cost.
    pub fn descend(&self, x: &mut [Complex64], stop: Stop) -> Minimum {
        let (scales, start) = (self.scales(), x.to_vec());
        let place = |x: &mut [Complex64], moves: &[Complex64]| {
            x.iter_mut().zip(&start).zip(scales.of(moves)).for_each(|((x, start), by)| *x = start + by);
        };
        let mut moves = vec![ZERO; x.len()];
        let cost = |moves: &[Complex64], gradient: &mut [Complex64]| {
            place(x, moves);
            let cost = self.cost(x, gradient);
            gradient.copy_from_slice(&scales.of(gradient));
            // The constant ends the descent once readings with no noise are fitted far inside the assumed noise.
            cost + 0.1
        };
        let minimum = minimise(cost, &mut moves, stop);
        place(x, &moves);
        minimum
    }
}
