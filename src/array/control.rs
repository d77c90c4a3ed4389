//! What a channel can be told, and what each code is meant to do.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::{Setting, State};
use crate::math::stats::least_by;
use crate::math::{Complex64, ZERO, amplitude_to_db, db_to_amplitude};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PhaseSense {
    /// A rising code advances the phase.
    #[default]
    Lead,
    Lag,
}

impl PhaseSense {
    pub fn sign(self) -> f64 {
        if self == Self::Lead { 1.0 } else { -1.0 }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Lead { "lead" } else { "lag" }
    }
}

/// The least that the controller can be written at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WriteUnit {
    #[default]
    Channel,
    Module,
}

/// Measured responses of the shifters' codes, relative to code 0: one list for each frequency of the array.
pub type ShifterTable = Vec<Vec<Complex64>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Control {
    pub phase_bits: u32,
    pub phase_sense: PhaseSense,
    pub attenuator_bits: u32,
    /// Negative if the codes raise the gain.
    pub attenuator_step_db: f64,
    pub can_switch_off: bool,
    pub write_unit: WriteUnit,
    pub shifter_table: Option<ShifterTable>,
    /// The responses of the gain codes, in place of even steps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attenuator_table: Option<ShifterTable>,
    /// Whether the shifters are delay lines, where the array file says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delay_line: Option<bool>,
    /// Of even delay lines, whose table is made from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delay_step_ps: Option<f64>,
}

impl Control {
    /// Each channel has a receiver of its own, and no shifter.
    pub fn is_digital(&self) -> bool {
        self.phase_bits == 0
    }

    pub fn phase_codes(&self) -> usize {
        self.shifter_table.as_ref().and_then(|table| table.first()).map_or(1 << self.phase_bits, Vec::len)
    }

    pub fn attenuator_codes(&self) -> usize {
        match self.attenuator_table.as_ref().and_then(|table| table.first()) {
            Some(responses) if self.attenuator_bits > 0 => responses.len(),
            _ => 1 << self.attenuator_bits,
        }
    }

    /// What a gain code is meant to lose against code 0, in the middle of the band.
    pub fn loss_db(&self, code: u16) -> f64 {
        match &self.attenuator_table {
            Some(table) => -amplitude_to_db(table[table.len() / 2][usize::from(code)].norm()),
            None => self.attenuator_step_db * f64::from(code),
        }
    }

    pub fn allows(&self, setting: Setting) -> bool {
        usize::from(setting.phase_code) < self.phase_codes()
            && usize::from(setting.attenuator_code) < self.attenuator_codes()
            && (setting.enabled || self.can_switch_off)
    }

    /// Whether turning by one code and then another is the same as turning by their sum.
    pub fn codes_add_up(&self) -> bool {
        self.shifter_table.is_none()
    }

    /// A setting with a constant loaded beneath it. Tabulated shifters take only the constant's attenuator and switch.
    pub fn added(&self, constant: Setting, setting: Setting) -> Setting {
        let turn = usize::from(constant.phase_code) * usize::from(self.codes_add_up());
        Setting {
            phase_code: ((usize::from(setting.phase_code) + turn) % self.phase_codes()) as u16,
            attenuator_code: constant.attenuator_code,
            enabled: constant.enabled && setting.enabled,
        }
    }

    pub fn on_top_of(&self, constants: &State, state: &State) -> State {
        State(constants.0.iter().zip(&state.0).map(|(&constant, &setting)| self.added(constant, setting)).collect())
    }

    /// The nominal responses at the array's frequency number `frequency`.
    pub fn shifter(&self, frequency: usize) -> Shifter {
        let step_rad = self.phase_sense.sign() * TAU / self.phase_codes() as f64;
        let phases = match &self.shifter_table {
            Some(table) => table[frequency].clone(),
            None => (0..self.phase_codes()).map(|code| Complex64::cis(step_rad * code as f64)).collect(),
        };
        let attenuation = |code: usize| match &self.attenuator_table {
            Some(table) => table[frequency][code],
            None => db_to_amplitude(-self.attenuator_step_db * code as f64).into(),
        };
        Shifter {
            phases,
            attenuations: (0..self.attenuator_codes()).map(attenuation).collect(),
            even_step_rad: self.shifter_table.is_none().then_some(step_rad),
        }
    }
}

/// A channel's response to its codes at one frequency.
#[derive(Clone, Debug)]
pub struct Shifter {
    pub phases: Vec<Complex64>,
    pub attenuations: Vec<Complex64>,
    /// The signed step, unless the shifter is given by a table.
    pub even_step_rad: Option<f64>,
}

impl Shifter {
    pub fn codes(&self) -> usize {
        self.phases.len()
    }

    pub fn phase(&self, code: u16) -> Complex64 {
        self.phases[usize::from(code)]
    }

    /// The gain code with the most loss.
    pub fn faintest(&self) -> u16 {
        least_by(0..self.attenuations.len(), |&code| self.attenuations[code].norm_sqr()).unwrap_or(0) as u16
    }

    /// The most by which a gain code raises the amplitude over that at code 0; 1 for an attenuator.
    pub fn headroom(&self) -> f64 {
        self.attenuations.iter().map(|factor| factor.norm()).fold(1.0, f64::max)
    }

    #[inline]
    pub fn response(&self, setting: Setting) -> Complex64 {
        let attenuation = self.attenuations[usize::from(setting.attenuator_code)];
        if setting.enabled { self.phase(setting.phase_code) * attenuation } else { ZERO }
    }

    /// The code whose phase is nearest to `phase_rad`.
    pub fn nearest(&self, phase_rad: f64) -> u16 {
        match self.even_step_rad {
            // Even steps come in powers of two.
            Some(step_rad) => ((phase_rad / step_rad).round() as i64 & (self.codes() as i64 - 1)) as u16,
            None => {
                let back = Complex64::cis(-phase_rad);
                let miss = |&code: &usize| -(self.phases[code] * back).re / self.phases[code].norm_sqr().sqrt();
                least_by(0..self.codes(), miss).unwrap_or(0) as u16
            }
        }
    }

    /// The code that comes nearest to turning `code` by `angle_rad`.
    pub fn turned(&self, code: u16, angle_rad: f64) -> u16 {
        self.nearest(self.phase(code).arg() + angle_rad)
    }

    pub fn opposite(&self, code: u16) -> u16 {
        self.turned(code, PI)
    }

    /// `count` codes spread over the phases that the shifter reaches, from `first` on. They repeat if it has too few.
    pub fn spread(&self, first: u16, count: usize) -> Vec<u16> {
        let codes = self.codes();
        if self.even_step_rad.is_some() {
            let distinct = count.min(codes);
            let offset = |step: usize| (step % distinct * codes + distinct / 2) / distinct;
            return (0..count).map(|step| ((usize::from(first) + offset(step)) % codes) as u16).collect();
        }
        // Each next code is the one farthest from those already taken.
        let mut taken = vec![first];
        while taken.len() < count.min(codes) {
            let gap =
                |code: u16| taken.iter().map(|&t| (self.phase(t) - self.phase(code)).norm()).fold(f64::MAX, f64::min);
            taken.extend(least_by((0..codes).map(|code| code as u16), |&code| -gap(code)));
        }
        taken.into_iter().cycle().take(count).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lead_advances_and_lag_delays() {
        let lead = Control { phase_bits: 3, ..Control::default() };
        let lag = Control { phase_sense: PhaseSense::Lag, ..lead.clone() };
        assert!((lead.shifter(0).phase(2) - Complex64::I).norm() < 1e-15);
        assert!((lag.shifter(0).phase(2) + Complex64::I).norm() < 1e-15);
        assert_eq!((lead.shifter(0).nearest(0.8), lag.shifter(0).nearest(0.8)), (1, 7));
    }

    #[test]
    fn codes_spread_over_the_turn() {
        let shifter = Control { phase_bits: 2, ..Control::default() }.shifter(0);
        assert_eq!(shifter.spread(1, 6), [1, 2, 3, 0, 1, 2]);
        assert_eq!(Control { phase_bits: 6, ..Control::default() }.shifter(0).spread(60, 3), [60, 17, 39]);
    }
}
