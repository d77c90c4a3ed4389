//! What the tables of one command share: the user's options for each, and the accounts of them all.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::account::Account;
use super::options::{Options, is_named};
use crate::array::Condition;
use crate::error::{Error, Result, misuse, quoted};
use crate::formats::columns::Columns;
use crate::formats::origin::Origin;
use crate::formats::text;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Role {
    /// The command's data file, which options without a file's name are about.
    #[default]
    Main,
    Auxiliary,
    /// A table that no option reaches: one that we made, or a part of another format.
    Plain,
}

/// What has been read so far.
#[derive(Default)]
pub(super) struct Ledger {
    notes: Vec<String>,
    pub accounts: Vec<Arc<Account>>,
    /// Of the files that options name.
    files_found: BTreeSet<String>,
    /// The headings and numbers in options that name no file, and whether any table has such a column.
    pub columns_found: BTreeMap<String, bool>,
    pub has_main_table: bool,
    condition: Condition,
}

#[derive(Clone, Default)]
pub struct Reader {
    /// For the table in hand, those that name it. For the main one, also those that name no file.
    pub options: Options,
    pub(super) role: Role,
    /// By the file that they name, or under the empty name.
    given: Arc<BTreeMap<String, Options>>,
    /// Tables in memory, which stand in for the files of these names.
    held: Arc<BTreeMap<PathBuf, Columns>>,
    /// Of those of them that are earlier results.
    pub origins: Arc<BTreeMap<PathBuf, Origin>>,
    ledger: Arc<Mutex<Ledger>>,
}

impl Reader {
    pub fn new(given: BTreeMap<String, Options>) -> Self {
        Self { given: Arc::new(given), ..Self::default() }
    }

    pub fn holding(self, held: BTreeMap<PathBuf, Columns>) -> Self {
        Self { held: Arc::new(held), ..self }
    }

    pub fn with_origins(self, origins: BTreeMap<PathBuf, Origin>) -> Self {
        Self { origins: Arc::new(origins), ..self }
    }

    pub fn held(&self, path: &Path) -> Option<&Columns> {
        self.held.get(path)
    }

    pub fn has_file(&self, path: &Path) -> bool {
        self.held(path).is_some() || path.is_file()
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The options that name no file.
    pub(super) fn general(&self) -> Option<&Options> {
        self.given.get("").filter(|_| self.role != Role::Plain)
    }

    /// What the command's result holds for, as far as the user or its data has said. Further tables must suit it.
    pub fn condition(&self) -> Condition {
        self.ledger().condition.clone()
    }

    /// Adds to it what it leaves open.
    pub fn adopt(&self, condition: &Condition) {
        let own = &mut self.ledger().condition;
        *own = own.or(condition);
    }

    pub fn note(&self, note: String) {
        let notes = &mut self.ledger().notes;
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    /// Once every table is read: what the user should be told of them. Fails if an unused column could have changed the
    /// result, or if an option reached nothing.
    pub fn account(&self) -> Result<Vec<String>> {
        let ledger = self.ledger();
        if let Some(name) = self.given.keys().find(|name| !name.is_empty() && !ledger.files_found.contains(*name)) {
            misuse!("an option names the file {}, and this command read none of that name", quoted(name));
        }
        if let Some((source, _)) = ledger.columns_found.iter().find(|(_, found)| !**found) {
            return Err(Error::Input(format!(
                "--column or --ignore: not exactly one column is called {}",
                quoted(source)
            )));
        }
        let mut notes = ledger.notes.clone();
        let is_idle = |general: &Options| {
            general.changes_values()
                || general.columns.iter().any(|(_, source)| !ledger.columns_found.contains_key(source))
        };
        if !ledger.has_main_table && self.given.get("").is_some_and(is_idle) {
            notes.push(
                "an option for the data file had no effect; for another table, put FILE: before its value".into(),
            );
        }
        for account in &ledger.accounts {
            notes.extend(account.close()?.filter(|note| !notes.contains(note)));
        }
        Ok(notes)
    }

    pub fn plain(&self) -> Self {
        Self { role: Role::Plain, options: Options::default(), ..self.clone() }
    }

    /// For files other than the command's main data.
    pub fn for_others(&self) -> Self {
        Self { role: Role::Auxiliary, ..self.plain() }
    }

    /// With the options for this file.
    pub fn for_file(&self, path: &Path) -> Self {
        let mut options = match (self.general(), self.role) {
            (Some(general), Role::Main) => general.clone(),
            (general, _) => Options { encoding: general.and_then(|general| general.encoding), ..Options::default() },
        };
        for (name, own) in self.given.iter().filter(|(name, _)| !name.is_empty() && is_named(path, name)) {
            self.ledger().files_found.insert(name.clone());
            options = options.with(own);
        }
        Self { options, ..self.clone() }
    }

    /// Says so if the code page had to be guessed.
    pub fn decode(&self, bytes: Vec<u8>, path: &Path) -> Result<String> {
        let (text, guess) = text::decode(bytes, self.options.encoding, path)?;
        if let Some(guess) = guess {
            let path = path.display();
            self.note(format!("{path} is not UTF-8, and was read as {guess}; --encoding NAME gives another code page"));
        }
        Ok(text)
    }

    /// What stands before an option's value to make it reach this file.
    pub fn scope(&self, path: &Path) -> String {
        match self.role {
            Role::Auxiliary => format!("{}:", path.file_name().unwrap_or_default().to_string_lossy().escape_debug()),
            _ => String::new(),
        }
    }
}
