//! `phasecal recheck`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::LiveOptions;
use super::table_options::TableOptions;
use crate::tasks::Recheck;

/// Name the few channels that have changed since a calibration, from well under one complex reading a channel
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal calibrate arrays/demo.toml --bench sim --method walsh --out healthy\n  \
    phasecal recheck arrays/demo.toml --bench sim --baseline healthy/channels.csv --out today")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The channels.csv of the calibration, or its folder
    #[arg(long, value_name = "CHANNELS")]
    baseline: PathBuf,
    /// The readings at one frequency; more show smaller changes, and more of them [default: 0.3 a channel, at least 60]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    live: LiveOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { baseline, readings, seed, .. } = self;
        let (array, live, bench) = (front.array(self.array), self.live.live(), front.bench(self.live.bench));
        front.run(self.table, Recheck { array, bench, baseline, live, readings, seed })
    }
}
