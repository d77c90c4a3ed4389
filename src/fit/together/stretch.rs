//! A real factor for each unknown, which may differ along and across some direction.

use crate::math::Complex64;

/// The map z → even × z + skew × conj(z) of each unknown.
#[derive(Default)]
pub struct Stretch {
    even: Vec<f64>,
    /// Empty if the factors are the same in every direction.
    skew: Vec<Complex64>,
}

impl Stretch {
    pub fn even(factors: Vec<f64>) -> Self {
        Self { even: factors, skew: Vec::new() }
    }

    /// Each unknown has a direction of length 1, and its factors along and across that.
    pub fn directed(factors: impl Iterator<Item = (Complex64, [f64; 2])>) -> Self {
        let parts = |(way, [along, across]): (Complex64, [f64; 2])| {
            ((along + across) / 2.0, way * way * ((along - across) / 2.0))
        };
        let (even, skew) = factors.map(parts).unzip();
        Self { even, skew }
    }

    pub fn of(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut stretched: Vec<Complex64> = x.iter().zip(&self.even).map(|(x, even)| x * even).collect();
        stretched.iter_mut().zip(x.iter().zip(&self.skew)).for_each(|(sum, (x, skew))| *sum += skew * x.conj());
        stretched
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_along_and_across_a_direction() {
        let way = Complex64::cis(0.7);
        let stretch = Stretch::directed([(way, [3.0, 0.5])].into_iter());
        assert!((stretch.of(&[way * Complex64::new(1.0, 2.0)])[0] - way * Complex64::new(3.0, 1.0)).norm() < 1e-12);
    }
}
