//! The Walsh-Hadamard transform in natural (Sylvester) order.

use super::{Complex64, ZERO};

/// Whether Walsh function `function` is −1 at `row`.
pub fn is_negative(function: usize, row: usize) -> bool {
    (function & row).count_ones() % 2 == 1
}

/// In place and unscaled: out[row] = Σ ± in[function]. It is its own adjoint. The length is a power of two.
pub fn transform(values: &mut [Complex64]) {
    debug_assert!(values.len().is_power_of_two());
    for half in (0..values.len().trailing_zeros()).map(|bit| 1 << bit) {
        for run in values.chunks_exact_mut(2 * half) {
            let (low, high) = run.split_at_mut(half);
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
}

/// Some columns and some rows of a Hadamard matrix, as a linear map. Either may come more than once.
#[derive(Clone)]
pub struct Submatrix {
    pub order: usize,
    pub functions: Vec<usize>,
    pub rows: Vec<usize>,
}

impl Submatrix {
    /// From a value for each function to their signed sum at each row.
    pub fn apply(&self, values: impl Iterator<Item = Complex64>) -> impl Iterator<Item = Complex64> {
        between(self.order, &self.functions, &self.rows, values)
    }

    pub fn adjoint(&self, values: impl Iterator<Item = Complex64>) -> impl Iterator<Item = Complex64> {
        between(self.order, &self.rows, &self.functions, values)
    }
}

fn between(
    order: usize,
    from: &[usize],
    to: &[usize],
    values: impl Iterator<Item = Complex64>,
) -> impl Iterator<Item = Complex64> {
    let mut all = vec![ZERO; order];
    from.iter().zip(values).for_each(|(&place, value)| all[place] += value);
    transform(&mut all);
    to.iter().map(move |&place| all[place])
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
