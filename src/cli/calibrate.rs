//! `phasecal calibrate`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::{LiveOptions, MethodOptions, ResultOptions};
use super::table_options::TableOptions;
use super::units::{decibels, degrees, seconds};
use crate::methods::Method;
use crate::tasks::digital::CalibrateAny;
use crate::tasks::dry_run::USUAL_READING_TIME_S;
use crate::tasks::{Calibrate, DryRun};

/// Measure every channel on a bench, and write the constants that align the array
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n  \
    phasecal calibrate array.toml --bench \"exec:python3 adapter.py\" --target-deg 0.5 --out unit-17")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// Measure with these constants loaded, and judge the phases too: the check after alignment
    #[arg(long, value_name = "FILE")]
    constants: Option<PathBuf>,
    /// Read through the array's built-in pilot network, for `refresh`
    #[arg(long, conflicts_with_all = ["constants", "verify"])]
    pilot: bool,
    /// Measure until the rms phase uncertainty is down to this, within --readings
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    target_deg: Option<f64>,
    /// Afterwards load the constants and compare the reading with the prediction; it is up to N² times one channel's power
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    live: LiveOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    rehearsal: DryRunOptions,
    #[command(flatten)]
    results: ResultOptions,
    #[command(flatten)]
    table: TableOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "REV and MTE by modules")]
struct GroupOptions {
    /// Measure inside each module, then module against module
    #[arg(long)]
    grouped: bool,
    /// How to measure module against module [default: as --method]
    #[arg(long, value_name = "METHOD", requires = "grouped", value_parser = ["rev", "mte"])]
    link: Option<String>,
    /// Wait for Enter between modules, so that the receiver can be retuned
    #[arg(long, requires = "grouped")]
    pause: bool,
}

#[derive(clap::Args)]
#[group(id = "rehearsal")]
#[command(next_help_heading = "Dry run")]
struct DryRunOptions {
    /// Switch nothing; give the readings, the bench time and the accuracy to expect of each method
    #[arg(long, conflicts_with = "resume")]
    dry_run: bool,
    /// The time that one reading takes
    #[arg(long, value_name = "SECONDS", default_value_t = USUAL_READING_TIME_S, value_parser = seconds, requires = "dry_run")]
    reading_time_s: f64,
    /// What each channel that is written adds to that; `phasecal check` measures both
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, value_parser = seconds, requires = "dry_run")]
    write_time_s: f64,
    /// The scatter of a repeated reading [default: 0.02]
    #[arg(long, value_name = "DB", value_parser = decibels, requires = "dry_run")]
    noise_db: Option<f64>,
    /// The rms error of a shifter's top bit [default: 2]
    #[arg(long, value_name = "DEG", value_parser = degrees, requires = "dry_run")]
    bit_error_deg: Option<f64>,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let link =
            self.groups.link.map_or(self.method.method, |name| if name == "mte" { Method::Mte } else { Method::Rev });
        let calibrate = Calibrate {
            array: front.array(self.array),
            live: self.live.live(),
            bench: front.bench(self.live.bench),
            measuring: self.method.into(),
            constants: self.constants,
            pilot: self.pilot,
            target_deg: self.target_deg,
            verify: self.verify,
            link: self.groups.grouped.then_some(link),
            pause: self.groups.pause,
            constants_at_hz: self.results.constants_at_hz,
            judging: self.results.faults.into(),
        };
        match self.rehearsal {
            DryRunOptions { dry_run: true, reading_time_s, write_time_s, noise_db, bit_error_deg } => {
                front.run(self.table, DryRun { calibrate, reading_time_s, write_time_s, noise_db, bit_error_deg })
            }
            _ => front.run(self.table, CalibrateAny(calibrate)),
        }
    }
}
