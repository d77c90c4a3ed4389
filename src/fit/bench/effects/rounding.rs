//! A receiver that gives its level in coarse steps of decibels. They act as noise, which the sigmas take in.

use crate::array::Reading;
use crate::fit::{Effect, EffectKind, Observed};
use crate::math::power_to_db;
use crate::math::stats::{at_most, median};

/// Finer steps add less than 0.03 dB rms, which is a good receiver's noise.
const LEAST_STEP_DB: f64 = 0.099;
/// Files and instruments round their last digit.
const SLACK_DB: f64 = 2e-3;
const FEWEST_READINGS: usize = 24;
/// The share of a step by which a gap may miss a whole number of them.
const STEP_TOLERANCE: f64 = 0.02;

pub fn step_db(stages: &[Observed]) -> Option<f64> {
    let readings: Vec<Reading> = stages.iter().flat_map(|stage| stage.readings.iter().flatten()).copied().collect();
    let positive = at_most(4000, readings.into_iter()).map(Reading::power).filter(|&power| power > 0.0);
    let mut levels_db: Vec<f64> = positive.map(power_to_db).collect();
    let count = levels_db.len();
    levels_db.sort_by(f64::total_cmp);
    levels_db.dedup_by(|later, earlier| *later - *earlier < SLACK_DB);
    let gaps_db = || levels_db.windows(2).map(|pair| pair[1] - pair[0]);
    let least_db = gaps_db().reduce(f64::min)?;
    let step_db = median(gaps_db().filter(|&gap_db| gap_db < 1.5 * least_db))?;
    let is_whole =
        |gap_db: f64| (gap_db - step_db * (gap_db / step_db).round()).abs() < STEP_TOLERANCE * step_db + SLACK_DB;
    // A few exact levels, as from a simulation without noise, fall on a ladder only by chance.
    let is_ladder =
        levels_db.len() >= 3 && count >= FEWEST_READINGS.max(2 * levels_db.len()) && gaps_db().all(is_whole);
    (is_ladder && step_db >= LEAST_STEP_DB).then_some(step_db)
}

pub fn tell(step_db: f64) -> Effect {
    let text =
        format!("the receiver reads in steps of {step_db:.2} dB, which add {:.2} dB of noise", step_db / 12f64.sqrt());
    Effect::new(EffectKind::Rounding, step_db, "dB", text).uncorrected()
}
