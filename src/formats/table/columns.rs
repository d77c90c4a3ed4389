//! Gives each column of a new table its meaning, by its heading and by the user's options.

use std::path::Path;
use std::sync::Arc;

use super::base::{Column, Table};
use super::cells::Cells;
use super::dialect::Dialect;
use super::names::Meaning;
use super::reader::{Reader, Role};
use crate::error::{Result, listed, quoted};
use crate::formats::quantity::number;

impl Table {
    pub(super) fn new(path: &Path, dialect: &Dialect, cells: Cells, reader: Reader) -> Result<Self> {
        let column = |place: usize| {
            let heading = dialect.headings.get(place).cloned().unwrap_or_default();
            Column { meaning: Meaning::of(&heading), heading, constant: None, is_waived: false }
        };
        let columns = (0..cells.width).map(column).collect();
        let (path, header_line) = (path.to_owned(), dialect.header_line);
        let mut table = Self { path, header_line, columns, cells, reader, account: Arc::default() };
        table.note_rows("above the header", &dialect.rows_above);
        table.note_rows("marked as comments", &table.cells.commented_out);
        if let Some(title) =
            dialect.frequency_title.as_ref().filter(|_| table.reader.role != Role::Plain && !table.has("frequency_hz"))
        {
            table.note(format!(
                "the line {} above the table is not used; check that its frequency is the one meant",
                quoted(title)
            ));
        }
        table.keep_chosen_rows()?;
        table.ignore_columns()?;
        table.assign_columns()?;
        table.borrow_assignments();
        table.adopt_frequency();
        let options = &table.reader.options;
        if let Some((name, _)) = options.scales.iter().chain(&options.offsets).find(|(name, _)| !table.has(name)) {
            return Err(table.header_error(0, format!("there is no column {} to scale or offset", quoted(name))));
        }
        table.open_account();
        Ok(table)
    }

    fn note_rows(&self, which: &str, lines: &[usize]) {
        if !lines.is_empty() {
            self.note(format!("{} row(s) {which} were left out: line(s) {}", lines.len(), listed(lines)));
        }
    }

    /// The column with this number from 1, or the only one with this heading.
    fn called(&self, source: &str) -> Option<usize> {
        let numbered = source.parse::<usize>().ok().filter(|number| (1..=self.cells.width).contains(number));
        let lower = source.to_lowercase();
        let mut named = (0..self.cells.width).filter(|&place| self.columns[place].heading.to_lowercase() == lower);
        numbered.map(|number| number - 1).or(named.next().filter(|_| named.next().is_none()))
    }

    fn require_called(&self, option: &str, source: &str) -> Result<usize> {
        let cause = || format!("{option}: not exactly one column is called {}; found {}", quoted(source), self.found());
        self.called(source).ok_or_else(|| self.header_error(0, cause()))
    }

    /// An option that names no file may be meant for another of the command's tables.
    fn sought(&self, option: &str, source: &str, is_general: bool) -> Result<Option<usize>> {
        if !is_general {
            return self.require_called(option, source).map(Some);
        }
        let place = self.called(source);
        *self.reader.ledger().columns_found.entry(source.to_owned()).or_default() |= place.is_some();
        Ok(place)
    }

    fn keep_chosen_rows(&mut self) -> Result<()> {
        for (source, value) in self.reader.options.filters.clone() {
            let (place, all) = (self.require_called("--where", &source)?, self.len());
            let is_wanted = |cell: &str| {
                cell.to_lowercase() == value.to_lowercase()
                    || number(cell).is_some_and(|own| Some(own) == number(&value))
            };
            let rows: Vec<usize> = (0..all).filter(|&row| is_wanted(self.cell(row, place))).collect();
            if rows.is_empty() {
                return Err(self.header_error(place, format!("--where: no row has {} in this column", quoted(&value))));
            }
            self.cells = self.cells.only(&rows);
            self.columns[place].is_waived = true;
            self.note(format!(
                "{} of {all} rows have {} = {}, and only they were read",
                rows.len(),
                self.title(place),
                quoted(&value)
            ));
        }
        Ok(())
    }

    fn ignore_columns(&mut self) -> Result<()> {
        let general = self.reader.general().map(|general| general.ignored.clone()).unwrap_or_default();
        // A number means nothing in another table.
        let headings = general.iter().filter(|source| source.parse::<usize>().is_err());
        for source in self.reader.options.ignored.clone().iter().chain(headings) {
            if let Some(place) = self.sought("--ignore", source, general.contains(source))? {
                self.waive(place);
            }
        }
        Ok(())
    }

    fn waive(&mut self, place: usize) {
        (self.columns[place].meaning, self.columns[place].is_waived) = (Meaning::default(), true);
    }

    fn assign_columns(&mut self) -> Result<()> {
        let (options, mut assigned) = (self.reader.options.clone(), Vec::<(usize, &str)>::new());
        for pair @ (name, source) in &options.columns {
            let is_general = self.reader.general().is_some_and(|general| general.columns.contains(pair));
            let Some(place) = self.sought("--column", source, is_general)? else { continue };
            if let Some((_, other)) = assigned.iter().find(|(own, other)| *own == place && other != name) {
                let cause = format!(
                    "--column makes this both {} and {}; if one is of another table, write FILE:NAME=NUMBER",
                    quoted(other),
                    quoted(name)
                );
                return Err(self.header_error(place, cause));
            }
            let rivals: Vec<usize> = self.matches(name).filter(|&own| own != place).collect();
            rivals.into_iter().for_each(|rival| self.waive(rival));
            self.columns[place].meaning = Meaning::of(name);
            assigned.push((place, name));
        }
        for (name, value) in options.constants.iter().cloned() {
            self.matches(&name).collect::<Vec<_>>().into_iter().for_each(|rival| self.waive(rival));
            self.columns.push(Column {
                meaning: Meaning::of(&name),
                heading: name,
                constant: Some(value),
                is_waived: true,
            });
        }
        Ok(())
    }

    /// A `--column` that names no file also reaches other tables, where it takes nothing away: by number if there is no
    /// header, and by heading if the table lacks that column.
    fn borrow_assignments(&mut self) {
        let is_free = self.reader.role == Role::Auxiliary && self.reader.options.columns.is_empty();
        let general = self.reader.general().filter(|_| is_free).map(|general| general.columns.clone());
        let mut taken = Vec::new();
        for (name, source) in general.unwrap_or_default() {
            let applies = source.parse::<usize>().is_err() || !self.has_header();
            let Some(place) = self.called(&source).filter(|_| applies) else { continue };
            if self.matches(&name).all(|own| own == place) {
                self.columns[place].meaning = Meaning::of(&name);
                taken.push(format!("{name}={source}"));
                self.reader.ledger().columns_found.insert(source, true);
            }
        }
        if !taken.is_empty() {
            self.note(format!("it was read with --column {}", taken.join(", ")));
        }
    }

    /// Rows of several frequencies must not be mixed because the column has an analyser's own name for it.
    fn adopt_frequency(&mut self) {
        if self.has("frequency_hz") {
            return;
        }
        let those = |is: fn(&Meaning) -> bool| {
            (0..self.cells.width).filter(|&place| is(&self.columns[place].meaning)).collect::<Vec<_>>()
        };
        match (&those(Meaning::is_like_the_frequency)[..], &those(Meaning::is_in_hertz)[..]) {
            (&[place], _) => {
                self.note(format!("the column {} was taken as the frequency", self.title(place)));
                self.columns[place].meaning.name = Meaning::of("frequency").name;
            }
            (_, &[place]) if self.reader.role != Role::Plain => {
                let option = self.assignment(&self.with_likely_unit(place, "frequency_hz"), place + 1);
                self.note(format!("if {} is the test frequency, say {option}", self.title(place)));
            }
            _ => {}
        }
    }
}
