//! A channel's delay, and shifters whose codes stand for delays, so that one table of codes serves a whole band.

use std::f64::consts::TAU;

use super::ArrayModel;
use crate::math::Complex64;
use crate::math::stats::rms;

/// The rms phases by which a table may miss pure delays: to be taken for a delay line unasked, and to be one at all.
const CLOSE_MISS_RAD: f64 = 0.2;
const MOST_MISS_RAD: f64 = 0.8;

/// Relative to the array as a whole. A longer path is a positive delay.
#[derive(Clone, Copy, Debug)]
pub struct Delay {
    pub delay_ps: f64,
    pub sigma_ps: f64,
    /// The largest step of the phase between two frequencies, beyond what the slope so far predicted.
    pub largest_step_deg: f64,
}

fn rms_apart_rad(own: &[Complex64], other: impl Iterator<Item = Complex64>) -> f64 {
    rms(own.iter().zip(other).map(|(own, other)| (own / other).arg())).unwrap_or(0.0)
}

pub fn delayed(frequency_hz: f64, delay_s: f64) -> Complex64 {
    Complex64::cis(-TAU * frequency_hz * delay_s)
}

impl ArrayModel {
    /// Each code's delay in seconds, if the shifters are delay lines. Where the array file does not say, a table is one
    /// if it spans more than a turn and its phases grow in proportion to the frequency.
    pub fn code_delays_s(&self) -> Option<Vec<f64>> {
        let control = &self.control;
        let table = control.shifter_table.as_ref().filter(|_| control.delay_line != Some(false))?;
        if let Some(step_ps) = control.delay_step_ps {
            return Some((0..table[0].len()).map(|code| code as f64 * step_ps * 1e-12).collect());
        }
        let (highest, mut delays_s) = (table.len() - 1, vec![0.0]);
        for (code, pair) in table[0].windows(2).enumerate() {
            delays_s.push(delays_s[code] - (pair[1] / pair[0]).arg() / (TAU * self.frequencies_hz[0]));
        }
        let highest_hz = self.frequencies_hz[highest];
        let as_delays_rad = rms_apart_rad(&table[highest], delays_s.iter().map(|&own_s| delayed(highest_hz, own_s)));
        let as_phases_rad = rms_apart_rad(&table[highest], table[0].iter().copied());
        let turns = delays_s.iter().fold(0.0, |most: f64, own_s| most.max(own_s.abs())) * self.frequencies_hz[0];
        let is_line = match control.delay_line {
            Some(_) => as_delays_rad < MOST_MISS_RAD,
            None => turns > 1.0 && as_delays_rad < CLOSE_MISS_RAD.min(as_phases_rad / 2.0),
        };
        is_line.then_some(delays_s)
    }
}
