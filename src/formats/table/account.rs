//! Accounts for every column of a table: it is used, or named in a note, or refused if it could change the result.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result, listed};

pub struct Entry {
    pub title: String,
    pub is_settled: AtomicBool,
    pub is_harmless: AtomicBool,
    /// Why the column may not stay unused.
    pub objection: Option<String>,
}

#[derive(Default)]
pub struct Account {
    pub path: PathBuf,
    pub header_line: usize,
    pub entries: Vec<Entry>,
}

impl Account {
    pub fn mark_used(&self, place: usize) {
        self.entries.get(place).inspect(|entry| entry.is_settled.store(true, Relaxed));
    }

    pub fn allow_unused(&self, place: usize) {
        self.entries.get(place).inspect(|entry| entry.is_harmless.store(true, Relaxed));
    }

    pub fn is_open(&self, place: usize) -> bool {
        self.entries.get(place).is_some_and(|entry| !entry.is_settled.load(Relaxed) && !entry.is_harmless.load(Relaxed))
    }

    /// The note on the unused columns, if there are any.
    pub fn close(&self) -> Result<Option<String>> {
        for (place, entry) in self.entries.iter().enumerate().filter(|(place, _)| self.is_open(*place)) {
            if let Some(objection) = &entry.objection {
                return Err(match self.header_line {
                    // A table in memory has no lines.
                    0 => Error::in_file(&self.path, objection),
                    line => Error::at(&self.path, line, place + 1, objection),
                });
            }
        }
        let unused: Vec<&str> = self
            .entries
            .iter()
            .filter(|entry| !entry.is_settled.load(Relaxed))
            .map(|entry| entry.title.as_str())
            .collect();
        Ok(match unused[..] {
            [] => None,
            [only] => Some(format!("{}: the column {only} is not used", self.path.display())),
            _ => Some(format!("{}: columns {} are not used", self.path.display(), listed(&unused))),
        })
    }
}
