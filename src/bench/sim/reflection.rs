//! The signal that the simulated aperture reflects: Σ tᵢ Γᵢⱼ tⱼ, with t each channel's gain and response.

use super::hardware::{Hardware, coupling};
use super::{SimConfig, streams};
use crate::array::ArrayModel;
use crate::math::random::Random;
use crate::math::{Complex64, from_db_deg};

/// Applies to the reflected signal when the configuration sets no coupling.
const USUAL_COUPLING_DB: f64 = -22.0;

pub struct Aperture {
    own: Vec<Complex64>,
    pairs: Vec<[usize; 2]>,
    /// By frequency, then pair.
    couplings: Vec<Vec<Complex64>>,
}

impl Aperture {
    pub fn new(array: &ArrayModel, config: &SimConfig, hardware: &Hardware) -> Self {
        let mut random = Random::new(config.seed, streams::REFLECTIONS);
        let own = |&open: &bool| {
            let (error_db, phase_deg) = (random.normal(), 360.0 * random.uniform());
            from_db_deg(if open { 0.0 } else { config.reflection_db + error_db }, phase_deg)
        };
        let (pairs, level_db) = (array.neighbours(), config.coupling_db.unwrap_or(USUAL_COUPLING_DB));
        let between = |pair: [usize; 2], frequency_hz: f64| {
            coupling(array, level_db, pair, frequency_hz)
                * f64::from(pair.iter().all(|&channel| !hardware.open[channel]))
        };
        let couplings = array
            .frequencies_hz
            .iter()
            .map(|&frequency_hz| pairs.iter().map(|&pair| between(pair, frequency_hz)).collect())
            .collect();
        Self { own: hardware.open.iter().map(own).collect(), pairs, couplings }
    }

    pub fn reflect(&self, frequency: usize, through: impl Fn(usize) -> Complex64) -> Complex64 {
        let own = self.own.iter().enumerate().map(|(channel, reflection)| through(channel).powi(2) * reflection);
        let mutual = self
            .pairs
            .iter()
            .zip(&self.couplings[frequency])
            .map(|(&[i, j], coupling)| 2.0 * through(i) * coupling * through(j));
        own.chain(mutual).sum()
    }
}
