//! Numerical tools that know nothing of antennas.

pub mod chirp;
pub mod decimal;
pub mod fourier;
#[cfg(test)]
pub mod fuzz;
pub mod hadamard;
pub mod iterative;
pub mod kernel;
pub mod lbfgs;
pub mod linear;
pub mod overdetermined;
pub mod quadrature;
pub mod random;
pub mod search;
pub mod stats;
pub mod walk;
pub mod waves;

pub use num_complex::Complex64;

pub const ZERO: Complex64 = Complex64::new(0.0, 0.0);
pub const ONE: Complex64 = Complex64::new(1.0, 0.0);
/// A small relative change of amplitude, times this, is the change in decibels.
pub const DB_PER_NEPER: f64 = 20.0 / std::f64::consts::LN_10;
/// Stands for zero amplitude wherever decibels must be finite.
pub const FLOOR_DB: f64 = -300.0;

pub fn db_to_amplitude(level_db: f64) -> f64 {
    (level_db / DB_PER_NEPER).exp()
}

pub fn amplitude_to_db(amplitude: f64) -> f64 {
    (DB_PER_NEPER * amplitude.ln()).max(FLOOR_DB)
}

pub fn db_to_power(level_db: f64) -> f64 {
    db_to_amplitude(2.0 * level_db)
}

pub fn power_to_db(power: f64) -> f64 {
    (DB_PER_NEPER / 2.0 * power.ln()).max(FLOOR_DB)
}

pub fn from_db_deg(amplitude_db: f64, phase_deg: f64) -> Complex64 {
    Complex64::from_polar(db_to_amplitude(amplitude_db), phase_deg.to_radians())
}

pub trait Length {
    /// |z|. `norm` guards against sizes beyond 10^±150, and takes five times as long.
    fn length(self) -> f64;
}

impl Length for Complex64 {
    #[inline]
    fn length(self) -> f64 {
        self.norm_sqr().sqrt()
    }
}

/// z / |z|, and 1 at the origin.
#[inline]
pub fn unit(z: Complex64) -> Complex64 {
    let length = z.length();
    if length > 0.0 { z / length } else { ONE }
}

/// Rounds a value under 2⁵¹ by pushing its fraction off the end. Unlike `round`, this needs no call on any processor.
#[inline]
pub fn nearest_whole(value: f64) -> f64 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    value + SHIFT - SHIFT
}

/// Σ conj(a) b
pub fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// Re Σ conj(a) b: the dot product of complex vectors taken as real ones of twice the length.
pub fn dot(a: &[Complex64], b: &[Complex64]) -> f64 {
    // Several short sums round less than one long one, and do not wait for each other.
    const RUN: usize = 8;
    let ((a_runs, a_tail), (b_runs, b_tail)) = (a.as_chunks::<RUN>(), b.as_chunks::<RUN>());
    let products = |(a, b): (&Complex64, &Complex64)| Complex64::new(a.re * b.re, a.im * b.im);
    let mut sums = [ZERO; RUN];
    for (a, b) in a_runs.iter().zip(b_runs) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, pair)| *sum += products(pair));
    }
    let parts = |value: Complex64| [value.re, value.im];
    sums.into_iter().flat_map(parts).sum::<f64>() + a_tail.iter().zip(b_tail).map(products).flat_map(parts).sum::<f64>()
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
