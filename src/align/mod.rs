//! Constants from gains.

pub mod band;
pub mod compensate;
pub mod delay;
pub mod refresh;
pub mod temperature;
pub mod weights;

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use rayon::prelude::*;
use serde::Serialize;

use crate::array::{ArrayModel, Channel, Gain, Gains, Setting, Shifter, State, Status, wavenumber_per_mm};
use crate::diagnose::status::only_lost;
use crate::math::stats::{least_by, mean, quantile, rms};
use crate::math::{Complex64, Length, ZERO, amplitude_to_db, nearest_whole, unit};
use crate::radiation::direction::{BORESIGHT, Direction, dot};

/// Common phases tried.
const TRIAL_PHASES: usize = 24;
/// Where shifters miss a part of the turn, a small array gains much by more trials: so many settings in all.
const TRIAL_SETTINGS: usize = 12_000;
/// This share of the healthy channels may stay under their wanted amplitude, so that the weakest do not set the level.
const SHORT_SHARE: f64 = 0.1;
const CHANNELS_PER_TASK: usize = 1024;

/// Codes for every channel, and what they achieve if the gains are right.
#[derive(Clone, Debug, Serialize)]
pub struct Constants {
    pub frequency_hz: f64,
    #[serde(skip)]
    pub state: State,
    /// A digital array's, in place of the state.
    #[serde(skip)]
    pub weights: Option<Vec<Complex64>>,
    /// The rms errors that the steps of the codes leave.
    pub residual_deg: f64,
    pub residual_db: f64,
    /// The rms phase error to expect of the loaded array, where a calibration has shown it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_deg: Option<f64>,
    /// The field lost to the attenuators.
    pub given_up_db: f64,
    /// The field in the beam's direction, over that with every code at zero.
    pub recovered_db: f64,
}

/// `amplitudes` with the phases that point the beam along a unit vector.
pub fn steered(array: &ArrayModel, frequency_hz: f64, amplitudes: &[f64], direction: Direction) -> Vec<Complex64> {
    let wavenumber = wavenumber_per_mm(frequency_hz);
    let weight = |(element, &amplitude): (&crate::array::Element, &f64)| {
        Complex64::from_polar(amplitude, -wavenumber * dot(element.position_mm, direction))
    };
    array.elements.iter().zip(amplitudes).map(weight).collect()
}

/// With the built-in taper.
fn aimed_at_boresight(array: &ArrayModel, frequency_hz: f64) -> Vec<Complex64> {
    steered(array, frequency_hz, &array.design_amplitudes(), BORESIGHT)
}

/// At one frequency alone.
fn to_boresight(array: &ArrayModel, gains: &Gains) -> Constants {
    align_with(array, &gains.shifter(array), gains, &aimed_at_boresight(array, gains.frequency_hz))
}

/// The gains with the constants that were loaded taken out again.
pub fn bare_from_loaded(array: &ArrayModel, loaded: &Gains, constants: &State) -> Gains {
    let (mut gains, shifter) = (loaded.clone(), loaded.shifter(array));
    for (channel, &setting) in gains.channels.iter_mut().zip(&constants.0).filter(|(_, setting)| setting.enabled) {
        channel.gain = channel.gain.map(|gain| gain.times(shifter.response(setting).inv()));
    }
    gains
}

/// What the attenuators make of a wanted amplitude, where the largest needs no attenuation.
pub fn quantised(amplitude: f64, largest: f64, shifter: &Shifter) -> f64 {
    let largest = largest / shifter.headroom();
    let wanted_db = amplitude_to_db(amplitude / largest);
    let attenuation = least_by(shifter.attenuations.iter().map(|step| step.length()), |&step| {
        (amplitude_to_db(step) - wanted_db).abs()
    });
    // Without attenuators, the taper is taken to be built in.
    attenuation.filter(|_| shifter.attenuations.len() > 1).map_or(amplitude, |step| step * largest)
}

/// Measured responses let a channel with a stuck bit do its best.
fn can_be_set(channel: &Channel) -> bool {
    channel.status.is_usable() || (channel.status == Status::Stuck && channel.responses.is_some())
}

fn phase_code(channel: &Channel, shifter: &Shifter, attenuator_code: u16, wanted: Complex64) -> u16 {
    let Some(responses) = &channel.responses else {
        return shifter
            .nearest((wanted / (channel.value() * shifter.attenuations[usize::from(attenuator_code)])).arg());
    };
    let back = responses.attenuations[usize::from(attenuator_code)].value * wanted.conj();
    least_by(0..shifter.codes(), |&code| -unit(responses.phases[code].value * back).re).unwrap_or(0) as u16
}

/// The setting whose field comes nearest to `wanted`.
fn setting(channel: &Channel, shifter: &Shifter, wanted: Complex64, attenuator_code: Option<u16>) -> Setting {
    let with = |attenuator_code: u16| Setting {
        attenuator_code,
        ..Setting::at(phase_code(channel, shifter, attenuator_code, wanted))
    };
    let first = with(attenuator_code.unwrap_or(0));
    if attenuator_code.is_some() || shifter.attenuations.len() == 1 {
        return first;
    }
    with(attenuator_code_for(channel, shifter, first, wanted.length()))
}

fn attenuator_code_for(channel: &Channel, shifter: &Shifter, setting: Setting, amplitude: f64) -> u16 {
    let miss = |&attenuator_code: &u16| {
        (channel.field(shifter, Setting { attenuator_code, ..setting }).length() - amplitude).abs()
    };
    least_by((0..shifter.attenuations.len()).map(|code| code as u16), miss).unwrap_or(0)
}

/// With even steps only the common phase's place within one step matters, and each channel's error is what rounding
/// leaves. `places` are the wanted phases, and the result the common one, in steps.
fn best_place_in_step(places: &[f64]) -> f64 {
    let variance = |shift: &f64| {
        let errors = places.iter().map(|place| nearest_whole(place + shift) - (place + shift));
        let (sum, squares) = errors.fold((0.0, 0.0), |(sum, squares), error| (sum + error, squares + error * error));
        // Rounded, so that the first of equal choices is taken on every machine.
        nearest_whole(1e9 * (squares - sum * sum / places.len() as f64) / places.len() as f64)
    };
    least_by((0..TRIAL_PHASES).map(|trial| trial as f64 / TRIAL_PHASES as f64), variance).unwrap_or(0.0)
}

/// One search for the codes that make the channels radiate `wanted`.
struct Alignment<'a> {
    array: &'a ArrayModel,
    shifter: &'a Shifter,
    gains: &'a Gains,
    wanted: &'a [Complex64],
    /// The channels that work and are wanted.
    used: Vec<usize>,
    /// The size of the common factor on `wanted`.
    level: f64,
    /// From [`only_lost`].
    lost: BTreeMap<usize, f64>,
}

impl<'a> Alignment<'a> {
    fn new(array: &'a ArrayModel, shifter: &'a Shifter, gains: &'a Gains, wanted: &'a [Complex64]) -> Self {
        let used: Vec<usize> =
            (0..wanted.len()).filter(|&n| gains.channels[n].status.is_usable() && wanted[n] != ZERO).collect();
        let mean_size =
            shifter.headroom() * mean(shifter.phases.iter().map(|response| response.length())).unwrap_or(1.0);
        let design = array.design_amplitudes();
        let healthy = || used.iter().copied().filter(|&n| gains.channels[n].status != Status::Weak);
        let strength = |n: usize| gains.channels[n].value().length() / design[n];
        let share = if healthy().count() as f64 * SHORT_SHARE < 1.0 { 0.0 } else { SHORT_SHARE };
        let floor = quantile(healthy().map(strength), share).unwrap_or(1.0);
        let level = healthy()
            .map(|n| mean_size * strength(n).max(floor) * design[n] / wanted[n].length())
            .reduce(f64::min)
            .unwrap_or(1.0);
        Self { array, shifter, gains, wanted, used, level, lost: only_lost(gains, &design) }
    }

    /// The best settings for a common phase, with the attenuator codes of `attenuators` if it is given.
    fn state_at(&self, phase_rad: f64, attenuators: Option<&State>) -> State {
        let Self { shifter, wanted, .. } = *self;
        let common = Complex64::from_polar(self.level, phase_rad);
        let choose = |(n, channel): (usize, &Channel)| match channel.status {
            _ if can_be_set(channel) && wanted[n] != ZERO => {
                let attenuator_code = attenuators.map(|state| state.0[n].attenuator_code);
                setting(channel, shifter, wanted[n] * common, attenuator_code)
            }
            // Its phase is the best guess, but its amplitude is mostly noise.
            Status::Dead if wanted[n] != ZERO && self.lost.contains_key(&n) => {
                let gain = Some(Gain::new(unit(channel.value()) * self.lost[&n], 0.0));
                setting(&Channel { gain, status: Status::Ok, responses: None }, shifter, wanted[n] * common, None)
            }
            Status::Unmeasured if wanted[n] != ZERO => Setting::at(shifter.nearest(wanted[n].arg() + phase_rad)),
            // What cannot be set does least harm when it is as faint as it can be made.
            _ => Setting {
                phase_code: 0,
                attenuator_code: shifter.faintest(),
                enabled: !self.array.control.can_switch_off,
            },
        };
        State(self.gains.channels.par_iter().enumerate().with_min_len(CHANNELS_PER_TASK).map(choose).collect())
    }

    /// Chooses the attenuators anew for the state's phase codes.
    fn level(&self, state: &mut State) {
        for &n in &self.used {
            let amplitude = self.level * self.wanted[n].length();
            state.0[n].attenuator_code =
                attenuator_code_for(&self.gains.channels[n], self.shifter, state.0[n], amplitude);
        }
    }

    /// The common phase is free.
    fn best_phase_rad(&self) -> f64 {
        let Self { gains, wanted, .. } = *self;
        let is_nominal = gains.codes.is_none() && gains.channels.iter().all(|channel| channel.responses.is_none());
        if is_nominal && let Some(step_rad) = self.shifter.even_step_rad.map(f64::abs) {
            let place = |&n: &usize| (wanted[n] / gains.channels[n].value()).arg() / step_rad;
            let places: Vec<f64> = self.used.par_iter().with_min_len(CHANNELS_PER_TASK).map(place).collect();
            return step_rad * best_place_in_step(&places);
        }
        let trial_count = (TRIAL_SETTINGS / wanted.len()).clamp(TRIAL_PHASES, 8 * TRIAL_PHASES);
        let (first, trials) = (self.state_at(0.0, None), (0..trial_count).map(|trial| trial as f64 * 0.618 * TAU));
        least_by(trials, |&phase_rad| self.residual_deg(&self.state_at(phase_rad, Some(&first)))).unwrap_or(0.0)
    }

    fn field(&self, n: usize, setting: Setting) -> Complex64 {
        self.gains.channels[n].field(self.shifter, setting)
    }

    /// Each used channel's field over the wanted one.
    fn ratios(&self, state: &State) -> Vec<Complex64> {
        self.used.iter().map(|&n| self.field(n, state.0[n]) / self.wanted[n]).collect()
    }

    fn residual_deg(&self, state: &State) -> f64 {
        let ratios = self.ratios(state);
        let common = ratios.iter().map(|&ratio| unit(ratio)).sum::<Complex64>().conj();
        let errors = ratios.par_iter().with_min_len(CHANNELS_PER_TASK).map(|ratio| (ratio * common).arg().to_degrees());
        rms(errors.collect::<Vec<f64>>()).unwrap_or(0.0)
    }

    fn residual_db(&self, state: &State) -> f64 {
        let levels_db: Vec<f64> = self.ratios(state).iter().map(|ratio| amplitude_to_db(ratio.length())).collect();
        let middle_db = mean(levels_db.iter().copied()).unwrap_or(0.0);
        rms(levels_db.iter().map(|level_db| level_db - middle_db)).unwrap_or(0.0)
    }

    fn given_up_db(&self, state: &State) -> f64 {
        let (mut unattenuated, mut attenuated) = (0.0, 0.0);
        for &n in &self.used {
            unattenuated += self.field(n, Setting::at(state.0[n].phase_code)).length() * self.shifter.headroom();
            attenuated += self.field(n, state.0[n]).length();
        }
        amplitude_to_db(unattenuated) - amplitude_to_db(attenuated)
    }

    fn recovered_db(&self, state: &State) -> f64 {
        let (mut aligned, mut at_zero) = (ZERO, ZERO);
        for &n in &self.used {
            let towards_beam = unit(self.wanted[n]).conj();
            aligned += self.field(n, state.0[n]) * towards_beam;
            at_zero += self.field(n, Setting::at(0)) * towards_beam;
        }
        amplitude_to_db(aligned.length()) - amplitude_to_db(at_zero.length())
    }

    fn constants(&self, state: State) -> Constants {
        let (residual_deg, (residual_db, given_up_db, recovered_db)) = rayon::join(
            || self.residual_deg(&state),
            || (self.residual_db(&state), self.given_up_db(&state), self.recovered_db(&state)),
        );
        let frequency_hz = self.gains.frequency_hz;
        Constants {
            frequency_hz,
            state,
            weights: None,
            residual_deg,
            residual_db,
            expected_deg: None,
            given_up_db,
            recovered_db,
        }
    }
}

/// The codes that make the channels radiate `wanted`, up to a common factor.
pub fn align_with(array: &ArrayModel, shifter: &Shifter, gains: &Gains, wanted: &[Complex64]) -> Constants {
    if array.control.is_digital() {
        return weights::align(array, gains, wanted);
    }
    let alignment = Alignment::new(array, shifter, gains, wanted);
    alignment.constants(alignment.state_at(alignment.best_phase_rad(), None))
}

/// How near to `wanted` given codes come.
pub fn achieved(array: &ArrayModel, shifter: &Shifter, gains: &Gains, wanted: &[Complex64], state: State) -> Constants {
    Alignment::new(array, shifter, gains, wanted).constants(state)
}

/// What the codes' steps leave, the doubt of each channel's field at its setting, and a further variance in square
/// radians.
pub fn expected_deg(gains: &Gains, constants: &Constants, further_variance: f64) -> f64 {
    let doubt_deg = |(n, gain): (usize, Gain)| {
        let setting = constants.state.0[n];
        let [phase, attenuator] = [setting.phase_code, setting.attenuator_code].map(usize::from);
        match (&gains.channels[n].responses, &gains.codes) {
            (Some(own), _) => own.phases[phase].sigma_deg().hypot(own.attenuations[attenuator].sigma_deg()),
            (None, Some(shared)) => gain
                .sigma_deg()
                .hypot(shared.phases[phase].sigma_deg())
                .hypot(shared.attenuations[attenuator].sigma_deg()),
            (None, None) => gain.sigma_deg(),
        }
    };
    constants
        .residual_deg
        .hypot(rms(gains.usable().map(doubt_deg)).unwrap_or(0.0))
        .hypot(further_variance.sqrt().to_degrees())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::PhaseSense;
    use crate::math::from_db_deg;

    fn gains_of(values: &[(f64, f64, Status)]) -> Gains {
        let channel =
            |&(db, deg, status)| Channel { gain: Some(Gain::new(from_db_deg(db, deg), 1e-3)), status, responses: None };
        Gains { frequency_hz: 9.4e9, channels: values.iter().map(channel).collect(), codes: None }
    }

    #[test]
    fn the_common_phase_removes_a_shared_half_step() {
        let mut array = ArrayModel::example(1, 3);
        (array.control.phase_bits, array.control.phase_sense) = (2, PhaseSense::Lag);
        let constants = to_boresight(
            &array,
            &gains_of(&[(0.0, 44.0, Status::Ok), (0.0, 46.0, Status::Ok), (0.0, 135.0, Status::Ok)]),
        );
        let codes: Vec<u16> = constants.state.0.iter().map(|setting| setting.phase_code).collect();
        assert_eq!((codes[1], codes[2]), (codes[0], (codes[0] + 1) % 4));
        assert!(constants.residual_deg < 1.0);
    }

    #[test]
    fn a_weak_channel_does_not_drag_the_others_down() {
        let mut array = ArrayModel::example(1, 5);
        (array.control.attenuator_bits, array.control.attenuator_step_db) = (5, 0.5);
        let ok = |db| (db, 0.0, Status::Ok);
        let constants =
            to_boresight(&array, &gains_of(&[ok(0.0), ok(0.0), ok(2.0), ok(0.0), (-12.0, 0.0, Status::Weak)]));
        assert_eq!(
            constants.state.0.iter().map(|setting| setting.attenuator_code).collect::<Vec<_>>(),
            [0, 0, 4, 0, 0]
        );
        assert!((constants.given_up_db - 0.513).abs() < 0.01, "{}", constants.given_up_db);
    }
}
