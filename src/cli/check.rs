//! `phasecal check`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::BenchOptions;
use super::table_options::TableOptions;
use crate::tasks::Check;

/// Try a bench before a long run: its noise, drift and speed, whether the codes take effect, and what it does to readings
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal check arrays/demo.toml --bench sim --out check-bench")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The most readings to take. More show the drift better; under 286 they show no more than noise, drift and speed
    /// [default: 500 to 790]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    #[command(flatten)]
    bench: BenchOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let (array, bench) = (front.array(self.array), front.bench(self.bench));
        front.run(self.table, Check { array, bench, readings: self.readings })
    }
}
