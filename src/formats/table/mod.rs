//! The one table reader. Columns are asked for by name and unit, such as `x_mm`, and come converted.

mod cells;
mod dialect;
mod names;
mod reader;
#[cfg(test)]
mod tests;
mod workbook;

use std::collections::HashMap;
use std::fmt::Display;
use std::path::PathBuf;

use rayon::prelude::*;

pub use reader::{Options, Reader};

use self::cells::Cells;
use self::names::Meaning;
use super::quantity::number;
use crate::error::{Error, Result, listed, quoted};
use crate::math::{Complex64, from_db_deg};

struct Column {
    heading: String,
    meaning: Meaning,
    /// For a column that the user gave, and the file lacks.
    constant: Option<String>,
}

/// At least one row.
pub struct Table {
    pub path: PathBuf,
    header_line: usize,
    columns: Vec<Column>,
    cells: Cells,
    pub reader: Reader,
}

impl Table {
    pub fn len(&self) -> usize {
        self.cells.lines.len()
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.heading.as_str())
    }

    fn cell(&self, row: usize, place: usize) -> &str {
        self.columns[place].constant.as_deref().unwrap_or_else(|| self.cells.get(row, place))
    }

    /// The table in `text`, which has `copies` rows for each of this one's. Its errors point to this one's lines.
    pub fn expanded(&self, text: String, copies: usize) -> Result<Self> {
        let mut table = self.reader.plain().parse(text.into_bytes(), &self.path)?;
        table.cells.lines.iter_mut().enumerate().for_each(|(row, line)| *line = self.cells.lines[row / copies]);
        (table.header_line, table.reader.options.conjugate) = (self.header_line, self.reader.options.conjugate);
        table.reader.options.first_channel = self.reader.options.first_channel;
        Ok(table)
    }

    /// The factor and the offset that the user gave for a column, in the unit that `name` ends in.
    fn adjustment(&self, name: &str) -> (f64, f64) {
        let wanted = Meaning::of(name);
        let own = |(name, value): &(String, f64)| {
            Some((Meaning::of(name), *value)).filter(|(meaning, _)| meaning.answers(&wanted))
        };
        let converted = |(meaning, value): (Meaning, f64)| {
            meaning.unit.zip(wanted.unit).and_then(|(from, to)| from.convert(value, to)).unwrap_or(value)
        };
        let options = &self.reader.options;
        (
            options.scales.iter().filter_map(own).map(|own| own.1).product(),
            options.offsets.iter().filter_map(own).map(converted).sum(),
        )
    }

    fn matches(&self, name: &str) -> impl Iterator<Item = usize> {
        let wanted = Meaning::of(name);
        (0..self.columns.len()).filter(move |&place| self.columns[place].meaning.answers(&wanted))
    }

    pub fn has(&self, name: &str) -> bool {
        self.matches(name).next().is_some()
    }

    pub fn header_error(&self, column: usize, cause: impl Display) -> Error {
        Error::at(&self.path, self.header_line, column + 1, cause)
    }

    pub fn lacks(&self, what: &str) -> Error {
        let found: Vec<String> = self.headings().filter(|heading| !heading.is_empty()).map(quoted).collect();
        let found = if found.is_empty() { "no header".into() } else { listed(&found) };
        self.header_error(
            0,
            format!("no column {what}; found {found}. --column NAME=HEADING or NAME=NUMBER says which is which"),
        )
    }

    fn place(&self, name: &str) -> Result<usize> {
        let heading = |place: usize| quoted(&self.columns[place].heading);
        match self.matches(name).collect::<Vec<_>>()[..] {
            [] => Err(self.lacks(name)),
            [place] if self.columns[place].meaning.unit.is_none() && Meaning::of(name).unit.is_some() => {
                let cause = format!(
                    "{} does not say its unit; add it to the heading, or say --column {name}={}",
                    heading(place),
                    place + 1
                );
                Err(self.header_error(place, cause))
            }
            [place] => Ok(place),
            [first, second, ..] => Err(self.header_error(
                second,
                format!("both {} and {} could be {name}; choose with --column", heading(first), heading(second)),
            )),
        }
    }

    fn cell_error(&self, row: usize, place: usize, cause: impl Display) -> Error {
        let column =
            format!("{} ({})", place + 1, self.columns[place].heading.escape_debug().take(40).collect::<String>());
        Error::at(&self.path, self.cells.lines[row] as usize, column, cause)
    }

    /// An error at a row's cell in the named column.
    pub fn error(&self, row: usize, name: &str, cause: impl Display) -> Error {
        self.cell_error(row, self.matches(name).next().unwrap_or(0), cause)
    }

    /// The column at a place, with `None` for empty cells, in the unit that `name` ends in.
    pub fn sparse_at(&self, place: usize, name: &str) -> Result<Vec<Option<f64>>> {
        let units = self.columns[place]
            .meaning
            .unit
            .zip(Meaning::of(name).unit)
            .filter(|(from, to)| from.dimension() == to.dimension());
        let parse = |row: usize| match self.cell(row, place) {
            "" => Ok(None),
            cell => number(cell)
                .and_then(|value| units.map_or(Some(value), |(from, to)| from.convert(value, to)))
                .map(Some)
                .ok_or(row),
        };
        let parsed: std::result::Result<Vec<Option<f64>>, usize> =
            (0..self.len()).into_par_iter().with_min_len(10_000).map(parse).collect();
        let values = parsed.map_err(|any| {
            let row = (0..any).find(|&row| parse(row).is_err()).unwrap_or(any);
            self.cell_error(
                row,
                place,
                format!("{} is not a number, or not a possible one", quoted(self.cell(row, place))),
            )
        })?;
        // Beside a decimal point, a comma marks thousands.
        let with = |mark: char| (0..self.len()).find(|&row| self.cell(row, place).contains(mark));
        match with(',').filter(|_| with('.').is_some()) {
            Some(row) => Err(self.cell_error(row, place, "this column mixes commas and points in its numbers")),
            None => Ok(values),
        }
    }

    pub fn sparse(&self, name: &str) -> Result<Vec<Option<f64>>> {
        let (mut values, (factor, offset)) = (self.sparse_at(self.place(name)?, name)?, self.adjustment(name));
        values.iter_mut().flatten().for_each(|value| *value = *value * factor + offset);
        Ok(values)
    }

    fn not_all_empty<T>(&self, name: &str, values: Vec<Option<T>>) -> Result<Vec<Option<T>>> {
        if values.iter().all(Option::is_none) {
            return Err(self.error(0, name, "the whole column is empty"));
        }
        Ok(values)
    }

    /// As [`Self::sparse`], but at least one cell must hold a number.
    pub fn partly_filled(&self, name: &str) -> Result<Vec<Option<f64>>> {
        self.not_all_empty(name, self.sparse(name)?)
    }

    fn filled<T>(&self, name: &str, values: Vec<Option<T>>) -> Result<Vec<T>> {
        values
            .into_iter()
            .enumerate()
            .map(|(row, value)| value.ok_or_else(|| self.error(row, name, "the cell is empty")))
            .collect()
    }

    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.filled(name, self.sparse(name)?)
    }

    pub fn within(&self, name: &str, low: f64, high: f64) -> Result<Vec<f64>> {
        let values = self.numbers(name)?;
        match values.iter().position(|value| !(low..=high).contains(value)) {
            Some(row) => Err(self.error(row, name, format!("{} is not between {low} and {high}", values[row]))),
            None => Ok(values),
        }
    }

    /// Whole numbers from 0 up to, but not including, `bound`.
    pub fn integers(&self, name: &str, bound: u64) -> Result<Vec<usize>> {
        let place = self.place(name)?;
        let whole = |row: usize| {
            let cell = self.cell(row, place);
            // "1,000" and "1.000" may be one or a thousand.
            let is_grouped = cell.len() > 4 && cell.as_bytes()[cell.len() - 4] == b',' && !cell.starts_with('0');
            let hexadecimal =
                cell.strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok()).map(f64::from);
            let value = hexadecimal
                .or_else(|| number(cell))
                .filter(|value| value.fract() == 0.0 && (0.0..bound as f64).contains(value) && !is_grouped);
            let cause = || format!("{} is not a whole number from 0 to {}", quoted(cell), bound.saturating_sub(1));
            value.map(|value| value as usize).ok_or_else(|| self.cell_error(row, place, cause()))
        };
        (0..self.len()).map(whole).collect()
    }

    /// Channel numbers, from 0 even if the file counts from 1.
    pub fn channels(&self, name: &str, count: usize) -> Result<Vec<usize>> {
        let first = self.first_channel(count)?;
        let channel = |(row, number): (usize, usize)| {
            let cause = || format!("there is no channel {number}: the array has {count}, counted here from {first}");
            number.checked_sub(first).filter(|&channel| channel < count).ok_or_else(|| self.error(row, name, cause()))
        };
        self.integers(name, 1 << 32)?.into_iter().enumerate().map(channel).collect()
    }

    fn first_channel(&self, count: usize) -> Result<usize> {
        let mut numbers = self.integers("channel", 1 << 32)?;
        if self.has("reference") {
            numbers.extend(self.integers("reference", 1 << 32)?);
        }
        let note = |text: String| self.reader.note(format!("{}: {text}", self.path.display()));
        Ok(match (self.reader.options.first_channel, numbers.contains(&0), numbers.contains(&count)) {
            (Some(first), ..) => first,
            (None, true, _) => 0,
            (None, false, true) => {
                note("its channels count from 1; results count from 0".into());
                1
            }
            (None, false, false) => {
                note(format!("it has neither channel 0 nor channel {count}, and is taken to count from 0"));
                0
            }
        })
    }

    pub fn texts(&self, name: &str) -> Result<Vec<&str>> {
        let place = self.place(name)?;
        Ok((0..self.len()).map(|row| self.cell(row, place)).collect())
    }

    /// The two columns of a complex quantity, and whether they are decibels and degrees.
    fn complex_columns(&self, prefix: &str) -> Option<([String; 2], bool)> {
        let prefixes = if prefix.is_empty() { vec!["", "s21_"] } else { vec![prefix] };
        let pairs = [
            (["re", "im"], false),
            (["amplitude_db", "phase_deg"], true),
            (["power_db", "phase_deg"], true),
            (["db", "deg"], true),
        ];
        let candidates = prefixes
            .into_iter()
            .flat_map(|prefix| pairs.map(|(names, polar)| (names.map(|name| format!("{prefix}{name}")), polar)));
        candidates.into_iter().find(|(names, _)| names.iter().all(|name| self.has(name)))
    }

    pub fn has_complex(&self, prefix: &str) -> bool {
        self.complex_columns(prefix).is_some()
    }

    /// From `re` and `im`, or `amplitude_db` and `phase_deg`, after the prefix. `None` where both cells are empty.
    pub fn sparse_complex(&self, prefix: &str) -> Result<Vec<Option<Complex64>>> {
        let missing =
            || self.lacks(&format!("{prefix}re with {prefix}im, or {prefix}amplitude_db with {prefix}phase_deg"));
        let ([first, second], polar) = self.complex_columns(prefix).ok_or_else(missing)?;
        let sign = if self.reader.options.conjugate { -1.0 } else { 1.0 };
        let value = |(row, pair): (usize, (Option<f64>, Option<f64>))| match pair {
            (Some(a), Some(b)) if polar => Ok(Some(from_db_deg(a, sign * b))),
            (Some(a), Some(b)) => Ok(Some(Complex64::new(a, sign * b))),
            (None, None) => Ok(None),
            (a, _) => Err(self.error(row, if a.is_none() { &first } else { &second }, "the cell is empty")),
        };
        self.sparse(&first)?.into_iter().zip(self.sparse(&second)?).enumerate().map(value).collect()
    }

    fn first_complex_column(&self, prefix: &str) -> String {
        self.complex_columns(prefix).map(|([first, _], _)| first).unwrap_or_default()
    }

    /// As [`Self::sparse_complex`], but at least one row must hold a value.
    pub fn partly_filled_complex(&self, prefix: &str) -> Result<Vec<Option<Complex64>>> {
        self.not_all_empty(&self.first_complex_column(prefix), self.sparse_complex(prefix)?)
    }

    pub fn complex(&self, prefix: &str) -> Result<Vec<Complex64>> {
        self.filled(&self.first_complex_column(prefix), self.sparse_complex(prefix)?)
    }

    /// `keys` has one entry for each row.
    pub fn require_unique<K: std::hash::Hash + Eq>(&self, name: &str, keys: impl Iterator<Item = K>) -> Result<()> {
        let mut seen = HashMap::new();
        for (row, key) in keys.enumerate() {
            if let Some(earlier) = seen.insert(key, row) {
                return Err(self.error(
                    row,
                    name,
                    format!("this row repeats that of line {}", self.cells.lines[earlier]),
                ));
            }
        }
        Ok(())
    }

    /// Tells the user of columns that mean nothing here, since one may be a mistyped name.
    pub fn note_other_columns(&self, understood: &[&str]) {
        let used: Vec<usize> = understood.iter().flat_map(|name| self.matches(name)).collect();
        let others: Vec<String> = self
            .headings()
            .enumerate()
            .filter(|(place, heading)| !used.contains(place) && !heading.is_empty())
            .map(|(_, heading)| quoted(heading))
            .collect();
        if !others.is_empty() {
            self.reader.note(format!("{}: columns {} are not used", self.path.display(), listed(&others)));
        }
    }
}
