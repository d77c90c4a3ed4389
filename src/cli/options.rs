//! Options that mean the same in every command that has them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::array::{ArrayModel, ReadingKind, Setting, State};
use crate::error::{Result, misuse};
use crate::fit::ShifterModel;
use crate::formats::constants::read_states;
use crate::formats::quantity::{checked_frequency, in_unit};
use crate::formats::table::Reader;
use crate::methods::Method;
use crate::procedure::Settings;

type Parsed<T> = std::result::Result<T, String>;

pub fn hertz(text: &str) -> Parsed<f64> {
    checked_frequency(in_unit(text, "hz")?)
}

pub fn rate(text: &str) -> Parsed<f64> {
    Some(in_unit(text, "hz")?).filter(|&rate_hz| rate_hz > 0.0).ok_or("must be positive".into())
}

/// A standard deviation.
fn spread(value: f64, largest: f64) -> Parsed<f64> {
    Some(value).filter(|value| (0.0..=largest).contains(value)).ok_or(format!("must lie between 0 and {largest}"))
}

/// THETA,PHI
pub fn direction_deg(text: &str) -> Parsed<(f64, f64)> {
    let (theta, phi) = text.split_once(',').ok_or("expected THETA,PHI in degrees, such as 25,130")?;
    Some((degrees(theta)?, degrees(phi)?))
        .filter(|(theta_deg, _)| theta_deg.abs() <= 90.0)
        .ok_or("theta must be at most 90°".into())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Random errors of the channels")]
pub struct ErrorOptions {
    /// The rms phase error
    #[arg(long, value_name = "DEG", value_parser = |text: &str| spread(degrees(text)?, 60.0))]
    pub error_deg: Option<f64>,
    /// The rms amplitude error
    #[arg(long, value_name = "DB", value_parser = |text: &str| spread(decibels(text)?, 6.0))]
    pub error_db: Option<f64>,
}

pub fn millimetres(text: &str) -> Parsed<f64> {
    Some(in_unit(text, "mm")?).filter(|length_mm| length_mm.abs() <= 1e9).ok_or("is too long".into())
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

#[derive(clap::Args)]
#[command(next_help_heading = "REV's resting state")]
pub struct RestOptions {
    /// The phase code at which every other channel rests
    #[arg(long, value_name = "CODE", conflicts_with = "rest")]
    rest_code: Option<u16>,
    /// A table of each channel's resting code: channel, phase_code
    #[arg(long, value_name = "FILE")]
    rest: Option<PathBuf>,
}

impl RestOptions {
    /// By the numbers in the table's `rest` column.
    pub fn states(&self, array: &ArrayModel, reader: &Reader) -> Result<BTreeMap<usize, State>> {
        if let Some(path) = &self.rest {
            let table = reader.auxiliary(path)?;
            let numbers = if table.has("rest") { table.integers("rest", 1 << 32)? } else { vec![0; table.len()] };
            return read_states(&table, array, &numbers);
        }
        if self.rest_code.is_some_and(|code| !array.control.allows(Setting::at(code))) {
            misuse!("--rest-code must be under {}", array.control.phase_codes());
        }
        Ok(self.rest_code.map(|code| (0, State::uniform(array.len(), Setting::at(code)))).into_iter().collect())
    }
}

#[derive(clap::Args)]
pub struct StateOptions {
    /// Measure the response of every phase code and of the attenuators, and name stuck bits
    #[arg(long)]
    states: bool,
    /// How the codes may depart from nominal [default: bits, or harmonics if the array has a shifter table]
    #[arg(long, value_name = "MODEL", requires = "states")]
    shifter_model: Option<ShifterModel>,
}

impl StateOptions {
    pub fn model(&self, array: &ArrayModel) -> Option<ShifterModel> {
        let usual = if array.control.shifter_table.is_some() { ShifterModel::Harmonics } else { ShifterModel::Bits };
        self.states.then(|| self.shifter_model.unwrap_or(usual))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Method")]
pub struct MethodOptions {
    /// How to measure
    #[arg(long, default_value = "auto")]
    pub method: Method,
    /// The most readings at one frequency, level setting and re-tests included [default: what the method usually needs]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    #[command(flatten)]
    states: StateOptions,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// REV: average over this many resting states
    #[arg(long, value_name = "N")]
    rests: Option<usize>,
    #[command(flatten)]
    rest: RestOptions,
}

impl MethodOptions {
    pub fn settings(&self, array: &ArrayModel, reader: &Reader) -> Result<Settings> {
        let mut rests = self.rest.states(array, reader)?;
        if rests.len() > 1 {
            misuse!("--rest takes one resting state here; --rests N averages over several");
        }
        Ok(Settings {
            method: self.method,
            readings: self.readings,
            seed: self.seed,
            states: self.states.model(array),
            rest: rests.pop_first().map(|(_, state)| state),
            rests: self.rests,
            ..Settings::default()
        })
    }
}

/// How the method came to be chosen, if the user did not name it.
pub fn explain(settings: &Settings, kind: ReadingKind) -> &'static str {
    match (settings.method, kind) {
        (Method::Auto, ReadingKind::Power) => " (chosen because the bench reads power)",
        (Method::Auto, ReadingKind::Complex) => " (chosen because the bench reads amplitude and phase)",
        _ => "",
    }
}
