//! A field across a sphere as Σ (te r̂ × ∇Y + tm ∇Y) / √(n(n+1)), with Y = P̄ₙ^|m|(cosθ) exp(jmφ).

use std::f64::consts::{PI, TAU};

use ndarray::Array2;
use rayon::prelude::*;

use super::legendre::Legendre;
use crate::math::fourier::{Sign, plan, signed_bin, transform_along};
use crate::math::quadrature::gauss_legendre;
use crate::math::{Complex64, ONE, ZERO, energy};
use crate::radiation::Behind;
use crate::radiation::far_field::FarField;
use crate::radiation::nearfield::torus;

#[derive(Clone)]
pub struct Modes {
    /// For m from −M to M, then by n from 0: te and tm. Zero where n < max(|m|, 1).
    pub rows: Vec<Vec<[Complex64; 2]>>,
}

/// Along θ̂ and φ̂, by θ from pole to pole and then by φ round a whole turn.
pub struct Samples {
    pub components: [Array2<Complex64>; 2],
    /// Otherwise the rows begin and end half a step from them.
    pub has_poles: bool,
    pub first_phi_rad: f64,
}

impl Samples {
    fn intervals(&self) -> usize {
        self.components[0].nrows() - usize::from(self.has_poles)
    }

    /// The rows' weights in the trigonometric interpolation to a θ, for harmonics that are even and odd over the poles.
    fn weights(&self, theta_rad: f64) -> [Vec<f64>; 2] {
        let intervals = self.intervals();
        let kernel = |x: f64| match (x / 2.0).tan() {
            tangent if tangent.abs() < 1e-12 => 1.0,
            tangent => (intervals as f64 * x).sin() / (2.0 * intervals as f64 * tangent),
        };
        let weight = |row: usize, parity: f64| {
            let own_rad = PI * (row as f64 + if self.has_poles { 0.0 } else { 0.5 }) / intervals as f64;
            let share = if self.has_poles && row.is_multiple_of(intervals) { 0.5 } else { 1.0 };
            share * (kernel(theta_rad - own_rad) + parity * kernel(theta_rad + own_rad))
        };
        [1.0, -1.0].map(|parity| (0..self.components[0].nrows()).map(|row| weight(row, parity)).collect())
    }

    /// Every mode that the steps resolve, and the power of the samples on the same scale as [`Modes::by_order`].
    pub fn expand(mut self) -> (Modes, f64) {
        let (columns, highest) = (self.components[0].ncols(), self.intervals() - 1);
        self.components.iter_mut().for_each(|grid| transform_along(grid, 1, plan(columns, Sign::Minus).as_ref()));
        let node = |(cosine, weight): (f64, f64)| (cosine.acos(), weight, self.weights(cosine.acos()));
        let nodes: Vec<_> = gauss_legendre(highest + 2, -1.0, 1.0).into_par_iter().map(node).collect();
        let widest = highest.min((columns - 1) / 2) as i64;
        let harmonic = |column: usize| {
            let m = signed_bin(column, columns) as i64;
            let turn = Complex64::cis(-(m as f64) * self.first_phi_rad) / columns as f64;
            let lines = self.components.each_ref().map(|grid| grid.column(column).to_vec());
            let legendre = Legendre::new(m.unsigned_abs() as usize, highest);
            let (mut row, mut power, turning) =
                (vec![[ZERO; 2]; highest + 1], 0.0, Complex64::new(0.0, m.signum() as f64));
            for (theta_rad, weight, weights) in &nodes {
                let weights = &weights[usize::from(torus::parity(m) < 0.0)];
                let field = lines
                    .each_ref()
                    .map(|line| line.iter().zip(weights).map(|(value, own)| value * own).sum::<Complex64>() * turn);
                power += weight * energy(&field);
                let [theta, phi] = field.map(|part| part * weight);
                let (turned_theta, turned_phi) = (turning * theta, turning * phi);
                for own in legendre.at(*theta_rad) {
                    row[own.n][0] += phi * own.tau + turned_theta * own.pi;
                    row[own.n][1] += theta * own.tau - turned_phi * own.pi;
                }
            }
            (m, row, power)
        };
        let mut all: Vec<_> = (0..columns).into_par_iter().map(harmonic).collect();
        all.sort_by_key(|own| own.0);
        let power = all.iter().map(|own| own.2).sum();
        (Modes { rows: all.into_iter().filter(|own| own.0.abs() <= widest).map(|own| own.1).collect() }, power)
    }
}

impl Modes {
    /// Of any far field, up to an order.
    pub fn of(field: &FarField, highest: usize) -> Self {
        // Finer samples keep what lies above the order from folding in.
        let intervals = highest + highest / 4 + 2;
        let at = |cell: usize| {
            let [row, column] =
                [cell / (2 * intervals), cell % (2 * intervals)].map(|place| 180.0 * place as f64 / intervals as f64);
            field.components(row, column)
        };
        let values: Vec<_> = (0..(intervals + 1) * 2 * intervals).into_par_iter().map(at).collect();
        let components = [0, 1].map(|part| {
            Array2::from_shape_fn([intervals + 1, 2 * intervals], |(row, column)| {
                values[row * 2 * intervals + column][part]
            })
        });
        Samples { components, has_poles: true, first_phi_rad: 0.0 }.expand().0.up_to(highest)
    }

    pub fn highest(&self) -> usize {
        self.rows[0].len() - 1
    }

    /// The largest m.
    pub fn widest(&self) -> usize {
        self.rows.len() / 2
    }

    /// Their sum is ∫ |field|² dΩ / 2π.
    pub fn by_order(&self) -> Vec<f64> {
        (0..=self.highest()).map(|n| self.rows.iter().map(|row| energy(&row[n])).sum()).collect()
    }

    pub fn by_harmonic(&self) -> Vec<f64> {
        let (middle, power) = (self.widest(), |row: usize| energy(self.rows[row].as_flattened()));
        (0..=middle).map(|m| power(middle + m) + if m > 0 { power(middle - m) } else { 0.0 }).collect()
    }

    pub fn up_to(mut self, highest: usize) -> Self {
        let spare = self.widest().saturating_sub(highest);
        self.rows.truncate(self.rows.len() - spare);
        self.rows.drain(..spare);
        self.rows.iter_mut().for_each(|row| row.truncate(highest + 1));
        self
    }

    /// One for each m from 0.
    pub fn legendres(&self) -> Vec<Legendre> {
        (0..=self.widest()).map(|m| Legendre::new(m, self.highest())).collect()
    }

    /// The harmonics from −M to M along r̂, θ̂ and φ̂ on a circle, given the factors of [`super::radial::field`].
    pub fn ring(&self, legendres: &[Legendre], theta_rad: f64, radial: &[[Complex64; 3]]) -> Vec<[Complex64; 3]> {
        let (middle, mut ring) = (self.widest(), vec![[ZERO; 3]; self.rows.len()]);
        for (m, legendre) in legendres.iter().enumerate() {
            let sides = [(middle + m, Complex64::I), (middle - m, -Complex64::I)];
            for own in legendre.at(theta_rad) {
                let [for_te, for_tm, outwards] = radial[own.n];
                for &(row, turning) in &sides[..if m == 0 { 1 } else { 2 }] {
                    let ([te, tm], [r, theta, phi]) = (self.rows[row][own.n], &mut ring[row]);
                    *r += tm * outwards * own.plain;
                    let (te, tm) = (te * for_te, tm * for_tm);
                    *theta += tm * own.tau - turning * te * own.pi;
                    *phi += te * own.tau + turning * tm * own.pi;
                }
            }
        }
        ring
    }

    pub fn far_field(&self, frequency_hz: f64) -> FarField {
        let (legendres, radial) = (self.legendres(), vec![[ONE, ONE, ZERO]; self.highest() + 1]);
        let row = |theta_rad: f64| {
            self.ring(&legendres, theta_rad, &radial).into_iter().map(|[_, theta, phi]| [theta, phi]).collect()
        };
        let rows: Vec<_> = torus::thetas_rad(self.highest() + 1).into_par_iter().map(row).collect();
        let mut field = FarField::new(frequency_hz, torus::source(&rows), [self.highest() as f64 / PI; 2], Behind::Own);
        field.known_power = Some(TAU * self.by_order().iter().sum::<f64>());
        field
    }
}
