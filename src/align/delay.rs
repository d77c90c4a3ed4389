//! Each channel's delay from the slope of its phase, and gains between the measured frequencies.

use std::f64::consts::TAU;

use crate::array::{Channel, Gains};
use crate::error::{Error, Result, gigahertz};
use crate::math::linear::fit_line;
use crate::math::{Complex64, bracket};

/// Relative to the array as a whole. A longer path is a positive delay.
#[derive(Clone, Copy, Debug)]
pub struct Delay {
    pub delay_ps: f64,
    pub sigma_ps: f64,
    /// The largest step of the phase between two frequencies, beyond what the slope so far predicted.
    pub largest_step_deg: f64,
}

/// `None` unless the channel is usable at two frequencies or more.
pub fn delay(spectrum: &[Gains], channel: usize) -> Option<Delay> {
    let mut points = Vec::<(f64, f64, f64)>::new();
    let mut largest_step_rad: f64 = 0.0;
    for gains in spectrum.iter().filter(|gains| gains.channels[channel].status.is_usable()) {
        let (gain, offset_ghz) = (gains.channels[channel].gain?, (gains.frequency_hz - spectrum[0].frequency_hz) / 1e9);
        let predicted_rad = match points[..] {
            [] => gain.value.arg(),
            [only] => only.1,
            [first, .., last] => last.1 + (last.1 - first.1) / (last.0 - first.0) * (offset_ghz - last.0),
        };
        let step_rad = (gain.value * Complex64::cis(-predicted_rad)).arg();
        largest_step_rad = largest_step_rad.max(step_rad.abs());
        points.push((offset_ghz, predicted_rad + step_rad, gain.sigma_deg().to_radians().max(1e-6).powi(-2)));
    }
    let line = fit_line(points)?;
    let (delay_ps, sigma_ps) = (-1e3 * line.values[1] / TAU, 1e3 * line.covariance[(1, 1)].sqrt() / TAU);
    Some(Delay { delay_ps, sigma_ps, largest_step_deg: largest_step_rad.to_degrees() })
}

/// Straight in decibels and in phase between the two nearest frequencies; `None` outside the measured band.
pub fn gains_at(spectrum: &[Gains], frequency_hz: f64) -> Option<Gains> {
    let measured_hz: Vec<f64> = spectrum.iter().map(|gains| gains.frequency_hz).collect();
    if !(measured_hz.first()? * (1.0 - 1e-9)..=measured_hz.last()? * (1.0 + 1e-9)).contains(&frequency_hz) {
        return None;
    }
    let (below, above, share) = bracket(&measured_hz, frequency_hz);
    let (near, far, share) = if share <= 0.5 { (below, above, share) } else { (above, below, 1.0 - share) };
    let between = |channel: usize| {
        let (own, other) = (&spectrum[near].channels[channel], &spectrum[far].channels[channel]);
        let Some(delay) = delay(spectrum, channel).filter(|_| own.status.is_usable() && other.status.is_usable())
        else {
            return own.clone();
        };
        // The delay carries the whole turns; what is left of the step is small.
        let turn_rad = -TAU * (measured_hz[far] - measured_hz[near]) * delay.delay_ps * 1e-12;
        let factor =
            (other.value() / own.value() * Complex64::cis(-turn_rad)).powf(share) * Complex64::cis(turn_rad * share);
        Channel {
            gain: own.gain.map(|gain| gain.times(factor)),
            responses: own.responses.clone().map(|responses| Box::new(responses.times(factor))),
            status: own.status,
        }
    };
    let [own, other] = [near, far].map(|place| spectrum[place].codes.as_ref());
    let codes = own.zip(other).map(|(own, other)| own.towards(other, share)).or(own.cloned());
    Some(Gains { frequency_hz, channels: (0..spectrum[near].channels.len()).map(between).collect(), codes })
}

/// The same, for a frequency that the user asks for.
pub fn gains_within(spectrum: &[Gains], frequency_hz: f64) -> Result<Gains> {
    gains_at(spectrum, frequency_hz).ok_or_else(|| {
        Error::Usage(format!(
            "{} lies outside the measured frequencies, and gains are not extrapolated",
            gigahertz(frequency_hz)
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::{Gain, Status};

    #[test]
    fn a_delay_line_is_followed_through_whole_turns() {
        let line = |frequency_hz: f64| Complex64::cis(-TAU * frequency_hz * 2e-9);
        let at = |frequency_hz: f64| {
            let channel =
                Channel { gain: Some(Gain::new(line(frequency_hz), 0.01)), status: Status::Ok, responses: None };
            Gains { frequency_hz, channels: vec![channel], codes: None }
        };
        let spectrum = [9.0e9, 9.1e9, 9.9e9].map(at);
        assert!((delay(&spectrum, 0).unwrap().delay_ps - 2000.0).abs() < 1e-6);
        assert!((gains_at(&spectrum, 9.63e9).unwrap().values()[0] - line(9.63e9)).norm() < 1e-9);
        assert!(gains_at(&spectrum, 10e9).is_none());
    }
}
