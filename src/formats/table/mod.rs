//! The one table reader. Columns are asked for by name and unit, such as `x_mm`, and come converted.

mod cells;
mod dialect;
mod names;
mod reader;
mod regular;
#[cfg(test)]
mod tests;
mod values;
mod workbook;

use std::fmt::Display;
use std::path::PathBuf;

pub use reader::{Options, Reader};

use self::cells::Cells;
use self::names::Meaning;
use crate::error::{Error, Result, listed, quoted};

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

    /// `keys` has one entry for each row.
    pub fn require_unique<K: Ord>(&self, name: &str, keys: impl Iterator<Item = K>) -> Result<()> {
        let mut rows: Vec<(K, usize)> = keys.zip(0..).collect();
        rows.sort();
        let repeats = rows.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        match repeats.map(|pair| (pair[1].1, pair[0].1)).min() {
            Some((row, earlier)) => {
                Err(self.error(row, name, format!("this row repeats that of line {}", self.cells.lines[earlier])))
            }
            None => Ok(()),
        }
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
