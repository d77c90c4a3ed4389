//! From a file, a text or columns in memory to a table.

use std::path::Path;

use super::base::Table;
use super::cells::Cells;
use super::reader::Reader;
use super::{dialect, workbook};
use crate::error::{Error, Result};
use crate::formats::text::{self, LARGEST_FILE_MB, read_bytes};

const LONGEST_LINE_BYTES: usize = 4_000_000;

impl Reader {
    pub fn auxiliary(&self, path: &Path) -> Result<Table> {
        self.for_others().table(path)
    }

    pub fn table(&self, path: &Path) -> Result<Table> {
        let Some(columns) = self.held(path) else {
            return self.for_file(path).parse(read_bytes(path, LARGEST_FILE_MB)?, path);
        };
        let dialect = dialect::Dialect { headings: columns.names().map(str::to_owned).collect(), ..Default::default() };
        Table::new(path, &dialect, Cells::of_columns(columns, path)?, self.for_file(path))
    }

    pub fn parse(&self, bytes: Vec<u8>, path: &Path) -> Result<Table> {
        let text = if workbook::is_workbook(&bytes) {
            let offered = self.general().and_then(|general| general.sheet.as_deref());
            let choice = workbook::Choice { named: self.options.sheet.as_deref(), offered, scope: self.scope(path) };
            workbook::text(bytes, &choice, path)?
        } else {
            self.decode(bytes, path)?
        };
        text::refuse_other_kinds(&text, path)?;
        let has_long_lines = text.as_bytes().chunks_exact(LONGEST_LINE_BYTES / 2).any(|part| !part.contains(&b'\n'));
        if has_long_lines && let Some(line) = text.split('\n').position(|line| line.len() > LONGEST_LINE_BYTES) {
            let cause = format!("the line is longer than the limit of {LONGEST_LINE_BYTES} bytes");
            return Err(Error::at(path, line + 1, 1, cause));
        }
        let assignments = self.options.columns.iter().chain(self.general().into_iter().flat_map(|own| &own.columns));
        let mapped: Vec<&str> = assignments.map(|(_, heading)| heading.as_str()).collect();
        let dialect = dialect::find(&text, &mapped)
            .ok_or_else(|| Error::in_file(path, "no table found: expected a header line, then rows of numbers"))?;
        let cells = Cells::new(text, &dialect, path)?;
        if cells.lines.is_empty() {
            return Err(Error::in_file(path, "the table has no rows"));
        }
        Table::new(path, &dialect, cells, self.clone())
    }
}

impl Table {
    /// The table in `text`, which has `copies` rows for each of this one's. Its errors point to this one's lines.
    pub fn expanded(&self, text: String, copies: usize) -> Result<Self> {
        let mut table = self.reader.plain().parse(text.into_bytes(), &self.path)?;
        if table.len() != copies * self.len() {
            return Err(Error::in_file(&self.path, "it needs a column that says which state each file is of"));
        }
        table.cells.lines.iter_mut().enumerate().for_each(|(row, line)| *line = self.cells.lines[row / copies]);
        (table.header_line, table.reader.role) = (self.header_line, self.reader.role);
        table.reader.options.conjugate = self.reader.options.conjugate;
        table.reader.options.first_channel = self.reader.options.first_channel;
        table.open_account();
        Ok(table)
    }
}
