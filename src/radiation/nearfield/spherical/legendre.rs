//! The functions of θ in spherical waves, from P̄ₙᵐ(cosθ) normalised to ∫ P̄² sinθ dθ = 1, with no sign (−1)ᵐ.

/// One order's values, each divided by √(n(n+1)).
#[derive(Clone, Copy)]
pub struct Angular {
    pub n: usize,
    /// m P̄ / sinθ
    pub pi: f64,
    /// dP̄/dθ
    pub tau: f64,
    /// P̄
    pub plain: f64,
}

/// The recurrence in n for one m ≥ 0. It is stable, and its start does not underflow where it matters below order 1900.
pub struct Legendre {
    m: usize,
    start: f64,
    /// By order: n, 1/√(n(n+1)), the weight of P̄ₙ₋₁ in τ, and the two factors that give P̄ₙ₊₁.
    factors: Vec<[f64; 5]>,
}

impl Legendre {
    pub fn new(m: usize, highest: usize) -> Self {
        // For m = 0, τ is −√(n(n+1)) P̄ₙ¹.
        let (first, own) = (m.max(1), m.max(1) as f64);
        let start = (1..=first).map(|i| (2 * i + 1) as f64 / (2 * i) as f64).product::<f64>().sqrt() / 2f64.sqrt();
        let rise = |n: f64| ((n * n - own * own) / (4.0 * n * n - 1.0)).sqrt();
        let factors = |n: f64| {
            [
                n,
                (n * (n + 1.0)).sqrt().recip(),
                (2.0 * n + 1.0) * rise(n),
                rise(n + 1.0).recip(),
                rise(n) / rise(n + 1.0),
            ]
        };
        Self { m, start, factors: (first..=highest).map(|n| factors(n as f64)).collect() }
    }

    /// From order max(m, 1) up. For m = 0, `plain` comes from Legendre's equation.
    pub fn at(&self, theta_rad: f64) -> impl Iterator<Item = Angular> {
        let (sine, cosine) = theta_rad.sin_cos();
        // P̄ / sinθ is finite at the poles.
        let first = self.start * sine.powi(self.m.max(1) as i32 - 1);
        self.factors.iter().scan((0.0, first), move |(before, own), &[n, scale, lower, rise, fall]| {
            let (over_sine, slope) = (*own * scale, (n * cosine * *own - lower * *before) * scale);
            let (pi, tau, plain) = match self.m {
                0 => (0.0, -*own * sine, (slope + cosine * over_sine) * scale),
                m => (m as f64 * over_sine, slope, over_sine * sine),
            };
            (*before, *own) = (*own, rise * cosine * *own - fall * *before);
            Some(Angular { n: n as usize, pi, tau, plain })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::quadrature::gauss_legendre;

    #[test]
    fn stays_orthonormal_to_order_700() {
        let nodes = gauss_legendre(702, -1.0, 1.0);
        for m in [0, 1, 2, 257, 698] {
            let (legendre, mut sums) = (Legendre::new(m, 700), [0.0; 3]);
            for &(cosine, weight) in &nodes {
                let all: Vec<Angular> = legendre.at(cosine.acos()).collect();
                let (last, other) = (all[all.len() - 1], all[all.len() - 3]);
                sums[0] += weight * (last.tau - last.pi).powi(2);
                sums[1] += weight * (last.tau - last.pi) * (other.tau - other.pi);
                sums[2] += weight * last.plain.powi(2) * 700.0 * 701.0;
            }
            assert!((sums[0] - 1.0).abs() + sums[1].abs() + (sums[2] - 1.0).abs() < 1e-8, "{m}: {sums:?}");
        }
    }
}
