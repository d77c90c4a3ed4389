//! Opens a table, with the user's options for it.

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::cells::Cells;
use super::names::Meaning;
use super::{Column, Table, dialect, workbook};
use crate::error::{Error, Result, quoted};
use crate::formats::text::{LARGEST_FILE_MB, decode, read_bytes};

const LONGEST_LINE_BYTES: usize = 4_000_000;

/// What the user says of a data file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// (our name, the file's heading or its column number from 1)
    pub columns: Vec<(String, String)>,
    /// (our name, the value in every row) for columns that the file lacks.
    pub constants: Vec<(String, String)>,
    /// Applied in this order, in the unit of the name.
    pub scales: Vec<(String, f64)>,
    pub offsets: Vec<(String, f64)>,
    pub sheet: Option<String>,
    /// Of an analyser's file, such as S21.
    pub parameter: Option<String>,
    pub first_channel: Option<usize>,
    /// The file's time goes as exp(−jωt).
    pub conjugate: bool,
}

/// Reads tables, and collects what the user should be told of how they were read.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub options: Options,
    notes: Arc<Mutex<Vec<String>>>,
}

impl Reader {
    pub fn new(options: Options) -> Self {
        Self { options, notes: Arc::default() }
    }

    pub fn note(&self, note: String) {
        if let Ok(mut notes) = self.notes.lock()
            && !notes.contains(&note)
        {
            notes.push(note);
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.lock().map(|notes| notes.clone()).unwrap_or_default()
    }

    /// For files other than the command's main data, to which the options do not apply.
    pub fn plain(&self) -> Self {
        Self { options: Options::default(), notes: Arc::clone(&self.notes) }
    }

    pub fn auxiliary(&self, path: &Path) -> Result<Table> {
        self.plain().table(path)
    }

    pub fn table(&self, path: &Path) -> Result<Table> {
        self.parse(read_bytes(path, LARGEST_FILE_MB)?, path)
    }

    /// Rows of several frequencies must not be mixed because the column has an analyser's own name for it.
    fn adopt_frequency(&self, columns: &mut [Column], path: &Path) {
        let wanted = Meaning::of("frequency_hz");
        if columns.iter().any(|column| column.meaning.answers(&wanted)) {
            return;
        }
        let mut likely = columns.iter_mut().filter(|column| column.meaning.is_like_the_frequency());
        if let (Some(column), None) = (likely.next(), likely.next()) {
            self.note(format!("{}: the column {} was taken as the frequency", path.display(), quoted(&column.heading)));
            column.meaning = Meaning { unit: column.meaning.unit, ..wanted };
        }
    }

    pub fn parse(&self, bytes: Vec<u8>, path: &Path) -> Result<Table> {
        let text = if workbook::is_workbook(&bytes) {
            workbook::text(bytes, self.options.sheet.as_deref(), path)?
        } else {
            decode(bytes, path)?
        };
        let has_long_lines = text.as_bytes().chunks_exact(LONGEST_LINE_BYTES / 2).any(|part| !part.contains(&b'\n'));
        if has_long_lines && let Some(line) = text.split('\n').position(|line| line.len() > LONGEST_LINE_BYTES) {
            return Err(Error::at(
                path,
                line + 1,
                1,
                format!("the line is longer than the limit of {LONGEST_LINE_BYTES} bytes"),
            ));
        }
        let mapped: Vec<&str> = self.options.columns.iter().map(|(_, heading)| heading.as_str()).collect();
        let dialect = dialect::find(&text, &mapped)
            .ok_or_else(|| Error::in_file(path, "no table found: expected a header line, then rows of numbers"))?;
        let cells = Cells::new(text, &dialect, path)?;
        if cells.lines.is_empty() {
            return Err(Error::in_file(path, "the table has no rows"));
        }
        let heading = |column: usize| dialect.headings.get(column).cloned().unwrap_or_default();
        let mut columns: Vec<Column> = (0..cells.width)
            .map(heading)
            .map(|heading| Column { meaning: Meaning::of(&heading), heading, constant: None })
            .collect();
        for (name, source) in &self.options.columns {
            let named: Vec<usize> = (0..columns.len())
                .filter(|&place| columns[place].heading.to_lowercase() == source.to_lowercase())
                .collect();
            let numbered = source.parse::<usize>().ok().filter(|number| (1..=columns.len()).contains(number));
            let place = match (&named[..], numbered) {
                (_, Some(number)) => number - 1,
                (&[place], _) => place,
                _ => {
                    return Err(Error::at(
                        path,
                        dialect.header_line,
                        1,
                        format!("--column: not exactly one column is called {}", quoted(source)),
                    ));
                }
            };
            let meaning = Meaning::of(name);
            columns
                .iter_mut()
                .filter(|column| column.meaning.answers(&meaning))
                .for_each(|column| column.meaning = Meaning::default());
            columns[place].meaning = meaning;
        }
        for (name, value) in &self.options.constants {
            let meaning = Meaning::of(name);
            columns
                .iter_mut()
                .filter(|column| column.meaning.answers(&meaning))
                .for_each(|column| column.meaning = Meaning::default());
            columns.push(Column { heading: name.clone(), meaning, constant: Some(value.clone()) });
        }
        self.adopt_frequency(&mut columns, path);
        let adjusted = self.options.scales.iter().chain(&self.options.offsets);
        if let Some((name, _)) = adjusted
            .into_iter()
            .find(|(name, _)| !columns.iter().any(|column| column.meaning.answers(&Meaning::of(name))))
        {
            return Err(Error::at(
                path,
                dialect.header_line,
                1,
                format!("there is no column {} to scale or offset", quoted(name)),
            ));
        }
        Ok(Table { path: path.to_owned(), header_line: dialect.header_line, columns, cells, reader: self.clone() })
    }
}
