//! Errors about columns, each with the option that mends it.

use super::base::Table;
use super::names::Meaning;
use crate::error::{Error, listed, quoted};
use crate::formats::quantity::{Dimension, Unit, number};

const ROWS_SAMPLED: usize = 1000;

impl Table {
    pub(super) fn found(&self) -> String {
        let found: Vec<String> = self.headings().filter(|heading| !heading.is_empty()).map(quoted).collect();
        if self.has_header() { listed(&found) } else { "no header".into() }
    }

    /// The option that takes a column for `name`.
    pub fn assignment(&self, name: &str, source: impl std::fmt::Display) -> String {
        format!("--column {}{name}={source}", self.reader.scope(&self.path))
    }

    pub fn lacks(&self, what: &str) -> Error {
        let general = self.reader.general().into_iter().flat_map(|general| &general.columns);
        let is_lost = |source: &String| self.reader.ledger().columns_found.get(source) == Some(&false);
        let cure = match general.map(|(_, source)| source).find(|source| is_lost(source)) {
            Some(source) => format!("--column: not exactly one column is called {}", quoted(source)),
            None if self.has_header() => {
                format!("{} or NAME=NUMBER says which is which", self.assignment("NAME", "HEADING"))
            }
            None => format!("Counting from 1, give each column with {}", self.assignment("NAME", "NUMBER")),
        };
        self.header_error(0, format!("no column {what}; found {}. {cure}", self.found()))
    }

    /// `name` with the column's own unit, or else with the one that its numbers suggest.
    pub(super) fn with_likely_unit(&self, place: usize, name: &str) -> String {
        let (stem, unit) = name.rsplit_once('_').unwrap_or((name, ""));
        let values: Vec<f64> =
            (0..self.len().min(ROWS_SAMPLED)).filter_map(|row| number(self.cell(row, place))).collect();
        let largest = values.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let negatives = values.iter().filter(|&&value| value < 0.0).count();
        let stated = super::names::words(&self.columns[place].heading).pop().filter(|word| Unit::parse(word).is_some());
        let likely = match Meaning::of(name).unit.map(Unit::dimension) {
            Some(Dimension::Frequency) if largest < 1e3 => "ghz",
            Some(Dimension::Frequency) if largest < 1e6 => "mhz",
            Some(Dimension::Angle) if largest < 6.3 && values.iter().any(|value| value.fract() != 0.0) => "rad",
            Some(Dimension::Level) if stem == "power" && 4 * negatives > values.len() => "dbm",
            Some(Dimension::Level) if 4 * negatives > values.len() => "db",
            Some(Dimension::Level) if stem == "power" && largest > 1.0 => "dbm",
            Some(Dimension::Level) if stem == "power" => "mw",
            Some(Dimension::Level) if negatives == 0 => "lin",
            Some(Dimension::Level) => "db",
            _ => unit,
        };
        format!("{stem}_{}", stated.as_deref().unwrap_or(likely))
    }

    pub(super) fn lacks_unit(&self, place: usize, name: &str) -> Error {
        let units = match Meaning::of(name).unit.map(Unit::dimension) {
            Some(Dimension::Frequency) => "hz, khz, mhz or ghz",
            Some(Dimension::Angle) => "deg or rad",
            Some(Dimension::Level) => "db, dbm, mw, w, or lin for a linear amplitude",
            Some(Dimension::Time) => "s, ms, us or ns",
            _ => "mm, cm, m or in",
        };
        let cause = format!(
            "{} does not say its unit; add it to the heading, or say {} with the unit that it has: {units}",
            self.title(place),
            self.assignment(&self.with_likely_unit(place, name), place + 1)
        );
        self.header_error(place, cause)
    }
}
