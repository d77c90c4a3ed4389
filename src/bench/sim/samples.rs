//! A digital array's recording of a noise source at the probe.

use std::f64::consts::TAU;

use serde::Serialize;

use super::SimConfig;
use super::hardware::Hardware;
use crate::array::{ArrayModel, Delay, Gains, Samples, Take};
use crate::bench::SignalPath;
use crate::error::Result;
use crate::math::fourier::{Sign, plan, signed_bin};
use crate::math::random::Random;
use crate::math::stats::{mean, rms};
use crate::math::{Complex64, ZERO, amplitude_to_db, best_factor};

pub const RATE_HZ: f64 = 100e6;
/// The source fills the band up to this share of the sample rate on either side.
const BAND_EDGE: f64 = 0.4;
/// Of each receiver's DC offset, against the signal.
const OFFSET: f64 = 0.1;
/// Plus the frequency's number.
const STREAM: u64 = 1 << 60;
/// Over this step a channel's phase shows its delay.
const SLOPE_STEP_HZ: f64 = 1e3;

pub struct Recording {
    values: Vec<Complex64>,
    gains: Vec<Complex64>,
    delays_s: Vec<f64>,
}

/// Over the live channels, once the best common factor and the common delay are taken out.
#[derive(Serialize)]
pub struct TrueError {
    pub rms_deg: f64,
    pub rms_db: f64,
    pub worst_deg: f64,
    /// Of the phase errors, each divided by its reported sigma.
    pub rms_sigmas: f64,
    pub rms_delay_ps: Option<f64>,
    /// Channels wrongly called dead, or wrongly not.
    pub wrong_status: Vec<usize>,
}

impl Recording {
    pub fn new(array: &ArrayModel, config: &SimConfig, frequency: usize, samples: usize) -> Result<Self> {
        let gains_of = |array: &ArrayModel| Hardware::new(array, config, SignalPath::Radiated).gains;
        let (gains, frequency_hz) = (gains_of(array).swap_remove(frequency), array.frequencies_hz[frequency]);
        let near =
            gains_of(&ArrayModel { frequencies_hz: vec![frequency_hz, frequency_hz + SLOPE_STEP_HZ], ..array.clone() });
        let delay_s = |(low, high): (&Complex64, &Complex64)| (low * high.conj()).arg() / (TAU * SLOPE_STEP_HZ);
        let delays_s: Vec<f64> = near[0].iter().zip(&near[1]).map(delay_s).collect();

        let mut random = Random::new(config.seed, STREAM + frequency as u64);
        let (source, inverse) = (random.complex_normals(samples), plan(samples, Sign::Plus));
        let to_unit_power = (4.0 * BAND_EDGE * samples as f64).sqrt().recip();
        let (paths, path_delays_s) = (array.paths(frequency_hz)?, array.path_delays_s());
        let mut values = vec![ZERO; samples * array.len()];
        for n in 0..array.len() {
            let lag = (delays_s[n] + path_delays_s[n] - path_delays_s[0]) * RATE_HZ;
            let received = |(bin, value): (usize, &Complex64)| match signed_bin(bin, samples) / samples as f64 {
                cycles if cycles.abs() > BAND_EDGE => ZERO,
                cycles => value * gains[n] * paths[n] * Complex64::from_polar(to_unit_power, -TAU * cycles * lag),
            };
            let mut own: Vec<Complex64> = source.iter().enumerate().map(received).collect();
            inverse.process(&mut own);
            let offset = random.complex_normal() * OFFSET;
            for (to, value) in values[n..].iter_mut().step_by(array.len()).zip(own) {
                *to = value + offset + random.complex_normal() * config.noise_floor / 2f64.sqrt();
            }
        }
        Ok(Self { values, gains, delays_s })
    }

    pub fn true_error(&self, gains: &Gains, delays: &[Option<Delay>]) -> TrueError {
        let live: Vec<_> = gains.usable().filter(|&(n, _)| self.gains[n] != ZERO).collect();
        let (found, real): (Vec<_>, Vec<_>) = live.iter().map(|(n, gain)| (gain.value, self.gains[*n])).unzip();
        let factor = best_factor(&real, &found);
        let ratios = || found.iter().zip(&real).map(|(found, real)| found / (real * factor));
        let errors_deg = || ratios().map(|ratio| ratio.arg().to_degrees().abs());
        let late_ps = || live.iter().filter_map(|&(n, _)| Some(delays[n]?.delay_ps - 1e12 * self.delays_s[n]));
        let is_wrong = |&n: &usize| gains.channels[n].status.is_usable() == (self.gains[n] == ZERO);
        TrueError {
            rms_deg: rms(errors_deg()).unwrap_or(0.0),
            rms_db: rms(ratios().map(|ratio| amplitude_to_db(ratio.norm()))).unwrap_or(0.0),
            worst_deg: errors_deg().fold(0.0, f64::max),
            rms_sigmas: rms(errors_deg().zip(&live).map(|(error, (_, gain))| error / gain.sigma_deg())).unwrap_or(0.0),
            rms_delay_ps: mean(late_ps()).and_then(|common_ps| rms(late_ps().map(|own_ps| own_ps - common_ps))),
            wrong_status: (0..self.gains.len()).filter(is_wrong).collect(),
        }
    }
}

impl Samples for Recording {
    fn read(&mut self, take: Take) -> Result<()> {
        take(&self.values)
    }
}
