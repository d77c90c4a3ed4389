//! A scan as if its shifters had no steps, which makes it one Fourier transform.
//!
//! The exact sum takes channels × readings products. It is kept for the model's readings, and this one finds the steps.

use std::f64::consts::{PI, TAU};

use super::switching::Shade;
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::fit::design::{Position, Scan};
use crate::math::Complex64;
use crate::math::waves::Waves;

pub struct Steering {
    waves: Waves,
    /// By sample: the wave vector, and the phase that all channels have in common.
    beams: Vec<([f64; 2], Complex64)>,
    /// By channel.
    focus: Vec<Complex64>,
    /// For each of the scan's evenly spaced phases.
    shades: Vec<Shade>,
}

impl Steering {
    /// `None` if the layout spans too many wavelengths.
    pub fn new(array: &ArrayModel, scan: &Scan, positions: &[Position], shades: Vec<Shade>) -> Option<Self> {
        let wavenumber = wavenumber_per_mm(scan.frequency_hz);
        let beam = |&Position { uv: [u, v], common_turns }: &Position| {
            ([-wavenumber * v, -wavenumber * u], Complex64::cis(TAU * common_turns))
        };
        let beams: Vec<_> = positions.iter().map(beam).collect();
        let largest = [0, 1].map(|axis| beams.iter().map(|beam| beam.0[axis].abs()).fold(0.0, f64::max));
        let focus = scan.channels.iter().map(|channel| Complex64::cis(TAU * channel[2])).collect();
        Some(Self { waves: array.waves(largest)?, beams, focus, shades })
    }

    /// The first harmonic of the staircase that the settings make of the wanted phase.
    pub fn harmonic(&self, by_setting: &[Complex64]) -> Complex64 {
        let count = self.shades.len() as f64;
        let turned_back = |(phase, &shade): (usize, &Shade)| {
            by_setting[usize::from(shade)] * Complex64::cis(-TAU * phase as f64 / count)
        };
        self.shades.iter().enumerate().map(turned_back).sum::<Complex64>() * (PI / count).sin() / PI
    }

    pub fn apply(&self, by_channel: &[Complex64], by_setting: &[Complex64], fields: &mut [Complex64]) {
        let harmonic = self.harmonic(by_setting);
        let sources: Vec<_> = by_channel.iter().zip(&self.focus).map(|(own, focus)| own * focus * harmonic).collect();
        let prepared = self.waves.prepare(&sources);
        for (field, &(k, common)) in fields.iter_mut().zip(&self.beams) {
            *field = self.waves.at(&prepared, k) * common;
        }
    }

    pub fn add_adjoint(&self, by_sample: &[Complex64], by_setting: &[Complex64], sums: &mut [Complex64]) {
        let harmonic = self.harmonic(by_setting);
        let waves = self.beams.iter().zip(by_sample).map(|(&(k, common), value)| (k, value * common.conj()));
        for ((sum, pull), focus) in sums.iter_mut().zip(self.waves.adjoint(waves)).zip(&self.focus) {
            *sum += pull * (focus * harmonic).conj();
        }
    }
}
