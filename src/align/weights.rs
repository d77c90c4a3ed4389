//! A digital array's constants: the complex weights by which its samples are multiplied before they are added.

use super::Constants;
use crate::array::{ArrayModel, Gains, Setting, Shifter, State};
use crate::math::{Complex64, ZERO, amplitude_to_db, unit};

/// Each channel's field with its weight.
pub fn weighted(gains: &Gains, weights: &[Complex64]) -> Vec<Complex64> {
    gains.values().iter().zip(weights).map(|(gain, weight)| gain * weight).collect()
}

/// The largest weight is 1, and that of a channel that is dead or unmeasured is 0.
pub fn align(array: &ArrayModel, gains: &Gains, wanted: &[Complex64]) -> Constants {
    let mut weights = vec![ZERO; array.len()];
    gains.usable().for_each(|(n, gain)| weights[n] = wanted[n] / gain.value);
    let largest = weights.iter().map(|weight| weight.norm()).fold(f64::MIN_POSITIVE, f64::max);
    weights.iter_mut().for_each(|weight| *weight /= largest);
    let used = || gains.usable().filter(|&(n, _)| wanted[n] != ZERO);
    let aligned_db = amplitude_to_db(used().map(|(n, gain)| (gain.value * weights[n]).norm()).sum());
    let as_they_are: Complex64 = used().map(|(n, gain)| gain.value * unit(wanted[n]).conj()).sum();
    Constants {
        frequency_hz: gains.frequency_hz,
        state: State::uniform(array.len(), Setting::at(0)),
        residual_deg: 0.0,
        residual_db: 0.0,
        expected_deg: None,
        given_up_db: amplitude_to_db(used().map(|(_, gain)| gain.value.norm()).sum()) - aligned_db,
        recovered_db: aligned_db - amplitude_to_db(as_they_are.norm()),
        weights: Some(weights),
    }
}

impl Constants {
    /// Each channel's field with these loaded, whether they are codes or weights.
    pub fn fields(&self, gains: &Gains, shifter: &Shifter) -> Vec<Complex64> {
        self.weights.as_ref().map_or_else(|| gains.fields(shifter, &self.state), |weights| weighted(gains, weights))
    }
}
