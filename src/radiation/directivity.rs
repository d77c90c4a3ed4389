//! The power that a pattern radiates.

use std::f64::consts::{FRAC_PI_2, TAU};

use rayon::prelude::*;

use super::direction::in_world;
use super::{Behind, Pattern};
use crate::math::quadrature::gauss_legendre;

/// A power pattern has no angular frequency above k × the antenna's diameter, so so many nodes integrate it exactly.
pub fn integrate(pattern: &(impl Pattern + ?Sized)) -> f64 {
    let ([width, height], frame) = (pattern.size_wavelengths(), pattern.frame());
    let band = TAU * width.hypot(height);
    let sides: &[f64] = if pattern.behind() == Behind::Own { &[1.0, -1.0] } else { &[1.0] };
    let ring = |&(theta, weight): &(f64, f64)| {
        let (sine, cosine) = theta.sin_cos();
        let reach = if pattern.behind() == Behind::Own { band } else { band * sine };
        let count = (reach + 4.0 * reach.cbrt()) as usize + 36;
        let power = |step: usize| {
            let (sin_phi, cos_phi) = (TAU * step as f64 / count as f64).sin_cos();
            sides
                .iter()
                .map(|side| pattern.power(in_world(&frame, [sine * cos_phi, sine * sin_phi, side * cosine])))
                .sum::<f64>()
        };
        (0..count).map(power).sum::<f64>() * TAU / count as f64 * sine * weight
    };
    let rings: Vec<f64> = gauss_legendre((0.45 * band) as usize + 40, 0.0, FRAC_PI_2).par_iter().map(ring).collect();
    rings.iter().sum::<f64>() * if pattern.behind() == Behind::Mirror { 2.0 } else { 1.0 }
}
