//! `phasecal reflections` and `phasecal coupling`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::LiveOptions;
use super::table_options::TableOptions;
use crate::tasks::Reflect;

#[derive(clap::Args)]
struct Common {
    /// The array file
    array: PathBuf,
    /// The most readings at one frequency [default: about 18 for each result, or 36 in small arrays]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    table: TableOptions,
}

/// Find breaks and added loss from the signal that the aperture reflects, without a probe
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal reflections arrays/demo.toml --bench sim --out healthy\n  \
    phasecal reflections arrays/demo.toml --bench sim --baseline healthy/reflections.csv --out today")]
pub struct Reflections {
    #[command(flatten)]
    common: Common,
    /// The reflections.csv of the healthy array [default: compare the channels with each other]
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    live: LiveOptions,
}

/// Measure the mutual coupling of neighbouring channels from the reflected signal, without a probe
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal coupling arrays/demo.toml --bench sim --channels demo/channels.csv --out coupling"
)]
pub struct Coupling {
    #[command(flatten)]
    common: Common,
    /// Take these measured gains out, so that only the coupling is left
    #[arg(long, value_name = "CHANNELS")]
    channels: Option<PathBuf>,
    #[command(flatten)]
    live: LiveOptions,
}

impl Common {
    fn run(self, mut front: Front, options: LiveOptions, coupling: bool, earlier: Option<PathBuf>) -> Ran {
        let (array, live, bench) = (front.array(self.array), options.live(), front.bench(options.bench));
        front.run(
            self.table,
            Reflect { array, bench, live, coupling, earlier, readings: self.readings, seed: self.seed },
        )
    }
}

impl Reflections {
    pub fn run(self, front: Front) -> Ran {
        self.common.run(front, self.live, false, self.baseline)
    }
}

impl Coupling {
    pub fn run(self, front: Front) -> Ran {
        self.common.run(front, self.live, true, self.channels)
    }
}
