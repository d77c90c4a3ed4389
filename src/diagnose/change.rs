//! A change since the baseline that is spread over the array, and that no part of it explains.

use super::deviations::Deviations;
use super::findings::{Fault, Finding};
use super::groups::Place;
use super::thresholds::Thresholds;
use crate::array::{Gains, Status};
use crate::math::stats::rms;
use crate::math::{DB_PER_NEPER, amplitude_to_db};

/// A spread is a change only if it is so many times what the two measurements' own errors make.
const OVER_THE_NOISE: f64 = 2.0;

/// The uncertainty of one channel's change.
#[derive(Clone, Copy)]
pub struct Noise {
    pub deg: f64,
    db: f64,
}

impl Noise {
    pub fn between(gains: &Gains, baseline: &Gains) -> Self {
        Self { deg: gains.sigma_deg().hypot(baseline.sigma_deg()), db: gains.sigma_db().hypot(baseline.sigma_db()) }
    }

    /// The spread of the phases, if it is beyond the limit of a group's.
    pub fn phase_change_deg(self, deviations: &Deviations, limit_deg: f64) -> Option<f64> {
        Some(deviations.sigma_deg).filter(|&sigma_deg| sigma_deg > limit_deg.max(OVER_THE_NOISE * self.deg))
    }
}

/// `found` explains its channels already.
pub fn unexplained(
    gains: &Gains,
    deviations: &Deviations,
    found: &[Finding],
    noise: Noise,
    phase_change_deg: Option<f64>,
    thresholds: Thresholds,
) -> Option<Finding> {
    let mut is_open: Vec<bool> =
        gains.channels.iter().map(|channel| matches!(channel.status, Status::Ok | Status::Misphased)).collect();
    let of_levels = found.iter().filter(|finding| matches!(finding.fault, Fault::Wiring | Fault::Weak));
    of_levels.flat_map(|finding| &finding.channels).for_each(|&channel| is_open[channel] = false);
    let channels: Vec<usize> = (0..is_open.len()).filter(|&channel| is_open[channel]).collect();
    let levels_db = || channels.iter().filter_map(|&channel| deviations.amplitudes[channel]).map(amplitude_to_db);
    // A radian of phase is as large an error as a neper of level.
    let limit_db = (DB_PER_NEPER * thresholds.spread_deg.to_radians()).max(OVER_THE_NOISE * noise.db);
    // A rise counts from the size at which a fall makes a channel weak.
    let rise_db =
        levels_db().reduce(f64::max).filter(|&db| db > limit_db.max(-amplitude_to_db(thresholds.weak_amplitude)));
    let clauses = [
        phase_change_deg.map(|spread_deg| format!("its phases by {spread_deg:.0}° rms")),
        (rms(levels_db()).filter(|&spread_db| spread_db > limit_db).map(|db| format!("its levels by {db:.1} dB rms")))
            .or(rise_db.map(|db| format!("its levels by up to {db:+.1} dB"))),
    ];
    let clauses: Vec<String> = clauses.into_iter().flatten().collect();
    (!clauses.is_empty()).then(|| Finding {
        fault: Fault::Spread,
        place: Place::Array,
        text: format!("the array has changed since the baseline, in no known pattern: {}", clauses.join(" and ")),
        p_value: None,
        channels,
    })
}
