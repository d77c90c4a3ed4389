//! A table in memory. Every table of results is one, so that files and programs get the same columns.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::iter::repeat_n;
use std::path::Path;

use rayon::prelude::*;

use super::csv_out::{FORMAT_VERSION, Probability, Text};
use crate::array::{Condition, Gain};
use crate::error::{Error, Result, quoted};
use crate::math::{Complex64, Length, amplitude_to_db, decimal};

/// The last decimal of a table. An uncertainty is never rounded down to nothing.
pub const LEAST_SIGMA: f64 = 1e-5;

/// How a file shows the numbers of a column.
#[derive(Clone, Copy, Debug)]
pub enum Digits {
    FiveDecimals,
    /// As many as give the same number back.
    All,
    /// Eight, whatever the size.
    Scientific,
    Probability,
}

#[derive(Clone, Debug)]
pub enum Values {
    /// NaN stands for an empty cell.
    Numbers(Vec<f64>, Digits),
    Wholes(Vec<usize>),
    /// Ours, which need no quotes.
    Words(Vec<Cow<'static, str>>),
    /// A user's.
    Texts(Vec<String>),
}

impl Values {
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(values, _) => values.len(),
            Self::Wholes(values) => values.len(),
            Self::Words(values) => values.len(),
            Self::Texts(values) => values.len(),
        }
    }

    /// As the table reader takes a cell, with nothing rounded.
    pub fn push_exact(&self, row: usize, text: &mut String) {
        match self {
            Self::Numbers(values, _) if values[row].is_nan() => {}
            Self::Numbers(values, _) => _ = write!(text, "{:?}", values[row]),
            Self::Wholes(values) => _ = write!(text, "{}", values[row]),
            Self::Words(values) => text.push_str(&values[row]),
            Self::Texts(values) => text.push_str(&values[row]),
        }
    }

    /// Writing to memory cannot fail.
    fn push_cell(&self, row: usize, text: &mut Vec<u8>) {
        match self {
            Self::Numbers(values, _) if values[row].is_nan() => {}
            Self::Numbers(values, Digits::FiveDecimals) => decimal::push::<5>(text, values[row]),
            Self::Numbers(values, Digits::All) => _ = write!(text, "{}", values[row]),
            Self::Numbers(values, Digits::Scientific) => _ = write!(text, "{:.7e}", values[row]),
            Self::Numbers(values, Digits::Probability) => _ = write!(text, "{}", Probability(values[row])),
            Self::Wholes(values) => _ = write!(text, "{}", values[row]),
            Self::Words(values) => text.extend(values[row].bytes()),
            Self::Texts(values) => _ = write!(text, "{}", Text(&values[row])),
        }
    }
}

/// A table in memory: named columns of equal length.
#[derive(Clone, Debug, Default)]
pub struct Columns(pub(crate) Vec<(String, Values)>);

impl Columns {
    /// A table without columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column of numbers. `None` is an empty cell.
    pub fn with_numbers(self, name: &str, values: impl IntoIterator<Item: Into<Option<f64>>>) -> Self {
        self.with_digits(name, Digits::All, values)
    }

    /// Adds a column of text.
    pub fn with_texts(self, name: &str, values: impl IntoIterator<Item: Into<String>>) -> Self {
        self.with(name, Values::Texts(values.into_iter().map(Into::into).collect()))
    }

    /// The headings, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// The column of numbers with this heading, with `None` for empty cells.
    pub fn numbers(&self, name: &str) -> Option<Vec<Option<f64>>> {
        match self.get(name)? {
            Values::Numbers(values, _) => Some(values.iter().map(|&own| (!own.is_nan()).then_some(own)).collect()),
            Values::Wholes(values) => Some(values.iter().map(|&own| Some(own as f64)).collect()),
            _ => None,
        }
    }

    /// The column of text with this heading.
    pub fn texts(&self, name: &str) -> Option<Vec<&str>> {
        match self.get(name)? {
            Values::Words(values) => Some(values.iter().map(AsRef::as_ref).collect()),
            Values::Texts(values) => Some(values.iter().map(String::as_str).collect()),
            _ => None,
        }
    }

    fn get(&self, name: &str) -> Option<&Values> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, values)| values)
    }

    pub(crate) fn rows(&self) -> usize {
        self.0.first().map_or(0, |(_, values)| values.len())
    }

    /// Of a user's table.
    pub(crate) fn checked_rows(&self, name: &Path) -> Result<usize> {
        match self.0.iter().find(|(_, values)| values.len() != self.rows()) {
            Some((heading, values)) => {
                let first = format!("{} has {}", quoted(&self.0[0].0), self.rows());
                Err(Error::in_file(
                    name,
                    format!("the column {} has {} rows, and {first}", quoted(heading), values.len()),
                ))
            }
            None if self.rows() == 0 => Err(Error::in_file(name, "the table has no rows")),
            None => Ok(self.rows()),
        }
    }

    pub(crate) fn with(mut self, name: &str, values: Values) -> Self {
        self.0.push((name.to_owned(), values));
        self
    }

    pub(crate) fn with_digits(
        self,
        name: &str,
        digits: Digits,
        values: impl IntoIterator<Item: Into<Option<f64>>>,
    ) -> Self {
        let values = values.into_iter().map(|value| value.into().unwrap_or(f64::NAN));
        self.with(name, Values::Numbers(values.collect(), digits))
    }

    /// To five decimals. What is not finite gives an empty cell.
    pub(crate) fn with_fixed(self, name: &str, values: impl IntoIterator<Item: Into<Option<f64>>>) -> Self {
        let finite = values.into_iter().map(|value| value.into().filter(|value| value.is_finite()));
        self.with_digits(name, Digits::FiveDecimals, finite)
    }

    pub(crate) fn with_wholes(self, name: &str, values: impl IntoIterator<Item: Into<usize>>) -> Self {
        self.with(name, Values::Wholes(values.into_iter().map(Into::into).collect()))
    }

    pub(crate) fn with_words(self, name: &str, values: impl IntoIterator<Item: Into<Cow<'static, str>>>) -> Self {
        self.with(name, Values::Words(values.into_iter().map(Into::into).collect()))
    }

    /// `re` and `im` after the prefix.
    pub(crate) fn with_complex(self, prefix: &str, values: impl IntoIterator<Item = Complex64>) -> Self {
        let (re, im): (Vec<f64>, Vec<f64>) = values.into_iter().map(|value| (value.re, value.im)).unzip();
        self.with(&format!("{prefix}re"), Values::Numbers(re, Digits::Scientific))
            .with(&format!("{prefix}im"), Values::Numbers(im, Digits::Scientific))
    }

    /// Amplitude and phase, and their sigmas.
    pub(crate) fn with_polar(self, gains: impl Iterator<Item = Option<Gain>> + Clone) -> Self {
        let each = |part: fn(Gain) -> f64| gains.clone().map(move |gain| gain.map(part));
        self.with_fixed("amplitude_db", each(|gain| amplitude_to_db(gain.value.length())))
            .with_fixed("phase_deg", each(|gain| gain.value.arg().to_degrees()))
            .with_fixed("sigma_db", each(|gain| gain.sigma_db().max(LEAST_SIGMA)))
            .with_fixed("sigma_deg", each(|gain| gain.sigma_deg().max(LEAST_SIGMA)))
    }

    /// A row for each channel, at one frequency.
    pub(crate) fn of_channels(count: usize, frequency_hz: f64) -> Self {
        Self::new().with_wholes("channel", 0..count).with_numbers("frequency_hz", repeat_n(frequency_hz, count))
    }

    /// For tables that phasecal reads back.
    pub(crate) fn with_version(self) -> Self {
        let rows = self.rows();
        self.with_wholes("format_version", repeat_n(FORMAT_VERSION, rows))
    }

    /// A column for each thing that the condition states.
    pub(crate) fn with_condition(mut self, condition: &Condition) -> Self {
        let rows = self.rows();
        for (name, word) in [("mode", &condition.mode), ("polarisation", &condition.polarisation)] {
            self.0.extend(word.iter().map(|word| (name.to_owned(), Values::Texts(vec![word.clone(); rows]))));
        }
        match condition.temperature_c {
            Some(celsius) => self.with_numbers("temperature_c", repeat_n(celsius, rows)),
            None => self,
        }
    }

    /// Adds the rows of a table with the same columns.
    pub(crate) fn append(&mut self, other: Self) {
        if self.0.is_empty() {
            return *self = other;
        }
        for ((_, own), (_, more)) in self.0.iter_mut().zip(other.0) {
            match (own, more) {
                (Values::Numbers(own, _), Values::Numbers(more, _)) => own.extend(more),
                (Values::Wholes(own), Values::Wholes(more)) => own.extend(more),
                (Values::Words(own), Values::Words(more)) => own.extend(more),
                (Values::Texts(own), Values::Texts(more)) => own.extend(more),
                _ => unreachable!("the parts of a table come from one function"),
            }
        }
    }

    pub(crate) fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::new();
        parts.into_iter().for_each(|part| all.append(part));
        all
    }

    pub(crate) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        const ROWS_PER_TASK: usize = 1024;
        const ROWS_PER_BATCH: usize = 32 * ROWS_PER_TASK;
        let lines = |first: usize| {
            let mut text = Vec::new();
            for row in first..self.rows().min(first + ROWS_PER_TASK) {
                for (place, (_, values)) in self.0.iter().enumerate() {
                    values.push_cell(row, &mut text);
                    text.push(if place + 1 == self.0.len() { b'\n' } else { b',' });
                }
            }
            text
        };
        writeln!(out, "{}", self.names().collect::<Vec<_>>().join(","))?;
        for first in (0..self.rows()).step_by(ROWS_PER_BATCH) {
            let batch = (first..self.rows().min(first + ROWS_PER_BATCH)).into_par_iter().step_by(ROWS_PER_TASK);
            batch.map(lines).collect::<Vec<_>>().iter().try_for_each(|part| out.write_all(part))?;
        }
        Ok(())
    }

    pub(crate) fn to_csv(&self) -> Vec<u8> {
        let mut text = Vec::new();
        // Writing to memory cannot fail.
        let _ = self.write_csv(&mut text);
        text
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_short_and_never_nan() {
        let values = [0.0, -1e-9, 12.0, -0.00012, 100.5, 9.999_996, 9.4e9, f64::NAN, f64::INFINITY];
        let text = super::Columns::new().with_fixed("x", values).to_csv();
        assert_eq!(String::from_utf8(text).unwrap(), "x\n0\n0\n12\n-0.00012\n100.5\n10\n9400000000\n\n\n");
    }
}
