//! Each channel's delay from the slope of its phase, and gains between the measured frequencies.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use crate::array::{Channel, Delay, FREQUENCY_SLACK, Gain, Gains};
use crate::error::{Error, Result, gigahertz};
use crate::math::linear::fit_line;
use crate::math::{Complex64, bracket, unit};

/// Unwrapping doubts every phase by at least this, since a table may have no sigmas.
const LEAST_SIGMA_RAD: f64 = 0.005;
/// A phase that is predicted less well may be a turn off.
const SURE_PREDICTION_RAD: f64 = 1.0;

#[derive(Clone, Copy)]
struct Point {
    offset_ghz: f64,
    phase_rad: f64,
    sigma_rad: f64,
}

/// One channel's unwrapped phases, in order of frequency.
#[derive(Clone, Default)]
struct Track {
    points: VecDeque<Point>,
    largest_step_rad: f64,
}

impl Track {
    /// From the nearer end along the slope so far, and whether that is sure. `None` for the first point.
    fn predicted_rad(&self, offset_ghz: f64) -> Option<(f64, bool)> {
        let (low, high) = (self.points.front()?, self.points.back()?);
        let near = if offset_ghz < low.offset_ghz { low } else { high };
        if self.points.len() == 1 {
            return Some((near.phase_rad, true));
        }
        let (rise_rad, sigma_rad) =
            (high.phase_rad - low.phase_rad, low.sigma_rad.hypot(high.sigma_rad).max(LEAST_SIGMA_RAD));
        let leverage = (offset_ghz - near.offset_ghz) / (high.offset_ghz - low.offset_ghz);
        let is_sure = sigma_rad * leverage.abs() < SURE_PREDICTION_RAD;
        // A slope that may be only noise is worse than none.
        let is_noise = !is_sure && rise_rad.abs() < 3.0 * sigma_rad;
        Some(if is_noise { (near.phase_rad, true) } else { (near.phase_rad + rise_rad * leverage, is_sure) })
    }

    fn add(&mut self, point: Point) {
        match self.points.front().is_some_and(|low| point.offset_ghz < low.offset_ghz) {
            true => self.points.push_front(point),
            false => self.points.push_back(point),
        }
    }

    fn delay(&self) -> Option<Delay> {
        let line =
            fit_line(self.points.iter().map(|own| (own.offset_ghz, own.phase_rad, own.sigma_rad.max(1e-6).powi(-2))))?;
        let (delay_ps, sigma_ps) = (-1e3 * line.values[1] / TAU, 1e3 * line.covariance[(1, 1)].sqrt() / TAU);
        Some(Delay { delay_ps, sigma_ps, largest_step_deg: self.largest_step_rad.to_degrees() })
    }
}

/// The frequencies from the closest two outwards, over the smaller gap first: only small steps show the whole turns.
fn unwrapping_order(spectrum: &[Gains]) -> Vec<usize> {
    // Rounded, so that even steps count as equal.
    let gap = |upper: usize| {
        let step_hz = spectrum.get(upper)?.frequency_hz - spectrum[upper.checked_sub(1)?].frequency_hz;
        Some((step_hz / (FREQUENCY_SLACK * spectrum[0].frequency_hz)).round() as u64)
    };
    let start = (1..spectrum.len()).min_by_key(|&upper| gap(upper)).map_or(0, |upper| upper - 1);
    let (mut order, mut low, mut high) = (vec![start], start, start);
    while order.len() < spectrum.len() {
        if gap(high + 1).is_some_and(|above| gap(low).is_none_or(|below| above <= below)) {
            high += 1;
            order.push(high);
        } else {
            low -= 1;
            order.push(low);
        }
    }
    order
}

/// By channel; `None` unless it is usable at two frequencies or more.
pub fn delays(spectrum: &[Gains]) -> Vec<Option<Delay>> {
    let mut tracks = vec![Track::default(); spectrum[0].channels.len()];
    for (number, gains) in unwrapping_order(spectrum).into_iter().map(|place| &spectrum[place]).enumerate() {
        let offset_ghz = (gains.frequency_hz - spectrum[0].frequency_hz) / 1e9;
        let miss =
            |(n, gain): (usize, Gain)| Some(gain.value * Complex64::cis(-tracks[n].predicted_rad(offset_ghz)?.0));
        // Each frequency has a common phase of its own. That of the first step sets the slope of the whole array.
        let common_rad = gains.usable().filter_map(miss).sum::<Complex64>().arg();
        for (n, gain) in gains.usable() {
            let own = gain.value * Complex64::cis(-common_rad);
            let (predicted_rad, is_sure) = tracks[n].predicted_rad(offset_ghz).unwrap_or((own.arg(), true));
            let step_rad = (own * Complex64::cis(-predicted_rad)).arg();
            tracks[n].largest_step_rad = tracks[n].largest_step_rad.max(if is_sure { step_rad.abs() } else { PI });
            let phase_rad = predicted_rad + step_rad + if number == 1 { common_rad } else { 0.0 };
            tracks[n].add(Point { offset_ghz, phase_rad, sigma_rad: gain.sigma_deg().to_radians() });
        }
    }
    tracks.iter().map(Track::delay).collect()
}

/// A `share` of the way from `near` to `far`, straight in decibels and in phase. `turns_rad` are the channels' steps as far
/// as they are known, whole turns included; the rest of each step is under half a turn from that of the whole array.
pub fn between(near: &Gains, far: &Gains, share: f64, turns_rad: impl Fn(usize) -> f64) -> Gains {
    let is_usable = |&n: &usize| near.channels[n].status.is_usable() && far.channels[n].status.is_usable();
    let rest = |n: usize| far.channels[n].value() / near.channels[n].value() * Complex64::cis(-turns_rad(n));
    let common_rad = (0..near.channels.len()).filter(is_usable).map(|n| unit(rest(n))).sum::<Complex64>().arg();
    let channel = |(n, own): (usize, &Channel)| {
        let mut factor = Complex64::cis(common_rad * share);
        if is_usable(&n) {
            factor *= (rest(n) * Complex64::cis(-common_rad)).powf(share) * Complex64::cis(turns_rad(n) * share);
        }
        Channel {
            gain: own.gain.map(|gain| gain.times(factor)),
            responses: own.responses.clone().map(|responses| Box::new(responses.times(factor))),
            status: own.status,
        }
    };
    let codes = near.codes.as_ref().zip(far.codes.as_ref()).map(|(own, other)| own.towards(other, share));
    Gains {
        frequency_hz: near.frequency_hz,
        channels: near.channels.iter().enumerate().map(channel).collect(),
        codes: codes.or(near.codes.clone()),
    }
}

/// From the two nearest frequencies; `None` outside the measured band.
pub fn gains_at(spectrum: &[Gains], frequency_hz: f64) -> Option<Gains> {
    let measured_hz: Vec<f64> = spectrum.iter().map(|gains| gains.frequency_hz).collect();
    if !(measured_hz.first()? * (1.0 - 1e-9)..=measured_hz.last()? * (1.0 + 1e-9)).contains(&frequency_hz) {
        return None;
    }
    let (below, above, share) = bracket(&measured_hz, frequency_hz);
    let (near, far, share) = if share <= 0.5 { (below, above, share) } else { (above, below, 1.0 - share) };
    if share == 0.0 {
        return Some(Gains { frequency_hz, ..spectrum[near].clone() });
    }
    let (delays, step_hz) = (delays(spectrum), measured_hz[far] - measured_hz[near]);
    let turn_rad = |n: usize| delays[n].map_or(0.0, |own| -TAU * step_hz * own.delay_ps * 1e-12);
    Some(Gains { frequency_hz, ..between(&spectrum[near], &spectrum[far], share, turn_rad) })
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
    use crate::array::Status;

    #[test]
    fn a_delay_line_is_followed_through_whole_turns() {
        let line = |frequency_hz: f64| Complex64::cis(-TAU * frequency_hz * 2e-9);
        let at = |frequency_hz: f64| {
            let channel =
                Channel { gain: Some(Gain::new(line(frequency_hz), 0.01)), status: Status::Ok, responses: None };
            Gains { frequency_hz, channels: vec![channel], codes: None }
        };
        let spectrum = [9.0e9, 9.1e9, 9.9e9].map(at);
        assert!((delays(&spectrum)[0].unwrap().delay_ps - 2000.0).abs() < 1e-6);
        assert!((gains_at(&spectrum, 9.63e9).unwrap().values()[0] - line(9.63e9)).norm() < 1e-9);
        assert!(gains_at(&spectrum, 10e9).is_none());
    }

    #[test]
    fn a_wide_first_step_and_a_common_phase_at_each_frequency_change_no_delay() {
        let delays_ps = [0.0, 1900.0, -700.0, 350.0, 1200.0];
        let lines = |frequency_hz: f64| delays_ps.map(|own_ps| Complex64::cis(-TAU * frequency_hz * own_ps * 1e-12));
        let at = |frequency_hz: f64| {
            Gains::exact(frequency_hz, &lines(frequency_hz).map(|line| line * Complex64::cis(frequency_hz / 2.3e7)))
        };
        let spectrum = [8.2e9, 9.1e9, 9.4e9, 9.45e9, 9.7e9, 10.6e9].map(at);
        let (found, inside) = (delays(&spectrum), gains_at(&spectrum, 8.6e9).unwrap().values());
        for n in 1..5 {
            assert!((found[n].unwrap().delay_ps - found[0].unwrap().delay_ps - delays_ps[n]).abs() < 1e-3);
            assert!((inside[n] / inside[0] - lines(8.6e9)[n]).norm() < 1e-6);
        }
    }
}
