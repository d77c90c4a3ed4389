//! A far field as a double Fourier series in θ and φ, which is quick to evaluate in any direction.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::Array2;

use crate::math::Complex64;
use crate::math::fourier::{Sign, plan, transform_along};
use crate::math::waves::GridWaves;
use crate::radiation::direction::{angles_deg, spherical_axes};
use crate::radiation::far_field::{Source, combine};

/// Going over a pole, the harmonic exp(jmφ) of either component is multiplied by this.
pub fn parity(m: i64) -> f64 {
    if m % 2 == 0 { -1.0 } else { 1.0 }
}

/// The θ of each row that [`source`] takes, from pole to pole.
pub fn thetas_rad(intervals: usize) -> Vec<f64> {
    (0..=intervals).map(|row| PI * row as f64 / intervals as f64).collect()
}

/// Each row holds the harmonics from −M to M, along θ̂ and φ̂.
pub fn source(rows: &[Vec<[Complex64; 2]>]) -> Source {
    let (intervals, harmonics) = (rows.len() - 1, rows[0].len());
    let (shape, highest) = ([2 * intervals, harmonics], (harmonics / 2) as i64);
    let waves = GridWaves::new(shape, [-(intervals as f64), -highest as f64], [1.0; 2]);
    let prepared = [0, 1].map(|part| {
        let mut circle = Array2::from_shape_fn(shape, |(row, column)| {
            let (own, sign) =
                if row <= intervals { (row, 1.0) } else { (shape[0] - row, parity(column as i64 - highest)) };
            // Alternating signs move the constant term to the middle row.
            rows[own][column][part] * (if row % 2 == 0 { sign } else { -sign } / shape[0] as f64)
        });
        transform_along(&mut circle, 0, plan(shape[0], Sign::Minus).as_ref());
        waves.prepare(&circle)
    });
    Arc::new(move |direction| {
        let (theta_deg, phi_deg) = angles_deg(direction);
        let ([_, theta, phi], place) = (spherical_axes(theta_deg, phi_deg), [theta_deg, phi_deg].map(f64::to_radians));
        combine(prepared.each_ref().map(|prepared| waves.at(prepared, place)), [theta, phi])
    })
}
