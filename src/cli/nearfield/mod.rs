//! `phasecal nearfield`

mod common;
mod fresnel;
mod gain;
mod planar;
mod record;
mod round;

use super::summary::Summary;
use crate::error::Result;
use crate::formats::output::{JOURNAL, Output};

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
    Planar(planar::Planar),
    Phaseless(planar::Phaseless),
    Cylindrical(round::Cylindrical),
    Spherical(round::Spherical),
    Fresnel(fresnel::Fresnel),
    ThreeAntenna(gain::ThreeAntenna),
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        // A scan may replace an earlier scan's results, but not those of a run on a bench.
        if output.folder.join(JOURNAL).exists() {
            output.refuse_to_mix("the scan")?;
        }
        match &self.geometry {
            Geometry::Planar(arguments) => arguments.run(output),
            Geometry::Phaseless(arguments) => arguments.run(output),
            Geometry::Cylindrical(arguments) => arguments.run(output),
            Geometry::Spherical(arguments) => arguments.run(output),
            Geometry::Fresnel(arguments) => arguments.run(output),
            Geometry::ThreeAntenna(arguments) => arguments.run(output),
        }
    }
}
