//! A log of the user's own states: one column of codes for each channel, and a reading.

use super::{Circumstances, Recording};
use crate::array::{ArrayModel, Setting, State};
use crate::error::{Result, misuse};
use crate::fit::{Design, Purpose, Stage};
use crate::formats::channels::frequency_column;
use crate::formats::table::Table;
use crate::methods::Method;

/// The state of each row, if the table spells them out.
pub fn listed_states(table: &Table, array: &ArrayModel) -> Result<Option<Vec<State>>> {
    if !table.has("code_0") {
        return Ok(None);
    }
    let mut states = vec![State::uniform(array.len(), Setting::at(0)); table.len()];
    for channel in 0..array.len() {
        let codes = table.integers(&format!("code_{channel}"), array.control.phase_codes() as u64)?;
        states.iter_mut().zip(codes).for_each(|(state, code)| state.0[channel].phase_code = code as u16);
        if table.has("attenuator_0") {
            let codes = table.integers(&format!("attenuator_{channel}"), array.control.attenuator_codes() as u64)?;
            states.iter_mut().zip(codes).for_each(|(state, code)| state.0[channel].attenuator_code = code as u16);
        }
        if table.has("enabled_0") {
            let switches =
                table.within(&format!("enabled_{channel}"), f64::from(!array.control.can_switch_off), 1.0)?;
            states.iter_mut().zip(switches).for_each(|(state, switch)| state.0[channel].enabled = switch > 0.5);
        }
    }
    Ok(Some(states))
}

/// The rows are in the order of reading, unless a `step` column gives another.
pub fn read(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Recording> {
    if given.method.schedule().in_turn().is_some() {
        misuse!("a log of whole states is solved by the coded or the walsh method, not by {}", given.method.name());
    }
    let (kind, readings) = super::values(table, array)?;
    let (frequencies, states) = (frequency_column(table, array)?, listed_states(table, array)?.unwrap_or_default());
    let mut order: Vec<usize> = (0..table.len()).collect();
    if table.has("step") {
        let steps = table.integers("step", 1 << 32)?;
        table.require_unique("step", steps.iter().zip(&frequencies))?;
        order.sort_by_key(|&row| steps[row]);
    }
    let codes = |row: usize| {
        states[row].0.iter().map(|own| (own.phase_code, own.attenuator_code, own.enabled)).collect::<Vec<_>>()
    };
    table.require_one_condition(|row| (frequencies[row], codes(row)))?;
    order.sort_by_key(|&row| frequencies[row]);
    let (mut stages, mut rows) = (Vec::new(), vec![None; table.len()]);
    for own in order.chunk_by(|&a, &b| frequencies[a] == frequencies[b]) {
        let design = Design::Listed { states: own.iter().map(|&row| states[row].clone()).collect() };
        let stage = Stage::new(Purpose::Gains, design, vec![frequencies[own[0]]]);
        stages.push(Stage { readings: vec![own.iter().map(|&row| readings[row]).collect()], ..stage });
        own.iter().enumerate().for_each(|(step, &row)| rows[row] = Some((frequencies[row], step)));
    }
    Ok(Recording { method: Method::Auto.for_readings(kind)?, kind, states: None, stages, rows })
}
