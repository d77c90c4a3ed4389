//! `phasecal plan`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::{ErrorOptions, MethodOptions};
use super::table_options::TableOptions;
use super::units::degrees;
use crate::tasks::Plan;

/// Write the table of states for a rig that runs by itself; `solve` takes its readings back
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal plan array.toml --method coded --out plan\n  \
    (run plan/plan.csv, and save step,power_dbm as plan/readings.csv)\n  phasecal solve array.toml plan/readings.csv --out unit-17")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// An earlier channels.csv, from which to set REV's level or choose MTE's reference
    #[arg(long, value_name = "CHANNELS")]
    prior: Option<PathBuf>,
    /// MTE: the reference channel, which must be alive [default: the strongest]
    #[arg(long, value_name = "CHANNEL")]
    reference: Option<usize>,
    /// Dynamic: take the samples needed for this rms phase uncertainty, given errors of 2° and 0.2 dB unless told
    #[arg(long, value_name = "DEG", value_parser = degrees, conflicts_with = "readings")]
    target_deg: Option<f64>,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    errors: ErrorOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { prior, reference, target_deg, errors: ErrorOptions { error_deg, error_db }, .. } = self;
        let (array, measuring) = (front.array(self.array), self.method.into());
        front.run(self.table, Plan { array, measuring, prior, reference, target_deg, error_deg, error_db })
    }
}
