//! Robust and circular statistics.

use super::Complex64;

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The value below which `fraction` of the values lie, interpolated; `None` if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> Option<f64> {
    // With the other bits of negative numbers inverted, the bits are in the order of the numbers, and compare faster.
    let ordered = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let mut keys: Vec<i64> = values.into_iter().map(|value| ordered(value.to_bits() as i64)).collect();
    let place = keys.len().checked_sub(1)? as f64 * fraction;
    let (_, &mut low, above) = keys.select_nth_unstable(place as usize);
    let high = above.iter().copied().min().unwrap_or(low);
    let [low, high] = [low, high].map(|key| f64::from_bits(ordered(key) as u64));
    Some(if place.fract() > 0.0 { low + (high - low) * place.fract() } else { low })
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The median of the real parts, and of the imaginary ones. Zero if there are none.
pub fn centre(values: &[Complex64]) -> Complex64 {
    let of = |part: fn(&Complex64) -> f64| median(values.iter().map(part)).unwrap_or(0.0);
    Complex64::new(of(|value| value.re), of(|value| value.im))
}

/// Evenly spaced ones of a long list: enough to give their level or spread to under 1 %.
pub fn thinned<T>(values: &[T]) -> impl ExactSizeIterator<Item = &T> + Clone {
    // Odd, so as not to keep step with designs that repeat in powers of two.
    values.iter().step_by((values.len() / 40_000) | 1)
}

/// No more than `most` of the items, evenly spaced from the first on.
pub fn at_most<I: ExactSizeIterator>(most: usize, items: I) -> std::iter::StepBy<I> {
    let stride = items.len().div_ceil(most).max(1);
    items.step_by(stride)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.into_iter().fold((0usize, 0.0), |(count, sum), value| (count + 1, sum + value));
    (count > 0).then(|| sum / count as f64)
}

/// From the lowest value to the highest; zero if there are none.
pub fn range(values: &[f64]) -> f64 {
    let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
    high - low
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    mean(values.into_iter().map(|value| value * value)).map(f64::sqrt)
}

/// The standard deviation of normal values about zero, from the median of their sizes.
pub fn robust_sigma(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    median(values.into_iter().map(f64::abs)).map(|size| size * 1.4826)
}

/// The chance that χ² with `freedom` degrees of freedom exceeds `value`.
pub fn chi_squared_tail(value: f64, freedom: f64) -> f64 {
    match ChiSquared::new(freedom) {
        Ok(law) if value.is_finite() && value > 0.0 => law.sf(value),
        _ => f64::from(value != f64::INFINITY),
    }
}

/// By how much the variance of Student's t exceeds that of the normal law: the price of a noise level learnt from
/// few residuals.
pub fn student_inflation(freedom: f64) -> f64 {
    let freedom = freedom.max(2.5);
    freedom / (freedom - 2.0)
}

/// The item with the least cost; the first of equals.
pub fn least_by<T>(items: impl IntoIterator<Item = T>, cost: impl Fn(&T) -> f64) -> Option<T> {
    items.into_iter().map(|item| (cost(&item), item)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, item)| item)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate() {
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), Some(2.5));
        assert_eq!(quantile([0.0, 10.0], 0.9), Some(9.0));
        assert_eq!(median([-4.0, 1.0, -0.5, -2.0, f64::INFINITY]), Some(-0.5));
        assert_eq!(median([]), None);
    }

    #[test]
    fn at_most_spreads_its_picks_and_keeps_a_short_list_whole() {
        assert_eq!(at_most(3, 0..10).collect::<Vec<_>>(), [0, 4, 8]);
        assert_eq!(at_most(3, 0..3).collect::<Vec<_>>(), [0, 1, 2]);
        assert_eq!(at_most(3, 0..0).count(), 0);
    }

    #[test]
    fn chi_squared_with_two_degrees_is_exponential() {
        assert!((chi_squared_tail(6.0, 2.0) - (-3f64).exp()).abs() < 1e-12);
        assert_eq!(chi_squared_tail(f64::INFINITY, 2.0), 0.0);
    }
}
