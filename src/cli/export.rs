//! `phasecal export`

use std::path::PathBuf;

use super::front::{Front, Ran};
use super::options::TaperOption;
use super::table_options::TableOptions;
use super::units::{celsius, direction_deg, hertz};
use crate::radiation::direction::Angles;
use crate::tasks::{Export, Format};

/// Write constants in a form that a controller loads
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  phasecal export arrays/demo.toml demo/channels.csv --format c --format binary --unit SN-17 --out firmware\n  \
    phasecal export arrays/demo.toml demo/channels.csv --format json --taper taylor:28 --steer-deg 30,0"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The measured channels, without constants loaded: a table, or a folder of results
    channels: PathBuf,
    /// Those of further conditions
    further_channels: Vec<PathBuf>,
    /// May be repeated
    #[arg(long, required = true, value_delimiter = ',')]
    format: Vec<Format>,
    /// A beam to make a table for; may be repeated [default: boresight]
    #[arg(long, value_name = "THETA,PHI", value_parser = direction_deg, allow_hyphen_values = true)]
    steer_deg: Vec<Angles>,
    /// A table of further beams: theta_deg,phi_deg
    #[arg(long, value_name = "FILE")]
    beams: Option<PathBuf>,
    /// A frequency to make tables for, measured or in between; may be repeated [default: all measured ones]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Vec<f64>,
    #[command(flatten)]
    taper: TaperOption,
    /// Choose the codes from the measured responses in this states.csv
    #[arg(long, value_name = "FILE")]
    states: Option<PathBuf>,
    /// Re-weight the healthy channels to win back the sidelobes that failed ones cost
    #[arg(long)]
    compensate: bool,
    /// A temperature to make tables for, measured or in between; may be repeated [default: all measured ones]. For
    /// channels that state none, it is recorded as theirs
    #[arg(long, value_name = "CELSIUS", value_parser = celsius, allow_hyphen_values = true)]
    temperature_c: Vec<f64>,
    /// The date to record [default: today]
    #[arg(long, value_name = "YYYY-MM-DD")]
    date: Option<String>,
    /// ADAR1000: the measured gain of its codes, as gain_code,gain_db and optionally attenuator and phase_deg
    #[arg(long, value_name = "FILE")]
    gain_table: Option<PathBuf>,
    /// ADAR1000: write the transmit settings, not the receive ones
    #[arg(long)]
    transmit: bool,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let request = Export {
            array: front.array(self.array),
            channels: self.channels,
            further_channels: self.further_channels,
            formats: self.format,
            steer_deg: self.steer_deg,
            beams: self.beams,
            frequencies_hz: self.frequency_hz,
            taper: self.taper.taper,
            states: self.states,
            compensate: self.compensate,
            temperature_c: None,
            temperatures_c: self.temperature_c,
            date: self.date,
            gain_table: self.gain_table,
            transmit: self.transmit,
        };
        front.run(self.table, request)
    }
}
