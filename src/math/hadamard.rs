//! The Walsh-Hadamard transform in natural (Sylvester) order.

use super::Complex64;

/// Whether Walsh function `function` is −1 at `row`.
pub fn is_negative(function: usize, row: usize) -> bool {
    (function & row).count_ones() % 2 == 1
}

/// In place and unscaled: out[row] = Σ ± in[function]. It is its own adjoint. The length is a power of two.
pub fn transform(values: &mut [Complex64]) {
    debug_assert!(values.len().is_power_of_two());
    if values.len() < 4 {
        if let [a, b] = values {
            (*a, *b) = (*a + *b, *a - *b);
        }
        return;
    }
    let quarter = values.len() / 4;
    if quarter > 1 {
        // Depth first, so that the short transforms run inside the cache.
        values.chunks_exact_mut(quarter).for_each(transform);
    }
    let (low, high) = values.split_at_mut(2 * quarter);
    let ((first, second), (third, fourth)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
    for (((a, b), c), d) in first.iter_mut().zip(second).zip(third).zip(fourth) {
        let (sum_low, gap_low, sum_high, gap_high) = (*a + *b, *a - *b, *c + *d, *c - *d);
        (*a, *b, *c, *d) = (sum_low + sum_high, gap_low + gap_high, sum_low - sum_high, gap_low - gap_high);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn agrees_with_the_direct_sum() {
        for order in [1, 2, 4, 8, 32, 128, 256] {
            let input = Random::new(1, 0).complex_normals(order);
            let mut fast = input.clone();
            transform(&mut fast);
            for (row, value) in fast.iter().enumerate() {
                let direct: Complex64 = input
                    .iter()
                    .enumerate()
                    .map(|(function, x)| if is_negative(function, row) { -x } else { *x })
                    .sum();
                assert!((direct - value).norm() < 1e-12, "order {order}, row {row}");
            }
        }
    }
}
