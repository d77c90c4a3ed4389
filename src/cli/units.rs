//! Reads the values of options, with their units. The tasks check their ranges.

use crate::array::Condition;
use crate::formats::quantity::{checked_frequency, in_unit, number, pair};
pub use crate::formats::quantity::{millimetres, size_mm};
use crate::math::{Complex64, from_db_deg};

pub type Parsed<T> = Result<T, String>;

pub fn hertz(text: &str) -> Parsed<f64> {
    checked_frequency(in_unit(text, "hz")?)
}

pub fn rate(text: &str) -> Parsed<f64> {
    in_unit(text, "hz")
}

pub fn plain(text: &str) -> Parsed<f64> {
    number(text).ok_or("expected a number".into())
}

/// THETA,PHI
pub fn direction_deg(text: &str) -> Parsed<(f64, f64)> {
    let (theta, phi) = pair(text)?.ok_or("expected THETA,PHI in degrees, such as 25,130")?;
    Ok((degrees(theta)?, degrees(phi)?))
}

pub fn degrees(text: &str) -> Parsed<f64> {
    in_unit(text, "deg")
}

pub fn decibels(text: &str) -> Parsed<f64> {
    in_unit(text, "db")
}

pub fn seconds(text: &str) -> Parsed<f64> {
    in_unit(text, "s")
}

pub fn assignment(text: &str) -> Parsed<(String, String)> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub fn nanoseconds(text: &str) -> Parsed<f64> {
    in_unit(text, "ns")
}

pub fn reflection(text: &str) -> Parsed<Complex64> {
    let (level, phase) = pair(text)?.unwrap_or((text, "0"));
    Ok(from_db_deg(decibels(level)?, degrees(phase)?))
}

pub fn celsius(text: &str) -> Parsed<f64> {
    plain(text.trim_end_matches(['C', '°']))
}

/// One part of a condition.
pub fn condition(text: &str) -> Parsed<Condition> {
    let ((name, value), none) = (assignment(text)?, Condition::default());
    match name.as_str() {
        "mode" => Ok(Condition { mode: Some(value), ..none }),
        "polarisation" | "polarization" => Ok(Condition { polarisation: Some(value), ..none }),
        "temperature_c" => Ok(none.at(Some(celsius(&value)?))),
        _ => Err("expected mode, polarisation or temperature_c before the equals sign".into()),
    }
}
