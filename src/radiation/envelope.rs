//! The level that a pattern stays under, with a given probability, when its channels have random errors.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::math::search::boundary;
use crate::math::{Complex64, DB_PER_NEPER, energy};

const TABLE_STEP: f64 = 0.125;
const TABLE_END: f64 = 16.0;

/// Standard deviations, independent from channel to channel.
#[derive(Clone, Copy, Debug)]
pub struct ChannelErrors {
    pub amplitude_db: f64,
    pub phase_deg: f64,
}

impl ChannelErrors {
    /// α² = σa² + σφ²
    pub fn variance(self) -> f64 {
        (self.amplitude_db / DB_PER_NEPER).powi(2) + self.phase_deg.to_radians().powi(2)
    }
}

/// The field's size follows Rice's law, about a mean of exp(−σφ²/2) times the field without errors.
pub struct Envelope {
    shrinking: f64,
    /// Of the real or the imaginary part.
    pub sigma: f64,
    /// How far the quantile lies above the mean field, in sigmas, for mean fields `TABLE_STEP` apart.
    excess: Vec<f64>,
}

/// P(|mean + noise| ≤ size), for noise of unit sigma in each part: integrates across the mean.
fn rice_probability(mean: f64, size: f64, nodes: &[(f64, f64)]) -> f64 {
    let (normal, widest) = (Normal::standard(), (7.0 / size).min(1.0).asin());
    let slice = |&(share, weight): &(f64, f64)| {
        let (across, along) = (size * (share * widest).sin(), size * (share * widest).cos());
        weight
            * widest
            * along
            * (-0.5 * across * across).exp()
            * (normal.cdf(along - mean) - normal.cdf(-along - mean))
    };
    nodes.iter().map(slice).sum::<f64>() * (2.0 / std::f64::consts::PI).sqrt()
}

impl Envelope {
    pub fn new(weights: &[Complex64], errors: ChannelErrors, probability: f64) -> Self {
        let coherence = (-errors.phase_deg.to_radians().powi(2)).exp();
        let variance = ((errors.amplitude_db / DB_PER_NEPER).powi(2) + 1.0 - coherence) * energy(weights);
        let nodes = crate::math::quadrature::gauss_legendre(24, 0.0, 1.0);
        let excess =
            |mean: f64| boundary(|size| rice_probability(mean, size, &nodes) < probability, 0.0, mean + 8.0) - mean;
        let excess = (0..=(TABLE_END / TABLE_STEP) as usize).map(|step| excess(step as f64 * TABLE_STEP)).collect();
        Self { shrinking: coherence.sqrt(), sigma: (variance / 2.0).sqrt(), excess }
    }

    /// For an array factor that is `size` without errors.
    pub fn above(&self, size: f64) -> f64 {
        let mean = size * self.shrinking;
        let place = (mean / self.sigma.max(f64::MIN_POSITIVE) / TABLE_STEP).min(self.excess.len() as f64 - 1.000_001);
        let (low, high) = (self.excess[place as usize], self.excess[place as usize + 1]);
        mean + self.sigma * (low + (high - low) * place.fract())
    }
}
