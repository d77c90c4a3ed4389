//! `phasecal pattern`

use std::path::PathBuf;

use super::directions::DirectionOptions;
use super::front::{Front, Ran};
use super::options::{ErrorOptions, FrequencyOption, TaperOption};
use super::table_options::TableOptions;
use super::units::{direction_deg, hertz, plain};
use crate::radiation::direction::Angles;
use crate::tasks::{Axis, Loading, Pattern};

/// Work out a pattern and its figures, from the design or from measured channels
#[derive(clap::Args)]
#[command(
    after_help = "Without a choice of directions, pattern.csv holds the two principal planes through the beam.\n\n\
    Examples:\n  phasecal pattern arrays/demo.toml --taper taylor:30 --steer-deg 25,130 --quantise --out pattern\n  \
    phasecal pattern arrays/demo.toml --channels demo/channels.csv --constants demo/constants.csv --out after"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// Measured gains, in place of the design's
    #[arg(long, value_name = "CHANNELS")]
    channels: Option<PathBuf>,
    /// Load these constants into the measured channels, and compare with before
    #[arg(long, value_name = "FILE", requires = "channels")]
    constants: Option<PathBuf>,
    /// The same with the constants that phasecal would choose
    #[arg(long, requires = "channels", conflicts_with = "constants")]
    aligned: bool,
    /// Point the beam
    #[arg(long, value_name = "THETA,PHI", default_value = "0,0", value_parser = direction_deg, allow_hyphen_values = true)]
    steer_deg: Angles,
    /// Round the steering and the taper to the steps of the shifters and attenuators
    #[arg(long)]
    quantise: bool,
    /// Give the difference beam along this axis
    #[arg(long, value_name = "AXIS", value_parser = ["x", "y"])]
    difference: Option<String>,
    #[command(flatten)]
    taper: TaperOption,
    #[command(flatten)]
    frequency: FrequencyOption,
    /// Choose the codes for this frequency, and not for the one shown; phase shifters then squint
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    set_at_hz: Option<f64>,
    #[command(flatten)]
    errors: ErrorOptions,
    /// Add the level that the pattern stays under with this probability [default with errors: 0.99]
    #[arg(long, value_name = "P", value_parser = plain, help_heading = "Random errors of the channels")]
    probability: Option<f64>,
    #[command(flatten)]
    directions: DirectionOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(self, mut front: Front) -> Ran {
        let request = Pattern {
            array: front.array(self.array),
            channels: self.channels,
            loading: self.constants.map_or(if self.aligned { Loading::Aligned } else { Loading::Bare }, Loading::Table),
            steer_deg: self.steer_deg,
            quantise: self.quantise,
            difference: self.difference.map(|axis| if axis == "y" { Axis::Y } else { Axis::X }),
            taper: self.taper.taper,
            frequency_hz: self.frequency.frequency_hz,
            set_at_hz: self.set_at_hz,
            error_deg: self.errors.error_deg,
            error_db: self.errors.error_db,
            probability: self.probability,
            directions: self.directions.into(),
        };
        front.run(self.table, request)
    }
}
