//! A scan as if its shifters had no steps, which makes it one Fourier transform.

use std::f64::consts::{PI, TAU};

use super::{Position, Scan};
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::fit::steered;
use crate::math::Complex64;
use crate::math::overdetermined::LinearMap;

/// The exact sum over a scan takes channels × readings products. With more, it is taken only once or twice.
const MOST_EXACT_SETTINGS: usize = 200_000;
/// Two phases steer a mirror image as strong as the beam, so one transform does not come near their scan.
const FEWEST_PHASES: usize = 4;

pub struct Steering {
    pattern: Box<dyn LinearMap>,
    /// By sample: the phase that all channels have in common.
    commons: Vec<Complex64>,
    /// By channel.
    focus: Vec<Complex64>,
}

impl Steering {
    /// `None` if the scan is short enough for the exact sum or its steps need it, or if the layout spans too many
    /// wavelengths.
    pub fn if_long(array: &ArrayModel, scan: &Scan, positions: &[Position]) -> Option<Self> {
        if positions.len() * array.len() <= MOST_EXACT_SETTINGS || array.control.phase_codes() < FEWEST_PHASES {
            return None;
        }
        let directions: Vec<[f64; 2]> = positions.iter().map(|position| position.uv).collect();
        Some(Self {
            pattern: steered::map(array, wavenumber_per_mm(scan.frequency_hz), &directions)?,
            commons: positions.iter().map(|position| Complex64::cis(TAU * position.common_turns)).collect(),
            focus: scan.channels.iter().map(|channel| Complex64::cis(TAU * channel[2])).collect(),
        })
    }

    /// With a further factor for each channel.
    pub fn times(mut self, factors: &[Complex64]) -> Self {
        self.focus.iter_mut().zip(factors).for_each(|(focus, factor)| *focus *= factor);
        self
    }

    /// The first harmonic of the staircase that these responses to a scan's phases make of the wanted phase.
    pub fn harmonic(by_phase: impl ExactSizeIterator<Item = Complex64>) -> Complex64 {
        let count = by_phase.len() as f64;
        let turned_back =
            |(phase, response): (usize, Complex64)| response * Complex64::cis(-TAU * phase as f64 / count);
        by_phase.enumerate().map(turned_back).sum::<Complex64>() * (PI / count).sin() / PI
    }
}

impl LinearMap for Steering {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let sources: Vec<_> = gains.iter().zip(&self.focus).map(|(gain, focus)| gain * focus).collect();
        self.pattern.apply(&sources).into_iter().zip(&self.commons).map(|(field, common)| field * common).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let turned_back: Vec<_> =
            samples.iter().zip(&self.commons).map(|(value, common)| value * common.conj()).collect();
        self.pattern
            .adjoint(&turned_back)
            .into_iter()
            .zip(&self.focus)
            .map(|(pull, focus)| pull * focus.conj())
            .collect()
    }
}
