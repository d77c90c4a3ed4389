//! The cells of a table, held as one string.

use std::path::Path;

use super::dialect::{COMMENT_MARKS, Dialect, csv_reader, is_comment, numbers_in};
use super::names::Meaning;
use super::regular::{MOST_CELLS, cell_ends};
use crate::error::{Error, Result};
use crate::formats::columns::Columns;
use crate::formats::quantity::number;

pub const MOST_ROWS: usize = 5_000_000;
/// Ditto marks can make the cells longer than their file.
const LARGEST_TEXT_BYTES: usize = 300_000_000;
/// Each stands for the cell above.
const DITTO_MARKS: [&str; 2] = ["\"", "〃"];

/// A quotation mark that is a whole cell opens no quoted text.
fn with_plain_dittos(text: &str, separator: char, width: usize) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let is_ditto = |cell: &str| cell.trim() == DITTO_MARKS[0];
        let is_closed =
            |cell: &str| is_ditto(cell) || !cell.starts_with('"') || cell.matches('"').count().is_multiple_of(2);
        let cells = line.split(separator);
        if cells.clone().count() != width || !cells.clone().all(is_closed) {
            plain += line;
            continue;
        }
        for cell in line.split_inclusive(separator) {
            match is_ditto(cell.trim_end_matches(separator)) {
                true => plain += &cell.replace(DITTO_MARKS[0], DITTO_MARKS[1]),
                false => plain += cell,
            }
        }
    }
    plain
}

/// Whether a row that begins with a comment's mark is data: its first column holds labels such as "#2 retake".
fn is_label(first: &str, dialect: &Dialect) -> bool {
    let meaning = Meaning::of(dialect.headings.first().map_or("", String::as_str));
    let holds_numbers = meaning.unit.is_some() || (meaning.is_known() && meaning.name != "file");
    let is_marked_number = number(first.trim_start_matches(COMMENT_MARKS)).is_some();
    !holds_numbers && (number(&dialect.first_cell).is_none() || !is_marked_number)
}

pub struct Cells {
    text: String,
    /// The byte after each cell, after a first entry for the byte before the first cell.
    ends: Vec<u32>,
    /// False if no cell holds a comma.
    pub may_hold_commas: bool,
    pub width: usize,
    /// The line of each row.
    pub lines: Vec<u32>,
    /// The lines of comments that have the shape of rows.
    pub commented_out: Vec<usize>,
}

impl Cells {
    pub fn new(mut text: String, dialect: &Dialect, path: &Path) -> Result<Self> {
        let ((start, first_line), width) = (dialect.data_start, dialect.headings.len());
        text.truncate(text.trim_end_matches(['\r', '\n']).len());
        text.push('\n');
        let ends = dialect.separator.and_then(|separator| cell_ends(&text, start, separator, width));
        let ends = ends.filter(|_| text.is_ascii() || !text.contains(DITTO_MARKS[1]));
        match ends.filter(|ends| ends.len() <= MOST_ROWS * width) {
            Some(ends) => {
                let lines = (0..ends.len().saturating_sub(1) / width).map(|row| (first_line + row) as u32).collect();
                let may_hold_commas = dialect.separator != Some(b',') && text[start..].contains(',');
                Ok(Self { text, ends, may_hold_commas, width, lines, commented_out: Vec::new() })
            }
            None => Self::split(&text, dialect, path),
        }
    }

    /// Its lines are the rows' numbers from 0.
    pub fn of_columns(columns: &Columns, path: &Path) -> Result<Self> {
        let (rows, mut cells) = (columns.checked_rows(path)?, Self::empty(columns.0.len(), false));
        for row in 0..rows {
            for (_, values) in &columns.0 {
                values.push_exact(row, &mut cells.text);
                cells.end_cell();
            }
            if cells.text.len() >= u32::MAX as usize {
                return Err(Error::in_file(path, "the table exceeds the limit of 4 GB"));
            }
        }
        Ok(Self { lines: (0..rows as u32).collect(), may_hold_commas: cells.text.contains(','), ..cells })
    }

    fn empty(width: usize, may_hold_commas: bool) -> Self {
        Self {
            text: String::new(),
            ends: vec![u32::MAX],
            may_hold_commas,
            width,
            lines: Vec::new(),
            commented_out: Vec::new(),
        }
    }

    fn split(source: &str, dialect: &Dialect, path: &Path) -> Result<Self> {
        let (start, first_line) = dialect.data_start;
        let source = &source[start..];
        let mut cells = Self::empty(dialect.headings.len(), source.contains(','));
        cells.text.reserve(source.len());
        let mut record = csv::StringRecord::new();
        let Some(separator) = dialect.separator else {
            for (text, line) in source.lines().zip(first_line..) {
                record.clear();
                record.extend(text.split_whitespace().map(|cell| cell.trim_matches('"')));
                cells.push(&record, line, dialect, path)?;
            }
            return Ok(cells);
        };
        let width = if cells.width > 0 {
            cells.width
        } else {
            source.lines().next().unwrap_or("").split(char::from(separator)).count()
        };
        let plain = source.contains('"').then(|| with_plain_dittos(source, separator.into(), width));
        let source = plain.as_deref().unwrap_or(source);
        let (mut reader, mut line, mut counted) = (csv_reader(source, separator), first_line, 0);
        while reader.read_record(&mut record).map_err(|cause| Error::in_file(path, cause))? {
            // The reader's own count is of where it began to look, before any blank lines.
            let end = (reader.position().byte() as usize).min(source.len());
            let skipped = source.as_bytes()[counted..end].iter().take_while(|byte| b"\r\n".contains(byte));
            let own_line = line + skipped.filter(|&&byte| byte == b'\n').count();
            line += source.as_bytes()[counted..end].iter().filter(|&&byte| byte == b'\n').count();
            if line > own_line + 1 && source[counted..end].bytes().filter(|&byte| byte == b'"').count() % 2 == 1 {
                return Err(Error::at(path, own_line, record.len(), "a quotation mark is never closed"));
            }
            let holds_a_row = |cell: &str| {
                let is_row = |text: &str| {
                    text.split(char::from(separator)).count() >= width
                        && numbers_in(text.split(char::from(separator))) > 1
                };
                cell.lines().skip(1).any(is_row)
            };
            if line > own_line + 1
                && let Some(column) = record.iter().position(holds_a_row)
            {
                return Err(Error::at(
                    path,
                    own_line,
                    column + 1,
                    "a quotation mark here joins the rows below into one cell; remove it",
                ));
            }
            counted = end;
            cells.push(&record, own_line, dialect, path)?;
        }
        Ok(cells)
    }

    fn push(&mut self, record: &csv::StringRecord, line: usize, dialect: &Dialect, path: &Path) -> Result<()> {
        let first = record.get(0).unwrap_or("").trim();
        if !first.starts_with(|letter: char| letter.is_ascii_digit() || letter == '-') {
            // Joined files each bring their own byte-order mark.
            let cells = record.iter().map(|cell| cell.trim_start_matches('\u{feff}').trim());
            let repeats_header = !dialect.headings.is_empty() && cells.eq(dialect.headings.iter().map(String::as_str));
            if record.as_slice().trim().is_empty() || repeats_header || (record.len() == 1 && first == "END") {
                return Ok(());
            }
            if is_comment(first) {
                let numbers = numbers_in(record.iter().skip(1));
                let is_shaped =
                    [0, record.len()].contains(&self.width) && numbers > 0 && 2 * (numbers + 1) >= record.len();
                if !is_shaped || !is_label(first, dialect) {
                    self.commented_out.extend(is_shaped.then_some(line));
                    return Ok(());
                }
            }
        }
        if self.width == 0 {
            self.width = record.len();
        }
        let is_filled = |cell: &str| !cell.trim().is_empty();
        let beyond = record.len() > self.width
            && record.iter().skip(self.width).find(|cell| is_filled(cell)).is_some_and(|cell| !is_comment(cell));
        if beyond || (dialect.separator.is_none() && record.len() < self.width) {
            let hint = if dialect.separator == Some(b',') {
                "; decimal commas need semicolons or tabs between the cells"
            } else {
                ""
            };
            let cause = format!("this row has {} cells, and the table {} columns{hint}", record.len(), self.width);
            return Err(Error::at(path, line, record.len().min(self.width) + 1, cause));
        }
        if self.lines.len() >= MOST_ROWS || self.ends.len() + self.width > MOST_CELLS {
            return Err(Error::in_file(
                path,
                format!("the table exceeds the limit of {MOST_ROWS} rows or {MOST_CELLS} cells"),
            ));
        }
        for column in 0..self.width {
            let cell = record.get(column).unwrap_or("");
            match self.lines.len().checked_sub(1).filter(|_| DITTO_MARKS.contains(&cell.trim())) {
                Some(above) => self.text.extend_from_within(self.span(above, column)),
                None => self.text.push_str(cell),
            }
            self.end_cell();
        }
        if self.text.len() > LARGEST_TEXT_BYTES {
            return Err(Error::in_file(path, format!("its cells exceed the limit of {LARGEST_TEXT_BYTES} bytes")));
        }
        self.lines.push(line as u32);
        Ok(())
    }

    fn end_cell(&mut self) {
        self.ends.push(self.text.len() as u32);
        self.text.push(' ');
    }

    pub fn only(&self, rows: &[usize]) -> Self {
        let mut kept = Self::empty(self.width, self.may_hold_commas);
        for &row in rows {
            for column in 0..self.width {
                kept.text.push_str(self.get(row, column));
                kept.end_cell();
            }
            kept.lines.push(self.lines[row]);
        }
        kept
    }

    #[inline]
    fn span(&self, row: usize, column: usize) -> std::ops::Range<usize> {
        let place = row * self.width + column;
        self.ends[place].wrapping_add(1) as usize..self.ends[place + 1] as usize
    }

    pub fn get(&self, row: usize, column: usize) -> &str {
        self.text[self.span(row, column)].trim()
    }
}
