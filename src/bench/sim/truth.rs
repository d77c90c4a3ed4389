//! Compares a calibration with what the simulator really is.

use serde::Serialize;

use super::Simulator;
use crate::array::{Gains, State, Status};
use crate::math::stats::rms;
use crate::math::{Complex64, ZERO, amplitude_to_db, best_factor};

/// Over the live channels with sound shifters, once the best common factor is taken out.
#[derive(Clone, Debug, Serialize)]
pub struct TrueError {
    pub rms_deg: f64,
    pub rms_db: f64,
    pub worst_deg: f64,
    /// Of the phase errors, each divided by its reported sigma: 1 if the sigmas are right.
    pub rms_sigmas: f64,
    /// The largest error in amplitude or phase, in reported sigmas.
    pub worst_sigmas: f64,
    /// Channels wrongly called dead or stuck, or wrongly not.
    pub wrong_status: Vec<usize>,
    /// The rms phase error of the true array with the constants loaded.
    pub aligned_rms_deg: f64,
}

impl Simulator {
    /// Each channel's gain on average over its phase codes.
    pub fn true_gains(&self, frequency: usize) -> Vec<Complex64> {
        self.hardware.gains[frequency]
            .iter()
            .zip(&self.hardware.switches)
            .map(|(gain, switches)| gain * switches.mean_error())
            .collect()
    }

    pub fn true_error(&self, frequency: usize, gains: &Gains, constants: &State) -> TrueError {
        let truth = self.true_gains(frequency);
        let true_status = |channel: usize| match truth[channel] {
            ZERO => Status::Dead,
            _ if self.hardware.switches[channel].is_stuck() => Status::Stuck,
            _ => Status::Ok,
        };
        let sound: Vec<_> = gains.usable().filter(|(channel, _)| true_status(*channel) == Status::Ok).collect();
        let (found, real): (Vec<_>, Vec<_>) = sound.iter().map(|(channel, gain)| (gain.value, truth[*channel])).unzip();
        let factor = best_factor(&real, &found);
        let ratios = || found.iter().zip(&real).map(|(found, real)| found / (real * factor));
        let (errors_deg, errors_db): (Vec<f64>, Vec<f64>) =
            ratios().map(|ratio| (ratio.arg().to_degrees().abs(), amplitude_to_db(ratio.norm()).abs())).unzip();
        let phase_sigmas = || errors_deg.iter().zip(&sound).map(|(error, (_, gain))| error / gain.sigma_deg());
        let amplitude_sigmas = errors_db.iter().zip(&sound).map(|(error, (_, gain))| error / gain.sigma_db());
        let loaded = |&(channel, _): &(usize, _)| {
            self.hardware.gains[frequency][channel]
                * self.hardware.switches[channel].response(&self.shifters[frequency], constants.0[channel])
        };
        let total: Complex64 = sound.iter().map(loaded).sum();
        let is_wrong = |&channel: &usize| {
            let status = gains.channels[channel].status;
            true_status(channel) != if status.is_usable() { Status::Ok } else { status }
        };
        TrueError {
            rms_deg: rms(errors_deg.iter().copied()).unwrap_or(0.0),
            rms_db: rms(errors_db.iter().copied()).unwrap_or(0.0),
            worst_deg: errors_deg.iter().copied().fold(0.0, f64::max),
            rms_sigmas: rms(phase_sigmas()).unwrap_or(0.0),
            worst_sigmas: phase_sigmas().chain(amplitude_sigmas).fold(0.0, f64::max),
            wrong_status: (0..truth.len()).filter(is_wrong).collect(),
            aligned_rms_deg: rms(sound.iter().map(|channel| (loaded(channel) * total.conj()).arg().to_degrees()))
                .unwrap_or(0.0),
        }
    }
}
