//! Gauss-Legendre quadrature.

/// (node, weight) on the interval from `low` to `high`; exact for polynomials of degree under 2 × `count`.
pub fn gauss_legendre(count: usize, low: f64, high: f64) -> Vec<(f64, f64)> {
    let node = |i: usize| {
        let (mut x, mut slope) = (-(std::f64::consts::PI * (i as f64 + 0.75) / (count as f64 + 0.5)).cos(), 1.0);
        // Newton's method on the Legendre polynomial, from Tricomi's estimate of its root.
        for _ in 0..5 {
            let (previous, value) = (1..=count).fold((0.0, 1.0), |(before, last), n| {
                (last, ((2 * n - 1) as f64 * x * last - (n - 1) as f64 * before) / n as f64)
            });
            slope = count as f64 * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        (low + (high - low) * (x + 1.0) / 2.0, (high - low) / ((1.0 - x * x) * slope * slope))
    };
    (0..count).map(node).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_a_polynomial_exactly() {
        let sum: f64 = super::gauss_legendre(5, 0.0, 2.0).iter().map(|(x, weight)| weight * x.powi(9)).sum();
        assert!((sum - 102.4).abs() < 1e-11);
    }
}
