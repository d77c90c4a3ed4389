//! How each outcome is shown: its files, its lines for the terminal, and its report.

mod beams;
mod calibrated;
mod check;
mod combine;
mod compare;
mod conditions;
pub mod description;
mod diagnosed;
mod digital;
mod dynamic;
mod element;
mod export;
mod findings;
mod nearfield;
mod pattern;
mod plain;
mod rechecked;
mod reflected;
mod words;

use std::any::Any;
use std::borrow::Cow;
use std::io::{self, Write};

use self::description::Description;
use crate::array::ArrayModel;
use crate::error::Error;
use crate::formats::columns::Columns;
use crate::tasks::UnderCondition;

pub type Writer<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

pub enum Content<'a> {
    Table(Cow<'a, Columns>),
    Other(Writer<'a>),
}

impl<'a> Content<'a> {
    fn of_bytes(bytes: &'a [u8]) -> Self {
        Self::Other(Box::new(|out| out.write_all(bytes)))
    }
}

impl From<Columns> for Content<'_> {
    fn from(table: Columns) -> Self {
        Self::Table(Cow::Owned(table))
    }
}

impl<'a> From<&'a Columns> for Content<'a> {
    fn from(table: &'a Columns) -> Self {
        Self::Table(Cow::Borrowed(table))
    }
}

/// By name, in the order in which they are written.
pub type Files<'a> = Vec<(&'static str, Content<'a>)>;

/// An outcome's keys of summary.json.
pub trait Keys {
    fn keys(&self) -> serde_json::Value;
}

impl<T: serde::Serialize> Keys for T {
    fn keys(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

pub trait Outcome: Keys + Any + Send + Sync {
    fn describe(&self, text: &mut Description);

    fn array(&self) -> Option<&ArrayModel> {
        None
    }

    /// All but the summary and the report.
    fn files(&self) -> Files<'_> {
        Vec::new()
    }

    fn tables(&self) -> Vec<(&'static str, Cow<'_, Columns>)> {
        let table = |(name, content)| if let Content::Table(table) = content { Some((name, table)) } else { None };
        self.files().into_iter().filter_map(table).collect()
    }

    /// Results that each have a folder of their own.
    fn parts(&self) -> &[UnderCondition] {
        &[]
    }

    fn is_outside_limits(&self) -> bool {
        false
    }

    /// Whether it takes the place of all that an earlier calibration left in the folder.
    fn supersedes(&self) -> bool {
        false
    }

    /// For an outcome that is written, and yet is a failure.
    fn refusal(&self) -> Option<Error> {
        None
    }
}
