//! Compares a calibration with what the simulator really is.

use serde::Serialize;

use super::hardware::Switches;
use super::{Simulator, drift_period, steps, times};
use crate::array::{Gains, Setting, State, Status, wavenumber_per_mm};
use crate::math::stats::rms;
use crate::math::{Complex64, ONE, ZERO, amplitude_to_db, best_factor};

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
    /// The rms phase error of the true array at the end of the run, with the constants loaded.
    pub aligned_rms_deg: f64,
}

impl Simulator {
    /// Each channel's gain with the nominal steps taken out, on average over its own phase codes, its neighbours'
    /// codes, and the run so far.
    pub fn true_gains(&self, frequency: usize) -> Vec<Complex64> {
        let (shifter, readings) = (&self.shifters[frequency], self.readings_taken.max(1));
        let shared: Option<Vec<Complex64>> = steps::shifters_depart(&self.config).then(|| {
            let nominal = self.array.control.shifter(frequency).phases;
            shifter.phases.iter().zip(nominal).map(|(real, nominal)| real / nominal).collect()
        });
        let mean_error = |switches: &Switches| match &shared {
            Some(shared) => switches.mean_error_with(shared),
            None => switches.mean_error(),
        };
        // The mean of exp(jak) over k < n is exp(ja(n − 1)/2) sin(an/2) / (n sin(a/2)).
        let count = readings as f64;
        let mean_turn = |step_rad: f64| match (step_rad / 2.0).sin() {
            0.0 => ONE,
            sine => Complex64::cis(step_rad * (count - 1.0) / 2.0) * (step_rad * count / 2.0).sin() / (count * sine),
        };
        let factors = [
            Some(self.hardware.switches.iter().map(mean_error).collect()),
            Some(self.drift_factors(mean_turn)),
            self.warm_up.as_ref().map(|warm_up| warm_up.mean_until(readings)),
            self.interaction.as_ref().map(|interaction| interaction.mean(frequency, shifter)),
        ];
        factors.into_iter().flatten().fold(self.hardware.gains[frequency].clone(), times)
    }

    /// Each channel's field now, once every write of the state has arrived.
    pub(super) fn loaded_fields(&self, frequency: usize, State(settings): &State) -> Vec<Complex64> {
        let response = |(switches, &setting): (&Switches, _)| switches.response(&self.shifters[frequency], setting);
        let factors = [
            Some(self.hardware.switches.iter().zip(settings).map(response).collect()),
            Some(self.drift_factors(|step_rad| Complex64::cis(step_rad * self.readings_taken as f64))),
            self.factors(settings, frequency),
        ];
        factors.into_iter().flatten().fold(self.hardware.gains[frequency].clone(), times)
    }

    /// By channel, a function of its module's drift from one reading to the next.
    fn drift_factors(&self, factor: impl Fn(f64) -> Complex64) -> Vec<Complex64> {
        let mut factors = vec![ONE; self.array.len()];
        for (channels, drift_rad) in &self.module_drifts {
            let factor = factor(drift_rad / drift_period(&self.array));
            channels.iter().for_each(|&channel| factors[channel] = factor);
        }
        factors
    }

    /// By channel, how far the attenuator is from its nominal response at a loaded constant.
    fn attenuator_errors(&self, frequency: usize, State(loaded): &State) -> Vec<Complex64> {
        let nominal = self.array.control.shifter(frequency).attenuations;
        let error = |(switches, constant): (&Switches, &Setting)| {
            let at = |attenuator_code: u16| {
                switches.response(&self.shifters[frequency], Setting { attenuator_code, ..Setting::at(0) })
                    / nominal[usize::from(attenuator_code)]
            };
            at(constant.attenuator_code) / at(0)
        };
        self.hardware.switches.iter().zip(loaded).map(error).collect()
    }

    /// `loaded` was set during the run, so the errors of its attenuator codes belong to the gains.
    pub fn true_error(&self, frequency: usize, gains: &Gains, constants: &State, loaded: Option<&State>) -> TrueError {
        let errors = loaded.map(|loaded| self.attenuator_errors(frequency, loaded));
        let truth = errors.into_iter().fold(self.true_gains(frequency), times);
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
        let fields = self.loaded_fields(frequency, constants);
        let wavenumber = wavenumber_per_mm(gains.frequency_hz);
        let towards_boresight =
            |channel: usize| Complex64::cis(wavenumber * self.array.elements[channel].position_mm[2]);
        let loaded = |&(channel, _): &(usize, _)| fields[channel] * towards_boresight(channel);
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
