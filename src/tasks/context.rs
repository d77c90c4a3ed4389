//! What every task is given besides its request.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::array::{Array, ArrayModel};
use crate::bench::Interrupt;
use crate::error::{Error, Result, misuse};
use crate::fit::Effect;
use crate::formats::output::Output;
use crate::formats::quantity::checked_frequency;
use crate::formats::read_array;
use crate::formats::table::Reader;
use crate::procedure::Observer;

/// A request that a [`Runner`](crate::Runner) can run. Only this crate implements it.
pub trait Task {
    /// What it gives.
    type Outcome;
    #[doc(hidden)]
    const COMMAND: &'static str;
    #[doc(hidden)]
    fn perform(self, context: &mut Context) -> Result<Self::Outcome>;
}

/// The array of a request. Paths and [`Array`]s convert to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ArraySource {
    /// An array file.
    File(PathBuf),
    /// An array that has been read.
    Given(Box<Array>),
}

impl<T: AsRef<Path>> From<T> for ArraySource {
    fn from(path: T) -> Self {
        Self::File(path.as_ref().to_owned())
    }
}

impl From<&Array> for ArraySource {
    fn from(array: &Array) -> Self {
        Self::Given(Box::new(array.clone()))
    }
}

pub struct Context<'a> {
    pub command: &'static str,
    pub reader: Reader,
    pub output: Option<Output>,
    pub unit: Option<String>,
    pub observer: Box<dyn Observer + 'a>,
    pub interrupt: Interrupt,
    pub warnings: Vec<String>,
    /// Set when a run has ended without a result: what was learnt of its bench.
    pub effects_of_failure: Option<Vec<Effect>>,
}

impl Context<'_> {
    pub fn array(&self, source: &ArraySource) -> Result<ArrayModel> {
        match source {
            ArraySource::File(path) => read_array(path, &self.reader),
            ArraySource::Given(array) => Ok(array.0.clone()),
        }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Once every table is read: takes the notes on them among the warnings.
    pub fn account(&mut self) -> Result<()> {
        self.warnings.extend(self.reader.account()?);
        Ok(())
    }

    /// `what` must not be written among the results of a calibration.
    pub fn keep_apart(&self, what: &str) -> Result<()> {
        self.output.iter().try_for_each(|output| output.refuse_to_mix(what))
    }

    pub fn has_journal(&self) -> bool {
        self.output.as_ref().is_some_and(Output::has_journal)
    }

    /// Refuses to write `result` over one of the inputs.
    pub fn protect<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>, result: &str) -> Result<()> {
        self.output.as_ref().map_or(Ok(()), |output| output.protect(inputs, result))
    }

    /// A run that ends here without a result leaves a summary that says so.
    pub fn conclude<T>(&mut self, result: Result<T>, effects: Vec<Effect>) -> Result<T> {
        if matches!(result, Err(Error::Refused(_) | Error::Bench(_) | Error::Interrupted)) {
            self.effects_of_failure = Some(effects);
        }
        result
    }
}

/// The lengths, levels and angles that any request may hold.
pub const LENGTHS_MM: RangeInclusive<f64> = -1e9..=1e9;
pub const LEVELS_DB: RangeInclusive<f64> = -1000.0..=290.0;
pub const TIMES_S: RangeInclusive<f64> = 1e-9..=1e6;
pub const ANGLES_DEG: RangeInclusive<f64> = -1e6..=1e6;

pub fn require(option: &str, values: impl IntoIterator<Item = f64>, range: RangeInclusive<f64>) -> Result<()> {
    if !values.into_iter().all(|value| range.contains(&value)) {
        misuse!("--{option} must lie between {} and {}", range.start(), range.end());
    }
    Ok(())
}

pub fn require_frequencies<'a>(frequencies_hz: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    frequencies_hz.into_iter().try_for_each(|&own_hz| checked_frequency(own_hz).map(drop)).map_err(Error::Usage)
}

/// Of a list by frequency, the entry that summaries and figures show.
pub fn middle<T>(by_frequency: &[T]) -> &T {
    &by_frequency[by_frequency.len() / 2]
}
