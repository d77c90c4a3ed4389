//! `phasecal diagnose`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::FaultOptions;
use super::table_options::TableOptions;
use crate::tasks::Diagnose;

/// Name the dead, weak and mis-phased channels, half-rows and modules of an array that should be aligned
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal diagnose arrays/demo.toml check/channels.csv --out diagnosis\n  \
    phasecal diagnose arrays/demo.toml today/channels.csv --baseline factory/channels.csv --out changes")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The measured channels: a table, or a folder of results
    channels: PathBuf,
    /// Compare with these earlier channels, not with the design; the array then need not be aligned
    #[arg(long, value_name = "CHANNELS")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let (array, judging) = (front.array(self.array), self.faults.into());
        front.run(self.table, Diagnose { array, channels: self.channels, baseline: self.baseline, judging })
    }
}
