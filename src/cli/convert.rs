//! `phasecal convert`

use std::path::PathBuf;

use super::options::hertz;
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::error::{Result, gigahertz, listed, misuse};
use crate::formats::columns::Columns;
use crate::formats::directions::angle_columns;
use crate::formats::far_field;
use crate::formats::network::Network;
use crate::formats::output::Output;
use crate::formats::patterns;
use crate::math::db_to_power;

/// Show how an instrument's or a field solver's file is read, as a plain table
#[derive(clap::Args)]
#[command(
    after_help = "Touchstone and Keysight CSV become network.csv, and patterns become far_field.csv, or pattern.csv if they have no phase.\n\nExample:\n  phasecal convert code_12.s2p --out table"
)]
pub struct Arguments {
    /// The file
    file: PathBuf,
    /// In a file with several patterns, the frequency to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    /// In a file with several patterns, the one to take, counted from 1
    #[arg(long, value_name = "N")]
    number: Option<usize>,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    fn pattern(&self, output: &mut Output) -> Result<Summary> {
        let (reader, mut summary) = (self.table.reader(), Summary::new("convert"));
        let mut sets = patterns::read(&self.file, true, || reader.table(&self.file))?;
        let place = match self.number {
            Some(number) if !(1..=sets.len()).contains(&number) => {
                misuse!("--number must lie between 1 and {}", sets.len())
            }
            Some(number) => number - 1,
            None => patterns::choose(&sets, self.frequency_hz, &self.file, &reader)?,
        };
        let (frequency_hz, pattern) = sets.swap_remove(place);
        // Waves are summed once.
        let pattern = pattern.fields().map_or(pattern, patterns::Pattern::Fields);
        let (frequency_hz, levels) = (frequency_hz.or(self.frequency_hz), pattern.levels());
        let peak_db = levels.iter().map(|level| level.1).fold(f64::MIN, f64::max);
        match &pattern {
            patterns::Pattern::Fields(samples) => {
                let table =
                    far_field::sample_columns(samples, vec![true; samples.len()], db_to_power(peak_db), frequency_hz);
                output.stage_table("far_field.csv", &table)?
            }
            _ => {
                let table = angle_columns(levels.iter().map(|level| level.0))
                    .with_fixed("amplitude_db", levels.iter().map(|level| level.1 - peak_db))
                    .with_fixed("frequency_hz", levels.iter().map(|_| frequency_hz));
                output.stage_table("pattern.csv", &table)?
            }
        }
        summary.title = self.file.display().to_string();
        summary.line("Pattern", format!("{} directions, the strongest at {peak_db:.2} dB", levels.len()));
        summary.set("peak_db", peak_db);
        summary.warnings.extend(reader.account()?);
        Ok(summary)
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        if patterns::is_of_a_solver(&self.file) {
            return self.pattern(output);
        }
        let reader = self.table.reader();
        let network = Network::read(&self.file, &reader)?;
        let table = Columns::joined(network.parameters.iter().map(|(name, values)| {
            Columns::new()
                .with_texts("parameter", values.iter().map(|_| name))
                .with_numbers("frequency_hz", network.frequencies_hz.iter().copied())
                .with_numbers("re", values.iter().map(|value| value.re))
                .with_numbers("im", values.iter().map(|value| value.im))
        }));
        output.stage_table("network.csv", &table)?;
        let (mut summary, names) =
            (Summary::new("convert"), network.parameters.iter().map(|(name, _)| name).collect::<Vec<_>>());
        let [first, last] = [network.frequencies_hz.first(), network.frequencies_hz.last()]
            .map(|end| gigahertz(end.copied().unwrap_or(0.0)));
        summary.title = self.file.display().to_string();
        summary.line("Frequencies", format!("{} from {first} to {last}", network.frequencies_hz.len()));
        summary.line("Parameters", listed(&names));
        summary.set("parameters", names);
        summary.warnings = reader.account()?;
        Ok(summary)
    }
}
