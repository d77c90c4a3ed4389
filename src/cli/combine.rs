//! `phasecal combine`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::FaultOptions;
use super::table_options::TableOptions;
use super::units::{degrees, nanoseconds};
use crate::tasks::Combine;

/// Make one result of runs at several probe positions, which averages echoes down and shows a misplaced probe
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal combine at-300 at-365 at-440 at-545 at-660 at-800 --out unit-17\n  \
    phasecal combine upright upside-down --turned-deg 0,180 --out unit-17\n  \
    phasecal combine band --gate-ns 2 --out gated")]
pub struct Arguments {
    /// The folders of the runs, each made with its probe's position in the array file
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// The array file; its probe's position is not used [default: the array in the first journal]
    #[arg(long, value_name = "ARRAY")]
    array: Option<PathBuf>,
    /// For each run, how far the array was turned about its normal, from its x towards its y
    #[arg(long, value_name = "DEG,…", value_parser = degrees, value_delimiter = ',', allow_hyphen_values = true)]
    turned_deg: Vec<f64>,
    /// Over a band: take out what arrives more than this after the direct path. One run is then enough
    #[arg(long, value_name = "NS", value_parser = nanoseconds)]
    gate_ns: Option<f64>,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { runs, turned_deg, gate_ns, .. } = self;
        let array = self.array.map(|path| front.array(path));
        let held = std::mem::take(&mut front.given.runs);
        front.run(self.table, Combine { runs, held, array, turned_deg, gate_ns, judging: self.faults.into() })
    }
}
