//! Loads the constants and compares the reading with the one that the gains predict.

use serde::Serialize;

use super::recorder::Recorder;
use crate::array::State;
use crate::error::Result;
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::{Design, Purpose};
use crate::math::stats::median;
use crate::math::{Complex64, amplitude_to_db};

pub const READINGS: usize = 3;
/// The prediction must stay this far under the user's maximum.
const HEADROOM_DB: f64 = 1.0;
const TOLERANCE_DB: f64 = 0.5;

#[derive(Clone, Debug, Serialize)]
pub struct Verification {
    pub predicted_dbm: f64,
    /// Absent if the constants were not loaded, because the level would have been too high.
    pub measured_dbm: Option<f64>,
    pub agrees: Option<bool>,
}

/// `doubt` is the amplitude that stuck channels and an unknown stray path may add or take away.
pub fn verify(
    recorder: &mut Recorder,
    frequency: usize,
    constants: &State,
    predicted: Complex64,
    doubt: f64,
) -> Result<Verification> {
    let (predicted_dbm, highest_dbm) = (amplitude_to_db(predicted.norm()), amplitude_to_db(predicted.norm() + doubt));
    if recorder.max_level_dbm.is_some_and(|limit_dbm| highest_dbm + HEADROOM_DB > limit_dbm) {
        return Ok(Verification { predicted_dbm, measured_dbm: None, agrees: None });
    }
    recorder.observer.doing("verifying");
    let design = Sweeps { rest: constants.clone(), reference: None, sweeps: vec![Sweep::resting(READINGS)] };
    let stage = recorder.run(Purpose::Verify, Design::Sweeps(design), &[frequency])?;
    let measured_dbm = median(stage.readings.iter().flatten().map(|reading| reading.amplitude())).map(amplitude_to_db);
    let agrees =
        measured_dbm.map(|level_dbm| (level_dbm - predicted_dbm).abs() <= TOLERANCE_DB + highest_dbm - predicted_dbm);
    Ok(Verification { predicted_dbm, measured_dbm, agrees })
}
