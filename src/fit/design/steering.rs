//! A scan as if its shifters had no steps, which makes it one Fourier transform.

use std::f64::consts::{PI, TAU};

use super::{Position, Scan};
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::fit::steered;
use crate::math::overdetermined::LinearMap;
use crate::math::{Complex64, ONE, unit};

/// The exact sum over a scan takes channels × readings products. With more, it is taken only a few times.
const MOST_EXACT_SETTINGS: usize = 60_000;

pub struct Steering {
    pattern: Box<dyn LinearMap>,
    /// By sample: the phase that all channels have in common.
    commons: Vec<Complex64>,
    /// By channel.
    focus: Vec<Complex64>,
    factors: Vec<Complex64>,
    /// Two phases steer a mirror image as strong as the beam. This is its phase, which takes a second transform.
    mirror: Option<Complex64>,
}

impl Steering {
    /// `None` if the scan is short enough for the exact sum or its steps need it, or if the layout spans too many
    /// wavelengths.
    pub fn if_long(array: &ArrayModel, scan: &Scan, positions: &[Position]) -> Option<Self> {
        // Three phases leave a third of the power outside the beam, and not in one mirror image.
        if positions.len() * array.len() <= MOST_EXACT_SETTINGS || array.control.phase_codes() == 3 {
            return None;
        }
        let directions: Vec<[f64; 2]> = positions.iter().map(|position| position.uv).collect();
        // The harmonic −1 of a real square wave is the conjugate of its first.
        let square = Self::harmonic(scan.codes.iter().map(|&code| f64::from(code).into()));
        Some(Self {
            pattern: steered::map(array, wavenumber_per_mm(scan.frequency_hz), &directions)?,
            commons: positions.iter().map(|position| Complex64::cis(TAU * position.common_turns)).collect(),
            focus: scan.channels.iter().map(|channel| Complex64::cis(TAU * channel[2])).collect(),
            factors: vec![ONE; array.len()],
            mirror: (array.control.phase_codes() == 2).then(|| unit(square).conj().powi(2)),
        })
    }

    /// With a further factor for each channel.
    pub fn times(self, factors: &[Complex64]) -> Self {
        Self { factors: factors.to_vec(), ..self }
    }

    /// The mean power that a channel of unit gain gives.
    pub fn power(&self) -> f64 {
        if self.mirror.is_some() { 2.0 } else { 1.0 }
    }

    fn beam(&self, gains: &[Complex64]) -> Vec<Complex64> {
        products(&self.pattern.apply(&products(gains, &self.focus)), &self.commons)
    }

    fn beam_adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        products_adjoint(&self.pattern.adjoint(&products_adjoint(samples, &self.commons)), &self.focus)
    }

    /// The first harmonic of the staircase that these responses to a scan's phases make of the wanted phase.
    pub fn harmonic(by_phase: impl ExactSizeIterator<Item = Complex64>) -> Complex64 {
        let count = by_phase.len() as f64;
        let turned_back =
            |(phase, response): (usize, Complex64)| response * Complex64::cis(-TAU * phase as f64 / count);
        by_phase.enumerate().map(turned_back).sum::<Complex64>() * (PI / count).sin() / PI
    }
}

fn products(values: &[Complex64], factors: &[Complex64]) -> Vec<Complex64> {
    values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
}

fn products_adjoint(values: &[Complex64], factors: &[Complex64]) -> Vec<Complex64> {
    values.iter().zip(factors).map(|(value, factor)| value * factor.conj()).collect()
}

/// (A + mirror × conj A) x, for the map A.
fn with_image(
    map: impl Fn(&[Complex64]) -> Vec<Complex64>,
    mirror: Option<Complex64>,
    values: &[Complex64],
) -> Vec<Complex64> {
    let mut sums = map(values);
    if let Some(mirror) = mirror {
        let image = map(&values.iter().map(Complex64::conj).collect::<Vec<_>>());
        sums.iter_mut().zip(image).for_each(|(sum, image)| *sum += mirror * image.conj());
    }
    sums
}

impl LinearMap for Steering {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        with_image(|gains| self.beam(gains), self.mirror, &products(gains, &self.factors))
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let mirror = self.mirror.map(|mirror| mirror.conj());
        products_adjoint(&with_image(|samples| self.beam_adjoint(samples), mirror, samples), &self.factors)
    }
}
