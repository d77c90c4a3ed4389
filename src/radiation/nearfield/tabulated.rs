//! A far field given as cuts, as probes' patterns are.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::math::{Complex64, ZERO, bracket};
use crate::radiation::Behind;
use crate::radiation::direction::{angles_deg, spherical_axes};
use crate::radiation::far_field::{FarField, combine, ludwig_from};

/// (θ, φ) in degrees, and the field along θ̂ and φ̂.
pub type Sample = ((f64, f64), [Complex64; 2]);

type Cuts = BTreeMap<i64, BTreeMap<i64, [Complex64; 2]>>;

const MICRO: f64 = 1e6;
const HALF_TURN: i64 = 180_000_000;
const HIGHEST_ORDER: usize = 30;

/// With θ from 0 to 180°, where both components change sign if the point had to be mirrored.
pub fn upright(((theta_deg, phi_deg), field): Sample) -> Sample {
    let theta_deg = theta_deg - 360.0 * (theta_deg / 360.0).round();
    let mirrored = theta_deg < 0.0;
    (
        (theta_deg.abs(), (phi_deg + if mirrored { 180.0 } else { 0.0 }).rem_euclid(360.0)),
        field.map(|part| if mirrored { -part } else { part }),
    )
}

/// Cuts that the table lacks come from the two mirror planes of a linearly polarised probe.
fn completed(mut cuts: Cuts, is_along_y: bool) -> Cuts {
    for (mirror, keeps_theta) in [(0, !is_along_y), (HALF_TURN, is_along_y)] {
        for (phi, cut) in cuts.clone() {
            let image = cut.into_iter().map(|(theta, [a, b])| (theta, if keeps_theta { [a, -b] } else { [-a, b] }));
            let own = cuts.entry((mirror - phi).rem_euclid(2 * HALF_TURN)).or_default();
            for (theta, field) in image {
                own.entry(theta).or_insert(field);
            }
        }
    }
    cuts
}

/// Interpolates straight in θ and by harmonics in φ; zero beyond the largest θ. `None` unless the cuts share their θ,
/// begin on boresight and divide the turn evenly, as the two principal planes do.
pub fn far_field(samples: &[Sample]) -> Option<FarField> {
    let mut cuts = Cuts::new();
    for ((theta_deg, phi_deg), field) in samples.iter().copied().map(upright) {
        cuts.entry(((phi_deg * MICRO).round() as i64).rem_euclid(2 * HALF_TURN))
            .or_default()
            .entry((theta_deg * MICRO).round() as i64)
            .or_insert(field);
    }
    let ((_, phi_deg), on_axis) = samples.iter().find(|sample| sample.0.0 == 0.0)?;
    let [along_x, along_y] = ludwig_from(*on_axis, *phi_deg);
    let cuts = completed(cuts, along_y.norm() > along_x.norm());
    let (first_phi, first) = cuts.first_key_value()?;
    let thetas: Vec<i64> = first.keys().copied().collect();
    let is_even = cuts
        .keys()
        .enumerate()
        .all(|(i, phi)| (phi - first_phi - 2 * HALF_TURN * i as i64 / cuts.len() as i64).abs() < 2000);
    if !is_even || cuts.len() < 4 || thetas.len() < 3 || !cuts.values().all(|cut| cut.keys().eq(&thetas)) {
        return None;
    }
    let highest = ((cuts.len() - 1) / 2).min(HIGHEST_ORDER) as i32;
    let harmonic = |theta: &i64, order: i32| {
        let turned = |part: usize| {
            cuts.iter()
                .map(|(&phi, cut)| {
                    cut[theta][part] * Complex64::cis(-f64::from(order) * (phi as f64 / MICRO).to_radians())
                })
                .sum::<Complex64>()
        };
        [0, 1].map(|part| turned(part) / cuts.len() as f64)
    };
    let rows: Vec<Vec<[Complex64; 2]>> =
        thetas.iter().map(|theta| (-highest..=highest).map(|order| harmonic(theta, order)).collect()).collect();
    let thetas_deg: Vec<f64> = thetas.iter().map(|&theta| theta as f64 / MICRO).collect();
    let source = move |direction| {
        let (theta_deg, phi_deg) = angles_deg(direction);
        let (below, above, share) = bracket(&thetas_deg, theta_deg);
        let (mut field, step, mut turn) = (
            [ZERO; 2],
            Complex64::cis(phi_deg.to_radians()),
            Complex64::cis(-f64::from(highest) * phi_deg.to_radians()),
        );
        for (low, high) in
            rows[below].iter().zip(&rows[above]).filter(|_| theta_deg <= thetas_deg[thetas_deg.len() - 1] + 1e-6)
        {
            field = [0, 1].map(|part| field[part] + (low[part] + (high[part] - low[part]) * share) * turn);
            turn *= step;
        }
        let [_, theta, phi] = spherical_axes(theta_deg, phi_deg);
        combine(field, [theta, phi])
    };
    let mut field = FarField::new(0.0, Arc::new(source), [0.0; 2], Behind::Own);
    field.size_wavelengths = [order_of(&field) as f64 / PI; 2];
    Some(field)
}

/// The highest harmonic around the two principal great circles that stands above −60 dB.
fn order_of(field: &FarField) -> usize {
    const POINTS: usize = 360;
    let circles: Vec<Vec<Complex64>> = [(0.0, 0), (0.0, 1), (90.0, 0), (90.0, 1)]
        .iter()
        .map(|&(phi_deg, part)| (0..POINTS).map(|i| field.components(i as f64, phi_deg)[part]).collect())
        .collect();
    let wave = |circle: &[Complex64], order: f64| {
        circle
            .iter()
            .enumerate()
            .map(|(i, value)| value * Complex64::cis(TAU * order * i as f64 / POINTS as f64))
            .sum::<Complex64>()
    };
    let power = |order: usize| {
        circles
            .iter()
            .flat_map(|circle| [1.0, -1.0].map(|sign| wave(circle, sign * order as f64).norm_sqr()))
            .sum::<f64>()
    };
    let powers: Vec<f64> = (0..=HIGHEST_ORDER).map(power).collect();
    powers.iter().rposition(|&own| own > 1e-6 * powers.iter().sum::<f64>()).unwrap_or(1).max(1)
}
