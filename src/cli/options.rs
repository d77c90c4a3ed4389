//! Options that mean the same in every command that has them.

use std::path::PathBuf;

use super::units::{decibels, degrees, hertz, seconds};
use crate::methods::Method;
use crate::tasks::live::USUAL_TIMEOUT_S;
use crate::tasks::{BenchChoice, EveryCode, Judging, Live, Measuring, Rest, ShifterModel};

#[derive(clap::Args)]
#[command(next_help_heading = "Random errors of the channels")]
pub struct ErrorOptions {
    /// The rms phase error
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    pub error_deg: Option<f64>,
    /// The rms amplitude error
    #[arg(long, value_name = "DB", value_parser = decibels)]
    pub error_db: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "REV's resting state")]
pub struct RestOptions {
    /// The phase code at which every other channel rests
    #[arg(long, value_name = "CODE", conflicts_with = "rest")]
    rest_code: Option<u16>,
    /// A table of each channel's resting code: channel, phase_code
    #[arg(long, value_name = "FILE")]
    rest: Option<PathBuf>,
}

impl From<RestOptions> for Rest {
    fn from(options: RestOptions) -> Self {
        options.rest.map(Self::Table).or(options.rest_code.map(Self::Code)).unwrap_or_default()
    }
}

#[derive(clap::Args)]
pub struct StateOptions {
    /// Measure the response of every phase code and of the attenuators, and name stuck bits
    #[arg(long)]
    states: bool,
    /// How the codes may depart from nominal [default: bits, or harmonics if the array has a shifter table]
    #[arg(long, value_name = "MODEL", requires = "states")]
    shifter_model: Option<ShifterModel>,
}

impl From<StateOptions> for EveryCode {
    fn from(options: StateOptions) -> Self {
        options.shifter_model.map_or(if options.states { Self::Yes } else { Self::No }, Self::With)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Method")]
pub struct MethodOptions {
    /// How to measure
    #[arg(long, default_value = "auto")]
    pub method: Method,
    /// The most readings at one frequency, level setting and re-tests included [default: what the method usually needs]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    #[command(flatten)]
    states: StateOptions,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// REV: average over this many resting states
    #[arg(long, value_name = "N")]
    rests: Option<usize>,
    #[command(flatten)]
    rest: RestOptions,
}

impl From<MethodOptions> for Measuring {
    fn from(MethodOptions { method, readings, states, seed, rests, rest }: MethodOptions) -> Self {
        Self { method, readings, states: states.into(), seed, rests, rest: rest.into() }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub struct BenchOptions {
    /// sim, sim:FILE.toml, exec:COMMAND, tcp://HOST:PORT, or a bench file for SCPI instruments
    #[arg(long)]
    bench: Option<String>,
    /// How long to wait for one reply
    #[arg(long, value_name = "SECONDS", default_value_t = USUAL_TIMEOUT_S, value_parser = seconds)]
    timeout_s: f64,
}

impl From<BenchOptions> for BenchChoice<'_> {
    fn from(BenchOptions { bench, timeout_s }: BenchOptions) -> Self {
        bench.map_or(Self::Missing, |name| Self::Named { name, timeout_s })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub struct LiveOptions {
    #[command(flatten)]
    pub bench: BenchOptions,
    /// Go on with the run whose journal is in the folder
    #[arg(long, conflicts_with = "restart")]
    resume: bool,
    /// Start afresh, moving the folder's journal and results into a subfolder
    #[arg(long)]
    restart: bool,
    /// Stop if any reading exceeds this level, and never verify above it
    #[arg(long, value_name = "DBM", value_parser = decibels, allow_hyphen_values = true)]
    max_level_dbm: Option<f64>,
}

impl LiveOptions {
    pub fn live(&self) -> Live {
        Live { resume: self.resume, restart: self.restart, max_level_dbm: self.max_level_dbm }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Diagnosis")]
pub struct FaultOptions {
    /// A limits file; a unit outside them gives exit status 3
    #[arg(long, value_name = "FILE")]
    limits: Option<PathBuf>,
    /// The share of its expected amplitude under which a channel or half-row is dead [default: 0.1]
    #[arg(long, value_name = "SHARE")]
    dead_amplitude: Option<f64>,
    /// The same for weak [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    weak_amplitude: Option<f64>,
    /// The limit of a half-row's or module's mean phase [default: 12]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    mean_phase_deg: Option<f64>,
    /// The limit of its phase spread [default: 10]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    spread_deg: Option<f64>,
    /// The limit of one channel's phase [default: 20, or five sigmas of the healthy channels if that is more]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    channel_phase_deg: Option<f64>,
    /// Take a tilt of the phases out before judging them
    #[arg(long)]
    remove_tilt: bool,
}

impl From<FaultOptions> for Judging {
    fn from(options: FaultOptions) -> Self {
        let FaultOptions {
            limits,
            dead_amplitude,
            weak_amplitude,
            mean_phase_deg,
            spread_deg,
            channel_phase_deg,
            remove_tilt,
        } = options;
        Self { limits, dead_amplitude, weak_amplitude, mean_phase_deg, spread_deg, channel_phase_deg, remove_tilt }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub struct ResultOptions {
    /// Also write constants for this frequency between the measured ones; may be repeated
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub constants_at_hz: Vec<f64>,
    #[command(flatten)]
    pub faults: FaultOptions,
}

#[derive(clap::Args)]
pub struct TaperOption {
    /// design (the built-in one), uniform, taylor:DB[:NBAR], chebyshev:DB, bayliss:DB[:NBAR], cosine:EDGE_DB[:POWER], or
    /// a table of channel with amplitude_db, phase_deg or both
    #[arg(long, default_value = "design")]
    pub taper: String,
}

#[derive(clap::Args)]
pub struct FrequencyOption {
    /// The frequency [default: the middle one of the array's]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub frequency_hz: Option<f64>,
}
