//! `phasecal solve`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::{RestOptions, ResultOptions, StateOptions};
use super::table_options::TableOptions;
use super::units::{hertz, rate};
use crate::methods::Method;
use crate::tasks::Solve;

/// Work out the channels and the constants from recorded readings or samples, or from a journal
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal solve array.toml rev.csv --method rev --out unit-17\n  \
    phasecal solve array.toml unit-17/journal.jsonl --out again\n  \
    phasecal solve digital.toml capture.sigmf-meta --out unit-18")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// A table of readings, a folder of an analyser's files, a journal.jsonl, or simultaneous samples (.csv, .npy, .sigmf-meta)
    readings: PathBuf,
    /// How the readings were taken; auto goes by the file's columns
    #[arg(long, default_value = "auto")]
    method: Method,
    /// The plan.json that the readings follow [default: the one beside them]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// MTE: the reference channel [default: the one with no sweep]
    #[arg(long, value_name = "CHANNEL")]
    reference: Option<usize>,
    /// Dynamic pattern: the controller added the phases that focus on the probe
    #[arg(long)]
    focused: bool,
    /// Harmonic: the rate of whole 0-90-180-270° cycles in a time series
    #[arg(long, value_name = "HZ", value_parser = rate)]
    cycle_hz: Option<f64>,
    /// Simultaneous samples: their rate, for the delays [default: the file's]
    #[arg(long, value_name = "HZ", value_parser = rate)]
    sample_rate_hz: Option<f64>,
    /// Simultaneous samples: the frequency at their centre [default: the file's, or the array's only one]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    centre_hz: Option<f64>,
    #[command(flatten)]
    states: StateOptions,
    #[command(flatten)]
    rest: RestOptions,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    results: ResultOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let request = Solve {
            array: front.array(self.array),
            readings: self.readings,
            method: self.method,
            plan: self.plan,
            held_plan: front.given.plan.take(),
            reference: self.reference,
            focused: self.focused,
            cycle_hz: self.cycle_hz,
            sample_rate_hz: self.sample_rate_hz,
            centre_hz: self.centre_hz,
            states: self.states.into(),
            rest: self.rest.into(),
            constants_at_hz: self.results.constants_at_hz,
            judging: self.results.faults.into(),
        };
        front.run(self.table, request)
    }
}
