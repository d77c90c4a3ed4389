//! `phasecal compare`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::table_options::TableOptions;
use super::units::{decibels, degrees, hertz};
use crate::tasks::Compare;

/// Compare two patterns by level and by sector
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal pattern array.toml --directions scan/far_field.csv --out design\n  \
    phasecal compare design/pattern.csv scan/far_field.csv --out compared")]
pub struct Arguments {
    /// A table of theta_deg,phi_deg or of azimuth_deg,elevation_deg, with amplitude_db
    reference: PathBuf,
    /// Another at the same directions
    other: PathBuf,
    /// Where the bands of the reference's level end, under its peak
    #[arg(long, value_name = "DB,…", value_parser = decibels, value_delimiter = ',', allow_hyphen_values = true,
        default_value = "3,10,20,30,40,50")]
    levels_db: Vec<f64>,
    /// Where the sectors end, counted from the reference's peak
    #[arg(long, value_name = "DEG,…", value_parser = degrees, value_delimiter = ',', default_value = "10,30,60,90,180")]
    sectors_deg: Vec<f64>,
    /// In files with several frequencies, the one to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, front: Front) -> Ran {
        let Self { reference, other, levels_db, sectors_deg, frequency_hz, table } = self;
        front.run(table, Compare { reference, other, levels_db, sectors_deg, frequency_hz })
    }
}
