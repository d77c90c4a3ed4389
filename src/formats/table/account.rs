//! Accounts for every column of a table: it is used, or named in a note, or refused if it could change the result.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Table;
use super::names::{Meaning, words};
use super::reader::Role;
use crate::array::FREQUENCY_SLACK;
use crate::error::{Error, Result, listed, quoted};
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
const CONDITIONS: &[&str] = &["mode", "pol", "txrx", "path", "port", "unit", "serial", "dut", "band", "condition"];
/// These tell repeats apart without making them differ.
const COUNTERS: &[&str] =
    &["rep", "pass", "sweep", "trial", "iter", "sample", "time", "date", "note", "comment", "remark", "file"];
/// Columns of our own files that follow from their other columns.
const DERIVED: &[&str] = &["formatversion", "view", "sigma", "ludwig", "rhcp", "lhcp", "image"];

/// Smaller changes are the jitter of a value that is read back.
const STEADY_DB: f64 = 0.05;
const STEADY_DEG: f64 = 0.5;
/// More than a room drifts by between repeats, in kelvin.
const STEADY_TEMPERATURE: f64 = 5.0;

struct Entry {
    title: String,
    is_settled: AtomicBool,
    is_harmless: AtomicBool,
    /// Why the column may not stay unused.
    objection: Option<String>,
}

#[derive(Default)]
pub struct Account {
    path: PathBuf,
    header_line: usize,
    entries: Vec<Entry>,
}

impl Account {
    pub fn mark_used(&self, place: usize) {
        self.entries.get(place).inspect(|entry| entry.is_settled.store(true, Relaxed));
    }

    fn is_open(&self, place: usize) -> bool {
        self.entries.get(place).is_some_and(|entry| !entry.is_settled.load(Relaxed) && !entry.is_harmless.load(Relaxed))
    }

    /// The note on the unused columns, if there are any.
    pub fn close(&self) -> Result<Option<String>> {
        for (place, entry) in self.entries.iter().enumerate().filter(|(place, _)| self.is_open(*place)) {
            if let Some(objection) = &entry.objection {
                return Err(Error::at(&self.path, self.header_line, place + 1, objection));
            }
        }
        let unused: Vec<&str> = self
            .entries
            .iter()
            .filter(|entry| !entry.is_settled.load(Relaxed))
            .map(|entry| entry.title.as_str())
            .collect();
        Ok(match unused[..] {
            [] => None,
            [only] => Some(format!("{}: the column {only} is not used", self.path.display())),
            _ => Some(format!("{}: columns {} are not used", self.path.display(), listed(&unused))),
        })
    }
}

fn mentions(heading: &str, starts: &[&str]) -> bool {
    words(heading).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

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
    fn varies(&self, place: usize, steady: impl Fn(f64) -> f64) -> bool {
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
        names.iter().flat_map(|name| self.matches(name)).for_each(|place| self.allow_unused_at(place));
    }

    /// For a table of which no further column could change the result.
    pub fn allow_any_unused(&self) {
        (0..self.cells.width).for_each(|place| self.allow_unused_at(place));
    }

    fn allow_unused_at(&self, place: usize) {
        self.account.entries.get(place).inspect(|entry| entry.is_harmless.store(true, Relaxed));
    }

    /// Whether most repeats differ in this column, and it has no more values than a state has rows.
    fn splits(&self, place: usize, repeats: &[Vec<usize>]) -> bool {
        let is_temperature = mentions(&self.columns[place].heading, &["temp"]);
        let differ = |a: &str, b: &str| match number(a).zip(number(b)) {
            Some((a, b)) => (a - b).abs() > if is_temperature { STEADY_TEMPERATURE } else { 0.0 },
            None => a != b,
        };
        let is_split =
            |rows: &&Vec<usize>| rows.iter().any(|&row| differ(self.cell(row, place), self.cell(rows[0], place)));
        let values = || (0..self.len()).map(|row| self.cell(row, place)).collect::<HashSet<_>>().len();
        2 * repeats.iter().filter(is_split).count() > repeats.len()
            && (is_temperature || values() <= repeats.iter().map(Vec::len).max().unwrap_or(0))
    }

    /// Readings of one state are averaged, so no unused column may tell them apart, as transmit from receive. `state`
    /// says what a row is a reading of. Where every reading concerns all channels, rows need not repeat to be mixed.
    pub fn require_one_condition<K: Hash + Eq>(&self, state: impl Fn(usize) -> K) -> Result<()> {
        let heading = |place: usize| self.columns[place].heading.as_str();
        let suspects: Vec<usize> = (0..self.cells.width)
            .filter(|&place| self.account.is_open(place) && !mentions(heading(place), COUNTERS))
            .collect();
        if suspects.is_empty() {
            return Ok(());
        }
        let mut rows = HashMap::<K, Vec<usize>>::new();
        (0..self.len()).for_each(|row| rows.entry(state(row)).or_default().push(row));
        let repeats: Vec<Vec<usize>> = rows.into_values().filter(|rows| rows.len() > 1).collect();
        let is_named =
            |place: usize| !self.has("channel") && mentions(heading(place), CONDITIONS) && self.varies(place, |_| 0.0);
        let Some(place) = suspects.into_iter().find(|&place| is_named(place) || self.splits(place, &repeats)) else {
            return Ok(());
        };
        let (first, number) = (self.cell(0, place), place + 1);
        let cause = format!(
            "{} splits the readings into sets, which one result would blend. Take one set with --where {}; if they are \
             plain repeats, say --ignore {number}",
            self.title(place),
            quoted(&format!("{number}={first}"))
        );
        Err(self.header_error(place, cause))
    }
}
