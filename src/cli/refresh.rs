//! `phasecal refresh`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::FaultOptions;
use super::table_options::TableOptions;
use crate::tasks::Refresh;

/// Bring factory gains and constants up to date from pilot-signal readings, as after a module swap
#[derive(clap::Args)]
#[command(after_help = "The pilot readings are the channels.csv of `calibrate --pilot`.\n\nExample:\n  \
    phasecal refresh array.toml factory/channels.csv --stored-pilot old/channels.csv --pilot new/channels.csv")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The channels as measured over the air at the factory
    channels: PathBuf,
    /// The pilot reading that was taken with them
    #[arg(long, value_name = "CHANNELS")]
    stored_pilot: PathBuf,
    /// Today's pilot reading
    #[arg(long, value_name = "CHANNELS")]
    pilot: PathBuf,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { channels, stored_pilot, pilot, .. } = self;
        let array = front.array(self.array);
        front.run(self.table, Refresh { array, channels, stored_pilot, pilot, judging: self.faults.into() })
    }
}
