//! The field on a plane z = constant, from a spherical scan.

use std::f64::consts::TAU;

use ndarray::Array2;
use rayon::prelude::*;

use super::modes::Modes;
use super::radial;
use crate::array::wavenumber_per_mm;
use crate::math::waves::GridWaves;
use crate::math::{Complex64, ZERO};
use crate::radiation::direction::{from_uv, spherical_axes};
use crate::radiation::far_field::FarField;
use crate::radiation::nearfield::grid::Steps;
use crate::radiation::nearfield::plane::Plane;

/// The way from a spherical scan to the aperture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Route {
    /// From the far field's plane waves
    #[default]
    FarField,
    /// From the field on a plane just outside the antenna
    Plane,
}

const STEP_WAVELENGTHS: f64 = 0.45;
/// Waves nearer to grazing are left out, since dividing by their cosine would blow their errors up.
const LEAST_COSINE: f64 = 0.1;

/// With a point on the axis.
fn centred(reach_mm: f64, wavenumber: f64) -> Steps {
    let step = STEP_WAVELENGTHS * TAU / wavenumber;
    let half = (reach_mm / step).ceil();
    Steps { first: -half * step, step, count: 2 * half as usize + 1 }
}

/// Sums the plane waves E = ∫ F exp(−jk·r) k / (2πj cosθ) du dv, out to `reach_mm` from the axis.
pub fn through_far_field(field: &FarField, reach_mm: f64, z_mm: f64) -> Plane {
    let wavenumber = wavenumber_per_mm(field.frequency_hz);
    let steps = centred(reach_mm, wavenumber);
    // The images that sampling makes then lie well outside the plane.
    let side = (3 * steps.count).clamp(201, 1501);
    let cosine = |place: usize| (2.0 * place as f64 + 1.0) / side as f64 - 1.0;
    let wave = |cell: usize| {
        let wave = from_uv([cosine(cell % side), cosine(cell / side)])
            .filter(|&wave| wave[2] > LEAST_COSINE && (field.valid)(wave))?;
        let factor = Complex64::from_polar(
            wavenumber / TAU / wave[2] * (2.0 / side as f64).powi(2),
            -wavenumber * wave[2] * z_mm,
        );
        let [x, y, _] = (field.source)(wave).map(|part| -Complex64::I * part * factor);
        Some(([wavenumber * wave[1], wavenumber * wave[0]], [x, y]))
    };
    let waves: Vec<_> = (0..side * side).into_par_iter().filter_map(wave).collect();
    let grid = GridWaves::new([steps.count; 2], [steps.first; 2], [steps.step; 2]);
    let components = [0, 1].map(|part| Some(grid.adjoint(waves.iter().map(|(k, values)| (*k, values[part])))));
    Plane { frequency_hz: field.frequency_hz, steps: [steps; 2], z_mm, components }
}

/// Sums the modes on a plane just outside the sphere in which they converge, wide enough for rays up to 60°.
pub fn intermediate_plane(modes: &Modes, frequency_hz: f64) -> Plane {
    let wavenumber = wavenumber_per_mm(frequency_hz);
    let z_mm = (modes.highest() as f64 + TAU) / wavenumber;
    let (steps, legendres) = (centred(2.8 * z_mm, wavenumber), modes.legendres());
    let half = (steps.count / 2) as i64;
    // Up to eight points share a circle, and with it the costly sum.
    let circle = |(a, b): (i64, i64)| {
        let offset_mm = (a as f64).hypot(b as f64) * steps.step;
        let theta_rad = offset_mm.atan2(z_mm);
        let ring =
            modes.ring(&legendres, theta_rad, &radial::field(wavenumber, offset_mm.hypot(z_mm), modes.highest()));
        [(a, b), (-a, b), (a, -b), (-a, -b), (b, a), (-b, a), (b, -a), (-b, -a)].map(|(x, y)| {
            let phi_rad = (y as f64).atan2(x as f64);
            let (step, back) = (Complex64::cis(phi_rad), Complex64::cis(-(modes.widest() as f64) * phi_rad));
            let own =
                ring.iter().rev().fold([ZERO; 3], |sum, term| [0, 1, 2].map(|part| sum[part] * step + term[part]));
            let axes = spherical_axes(theta_rad.to_degrees(), phi_rad.to_degrees());
            let field = [0, 1].map(|axis| (0..3).map(|part| own[part] * axes[part][axis]).sum::<Complex64>() * back);
            ([(y + half) as usize, (x + half) as usize], field)
        })
    };
    let octant: Vec<(i64, i64)> = (0..=half).flat_map(|a| (0..=a).map(move |b| (a, b))).collect();
    let points: Vec<_> = octant.into_par_iter().flat_map_iter(circle).collect();
    let components = [0, 1].map(|part| {
        let mut grid = Array2::zeros([steps.count; 2]);
        points.iter().for_each(|(cell, field)| grid[*cell] = field[part]);
        Some(grid)
    });
    Plane { frequency_hz, steps: [steps; 2], z_mm, components }
}
