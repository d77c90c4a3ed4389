//! The cells of a table, held as one string.

use std::path::Path;

use super::dialect::{Dialect, csv_reader, is_comment};
use super::regular::cell_ends;
use crate::error::{Error, Result};
use crate::math::decimal;

pub const MOST_ROWS: usize = 5_000_000;
pub const MOST_CELLS: usize = 30_000_000;

pub struct Cells {
    text: String,
    /// The byte after each cell, after a first entry for the byte before the first cell.
    ends: Vec<u32>,
    /// False if no cell holds a comma.
    pub may_hold_commas: bool,
    pub width: usize,
    /// The line of each row.
    pub lines: Vec<u32>,
}

impl Cells {
    pub fn new(mut text: String, dialect: &Dialect, path: &Path) -> Result<Self> {
        let ((start, first_line), width) = (dialect.data_start, dialect.headings.len());
        text.truncate(text.trim_end_matches(['\r', '\n']).len());
        text.push('\n');
        let ends = dialect.separator.and_then(|separator| cell_ends(text.as_bytes(), start, separator, width));
        match ends.filter(|ends| ends.len() <= MOST_ROWS * width) {
            Some(ends) => {
                let lines = (0..ends.len().saturating_sub(1) / width).map(|row| (first_line + row) as u32).collect();
                let may_hold_commas = dialect.separator != Some(b',') && text[start..].contains(',');
                Ok(Self { text, ends, may_hold_commas, width, lines })
            }
            None => Self::split(&text, dialect, path),
        }
    }

    fn split(source: &str, dialect: &Dialect, path: &Path) -> Result<Self> {
        let (start, first_line) = dialect.data_start;
        let source = &source[start..];
        let mut cells = Self {
            text: String::with_capacity(source.len()),
            ends: vec![u32::MAX],
            may_hold_commas: source.contains(','),
            width: dialect.headings.len(),
            lines: Vec::new(),
        };
        let mut record = csv::StringRecord::new();
        let Some(separator) = dialect.separator else {
            for (text, line) in source.lines().zip(first_line..) {
                record.clear();
                record.extend(text.split_whitespace().map(|cell| cell.trim_matches('"')));
                cells.push(&record, line, dialect, path)?;
            }
            return Ok(cells);
        };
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
            if record.as_slice().trim().is_empty()
                || is_comment(first)
                || repeats_header
                || (record.len() == 1 && first == "END")
            {
                return Ok(());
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
            self.text.push_str(record.get(column).unwrap_or(""));
            self.ends.push(self.text.len() as u32);
            self.text.push(' ');
        }
        self.lines.push(line as u32);
        Ok(())
    }

    #[inline]
    fn span(&self, row: usize, column: usize) -> std::ops::Range<usize> {
        let place = row * self.width + column;
        self.ends[place].wrapping_add(1) as usize..self.ends[place + 1] as usize
    }

    pub fn get(&self, row: usize, column: usize) -> &str {
        self.text[self.span(row, column)].trim()
    }

    /// Only if the cell holds a short decimal number.
    #[inline(always)]
    pub fn plain_number(&self, row: usize, column: usize) -> Option<f64> {
        let (text, span) = (self.text.as_bytes(), self.span(row, column));
        match text[span.clone()] {
            [digit @ b'0'..=b'9'] => Some(f64::from(digit - b'0')),
            [.., b'\r'] => decimal::parse(text, span.start..span.end - 1),
            _ => decimal::parse(text, span),
        }
    }
}
