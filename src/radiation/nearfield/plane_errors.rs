//! What a planar scan shows of its own noise and of what its edges cut off.

use std::f64::consts::{PI, TAU};

use ndarray::Array2;

use super::plane::Plane;
use super::{BORDER_WAVELENGTHS, DIED_NEPERS};
use crate::math::random::Random;
use crate::math::stats::median;
use crate::math::{Complex64, ZERO, energy};

const NOISE_SAMPLES: usize = 400;
const FEWEST_NOISE_SAMPLES: usize = 20;

/// The part of the scan that fading its border would take away. Its far field is about that of the missing rest.
pub struct Border(Vec<([f64; 2], [Complex64; 2])>);

impl Border {
    pub fn new(plane: &Plane) -> Self {
        let [down, across] = plane.steps.map(|steps| {
            let cells = (BORDER_WAVELENGTHS * TAU / plane.wavenumber() / steps.step).min(steps.count as f64 / 6.0);
            let kept = |place: usize| {
                (PI / 2.0 * ((place.min(steps.count - 1 - place) as f64 + 0.5) / cells).min(1.0)).sin().powi(2)
            };
            (0..steps.count).map(kept).collect::<Vec<f64>>()
        });
        let mut points = Vec::new();
        for (row, down) in down.iter().enumerate() {
            for (column, across) in across.iter().enumerate().filter(|(_, across)| down * *across < 1.0) {
                let values = plane
                    .components
                    .each_ref()
                    .map(|own| own.as_ref().map_or(ZERO, |own| own[[row, column]] * (1.0 - down * across)));
                points.push(([plane.steps[0].at(row), plane.steps[1].at(column)], values));
            }
        }
        Self(points)
    }

    pub fn spectrum(&self, k: [f64; 2]) -> [Complex64; 2] {
        self.0.iter().fold([ZERO; 2], |sum, (place, values)| {
            let turn = Complex64::cis(k[0] * place[0] + k[1] * place[1]);
            [sum[0] + values[0] * turn, sum[1] + values[1] * turn]
        })
    }
}

/// The power of the noise in the `spectrum`, from waves that cannot have come from the antenna. `None` if the steps are
/// too wide, or the plane too near, for the scan to hold any.
pub fn noise_power(plane: &Plane, spectrum: impl Fn([f64; 2]) -> [Complex64; 2]) -> Option<f64> {
    let (mut random, least) = (Random::new(0, 0), 1.05 * plane.wavenumber().hypot(DIED_NEPERS / plane.z_mm.max(1e-9)));
    let ks = (0..NOISE_SAMPLES).map(|_| plane.steps.map(|steps| (2.0 * random.uniform() - 1.0) * PI / steps.step));
    let powers: Vec<f64> = ks.filter(|k| k[0].hypot(k[1]) > least).map(|k| energy(&spectrum(k))).collect();
    // The median of the mean of one or of two exponential variables.
    let usual = if plane.components.iter().all(Option::is_some) { 0.839 } else { std::f64::consts::LN_2 };
    median(powers.iter().copied()).filter(|_| powers.len() >= FEWEST_NOISE_SAMPLES).map(|power| power / usual)
}

/// The share of the power that passes the scan by, if the flow through the plane falls as the third power of the radius.
pub fn missed_share(plane: &Plane, power: &Array2<f64>, noise: f64) -> f64 {
    let [rows, columns] = plane.shape();
    let border = [power.row(0), power.row(rows - 1), power.column(0), power.column(columns - 1)];
    let at_edge = (border.iter().flatten().sum::<f64>() / (2 * (rows + columns)) as f64 - noise).max(0.0);
    let radius_mm = plane.steps.iter().map(|steps| steps.count as f64 * steps.step).product::<f64>().sqrt() / PI.sqrt();
    let beyond = 2.0 * (rows * columns) as f64 * at_edge * plane.z_mm.abs() / plane.z_mm.hypot(radius_mm);
    beyond / (beyond + power.sum())
}
