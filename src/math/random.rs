//! Seeded sequences whose output is specified, because journals store seeds in place of states.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Complex64;

/// ChaCha8 keyed by the seed (eight bytes, little-endian, then zeros), on the given stream.
pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(stream);
        Self(generator)
    }

    /// ⌊word × bound / 2³²⌋ of the next 32-bit word.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u64::from(self.0.next_u32()) * bound as u64) >> 32) as usize
    }

    /// 0..length after swapping each place i, from the last down to 1, with place `below(i + 1)`.
    pub fn permutation(&mut self, length: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..length).collect();
        for place in (1..length).rev() {
            order.swap(place, self.below(place + 1));
        }
        order
    }

    /// In the open interval from 0 to 1.
    pub fn uniform(&mut self) -> f64 {
        (f64::from(self.0.next_u32()) + 0.5) / 2f64.powi(32)
    }

    /// Real and imaginary parts are independent, each of variance 1 (Box-Muller).
    pub fn complex_normal(&mut self) -> Complex64 {
        Complex64::from_polar((-2.0 * self.uniform().ln()).sqrt(), std::f64::consts::TAU * self.uniform())
    }

    /// ±1 ± j: as good as [`Self::complex_normal`] where only the variance matters.
    pub fn corner(&mut self) -> Complex64 {
        let (corner, signs) = (self.below(4), [1.0, -1.0]);
        Complex64::new(signs[corner % 2], signs[corner / 2])
    }

    pub fn complex_normals(&mut self, count: usize) -> Vec<Complex64> {
        (0..count).map(|_| self.complex_normal()).collect()
    }

    pub fn normal(&mut self) -> f64 {
        self.complex_normal().re
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_the_published_chacha8_keystream() {
        // The keystream for a zero key and nonce begins 3e 00 ef 2f 89 5f 40 d6.
        let mut random = Random::new(0, 0);
        assert_eq!(random.below(1 << 16), 0x2fef);
        assert_eq!(random.below(1 << 16), 0xd640);
    }
}
