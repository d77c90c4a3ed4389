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

impl Table {
    /// A table that is opened twice has one account.
    pub(super) fn open_account(&mut self) {
        if self.reader.role == Role::Plain {
            return;
        }
        self.reader.ledger().has_main_table |= self.reader.role == Role::Main;
        let is_ours = self.has("format_version") || self.has("ludwig_x_re");
        let entry = |place: usize| {
            let column = &self.columns[place];
            let is_derived = is_ours && DERIVED.iter().any(|start| column.meaning.name.starts_with(start));
            let is_empty = (0..self.len()).all(|row| self.cell(row, place).is_empty());
            Entry {
                title: self.title(place),
                is_settled: (is_derived || is_empty).into(),
                is_harmless: column.is_waived.into(),
                objection: self.objection(place),
            }
        };
        let entries: Vec<Entry> = (0..self.cells.width).map(entry).collect();
        let is_same = |known: &&Arc<Account>| {
            known.path == self.path
                && known.entries.iter().map(|own| &own.title).eq(entries.iter().map(|own| &own.title))
        };
        let accounts = &mut self.reader.ledger().accounts;
        self.account = accounts.iter().find(is_same).cloned().unwrap_or_else(|| {
            let account = Arc::new(Account { path: self.path.clone(), header_line: self.header_line, entries });
            accounts.push(Arc::clone(&account));
            account
        });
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
        let (Meaning { name, unit }, scope, number) = (Meaning::of(heading), self.reader.scope(&self.path), place + 1);
        let is_timestamp = mentions(heading, &["time", "date"]) && !mentions(heading, &["delay"]);
        if mentions(heading, BY_THE_WAY) || is_timestamp {
            return None;
        }
        let steady_deg = |_| unit.and_then(|unit| Unit::parse("deg")?.convert(STEADY_DEG, unit)).unwrap_or(0.0);
        let apply = "Apply it to the values yourself".to_owned();
        let (kind, varies, cure) = match unit.map(Unit::dimension) {
            Some(Dimension::Frequency) | None if unit.is_some() || mentions(heading, &["freq", "stimulus"]) => {
                let cure = format!(
                    "If it is the test frequency, say --column {scope}{}={number}",
                    self.with_likely_unit(place, "frequency_hz")
                );
                let is_open = !self.has("frequency_hz") || name == "frequency";
                ("a frequency", is_open && self.varies(place, |first| FREQUENCY_SLACK * first.abs()), cure)
            }
            Some(Dimension::Level) | None
                if mentions(heading, LOSSES) && (unit.is_some() || mentions(heading, &["loss", "atten"])) =>
            {
                (
                    "a loss or a drive level",
                    self.varies(place, |_| if matches!(unit, Some(Unit::Decibels(_))) { STEADY_DB } else { 0.0 }),
                    apply,
                )
            }
            Some(Dimension::Angle) => ("a phase or an angle", self.varies(place, steady_deg), apply),
            _ if mentions(heading, SETTINGS) || name == "phasecode" => {
                ("a setting", self.varies(place, |_| 0.0), format!("Choose rows with --where {scope}{number}=VALUE"))
            }
            Some(Dimension::Length | Dimension::Time) | None if mentions(heading, PHASES) => {
                ("a phase or an angle", self.varies(place, |_| 0.0), apply)
            }
            _ => return None,
        };
        varies.then(|| {
            format!(
                "{} is not used here, but it looks like {kind} that differs between rows, which could change the result. \
                 {cure}; if it does not matter, say --ignore {scope}{number}",
                self.title(place)
            )
        })
    }

    /// These columns cannot change the result here, so a note will do if they stay unused.
    pub fn allow_unused(&self, names: &[&str]) {
        names.iter().flat_map(|name| self.matches(name)).for_each(|place| self.account.allow_unused(place));
    }

    /// For a table of which no further column could change the result.
    pub fn allow_any_unused(&self) {
        (0..self.cells.width).for_each(|place| self.account.allow_unused(place));
    }
}
