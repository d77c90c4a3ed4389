//! `phasecal element-pattern`

use std::path::PathBuf;

use super::directions::DirectionOptions;
use super::front::{Front, Ran};
use super::options::FrequencyOption;
use super::table_options::TableOptions;
use crate::tasks::Element;

/// Work out the embedded element pattern from each channel's level at two distances
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal element-pattern array.toml far/harmonics.csv near/harmonics.csv --out element"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// One or two tables of channel,distance_mm,amplitude_db, with the probe on the axis
    #[arg(required = true, num_args = 1..=2)]
    harmonics: Vec<PathBuf>,
    /// The probe's pattern, as theta_deg,amplitude_db [default: the array file's]
    #[arg(long, value_name = "FILE")]
    probe_pattern: Option<PathBuf>,
    #[command(flatten)]
    frequency: FrequencyOption,
    #[command(flatten)]
    directions: DirectionOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { harmonics, probe_pattern, frequency: FrequencyOption { frequency_hz }, .. } = self;
        let (array, directions) = (front.array(self.array), self.directions.into());
        front.run(self.table, Element { array, harmonics, probe_pattern, frequency_hz, directions })
    }
}
