//! What a simulator file can set.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, Condition, ReadingKind};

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
    /// The run's own, which no simulator file sets.
    #[serde(skip_deserializing, skip_serializing_if = "Condition::is_unstated")]
    pub condition: Condition,
    /// Of the top bit; each lower bit has less.
    pub bit_error_deg: f64,
    pub bit_error_db: f64,
    pub attenuator_error_db: f64,
    pub attenuator_deg_per_db: f64,
    /// Between nearest neighbours.
    pub coupling_db: Option<f64>,
    /// If given, every pair couples, and the field falls with distance to this power.
    pub coupling_decay: Option<f64>,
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
    /// A reading is that of the state so many readings before.
    pub late_readings: usize,
    /// A first-order lag: the share of the previous reading that remains.
    pub unsettled_share: f64,
    /// A moving average that is not cleared between states.
    pub averaged_readings: usize,
    /// Added to powers, in units of one channel's power.
    pub power_floor: f64,
    /// The level, above one channel, that is compressed by 1 dB.
    pub compression_point_db: Option<f64>,
    /// The exponent of Rapp's model; the larger, the more sudden.
    pub compression_knee: f64,
    pub compression_deg_per_db: f64,
    /// In dB for each dB above one channel.
    pub log_slope_error: f64,
    /// The height of a sine whose half wave reaches from one channel's level to `log_bow_span_db` above it.
    pub log_bow_db: f64,
    pub log_bow_span_db: f64,
    pub rounding_db: f64,
    /// A frequency offset between source and receiver.
    pub offset_deg_per_reading: f64,
    /// Random walks, over eight readings a channel.
    pub walk_db: f64,
    pub walk_deg: f64,
    /// The mean number of lasting jumps in eight readings a channel.
    pub jumps: f64,
    pub jump_db: f64,
    pub jump_deg: f64,
    /// Of each module's change from cold to warm.
    pub warm_up_db: f64,
    pub warm_up_deg: f64,
    /// The time constant.
    pub warm_up_readings_per_channel: f64,
    /// The share by which every shifter's steps are too long.
    pub shifter_step_error: f64,
    /// By how much each bit of every shifter is too long, from the lowest bit up.
    pub shared_bit_errors_deg: Vec<f64>,
    /// Grows with the phase, and reaches this at a whole turn.
    pub shifter_loss_db: f64,
    /// Of a vector modulator's Q axis against its I axis.
    pub iq_gain_db: f64,
    pub iq_skew_deg: f64,
    /// The share by which every attenuator's steps are too long.
    pub attenuator_step_error: f64,
    /// Of an amplifier behind every attenuator, at the code with the most gain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amplifier_compression_db: Option<f64>,
    /// The share of changes of one channel that do not arrive.
    pub lost_writes: f64,
    /// The share of requests of which nothing arrives.
    pub lost_requests: f64,
    /// A channel that is off, against the same channel on.
    pub off_leak_db: Option<f64>,
    /// The part of a gain that turns with twice one neighbour's phase.
    pub interaction_db: Option<f64>,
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
            coupling_decay: None,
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
            late_readings: 0,
            unsettled_share: 0.0,
            averaged_readings: 1,
            power_floor: 0.0,
            compression_point_db: None,
            compression_knee: 2.0,
            compression_deg_per_db: 0.0,
            log_slope_error: 0.0,
            log_bow_db: 0.0,
            log_bow_span_db: 40.0,
            rounding_db: 0.0,
            offset_deg_per_reading: 0.0,
            walk_db: 0.0,
            walk_deg: 0.0,
            jumps: 0.0,
            jump_db: 0.0,
            jump_deg: 0.0,
            warm_up_db: 0.0,
            warm_up_deg: 0.0,
            warm_up_readings_per_channel: 4.0,
            shifter_step_error: 0.0,
            shared_bit_errors_deg: Vec::new(),
            shifter_loss_db: 0.0,
            iq_gain_db: 0.0,
            iq_skew_deg: 0.0,
            attenuator_step_error: 0.0,
            amplifier_compression_db: None,
            condition: Condition::default(),
            lost_writes: 0.0,
            lost_requests: 0.0,
            off_leak_db: None,
            interaction_db: None,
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
            ("coupling_decay", self.coupling_decay.unwrap_or(1.0), 0.5, 6.0),
            ("reflection_db", self.reflection_db, -200.0, 0.0),
            ("noise_db", self.noise_db, 0.0, 20.0),
            ("noise_floor", self.noise_floor, 0.0, 1e4),
            ("drift_db", self.drift_db, -20.0, 20.0),
            ("drift_deg", self.drift_deg, -1000.0, 1000.0),
            ("module_drift_deg", self.module_drift_deg, 0.0, 1000.0),
            ("stray", self.stray[0].hypot(self.stray[1]), 0.0, 1e6),
            ("glitches", self.glitches, 0.0, 1.0),
            ("late_readings", self.late_readings as f64, 0.0, 16.0),
            ("unsettled_share", self.unsettled_share, 0.0, 0.95),
            ("averaged_readings", self.averaged_readings as f64, 1.0, 64.0),
            ("power_floor", self.power_floor, -1e8, 1e8),
            ("compression_point_db", self.compression_point_db.unwrap_or(0.0), -60.0, 200.0),
            ("compression_knee", self.compression_knee, 0.5, 10.0),
            ("compression_deg_per_db", self.compression_deg_per_db, -90.0, 90.0),
            ("log_slope_error", self.log_slope_error, -0.3, 0.3),
            ("log_bow_db", self.log_bow_db, -2.0, 2.0),
            ("log_bow_span_db", self.log_bow_span_db, 10.0, 200.0),
            ("rounding_db", self.rounding_db, 0.0, 10.0),
            ("offset_deg_per_reading", self.offset_deg_per_reading, -180.0, 180.0),
            ("walk_db", self.walk_db, 0.0, 20.0),
            ("walk_deg", self.walk_deg, 0.0, 1000.0),
            ("jumps", self.jumps, 0.0, 1000.0),
            ("jump_db", self.jump_db, 0.0, 20.0),
            ("jump_deg", self.jump_deg, 0.0, 1000.0),
            ("warm_up_db", self.warm_up_db, 0.0, 6.0),
            ("warm_up_deg", self.warm_up_deg, 0.0, 45.0),
            ("warm_up_readings_per_channel", self.warm_up_readings_per_channel, 0.01, 1e4),
            ("shifter_step_error", self.shifter_step_error, -0.5, 0.5),
            ("shifter_loss_db", self.shifter_loss_db, -20.0, 20.0),
            ("iq_gain_db", self.iq_gain_db, -6.0, 6.0),
            ("iq_skew_deg", self.iq_skew_deg, -45.0, 45.0),
            ("attenuator_step_error", self.attenuator_step_error, -0.5, 0.5),
            ("amplifier_compression_db", self.amplifier_compression_db.unwrap_or(0.0), 0.0, 20.0),
            ("lost_writes", self.lost_writes, 0.0, 1.0),
            ("lost_requests", self.lost_requests, 0.0, 1.0),
            ("off_leak_db", self.off_leak_db.unwrap_or(-20.0), -200.0, 0.0),
            ("interaction_db", self.interaction_db.unwrap_or(-20.0), -200.0, -10.0),
        ];
        let bit_errors = self.shared_bit_errors_deg.iter().map(|&error| ("shared_bit_errors_deg", error, -90.0, 90.0));
        if let Some((key, _, low, high)) =
            ranges.into_iter().chain(bit_errors).find(|(_, value, low, high)| !(low..=high).contains(&value))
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
        } else if self.shared_bit_errors_deg.len() > array.control.phase_bits as usize {
            Some(("shared_bit_errors_deg", format!("lists more than the shifters' {} bits", array.control.phase_bits)))
        } else {
            None
        }
    }
}
