//! The options that choose a pattern's directions.

use std::path::PathBuf;

use super::units::degrees;
use crate::tasks::DirectionChoice;

fn grid_size(text: &str) -> Result<(usize, usize), String> {
    let counts =
        text.split_once([',', 'x']).and_then(|(thetas, phis)| thetas.trim().parse().ok().zip(phis.trim().parse().ok()));
    counts.ok_or("expected two counts, such as 181,361".into())
}

fn azimuth_grid(text: &str) -> Result<[f64; 3], String> {
    let angles_deg = text.split(',').map(degrees).collect::<Result<Vec<_>, _>>()?;
    angles_deg.try_into().map_err(|_| "expected an azimuth, an elevation and a step, such as 60,30,0.5".into())
}

#[derive(clap::Args)]
#[group(id = "where", multiple = false)]
#[command(next_help_heading = "Directions")]
pub struct DirectionOptions {
    /// A table of theta_deg,phi_deg, or of azimuth_deg,elevation_deg; results keep its order
    #[arg(long, value_name = "FILE")]
    directions: Option<PathBuf>,
    /// A cut through boresight at this phi, with theta of both signs; may be repeated
    #[arg(long, value_name = "PHI", value_parser = degrees, allow_negative_numbers = true)]
    cut_deg: Vec<f64>,
    /// The visible points of a u-v map with this many a side
    #[arg(long, value_name = "N")]
    uv_map: Option<usize>,
    /// So many thetas from 0 to 180° by so many phis from 0 to 360°, the ends included
    #[arg(long, value_name = "THETAS,PHIS", value_parser = grid_size)]
    grid: Option<(usize, usize)>,
    /// A grid of azimuth and elevation, each to so far on both sides of boresight, in this step
    #[arg(long, value_name = "AZ,EL,STEP", value_parser = azimuth_grid)]
    az_el_deg: Option<[f64; 3]>,
}

impl From<DirectionOptions> for DirectionChoice {
    fn from(options: DirectionOptions) -> Self {
        let chosen = [
            options.directions.map(Self::Table),
            options.uv_map.map(Self::UvMap),
            options.grid.map(|(thetas, phis)| Self::Grid(thetas, phis)),
            options.az_el_deg.map(Self::AzimuthElevation),
            (!options.cut_deg.is_empty()).then_some(Self::Cuts(options.cut_deg)),
        ];
        chosen.into_iter().flatten().next().unwrap_or_default()
    }
}
