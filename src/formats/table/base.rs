//! A table's columns and cells, and errors that point into it.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use super::account::Account;
use super::cells::Cells;
use super::names::Meaning;
use super::reader::Reader;
use crate::error::{Error, Result, quoted};

#[derive(Clone)]
pub(super) struct Column {
    pub heading: String,
    pub meaning: Meaning,
    /// For a column that the user gave, and the file lacks.
    pub constant: Option<String>,
    /// The user has said that it need not be used.
    pub is_waived: bool,
}

/// At least one row.
pub struct Table {
    pub path: PathBuf,
    pub(super) header_line: usize,
    pub(super) columns: Vec<Column>,
    pub(super) cells: Cells,
    pub reader: Reader,
    pub(super) account: Arc<Account>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.cells.lines.len()
    }

    /// The table of these rows, with the same account.
    pub fn only(&self, rows: &[usize]) -> Self {
        Self {
            path: self.path.clone(),
            header_line: self.header_line,
            columns: self.columns.clone(),
            cells: self.cells.only(rows),
            reader: self.reader.clone(),
            account: Arc::clone(&self.account),
        }
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.heading.as_str())
    }

    pub(super) fn has_header(&self) -> bool {
        self.headings().take(self.cells.width).any(|heading| !heading.is_empty())
    }

    /// What to call a column in a message.
    pub(super) fn title(&self, place: usize) -> String {
        match self.columns[place].heading.as_str() {
            "" => format!("number {}", place + 1),
            heading => quoted(heading),
        }
    }

    pub(super) fn cell(&self, row: usize, place: usize) -> &str {
        self.columns[place].constant.as_deref().unwrap_or_else(|| self.cells.get(row, place))
    }

    pub fn note(&self, text: impl Display) {
        self.reader.note(format!("{}: {text}", self.path.display()));
    }

    pub(super) fn matches(&self, name: &str) -> impl Iterator<Item = usize> + use<'_> {
        let wanted = Meaning::of(name);
        (0..self.columns.len()).filter(move |&place| self.columns[place].meaning.answers(&wanted))
    }

    pub fn has(&self, name: &str) -> bool {
        self.matches(name).next().is_some()
    }

    pub fn header_error(&self, column: usize, cause: impl Display) -> Error {
        match self.reader.held(&self.path) {
            Some(_) => Error::in_file(&self.path, cause),
            None => Error::at(&self.path, self.header_line, column + 1, cause),
        }
    }

    pub(super) fn cell_error(&self, row: usize, place: usize, cause: impl Display) -> Error {
        if self.reader.held(&self.path).is_some() {
            return Error::in_file(
                &self.path,
                format!("row {} of {}: {cause}", self.cells.lines[row], self.title(place)),
            );
        }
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
                let which = if self.reader.held(&self.path).is_some() { "row" } else { "that of line" };
                Err(self.error(row, name, format!("this row repeats {which} {}", self.cells.lines[earlier])))
            }
            None => Ok(()),
        }
    }
}
