//! What a simulator file can set.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, ReadingKind};

/// Errors are standard deviations. Amplitudes are in units of a channel with a design level of 0 dB.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimConfig {
    pub version: u32,
    pub seed: u64,
    /// If absent, whatever the method needs.
    pub reading: Option<ReadingKind>,
    pub sweep: bool,
    pub channel_dbm: f64,
    pub gain_error_db: f64,
    /// If absent, the phases are spread over the whole turn.
    pub phase_error_deg: Option<f64>,
    pub delay_error_ps: f64,
    /// Of the top bit; each lower bit has less.
    pub bit_error_deg: f64,
    pub bit_error_db: f64,
    pub attenuator_error_db: f64,
    pub attenuator_deg_per_db: f64,
    /// Between nearest neighbours.
    pub coupling_db: Option<f64>,
    /// Of a healthy element.
    pub reflection_db: f64,
    pub noise_db: f64,
    pub noise_floor: f64,
    /// Drifts are per eight readings a channel.
    pub drift_db: f64,
    pub drift_deg: f64,
    pub module_drift_deg: f64,
    pub stray: [f64; 2],
    /// The share of readings that jump by 3 to 10 dB.
    pub glitches: f64,
    /// If absent, one channel in 64 at random.
    pub dead: Option<Vec<usize>>,
    pub stuck: Vec<Stuck>,
    pub faults: Vec<Fault>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stuck {
    pub channel: usize,
    /// If absent, every bit of the phase shifter.
    pub bit: Option<u32>,
    #[serde(default)]
    pub high: bool,
    /// The bit is the attenuator's.
    #[serde(default)]
    pub attenuator: bool,
}

/// A change of gain in the channels that meet every condition given.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fault {
    pub channels: Option<Vec<usize>>,
    pub module: Option<usize>,
    pub row: Option<usize>,
    pub half: Option<crate::array::Half>,
    pub gain_db: f64,
    pub phase_deg: f64,
    pub dead: bool,
    /// A break at the radiator: it radiates nothing and reflects everything, and the pilot does not see it.
    pub open: bool,
}

impl Fault {
    pub fn affects(&self, array: &ArrayModel, channel: usize) -> bool {
        let element = &array.elements[channel];
        self.channels.as_ref().is_none_or(|channels| channels.contains(&channel))
            && self.module.is_none_or(|module| element.module == Some(module))
            && self.row.is_none_or(|row| element.row == row)
            && self.half.is_none_or(|half| element.half() == half)
    }
}

impl Default for SimConfig {
    fn default() -> Self {
        Self {
            version: 1,
            seed: 1,
            reading: None,
            sweep: true,
            channel_dbm: -50.0,
            gain_error_db: 1.5,
            phase_error_deg: None,
            delay_error_ps: 100.0,
            bit_error_deg: 2.0,
            bit_error_db: 0.2,
            attenuator_error_db: 0.1,
            attenuator_deg_per_db: 0.5,
            coupling_db: None,
            reflection_db: -15.0,
            noise_db: 0.02,
            noise_floor: 0.01,
            drift_db: 0.1,
            drift_deg: 1.0,
            module_drift_deg: 0.0,
            stray: [0.0; 2],
            glitches: 0.0,
            dead: None,
            stuck: Vec::new(),
            faults: Vec::new(),
        }
    }
}

impl SimConfig {
    /// The first key whose value does not suit the array, and why.
    pub fn objection(&self, array: &ArrayModel) -> Option<(&'static str, String)> {
        let ranges = [
            ("channel_dbm", self.channel_dbm, -200.0, 100.0),
            ("gain_error_db", self.gain_error_db, 0.0, 20.0),
            ("phase_error_deg", self.phase_error_deg.unwrap_or(0.0), 0.0, 1000.0),
            ("delay_error_ps", self.delay_error_ps, 0.0, 1e6),
            ("bit_error_deg", self.bit_error_deg, 0.0, 90.0),
            ("bit_error_db", self.bit_error_db, 0.0, 6.0),
            ("attenuator_error_db", self.attenuator_error_db, 0.0, 6.0),
            ("attenuator_deg_per_db", self.attenuator_deg_per_db, -90.0, 90.0),
            ("coupling_db", self.coupling_db.unwrap_or(-20.0), -200.0, -6.0),
            ("reflection_db", self.reflection_db, -200.0, 0.0),
            ("noise_db", self.noise_db, 0.0, 20.0),
            ("noise_floor", self.noise_floor, 0.0, 1e4),
            ("drift_db", self.drift_db, -20.0, 20.0),
            ("drift_deg", self.drift_deg, -1000.0, 1000.0),
            ("module_drift_deg", self.module_drift_deg, 0.0, 1000.0),
            ("stray", self.stray[0].hypot(self.stray[1]), 0.0, 1e6),
            ("glitches", self.glitches, 0.0, 1.0),
        ];
        if let Some((key, _, low, high)) =
            ranges.into_iter().find(|(_, value, low, high)| !(low..=high).contains(&value))
        {
            return Some((key, format!("must lie between {low} and {high}")));
        }
        let missing = format!("names a channel or bit that the array's {} channels do not have", array.len());
        let bits =
            |stuck: &Stuck| if stuck.attenuator { array.control.attenuator_bits } else { array.control.phase_bits };
        let empty = |fault: &Fault| !(0..array.len()).any(|channel| fault.affects(array, channel));
        if self.dead.iter().flatten().any(|&channel| channel >= array.len()) {
            Some(("dead", missing))
        } else if self.stuck.iter().any(|stuck| stuck.channel >= array.len() || stuck.bit.unwrap_or(0) >= bits(stuck)) {
            Some(("stuck", missing))
        } else if self
            .faults
            .iter()
            .any(|fault| empty(fault) || !(fault.gain_db.abs() <= 200.0 && fault.phase_deg.is_finite()))
        {
            Some(("faults", "has an entry that matches no channel, or whose change is out of range".into()))
        } else {
            None
        }
    }
}
