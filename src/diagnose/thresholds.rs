//! What counts as a fault.

use serde::{Deserialize, Serialize};

use crate::array::{DEAD_SHARE, HEALTHY_SHARE};

/// The limits for half-rows are the published ones.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Thresholds {
    /// Shares of the expected amplitude.
    pub dead_amplitude: f64,
    pub weak_amplitude: f64,
    pub mean_phase_deg: f64,
    pub spread_deg: f64,
    /// If absent, 20° or five sigmas of the healthy channels, whichever is more.
    pub channel_phase_deg: Option<f64>,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            dead_amplitude: DEAD_SHARE,
            weak_amplitude: HEALTHY_SHARE,
            mean_phase_deg: 12.0,
            spread_deg: 10.0,
            channel_phase_deg: None,
        }
    }
}

impl Thresholds {
    /// The first key whose value makes no sense, and its largest value.
    pub fn objection(&self) -> Option<(&'static str, f64)> {
        let keys = [
            ("dead_amplitude", self.dead_amplitude, 1.0),
            ("weak_amplitude", self.weak_amplitude, 1.0),
            ("mean_phase_deg", self.mean_phase_deg, 180.0),
            ("spread_deg", self.spread_deg, 180.0),
            ("channel_phase_deg", self.channel_phase_deg.unwrap_or(0.0), 180.0),
        ];
        keys.into_iter()
            .find(|(_, value, largest)| !(0.0..=*largest).contains(value))
            .map(|(key, _, largest)| (key, largest))
    }
}
