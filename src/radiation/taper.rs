//! Amplitude tapers. Each is the product of one along x and one along y.

use std::f64::consts::{PI, TAU};

use crate::array::ArrayModel;
use crate::math::fourier::{Sign, plan};
use crate::math::{Complex64, bracket, db_to_amplitude};

/// Sidelobe levels are positive decibels under the peak.
#[derive(Clone, Debug, PartialEq)]
pub enum Taper {
    /// The array's built-in one.
    Design,
    Uniform,
    Taylor {
        sidelobe_db: f64,
        even_lobes: usize,
    },
    Chebyshev {
        sidelobe_db: f64,
    },
    /// For a difference beam; its sum beam, and the other axis, take the Taylor taper of the same figures.
    Bayliss {
        sidelobe_db: f64,
        even_lobes: usize,
    },
    Cosine {
        edge_db: f64,
        exponent: f64,
    },
    /// By channel, with phases.
    Table(Vec<Complex64>),
}

/// About 0.01 dB of the largest, as in a table that was rounded.
const SAME_AMPLITUDE: f64 = 1e-3;

/// Bayliss's A and first four zeros, for sidelobes from 15 to 40 dB in steps of 5.
const BAYLISS: [[f64; 5]; 6] = [
    [1.0079, 1.5124, 2.2561, 3.1693, 4.1264],
    [1.2247, 1.6962, 2.3698, 3.2473, 4.1854],
    [1.4355, 1.8826, 2.4943, 3.3351, 4.2527],
    [1.6413, 2.0708, 2.6275, 3.4314, 4.3276],
    [1.8431, 2.2602, 2.7675, 3.5352, 4.4093],
    [2.0415, 2.4504, 2.9123, 3.6452, 4.4973],
];

/// Π (1 − at²/zero²) over the moved zeros, divided by the same over the `natural` ones other than `at`.
fn zero_product(at: f64, moved: &[f64], natural: impl Iterator<Item = f64>) -> f64 {
    let factor = |zero: f64| 1.0 - (at / zero).powi(2);
    moved.iter().copied().map(factor).product::<f64>() / natural.filter(|&zero| zero != at).map(factor).product::<f64>()
}

/// Each takes the place along the aperture, from −½ to ½.
type Profile = Box<dyn Fn(f64) -> f64>;

fn taylor(sidelobe_db: f64, even_lobes: usize) -> Profile {
    let a = db_to_amplitude(sidelobe_db).acosh() / PI;
    let orders = || (1..even_lobes).map(|order| order as f64);
    let zeros: Vec<f64> =
        orders().map(|n| even_lobes as f64 * a.hypot(n - 0.5) / a.hypot(even_lobes as f64 - 0.5)).collect();
    let terms: Vec<(f64, f64)> = orders().map(|m| (m, -(PI * m).cos() * zero_product(m, &zeros, orders()))).collect();
    Box::new(move |place| 1.0 + terms.iter().map(|(m, term)| term * (TAU * m * place).cos()).sum::<f64>())
}

fn bayliss(sidelobe_db: f64, even_lobes: usize) -> Profile {
    let (below, above, share) = bracket(&[15.0, 20.0, 25.0, 30.0, 35.0, 40.0], sidelobe_db);
    let figure = |column: usize| BAYLISS[below][column] + (BAYLISS[above][column] - BAYLISS[below][column]) * share;
    let stretch = (even_lobes as f64 + 0.5) / figure(0).hypot(even_lobes as f64);
    let zeros: Vec<f64> =
        (1..even_lobes).map(|n| stretch * if n <= 4 { figure(n) } else { figure(0).hypot(n as f64) }).collect();
    let orders = || (0..even_lobes).map(|order| order as f64 + 0.5);
    let terms: Vec<(f64, f64)> =
        orders().map(|m| (m, (PI * m).sin() * m * m * zero_product(m, &zeros, orders()))).collect();
    Box::new(move |place| terms.iter().map(|(m, term)| term * (TAU * m * place).sin()).sum())
}

/// Dolph's weights for `count` elements, from the samples of their pattern; places in between are interpolated.
fn chebyshev(sidelobe_db: f64, count: usize) -> Profile {
    let order = (count - 1) as f64;
    let edge = (db_to_amplitude(sidelobe_db).acosh() / order).cosh();
    let polynomial = |x: f64| {
        if x.abs() <= 1.0 {
            (order * x.acos()).cos()
        } else {
            (order * x.abs().acosh()).cosh() * x.signum().powi(order as i32)
        }
    };
    let sample = |k: usize| PI * k as f64 / count as f64;
    let mut weights: Vec<Complex64> =
        (0..count).map(|k| Complex64::from_polar(polynomial(edge * sample(k).cos()), order * sample(k))).collect();
    plan(count, Sign::Minus).process(&mut weights);
    let places: Vec<f64> = (0..count).map(|n| (n as f64 + 0.5) / count as f64 - 0.5).collect();
    Box::new(move |place| {
        let (below, above, share) = bracket(&places, place);
        weights[below].re + (weights[above].re - weights[below].re) * share
    })
}

impl Taper {
    fn profile(&self, count: usize, is_difference: bool) -> Profile {
        match *self {
            _ if count < 2 => Box::new(|_| 1.0),
            Self::Bayliss { sidelobe_db, even_lobes } if is_difference => bayliss(sidelobe_db, even_lobes),
            Self::Taylor { sidelobe_db, even_lobes } | Self::Bayliss { sidelobe_db, even_lobes } => {
                taylor(sidelobe_db, even_lobes)
            }
            Self::Chebyshev { sidelobe_db } => chebyshev(sidelobe_db, count),
            Self::Cosine { edge_db, exponent } => {
                let pedestal = db_to_amplitude(-edge_db);
                Box::new(move |place| pedestal + (1.0 - pedestal) * (PI * place).cos().max(0.0).powf(exponent))
            }
            _ => Box::new(|_| 1.0),
        }
    }

    /// Adds a table's phases to the weights.
    pub fn turned(&self, mut weights: Vec<Complex64>) -> Vec<Complex64> {
        if let Self::Table(table) = self {
            weights.iter_mut().zip(table).for_each(|(weight, own)| *weight *= Complex64::cis(own.arg()));
        }
        weights
    }

    /// Whether it asks for amplitudes other than the built-in ones.
    pub fn needs_attenuators(&self, array: &ArrayModel) -> bool {
        let mut pairs = self.amplitudes(array, None).into_iter().zip(Self::Design.amplitudes(array, None));
        matches!(self, Self::Bayliss { .. }) || pairs.any(|(own, design)| (own - design).abs() > SAME_AMPLITUDE)
    }

    /// Each channel's amplitude, the largest being 1. A difference beam along an axis negates the half on its minus side.
    pub fn amplitudes(&self, array: &ArrayModel, difference_axis: Option<usize>) -> Vec<f64> {
        let mut amplitudes = match self {
            Self::Design => array.design_amplitudes(),
            Self::Table(weights) => weights.iter().map(|weight| weight.norm()).collect(),
            _ => vec![1.0; array.len()],
        };
        for (axis, extent_mm) in array.extent_mm().into_iter().enumerate().take(2) {
            let (count, is_difference) = (array.count_along(axis), difference_axis == Some(axis));
            let profile = self.profile(count, is_difference);
            // The aperture reaches half a step beyond the outer elements.
            let length_mm = extent_mm * count as f64 / (count.max(2) - 1) as f64;
            let lowest_mm = array.elements.iter().map(|element| element.position_mm[axis]).fold(f64::MAX, f64::min);
            for (amplitude, element) in amplitudes.iter_mut().zip(&array.elements) {
                let place = (element.position_mm[axis] - lowest_mm - extent_mm / 2.0) / length_mm.max(1e-9);
                let side = if !is_difference {
                    1.0
                } else if place.abs() < 1e-9 {
                    0.0
                } else {
                    place.signum()
                };
                *amplitude *= side * if is_difference { profile(place).abs() } else { profile(place) };
            }
        }
        let largest = amplitudes.iter().map(|amplitude| amplitude.abs()).fold(f64::MIN_POSITIVE, f64::max);
        amplitudes.into_iter().map(|amplitude| amplitude / largest).collect()
    }
}
