//! Which columns of a table could change the result if they stayed unused.

use std::sync::Arc;

use super::account::{Account, Entry};
use super::base::Table;
use super::names::{Meaning, mentions};
use super::reader::Role;
use crate::array::FREQUENCY_SLACK;
use crate::formats::quantity::{Dimension, Unit, number};

// Each list holds the starts of words in a heading.
/// What is logged beside a reading without bearing on it.
const BY_THE_WAY: &[&str] =
    &["sigma", "std", "dev", "err", "noise", "snr", "uncert", "rms", "resid", "toler", "return", "refl"];
const LOSSES: &[&str] = &[
    "loss", "att", "offset", "corr", "cal", "pad", "source", "drive", "input", "tx", "pin", "gain", "cable", "path",
    "il", "ref",
];
const PHASES: &[&str] = &["phase", "delay", "length", "design", "theta", "phi", "azim", "elev", "angle", "rotat"];
const SETTINGS: &[&str] = &["code", "enable"];
/// Columns of our own files that follow from their other columns.
const DERIVED: &[&str] = &["formatversion", "view", "sigma", "ludwig", "rhcp", "lhcp", "image"];

/// Smaller changes are the jitter of a value that is read back.
const STEADY_DB: f64 = 0.05;
const STEADY_DEG: f64 = 0.5;

/// How a column could bear on the readings.
#[derive(Clone, Copy, PartialEq)]
enum Bearing {
    Frequency,
    Level,
    Phase,
    Setting,
}

impl Bearing {
    fn of(heading: &str) -> Option<Self> {
        let says = |starts: &[&str]| mentions(heading, starts);
        let is_timestamp = says(&["time", "date"]) && !says(&["delay"]);
        if says(BY_THE_WAY) || is_timestamp {
            return None;
        }
        let Meaning { name, unit } = Meaning::of(heading);
        match unit.map(Unit::dimension) {
            Some(Dimension::Frequency) => Some(Self::Frequency),
            None if says(&["freq", "stimulus"]) => Some(Self::Frequency),
            Some(Dimension::Level) if says(LOSSES) => Some(Self::Level),
            None if says(&["loss", "atten"]) => Some(Self::Level),
            Some(Dimension::Angle) => Some(Self::Phase),
            _ if says(SETTINGS) || name == "phasecode" => Some(Self::Setting),
            Some(Dimension::Length | Dimension::Time) | None if says(PHASES) => Some(Self::Phase),
            _ => None,
        }
    }

    /// By how much, in its own unit, a steady column may differ from its first value.
    fn jitter(self, unit: Option<Unit>, first: f64) -> f64 {
        match (self, unit) {
            (Self::Frequency, _) => FREQUENCY_SLACK * first.abs(),
            (Self::Level, Some(Unit::Decibels(_))) => STEADY_DB,
            (Self::Phase, Some(unit)) if unit.dimension() == Dimension::Angle => {
                Unit::parse("deg").and_then(|degrees| degrees.convert(STEADY_DEG, unit)).unwrap_or(0.0)
            }
            _ => 0.0,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Frequency => "a frequency",
            Self::Level => "a loss or a drive level",
            Self::Phase => "a phase or an angle",
            Self::Setting => "a setting",
        }
    }
}

impl Table {
    /// A table that is opened twice has one account.
    pub(super) fn open_account(&mut self) {
        if self.reader.role == Role::Plain {
            return;
        }
        let (places, mut ledger) = (0..self.cells.width, self.reader.ledger());
        ledger.has_main_table |= self.reader.role == Role::Main;
        let titles: Vec<String> = places.clone().map(|place| self.title(place)).collect();
        let is_same =
            |known: &&Arc<Account>| known.path == self.path && known.entries.iter().map(|own| &own.title).eq(&titles);
        if let Some(known) = ledger.accounts.iter().find(is_same) {
            self.account = Arc::clone(known);
            return;
        }
        let is_ours = self.has("format_version") || self.has("ludwig_x_re");
        let entries = places.map(|place| self.entry(place, is_ours)).collect();
        self.account = Arc::new(Account { path: self.path.clone(), header_line: self.header_line, entries });
        ledger.accounts.push(Arc::clone(&self.account));
    }

    fn entry(&self, place: usize, is_ours: bool) -> Entry {
        let column = &self.columns[place];
        let is_derived = is_ours && DERIVED.iter().any(|start| column.meaning.name.starts_with(start));
        let is_empty = (0..self.len()).all(|row| self.cell(row, place).is_empty());
        Entry {
            title: self.title(place),
            is_settled: (is_derived || is_empty).into(),
            is_harmless: column.is_waived.into(),
            objection: self.objection(place),
        }
    }

    /// Whether the column's cells differ by more than `steady` allows for their size. An empty cell counts as zero.
    pub(super) fn varies(&self, place: usize, steady: impl Fn(f64) -> f64) -> bool {
        let value = |cell: &str| if cell.is_empty() { Some(0.0) } else { number(cell) };
        let first = self.cell(0, place);
        let mut others = (1..self.len()).map(|row| self.cell(row, place)).filter(|cell| *cell != first);
        others.any(|cell| value(first).zip(value(cell)).is_none_or(|(a, b)| (a - b).abs() > steady(a)))
    }

    /// A value that is the same in every row is common to all channels, and so changes nothing.
    fn objection(&self, place: usize) -> Option<String> {
        let heading = &self.columns[place].heading;
        let (bearing, Meaning { name, unit }) = (Bearing::of(heading)?, Meaning::of(heading));
        let is_other_frequency = bearing == Bearing::Frequency && self.has("frequency_hz") && name != "frequency";
        if is_other_frequency || !self.varies(place, |first| bearing.jitter(unit, first)) {
            return None;
        }
        let (scope, number) = (self.reader.scope(&self.path), place + 1);
        let cure = match bearing {
            Bearing::Frequency => {
                let option = self.assignment(&self.with_likely_unit(place, "frequency_hz"), number);
                format!("If it is the test frequency, say {option}")
            }
            Bearing::Setting => format!("Choose rows with --where {scope}{number}=VALUE"),
            Bearing::Level | Bearing::Phase => "Apply it to the values yourself".into(),
        };
        Some(format!(
            "{} is not used here, but it looks like {} that differs between rows, which could change the result. \
             {cure}; if it does not matter, say --ignore {scope}{number}",
            self.title(place),
            bearing.description()
        ))
    }

    /// These columns cannot change the result here, so a note will do if they stay unused.
    pub fn allow_unused(&self, names: &[&str]) {
        names.iter().flat_map(|name| self.matches(name)).for_each(|place| self.account.allow_unused(place));
    }

    /// These columns of our own files only describe the table, and need no note.
    pub fn pass_over(&self, names: &[&str]) {
        names.iter().flat_map(|name| self.matches(name)).for_each(|place| self.account.mark_used(place));
    }

    /// For a table of which no further column could change the result.
    pub fn allow_any_unused(&self) {
        (0..self.cells.width).for_each(|place| self.account.allow_unused(place));
    }
}
