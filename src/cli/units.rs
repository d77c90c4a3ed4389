//! Reads the values of options, with their units.

use crate::formats::quantity::{checked_frequency, in_unit};
pub use crate::formats::quantity::{millimetres, size_mm};
use crate::math::{Complex64, from_db_deg};

pub type Parsed<T> = Result<T, String>;

pub fn hertz(text: &str) -> Parsed<f64> {
    checked_frequency(in_unit(text, "hz")?)
}

pub fn rate(text: &str) -> Parsed<f64> {
    Some(in_unit(text, "hz")?).filter(|&rate_hz| rate_hz > 0.0).ok_or("must be positive".into())
}

/// THETA,PHI
pub fn direction_deg(text: &str) -> Parsed<(f64, f64)> {
    let (theta, phi) = text.split_once(',').ok_or("expected THETA,PHI in degrees, such as 25,130")?;
    Some((degrees(theta)?, degrees(phi)?))
        .filter(|(theta_deg, _)| theta_deg.abs() <= 90.0)
        .ok_or("theta must be at most 90°".into())
}

pub fn degrees(text: &str) -> Parsed<f64> {
    in_unit(text, "deg")
}

pub fn decibels(text: &str) -> Parsed<f64> {
    in_unit(text, "db")
}

pub fn seconds(text: &str) -> Parsed<f64> {
    Some(in_unit(text, "s")?).filter(|seconds| (1e-9..=1e6).contains(seconds)).ok_or("must be a positive time".into())
}

pub fn assignment(text: &str) -> Parsed<(String, String)> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub fn nanoseconds(text: &str) -> Parsed<f64> {
    in_unit(text, "ns")
}

pub fn reflection(text: &str) -> Parsed<Complex64> {
    let (level, phase) = text.split_once(',').unwrap_or((text, "0"));
    Some(from_db_deg(decibels(level)?, degrees(phase)?))
        .filter(|value| value.norm() < 0.999)
        .ok_or("a reflection is under 0 dB, such as -14,35".into())
}
