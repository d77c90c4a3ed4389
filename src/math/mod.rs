//! Numerical tools that know nothing of antennas.

pub mod fourier;
#[cfg(test)]
pub mod fuzz;
pub mod hadamard;
pub mod iterative;
mod kernel;
pub mod lbfgs;
pub mod linear;
pub mod overdetermined;
pub mod quadrature;
pub mod random;
pub mod search;
pub mod stats;
pub mod waves;

pub use num_complex::Complex64;

pub const ZERO: Complex64 = Complex64::new(0.0, 0.0);
pub const ONE: Complex64 = Complex64::new(1.0, 0.0);
/// A small relative change of amplitude, times this, is the change in decibels.
pub const DB_PER_NEPER: f64 = 20.0 / std::f64::consts::LN_10;
/// Stands for zero amplitude wherever decibels must be finite.
pub const FLOOR_DB: f64 = -300.0;

pub fn db_to_amplitude(level_db: f64) -> f64 {
    10f64.powf(level_db / 20.0)
}

pub fn amplitude_to_db(amplitude: f64) -> f64 {
    (20.0 * amplitude.log10()).max(FLOOR_DB)
}

pub fn db_to_power(level_db: f64) -> f64 {
    10f64.powf(level_db / 10.0)
}

pub fn power_to_db(power: f64) -> f64 {
    (10.0 * power.log10()).max(FLOOR_DB)
}

pub fn from_db_deg(amplitude_db: f64, phase_deg: f64) -> Complex64 {
    Complex64::from_polar(db_to_amplitude(amplitude_db), phase_deg.to_radians())
}

/// z / |z|, and 1 at the origin.
pub fn unit(z: Complex64) -> Complex64 {
    let length = z.norm_sqr().sqrt();
    if length > 0.0 { z / length } else { ONE }
}

/// Σ conj(a) b
pub fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// Re Σ conj(a) b: the dot product of complex vectors taken as real ones of twice the length.
pub fn dot(a: &[Complex64], b: &[Complex64]) -> f64 {
    // Separate sums let the compiler use vector instructions without reordering any one of them.
    let mut sums = [ZERO; 4];
    let ((a_fours, a_tail), (b_fours, b_tail)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    for (a, b) in a_fours.iter().zip(b_fours) {
        for lane in 0..4 {
            sums[lane] += Complex64::new(a[lane].re * b[lane].re, a[lane].im * b[lane].im);
        }
    }
    sums.iter().map(|sum| sum.re + sum.im).sum::<f64>() + inner(a_tail, b_tail).re
}

/// Σ |a|²
pub fn energy(a: &[Complex64]) -> f64 {
    dot(a, a)
}

/// target += factor × source
pub fn add_scaled(target: &mut [Complex64], factor: f64, source: &[Complex64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += source * factor);
}

/// The factor c that minimises |c × `from` − `to`|.
pub fn best_factor(from: &[Complex64], to: &[Complex64]) -> Complex64 {
    inner(from, to) / energy(from).max(f64::MIN_POSITIVE)
}

/// The places of the rising `knots` on either side of `at`, and how far it lies from the first to the second. Outside
/// them, both are the nearest end.
pub fn bracket(knots: &[f64], at: f64) -> (usize, usize, f64) {
    let next = knots.partition_point(|&knot| knot <= at);
    let (below, above) = (next.saturating_sub(1), next.min(knots.len() - 1));
    (below, above, if below == above { 0.0 } else { (at - knots[below]) / (knots[above] - knots[below]) })
}
