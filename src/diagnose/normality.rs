//! Pearson's χ² test of whether the channels' errors are normal, as those of a healthy array usually are.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::math::stats::{chi_squared_tail, mean, rms};

const FEWEST_VALUES: usize = 40;
const LEAST_SIGMA: f64 = 1e-4;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Normality {
    pub chi_squared: f64,
    pub freedom: usize,
    pub p_value: f64,
}

impl Normality {
    /// With 2 n^0.4 equally likely bins. `None` for fewer than 40 values, or if they are all the same.
    pub fn test(values: Vec<f64>) -> Option<Self> {
        let centre = mean(values.iter().copied()).filter(|_| values.len() >= FEWEST_VALUES)?;
        let sigma = rms(values.iter().map(|value| value - centre)).filter(|&sigma| sigma > LEAST_SIGMA)?;
        let law = Normal::new(centre, sigma).ok()?;
        let bins = (2.0 * (values.len() as f64).powf(0.4)) as usize;
        let mut counts = vec![0.0; bins];
        values.iter().for_each(|&value| counts[((law.cdf(value) * bins as f64) as usize).min(bins - 1)] += 1.0);
        let expected = values.len() as f64 / bins as f64;
        let chi_squared = counts.iter().map(|count| (count - expected) * (count - expected) / expected).sum();
        Some(Self { chi_squared, freedom: bins - 3, p_value: chi_squared_tail(chi_squared, (bins - 3) as f64) })
    }
}
