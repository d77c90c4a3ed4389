//! Opens the bench that the command line names.

use std::path::Path;
use std::time::Duration;

use crate::array::{ArrayModel, ReadingKind};
use crate::bench::protocol::{Lines, ProtocolBench};
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{Bench, Interrupt, Patience, SignalPath};
use crate::error::{Result, misuse, quoted};
use crate::formats::{bench_file, sim_file};

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub struct BenchOptions {
    /// sim, sim:FILE.toml, exec:COMMAND, tcp://HOST:PORT, or a bench file for SCPI instruments
    #[arg(long)]
    pub bench: Option<String>,
    /// How long to wait for one reply
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = super::options::seconds)]
    timeout_s: f64,
}

pub enum Connected {
    Simulated(Box<Simulator>),
    Real(Box<dyn Bench>),
}

impl Connected {
    pub fn bench(&mut self) -> &mut dyn Bench {
        match self {
            Self::Simulated(simulator) => simulator.as_mut(),
            Self::Real(bench) => bench.as_mut(),
        }
    }

    pub fn simulator(&self) -> Option<&Simulator> {
        if let Self::Simulated(simulator) = self { Some(simulator) } else { None }
    }
}

impl BenchOptions {
    /// A simulator takes readings of the `wanted` kind unless its file says otherwise.
    pub fn connect(
        &self,
        array: &ArrayModel,
        wanted: ReadingKind,
        path: SignalPath,
        interrupt: &Interrupt,
    ) -> Result<Connected> {
        let patience = Patience { timeout: Duration::from_secs_f64(self.timeout_s), interrupt: interrupt.clone() };
        let simulated = |config| Ok(Connected::Simulated(Box::new(Simulator::new(array, config, wanted, path)?)));
        let spoken = |lines| Ok(Connected::Real(Box::new(ProtocolBench::greet(lines, array, path)?)));
        let Some(name) = &self.bench else { misuse!("--bench is needed; try --bench sim") };
        match name.split_once(':') {
            None if name == "sim" => simulated(SimConfig::default()),
            Some(("sim", file)) => simulated(sim_file::read(Path::new(file), array)?),
            _ if Lines::is_named_by(name) => spoken(Lines::open(name, patience)?),
            _ if Path::new(name).is_file() => {
                Ok(Connected::Real(Box::new(bench_file::open(Path::new(name), array, path, &patience)?)))
            }
            _ => misuse!(
                "{} is no bench: expected sim, sim:FILE.toml, exec:COMMAND, tcp://HOST:PORT or a bench file",
                quoted(name)
            ),
        }
    }
}
