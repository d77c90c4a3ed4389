//! `phasecal nearfield`

mod common;
mod others;
mod scans;

use super::front::{Front, Ran};

/// Turn a near-field scan into the far field, the aperture, the channels and an acceptance record
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal nearfield planar scan.csv --frequency-hz 9.4GHz --array array.toml --out scan"
)]
pub struct Arguments {
    #[command(subcommand)]
    geometry: Geometry,
}

#[derive(clap::Subcommand)]
enum Geometry {
    Plan(others::Plan),
    Planar(scans::Planar),
    Phaseless(scans::Phaseless),
    Cylindrical(scans::Cylindrical),
    Spherical(scans::Spherical),
    Fresnel(others::Fresnel),
    ThreeAntenna(others::ThreeAntenna),
}

impl Arguments {
    pub fn run(self, front: Front) -> Ran {
        match self.geometry {
            Geometry::Plan(arguments) => arguments.run(front),
            Geometry::Planar(arguments) => arguments.run(front),
            Geometry::Phaseless(arguments) => arguments.run(front),
            Geometry::Cylindrical(arguments) => arguments.run(front),
            Geometry::Spherical(arguments) => arguments.run(front),
            Geometry::Fresnel(arguments) => arguments.run(front),
            Geometry::ThreeAntenna(arguments) => arguments.run(front),
        }
    }
}
