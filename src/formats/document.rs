//! TOML files, with errors that name the line and column of a key.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::{DeserializeOwned, Deserializer, Error as _};
use toml::de::DeTable;

use super::quantity::{checked_frequency, in_unit};
use crate::error::{Error, Result};

/// Of array, simulator, bench and limits files. The key `version` may be left out.
const VERSION: i64 = 1;
pub const LARGEST_DOCUMENT_MB: u64 = 5;
const BACKSLASHES: &str = "a path with backslashes needs single quotes, or forward slashes instead";

/// The dotted key of a path in which TOML took a backslash for an escape, as in "tables\new.csv".
fn mangled_path(table: &toml::Table) -> Option<String> {
    table.iter().find_map(|(key, value)| match value {
        toml::Value::Table(inner) => Some(format!("{key}.{}", mangled_path(inner)?)),
        toml::Value::String(text) if key.ends_with("_table") || text.starts_with("exec:") => {
            text.contains(['\n', '\t', '\r', '\x08', '\x0c']).then(|| key.clone())
        }
        _ => None,
    })
}

pub struct Document {
    pub path: PathBuf,
    text: String,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(path, super::text::read_text(path, LARGEST_DOCUMENT_MB)?))
    }

    pub fn new(path: &Path, text: String) -> Self {
        Self { path: path.to_owned(), text }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let described = |error: toml::de::Error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = self.text.lines().nth(self.place(offset).0 - 1).unwrap_or("").trim();
            let shown = if offset > 0 && !line.is_empty() {
                format!(" (in {})", crate::error::quoted(line))
            } else {
                String::new()
            };
            let cure = if line.contains('\\') && line.contains('"') {
                format!("; {BACKSLASHES}")
            } else if error.message().ends_with("expected a sequence") {
                "; a list goes in square brackets, even with one entry".into()
            } else {
                String::new()
            };
            self.at(offset, format!("{}{shown}{cure}", error.message().replace("field", "key")))
        };
        let root = self.text.parse::<toml::Table>().map_err(described)?;
        let version = root.get("version").and_then(toml::Value::as_integer);
        if let Some(version) = version.filter(|&version| version != VERSION) {
            return Err(self.error("version", format!("is {version}, and this phasecal reads version {VERSION}")));
        }
        if let Some(key) = mangled_path(&root) {
            return Err(self.error(&key, format!("holds a line feed, a tab or the like; {BACKSLASHES}")));
        }
        toml::from_str(&self.text).map_err(described)
    }

    fn place(&self, offset: usize) -> (usize, usize) {
        let before = self.text.get(..offset).unwrap_or("");
        (before.matches('\n').count() + 1, before.chars().rev().take_while(|&letter| letter != '\n').count() + 1)
    }

    fn at(&self, offset: usize, cause: String) -> Error {
        let (line, column) = self.place(offset);
        Error::at(&self.path, line, column, cause)
    }

    /// An error at a dotted key, or at the nearest table that holds it.
    pub fn error(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        let root = DeTable::parse(&self.text).ok();
        let (mut table, mut offset) = (root.as_ref().map(|root| root.get_ref()), 0);
        for part in key.split('.') {
            let entry = table.and_then(|table| table.iter().find(|(name, _)| name.get_ref() == part));
            offset = entry.map_or(offset, |(name, _)| name.span().start);
            table = entry.and_then(|(_, value)| value.get_ref().as_table());
        }
        self.at(offset, format!("{key} {cause}"))
    }

    /// A path given in the file, which is relative to the file.
    pub fn beside(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }
}

fn quantity<'de, D: Deserializer<'de>>(deserializer: D, unit: &str) -> std::result::Result<f64, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::Float(value) if value.abs() < 1e15 => Ok(value),
        toml::Value::Integer(value) => Ok(value as f64),
        toml::Value::String(text) => in_unit(&text, unit).map_err(D::Error::custom),
        _ => Err(D::Error::custom("expected a finite number, or text such as \"9.4GHz\" or \"1.6cm\"")),
    }
}

/// A number, or text with a unit.
#[derive(Clone, Copy, Debug)]
pub struct Hertz(pub f64);

impl<'de> Deserialize<'de> for Hertz {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        checked_frequency(quantity(deserializer, "hz")?).map(Self).map_err(D::Error::custom)
    }
}

/// A number, or text with a unit.
#[derive(Clone, Copy, Debug)]
pub struct Millimetres(pub f64);

impl<'de> Deserialize<'de> for Millimetres {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        quantity(deserializer, "mm").map(Self)
    }
}
