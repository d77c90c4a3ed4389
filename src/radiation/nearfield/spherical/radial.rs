//! What a probe at some radius reads of a spherical wave whose far field is 1.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::legendre::Legendre;
use crate::math::quadrature::gauss_legendre;
use crate::math::{Complex64, ZERO};
use crate::radiation::direction::spherical_axes;
use crate::radiation::nearfield::probe::Response;

/// gₙ = k hₙ⁽²⁾(kr) / jⁿ⁺¹ from n = 0, which tends to exp(−jkr)/r. The recurrence is stable upwards.
fn hankels(wavenumber: f64, radius_mm: f64, highest: usize) -> Vec<Complex64> {
    let mut values = vec![Complex64::from_polar(radius_mm.recip(), -wavenumber * radius_mm)];
    for n in 0..highest {
        let factor = Complex64::new(0.0, -((2 * n + 1) as f64) / (wavenumber * radius_mm));
        values.push(factor * values[n] + values[n.saturating_sub(1)]);
    }
    values
}

/// The field itself, by order: across the radius for TE and for TM, and along it for TM.
pub fn field(wavenumber: f64, radius_mm: f64, highest: usize) -> Vec<[Complex64; 3]> {
    let hankels = hankels(wavenumber, radius_mm, highest);
    let factors = |n: usize| {
        let over_x = Complex64::I * hankels[n] * n as f64 / (wavenumber * radius_mm);
        [hankels[n], hankels[n.saturating_sub(1)] - over_x, over_x * (n + 1) as f64]
    };
    (0..=highest).map(factors).collect()
}

/// The part of the probe's response that goes as (f_E cosφ θ̂ − f_H sinφ φ̂).
fn first_order(probe: &Response, theta_deg: f64) -> [Complex64; 2] {
    let count = 2 * probe.order + 2;
    (0..count).map(|place| TAU * place as f64 / count as f64).fold([ZERO; 2], |[e, h], phi_rad| {
        let [wave, theta, phi] = spherical_axes(theta_deg, phi_rad.to_degrees());
        let [along_theta, along_phi] = probe.matrix(wave, [theta, phi])[0].map(|part| part * 2.0 / count as f64);
        [e + along_theta * phi_rad.cos(), h - along_phi * phi_rad.sin()]
    })
}

/// By order, for TE and TM. The wave reaches the probe as plane waves of strength Σ (2l+1) gₗ Pₗ(cosθ) / 4π, of which only
/// the terms within the probe's own order of n count.
pub fn read_by(probe: &Response, wavenumber: f64, radius_mm: f64, highest: usize) -> Vec<[Complex64; 2]> {
    if probe.is_ideal {
        return field(wavenumber, radius_mm, highest).into_iter().map(|[te, tm, _]| [te, tm]).collect();
    }
    let reach = highest + probe.order;
    let (hankels, legendre) = (hankels(wavenumber, radius_mm, reach), Legendre::new(1, highest));
    let at_pole: Vec<f64> = legendre.at(0.0).map(|own| own.pi).collect();
    let at_node = |(cosine, weight): (f64, f64)| -> Vec<[Complex64; 2]> {
        let ([e, h], mut plain) = (first_order(probe, cosine.acos().to_degrees()), vec![1.0, cosine]);
        (1..reach).for_each(|l| {
            plain.push(((2 * l + 1) as f64 * cosine * plain[l] - l as f64 * plain[l - 1]) / (l + 1) as f64)
        });
        let orders = legendre.at(cosine.acos()).zip(&at_pole).map(|(own, at_pole)| {
            let terms = (own.n.saturating_sub(probe.order)..=own.n + probe.order)
                .map(|l| hankels[l] * ((2 * l + 1) as f64 * plain[l]));
            let strength = terms.sum::<Complex64>() * weight / (4.0 * at_pole);
            [strength * (e * own.pi + h * own.tau), strength * (e * own.tau + h * own.pi)]
        });
        [[ZERO; 2]].into_iter().chain(orders).collect()
    };
    let nodes: Vec<_> = gauss_legendre(reach + 8, -1.0, 1.0).into_par_iter().map(at_node).collect();
    (0..=highest).map(|n| [0, 1].map(|kind| nodes.iter().map(|node| node[n][kind]).sum())).collect()
}
