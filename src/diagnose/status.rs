//! The condition of each channel on its own, and the common factor to which gains are referred.

use std::collections::BTreeMap;

use super::thresholds::Thresholds;
use crate::array::{ArrayModel, Gains, Status};
use crate::fit::typical_ratio;
use crate::math::{Complex64, Length, inner, unit};

/// Phases whose sum is under this share of their sizes cancel, and have no mean.
const CANCELLED_SHARE: f64 = 1e-3;

/// The factor from expected to measured amplitude that is typical of the live channels.
pub fn typical_scale(gains: &Gains, expected: &[f64]) -> f64 {
    let live = gains.usable().filter(|(_, gain)| gain.is_significant());
    typical_ratio(live.map(|(channel, gain)| gain.value.length() / expected[channel]).collect())
}

/// Marks channels dead or weak; those already found stuck or dead stay so.
pub fn classify(gains: &mut Gains, expected: &[f64], limits: Thresholds) {
    let scale = typical_scale(gains, expected);
    for (channel, expected) in gains.channels.iter_mut().zip(expected).filter(|(channel, _)| channel.status.is_usable())
    {
        let Some(gain) = channel.gain else { continue };
        channel.status = match gain.value.length() / (scale * expected) {
            share if share < limits.dead_amplitude || !gain.is_significant() => Status::Dead,
            share if share < limits.weak_amplitude => Status::Weak,
            _ => Status::Ok,
        };
    }
}

/// Channels that are called dead only because they cannot be told from zero, and might as well be healthy.
/// Each comes with the amplitude that it would then have.
pub fn only_lost(gains: &Gains, expected: &[f64]) -> BTreeMap<usize, f64> {
    let dead = gains.with_status(Status::Dead);
    if dead.is_empty() {
        return BTreeMap::new();
    }
    let scale = typical_scale(gains, expected);
    let is_lost = |&(channel, typical): &(usize, f64)| {
        gains.channels[channel].gain.is_some_and(|gain| gain.is_lost_in_noise(typical))
    };
    dead.into_iter().map(|channel| (channel, scale * expected[channel])).filter(is_lost).collect()
}

/// The factor that brings a typical channel to its design level, and the channels' mean phase to zero. At later
/// frequencies the phase follows the `previous` one's instead, so that slopes over frequency mean something.
pub fn normalising_factor(array: &ArrayModel, gains: &Gains, previous: Option<&Gains>) -> Complex64 {
    let sum = match previous {
        Some(previous) => inner(&previous.values(), &gains.values()),
        None => {
            let sum: Complex64 = gains.usable().map(|(_, gain)| gain.value).sum();
            let size: f64 = gains.usable().map(|(_, gain)| gain.value.length()).sum();
            let have_mean = sum.length() > CANCELLED_SHARE * size;
            if have_mean { sum } else { gains.usable().next().map_or(sum, |(_, gain)| gain.value) }
        }
    };
    unit(sum).conj() / typical_scale(gains, &array.design_amplitudes())
}

/// Both of the above. Returns the factor that was applied.
pub fn classify_and_normalise(
    array: &ArrayModel,
    gains: &mut Gains,
    limits: Thresholds,
    previous: Option<&Gains>,
) -> Complex64 {
    classify(gains, &array.design_amplitudes(), limits);
    let factor = normalising_factor(array, gains, previous);
    gains.scale(factor);
    factor
}
