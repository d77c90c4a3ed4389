//! What the simulated receiver makes of a field: its law, its filters and its delay.

use std::collections::VecDeque;
use std::f64::consts::PI;

use super::SimConfig;
use crate::array::{Reading, ReadingKind};
use crate::math::{Complex64, amplitude_to_db, db_to_amplitude, db_to_power, from_db_deg, power_to_db};

/// Rapp's amplifier: the loss is (10/p) log₁₀(1 + k (P/P₁)ᵖ) dB, with k such that it is 1 dB at P₁.
pub fn compress(config: &SimConfig, field: Complex64) -> Complex64 {
    let Some(point_db) = config.compression_point_db else { return field };
    let knee = config.compression_knee;
    let drive = (field.norm_sqr() / db_to_power(point_db)).powf(knee);
    let loss_db = power_to_db(1.0 + (db_to_power(knee) - 1.0) * drive) / knee;
    field * from_db_deg(-loss_db, config.compression_deg_per_db * loss_db)
}

/// The receiver's memory at one frequency. It starts settled on its first input, after a resume too.
///
/// A power meter filters powers and a network analyser fields, so a power is held as a real part.
#[derive(Clone, Default)]
pub struct Receiver {
    lagging: Option<Complex64>,
    averaged: VecDeque<Complex64>,
    waiting: VecDeque<Complex64>,
}

impl Receiver {
    /// `field` is in √mW.
    pub fn read(&mut self, config: &SimConfig, kind: ReadingKind, field: Complex64) -> Reading {
        if kind == ReadingKind::Complex {
            let field = self.filter(config, field);
            let error_db = display_error_db(config, || amplitude_to_db(field.norm()));
            return Reading::Complex(error_db.map_or(field, |error_db| field * db_to_amplitude(error_db)));
        }
        let floor_mw = config.power_floor * db_to_power(config.channel_dbm);
        let power_mw = self.filter(config, (field.norm_sqr() + floor_mw).into()).re;
        let error_db = display_error_db(config, || power_to_db(power_mw.abs()));
        Reading::PowerMw(error_db.map_or(power_mw, |error_db| power_mw * db_to_power(error_db)))
    }

    fn filter(&mut self, config: &SimConfig, mut value: Complex64) -> Complex64 {
        if config.unsettled_share > 0.0 {
            value += (self.lagging.unwrap_or(value) - value) * config.unsettled_share;
            self.lagging = Some(value);
        }
        if config.averaged_readings > 1 {
            shift(&mut self.averaged, config.averaged_readings, value);
            value = self.averaged.iter().sum::<Complex64>() / config.averaged_readings as f64;
        }
        if config.late_readings > 0 {
            value = shift(&mut self.waiting, config.late_readings, value);
        }
        value
    }
}

/// Pushes `value` into a register of `length` places, and returns what falls out.
fn shift(register: &mut VecDeque<Complex64>, length: usize, value: Complex64) -> Complex64 {
    register.resize(length + 1, value);
    register.pop_front().unwrap_or(value)
}

/// What a log detector and the display's rounding add to a level; `None` if there is neither.
fn display_error_db(config: &SimConfig, level_dbm: impl Fn() -> f64) -> Option<f64> {
    if config.log_slope_error == 0.0 && config.log_bow_db == 0.0 && config.rounding_db == 0.0 {
        return None;
    }
    let level_dbm = level_dbm();
    let above_db = level_dbm - config.channel_dbm;
    let bow_db = config.log_bow_db * (PI * above_db / config.log_bow_span_db).sin();
    let bent_dbm = level_dbm + config.log_slope_error * above_db + bow_db;
    // The remainder, unlike a quotient, stays finite however fine the step.
    let rounding_db = match config.rounding_db {
        0.0 => 0.0,
        step_db => step_db / 2.0 - (bent_dbm + step_db / 2.0).rem_euclid(step_db),
    };
    Some(bent_dbm + rounding_db - level_dbm)
}
