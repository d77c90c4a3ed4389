//! The array file's `[control]` table.

use std::path::PathBuf;

use serde::Deserialize;

use super::document::Document;
use super::shifter_table;
use super::table::Reader;
use crate::array::{Control, PhaseSense, ShifterTable, WriteUnit, delayed};
use crate::error::Result;

const MOST_DELAY_BITS: u32 = 12;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ControlKeys {
    phase_bits: u32,
    phase_sense: Option<PhaseSense>,
    #[serde(default)]
    attenuator_bits: u32,
    attenuator_step_db: Option<f64>,
    #[serde(default)]
    can_switch_off: bool,
    #[serde(default)]
    write_unit: WriteUnit,
    shifter_table: Option<PathBuf>,
    attenuator_table: Option<PathBuf>,
    delay_step_ps: Option<f64>,
    delay_line: Option<bool>,
}

pub fn control(document: &Document, keys: &ControlKeys, frequencies_hz: &[f64], reader: &Reader) -> Result<Control> {
    if !(1..=16).contains(&keys.phase_bits) {
        return Err(document.error("control.phase_bits", "must lie between 1 and 16"));
    }
    if keys.attenuator_bits > 10 {
        return Err(document.error("control.attenuator_bits", "must lie between 0 and 10"));
    }
    let attenuator_step_db = keys.attenuator_step_db.unwrap_or(0.0);
    let is_stepped =
        attenuator_step_db != 0.0 && attenuator_step_db.abs() * f64::from(1 << keys.attenuator_bits) <= 256.0;
    if keys.attenuator_bits > 0 && keys.attenuator_table.is_none() && !is_stepped {
        return Err(document.error(
            "control.attenuator_step_db",
            "must be given with attenuator_bits, for a range up to 256 dB: the loss of a step, negative if codes raise the gain",
        ));
    }
    if keys.attenuator_bits == 0 && attenuator_step_db != 0.0 {
        return Err(document.error("control.attenuator_step_db", "is given, but attenuator_bits is not"));
    }
    if keys.attenuator_table.is_some() && (keys.attenuator_bits == 0 || attenuator_step_db != 0.0) {
        return Err(document
            .error("control.attenuator_table", "needs attenuator_bits, and takes the place of attenuator_step_db"));
    }
    let read = |path: &PathBuf| {
        shifter_table::read_gains(&document.beside(path), keys.attenuator_bits, frequencies_hz, reader)
    };
    let attenuator_table = keys.attenuator_table.as_ref().map(read).transpose()?;
    let read = |path: &PathBuf| shifter_table::read(&document.beside(path), keys.phase_bits, frequencies_hz, reader);
    let measured = keys.shifter_table.as_ref().map(read).transpose()?;
    let delays = even_delays(document, keys, frequencies_hz)?;
    let table_sense =
        measured.as_ref().map(|table| shifter_table::sense(&table[0])).or(delays.as_ref().map(|_| PhaseSense::Lag));
    let shifter_table = measured.or(delays);
    if keys.delay_line == Some(true) && shifter_table.is_none() {
        return Err(document.error("control.delay_line", "needs a shifter_table, or delay_step_ps"));
    }
    if keys.phase_sense.zip(table_sense).is_some_and(|(given, found)| given != found) {
        return Err(document.error(
            "control.phase_sense",
            "contradicts the shifter table or the delays, whose phase runs the other way",
        ));
    }
    Ok(Control {
        phase_bits: keys.phase_bits,
        phase_sense: keys.phase_sense.or(table_sense).unwrap_or_default(),
        attenuator_bits: keys.attenuator_bits,
        attenuator_step_db,
        can_switch_off: keys.can_switch_off,
        write_unit: keys.write_unit,
        shifter_table,
        attenuator_table,
        delay_line: keys.delay_line,
        delay_step_ps: keys.delay_step_ps,
    })
}

fn even_delays(document: &Document, keys: &ControlKeys, frequencies_hz: &[f64]) -> Result<Option<ShifterTable>> {
    let Some(step_ps) = keys.delay_step_ps else { return Ok(None) };
    if !(1e-3..=1e9).contains(&step_ps) || keys.phase_bits > MOST_DELAY_BITS || keys.shifter_table.is_some() {
        let cause =
            format!("must be positive, goes with up to {MOST_DELAY_BITS} bits, and takes the place of shifter_table");
        return Err(document.error("control.delay_step_ps", cause));
    }
    let codes = |&own_hz: &f64| {
        (0..1 << keys.phase_bits).map(|code| delayed(own_hz, f64::from(code) * step_ps * 1e-12)).collect()
    };
    Ok(Some(frequencies_hz.iter().map(codes).collect()))
}
