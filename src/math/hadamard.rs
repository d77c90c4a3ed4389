//! The Walsh-Hadamard transform in natural (Sylvester) order.

use pulp::{Arch, Scalar, Simd, WithSimd};

use super::Complex64;

/// So many values fit the fastest cache with room to spare.
const CACHED_VALUES: usize = 1024;

/// Whether Walsh function `function` is −1 at `row`.
pub fn is_negative(function: usize, row: usize) -> bool {
    (function & row).count_ones() % 2 == 1
}

/// In place and unscaled: out[row] = Σ ± in[function]. It is its own adjoint. The length is a power of two.
pub fn transform(values: &mut [Complex64]) {
    debug_assert!(values.len().is_power_of_two());
    if values.len() > 1 {
        Arch::new().dispatch(Transform(values));
    }
}

struct Transform<'a>(&'a mut [Complex64]);

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (values, lanes) = (self.0, S::C64_LANES);
        let cached = values.len().min(CACHED_VALUES);
        if cached < lanes {
            return combine(Scalar::new(), values, 1);
        }
        for part in values.chunks_exact_mut(cached) {
            for vector in part.chunks_exact_mut(lanes) {
                combine(Scalar::new(), vector, 1);
            }
            combine(simd, S::as_mut_simd_c64s(part).0, 1);
        }
        combine(simd, S::as_mut_simd_c64s(values).0, cached / lanes);
    }
}

/// From the transforms of runs of a `length` to that of the whole, by up to three doublings in a pass.
#[inline(always)]
fn combine<S: Simd>(simd: S, vectors: &mut [S::c64s], mut length: usize) {
    while length < vectors.len() {
        length = match vectors.len() / length {
            2 => pass::<S, 2>(simd, vectors, length),
            4 | 16 => pass::<S, 4>(simd, vectors, length),
            _ => pass::<S, 8>(simd, vectors, length),
        };
    }
}

/// Returns the new length of the transforms.
#[inline(always)]
fn pass<S: Simd, const RUNS: usize>(simd: S, vectors: &mut [S::c64s], length: usize) -> usize {
    for group in vectors.chunks_exact_mut(RUNS * length) {
        for place in 0..length {
            let mut held = [group[place]; RUNS];
            for run in 0..RUNS {
                held[run] = group[run * length + place];
            }
            for bit in [1, 2, 4] {
                for low in 0..RUNS {
                    if low & bit == 0 && bit < RUNS {
                        let (a, b) = (held[low], held[low | bit]);
                        (held[low], held[low | bit]) = (simd.add_c64s(a, b), simd.sub_c64s(a, b));
                    }
                }
            }
            for run in 0..RUNS {
                group[run * length + place] = held[run];
            }
        }
    }
    RUNS * length
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn agrees_with_the_direct_sum() {
        for order in [1, 2, 4, 8, 32, 128, 256, 2048, 4096] {
            // Whole numbers add up exactly, in any order.
            let mut random = Random::new(1, 0);
            let input: Vec<_> =
                (0..order).map(|_| Complex64::new(random.below(1000) as f64, random.below(1000) as f64)).collect();
            let mut fast = input.clone();
            transform(&mut fast);
            for (row, value) in fast.iter().enumerate() {
                let direct: Complex64 = input
                    .iter()
                    .enumerate()
                    .map(|(function, x)| if is_negative(function, row) { -x } else { *x })
                    .sum();
                assert_eq!(direct, *value, "order {order}, row {row}");
            }
        }
    }
}
