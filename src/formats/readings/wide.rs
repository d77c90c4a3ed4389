//! REV powers with one column for each state, headed by codes ("0", "state 8") or by angles ("45°").

use std::f64::consts::TAU;

use super::swept::Entry;
use crate::array::{ArrayModel, Reading};
use crate::error::Result;
use crate::formats::constants::codes_of_angles;
use crate::formats::memory::require_room;
use crate::formats::quantity::{Dimension, Unit, in_unit, number};
use crate::formats::table::Table;

/// Even steps go round the turn if they end within this share of it.
const CLOSING_SLACK: f64 = 0.01;

#[derive(Clone, Copy)]
enum Label {
    Code(f64),
    AngleDeg(f64),
    Bare(f64),
}

struct StateColumn {
    place: usize,
    label: Label,
    /// Of the cells, if the heading gives it.
    unit: Option<Unit>,
}

fn state_column((place, heading): (usize, &str)) -> Option<StateColumn> {
    let lower = heading.to_lowercase().replace(['_', '(', ')', '[', ']'], " ");
    let digits_start = lower.find(|letter: char| letter.is_ascii_digit() || letter == '-')?;
    let (before, rest) = (lower[..digits_start].replace(' ', ""), lower[digits_start..].trim());
    let last_word = &rest[rest.trim_end_matches(char::is_alphabetic).len()..];
    let unit = Unit::parse(last_word).filter(|unit| unit.dimension() == Dimension::Level);
    let text = if unit.is_some() { rest[..rest.len() - last_word.len()].trim() } else { rest };
    let label = match (before.as_str(), number(text)) {
        ("code" | "state" | "phasecode" | "phasestate", Some(code)) => Label::Code(code),
        ("" | "phase", Some(value)) => Label::Bare(value),
        ("" | "phase" | "state", None) => Label::AngleDeg(in_unit(text, "deg").ok()?),
        _ => return None,
    };
    Some(StateColumn { place, label, unit })
}

/// Whether numbers without a unit are degrees and not codes. A sweep goes round the turn, which mostly settles it.
fn are_degrees(values: &[f64], codes: usize) -> std::result::Result<bool, String> {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &own| (low.min(own), high.max(own)));
    let step = (high - low) / (values.len().max(2) - 1) as f64;
    let closes =
        |turn: f64| [high - low, high - low + step].iter().any(|span| (span / turn - 1.0).abs() < CLOSING_SLACK);
    let could_be_codes = values.iter().all(|value| value.fract() == 0.0) && low >= 0.0 && high < codes as f64;
    match could_be_codes {
        true if closes(codes as f64) => Ok(false),
        _ if closes(360.0) => Ok(true),
        true if codes < 360 || high > 360.0 || values.iter().any(|value| value % 5.0 != 0.0) => Ok(false),
        true => Err(format!("the headings may be codes or degrees; write them as code {high} or as {high}deg")),
        false if high - low < TAU + CLOSING_SLACK && low < 1.0 && values.iter().any(|value| value.fract() != 0.0) => {
            Err(format!("the headings look like radians; if so, write them as {high}rad"))
        }
        false if values.iter().any(|value| value.fract() != 0.0) => Ok(true),
        false => Err(format!("there is no phase code {high}; write angles with their unit, as {high}deg")),
    }
}

pub fn entries(table: &Table, array: &ArrayModel) -> Result<Vec<Entry>> {
    let columns: Vec<StateColumn> = table.headings().enumerate().filter_map(state_column).collect();
    let Some(last) = columns.last() else { return Err(table.lacks("phase_code, nor one column for each state")) };
    let bare = |column: &StateColumn| if let Label::Bare(value) = column.label { Some(value) } else { None };
    let (bare, codes): (Vec<f64>, _) = (columns.iter().filter_map(bare).collect(), array.control.phase_codes());
    let in_degrees =
        !bare.is_empty() && are_degrees(&bare, codes).map_err(|cause| table.header_error(last.place, cause))?;
    require_room(columns.len() * table.len(), "readings", &table.path)?;
    let mut entries = Vec::new();
    for column in &columns {
        let code = match (column.label, in_degrees) {
            (Label::AngleDeg(angle_deg), _) | (Label::Bare(angle_deg), true) => {
                codes_of_angles(table, array, vec![angle_deg])[0]
            }
            (Label::Code(code) | Label::Bare(code), _)
                if code.fract() == 0.0 && (0.0..codes as f64).contains(&code) =>
            {
                code as u16
            }
            (Label::Code(code) | Label::Bare(code), _) => {
                return Err(table.header_error(column.place, format!("there is no phase code {code}")));
            }
        };
        for (row, level) in table.sparse_at(column.place)?.into_iter().enumerate() {
            let Some(level) = level else { continue };
            let reading =
                column.unit.unwrap_or(Unit::Decibels(0.0)).convert(level, Unit::Power(1.0)).map(Reading::PowerMw);
            let impossible = || table.error(row, "channel", "a level in this row is no possible power");
            entries.push(Entry {
                row,
                code,
                reading: reading.filter(|own| own.is_plausible()).ok_or_else(impossible)?,
            });
        }
    }
    let has_units = columns.iter().all(|column| column.unit.is_some());
    if entries.is_empty() {
        return Err(table.header_error(last.place, "the columns of the states are empty"));
    }
    if !has_units && entries.iter().all(|entry| (1.0..1.26).contains(&entry.reading.power())) {
        let cause = "with one column for each state the cells are in dBm, and these look like watts; if so, add W to each heading";
        return Err(table.header_error(columns[0].place, cause));
    }
    let headed = if in_degrees { ", headed by degrees" } else { "" };
    table.note(format!(
        "read as one column for each state{headed}{}",
        if has_units { "" } else { ", with powers in dBm" }
    ));
    Ok(entries)
}
