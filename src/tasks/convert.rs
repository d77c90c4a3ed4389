//! Reads an instrument's or a field solver's file as a plain table.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{Context, Task, require_frequencies};
use crate::error::{Result, misuse};
use crate::formats::columns::Columns;
use crate::formats::directions::angle_columns;
use crate::formats::network::Network;
use crate::formats::table::Reader;
use crate::formats::{far_field, patterns};
use crate::math::db_to_power;

/// Reads an instrument's or a field solver's file as a plain table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Convert {
    /// The file.
    pub file: PathBuf,
    /// In a file with several patterns, the frequency to take.
    pub frequency_hz: Option<f64>,
    /// In a file with several patterns, the one to take, counted from 1.
    pub number: Option<usize>,
}

/// What a file holds; its table is among the result's.
#[derive(Serialize)]
pub struct Converted {
    #[serde(flatten)]
    pub(crate) kind: Kind,
    #[serde(skip)]
    pub(crate) file: PathBuf,
    #[serde(skip)]
    pub(crate) table: (&'static str, Columns),
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Kind {
    Pattern {
        peak_db: f64,
    },
    Network {
        parameters: Vec<String>,
        #[serde(skip)]
        frequencies_hz: Vec<f64>,
    },
}

impl Convert {
    /// Of a file with one pattern, or of a network.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), frequency_hz: None, number: None }
    }

    fn pattern(self, reader: &Reader) -> Result<Converted> {
        let mut sets = patterns::read(&self.file, true, || reader.table(&self.file))?;
        let place = match self.number {
            Some(number) if (1..=sets.len()).contains(&number) => number - 1,
            Some(_) => misuse!("--number must lie between 1 and {}", sets.len()),
            None => patterns::choose(&sets, self.frequency_hz, &self.file, reader)?,
        };
        let (frequency_hz, pattern) = sets.swap_remove(place);
        // Waves are summed once.
        let pattern = pattern.fields().map_or(pattern, patterns::Pattern::Fields);
        let (frequency_hz, levels) = (frequency_hz.or(self.frequency_hz), pattern.levels());
        let peak_db = levels.iter().map(|level| level.1).fold(f64::MIN, f64::max);
        let table = if let patterns::Pattern::Fields(samples) = &pattern {
            let are_valid = vec![true; samples.len()];
            ("far_field.csv", far_field::sample_columns(samples, are_valid, db_to_power(peak_db), frequency_hz))
        } else {
            let table = angle_columns(levels.iter().map(|level| level.0))
                .with_fixed("amplitude_db", levels.iter().map(|level| level.1 - peak_db))
                .with_fixed("frequency_hz", levels.iter().map(|_| frequency_hz));
            ("pattern.csv", table)
        };
        Ok(Converted { kind: Kind::Pattern { peak_db }, file: self.file, table })
    }

    fn network(self, reader: &Reader) -> Result<Converted> {
        let Network { frequencies_hz, parameters, .. } = Network::read(&self.file, reader)?;
        let table = Columns::joined(parameters.iter().map(|(name, values)| {
            Columns::new()
                .with_texts("parameter", values.iter().map(|_| name))
                .with_numbers("frequency_hz", frequencies_hz.iter().copied())
                .with_numbers("re", values.iter().map(|value| value.re))
                .with_numbers("im", values.iter().map(|value| value.im))
        }));
        let parameters = parameters.into_iter().map(|(name, _)| name).collect();
        Ok(Converted {
            kind: Kind::Network { parameters, frequencies_hz },
            file: self.file,
            table: ("network.csv", table),
        })
    }
}

impl Task for Convert {
    type Outcome = Converted;
    const COMMAND: &'static str = "convert";

    fn perform(self, context: &mut Context) -> Result<Converted> {
        context.keep_apart("the table")?;
        require_frequencies(&self.frequency_hz)?;
        let converted = if patterns::is_of_a_solver(&self.file) {
            self.pattern(&context.reader)?
        } else {
            self.network(&context.reader)?
        };
        context.account().map(|()| converted)
    }
}
