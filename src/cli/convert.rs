//! `phasecal convert`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::table_options::TableOptions;
use super::units::hertz;
use crate::tasks::Convert;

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
    pub fn run(self, front: Front) -> Ran {
        front.run(self.table, Convert { file: self.file, frequency_hz: self.frequency_hz, number: self.number })
    }
}
