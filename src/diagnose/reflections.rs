//! Faults from each channel's own reflection, which passes its electronics twice.

use super::findings::{Fault, Finding};
use super::groups::{Place, mean_p_value};
use crate::array::{Gain, Gains};
use crate::math::amplitude_to_db;
use crate::math::stats::{median, robust_sigma};

/// Both ways together, so 3 dB of added loss.
const CHANGE_LIMIT_DB: f64 = 6.0;
const LEAST_SIGMAS: f64 = 3.5;
const BEYOND_LARGEST_SIGMAS: f64 = 0.6;

/// Whether a reflection that cannot be told from zero might as well be unchanged.
fn is_undecided(gain: Gain, change_db: f64) -> bool {
    let most_db = change_db + amplitude_to_db(1.0 + 3.0 * gain.sigma_along / gain.value.norm());
    !gain.is_significant() && most_db > -CHANGE_LIMIT_DB
}

/// The channels on which the noise allows no verdict.
pub fn undecided(reflections: &Gains, changes_db: &[Option<f64>]) -> Vec<usize> {
    let is_open = |&channel: &usize| {
        reflections.channels[channel].gain.zip(changes_db[channel]).is_some_and(|(gain, db)| is_undecided(gain, db))
    };
    (0..changes_db.len()).filter(is_open).collect()
}

/// Each channel's change in decibels against the baseline, or against the other channels, and the findings.
pub fn judge(reflections: &Gains, baseline: Option<&Gains>, design: &[f64]) -> (Vec<Option<f64>>, Vec<Finding>) {
    let level_db = |channel: usize| {
        let expected = baseline.map_or(Some(design[channel].powi(2)), |baseline| {
            baseline.channels[channel].gain().map(|gain| gain.norm())
        })?;
        Some(amplitude_to_db(reflections.channels[channel].gain()?.norm()) - amplitude_to_db(expected))
    };
    let common_db = median((0..design.len()).filter_map(level_db)).unwrap_or(0.0);
    let changes_db: Vec<Option<f64>> = (0..design.len()).map(|channel| Some(level_db(channel)? - common_db)).collect();
    let sigma_db = robust_sigma(changes_db.iter().flatten().copied()).unwrap_or(0.0).max(1e-3);
    // The largest of N healthy channels lies about √(2 ln N) sigmas out.
    let sigmas = ((2.0 * (design.len() as f64).ln()).sqrt() + BEYOND_LARGEST_SIGMAS).max(LEAST_SIGMAS);
    let finding = |channel: usize| {
        let (change_db, gain) = (changes_db[channel]?, reflections.channels[channel].gain?);
        // A reflection that is lost in the noise, now and before, has not changed.
        let was_seen = baseline.is_none_or(|baseline| baseline.channels[channel].sigma_deg() < Some(14.0));
        let (fault, text) = match change_db.abs() > CHANGE_LIMIT_DB.max(sigmas * sigma_db) {
            true if is_undecided(gain, change_db) => return None,
            true if change_db > 0.0 && gain.is_significant() => {
                (Fault::Dead, format!("reflects {change_db:.1} dB more: a break or a short after its shifter"))
            }
            true if was_seen && !gain.is_significant() => {
                (Fault::Dead, "reflects nothing: it is dead, or has a large loss".into())
            }
            true if was_seen && change_db < 0.0 => {
                (Fault::Weak, format!("has {:.1} dB of added loss", -change_db / 2.0))
            }
            _ => return None,
        };
        let place = Place::Channel(channel);
        Some(Finding {
            fault,
            place,
            text: format!("{place} {text}"),
            p_value: Some(mean_p_value(change_db, sigma_db, 1)),
            channels: vec![channel],
        })
    };
    let mut findings: Vec<Finding> = (0..design.len()).filter_map(finding).collect();
    findings.sort_by_key(|finding| finding.fault);
    (changes_db, findings)
}
