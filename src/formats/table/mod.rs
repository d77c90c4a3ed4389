//! The one table reader. Columns are asked for by name and unit, such as `x_mm`, and come converted.

mod account;
mod advice;
mod cells;
mod columns;
mod complex;
mod dialect;
mod names;
mod options;
mod reader;
mod regular;
#[cfg(test)]
mod tests;
mod values;
mod workbook;

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

pub use options::Options;
pub use reader::Reader;

use self::account::Account;
use self::cells::Cells;
use self::names::Meaning;
use crate::error::{Error, Result};

struct Column {
    heading: String,
    meaning: Meaning,
    /// For a column that the user gave, and the file lacks.
    constant: Option<String>,
    /// The user has said that it need not be used.
    is_waived: bool,
}

/// At least one row.
pub struct Table {
    pub path: PathBuf,
    header_line: usize,
    columns: Vec<Column>,
    cells: Cells,
    pub reader: Reader,
    account: Arc<Account>,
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

    pub fn note(&self, text: impl Display) {
        self.reader.note(format!("{}: {text}", self.path.display()));
    }

    fn matches(&self, name: &str) -> impl Iterator<Item = usize> + use<'_> {
        let wanted = Meaning::of(name);
        (0..self.columns.len()).filter(move |&place| self.columns[place].meaning.answers(&wanted))
    }

    pub fn has(&self, name: &str) -> bool {
        self.matches(name).next().is_some()
    }

    pub fn header_error(&self, column: usize, cause: impl Display) -> Error {
        Error::at(&self.path, self.header_line, column + 1, cause)
    }

    /// The column for a name, which then counts as used.
    fn place(&self, name: &str) -> Result<usize> {
        match self.matches(name).collect::<Vec<_>>()[..] {
            [] => Err(self.lacks(name)),
            [place] if self.columns[place].meaning.unit.is_none() && Meaning::of(name).unit.is_some() => {
                Err(self.lacks_unit(place, name))
            }
            [place] => {
                self.account.mark_used(place);
                Ok(place)
            }
            [first, second, ..] => {
                let (titles, cure) = ([first, second].map(|place| self.title(place)), self.reader.scope(&self.path));
                let cause = format!(
                    "both {} and {} could be {name}; leave one out, as by --ignore {cure}{}",
                    titles[0],
                    titles[1],
                    second + 1
                );
                Err(self.header_error(second, cause))
            }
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
}
