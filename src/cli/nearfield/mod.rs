//! `phasecal nearfield`

mod common;
mod cuts;
mod difference;
mod fresnel;
mod gain;
mod job;
mod line;
mod plan;
mod planar;
mod record;
mod round;
mod uncertainty;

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
    Plan(plan::Plan),
    Planar(planar::Planar),
    Phaseless(planar::Phaseless),
    Cylindrical(round::Cylindrical),
    Spherical(round::Spherical),
    Fresnel(fresnel::Fresnel),
    ThreeAntenna(gain::ThreeAntenna),
}

impl Arguments {
    /// A scan that gives constants may replace those of an earlier scan, but not those of a run on a bench.
    pub fn other_result(&self, output: &Output) -> Option<&'static str> {
        let common = match &self.geometry {
            Geometry::Planar(planar::Planar { common, .. })
            | Geometry::Phaseless(planar::Phaseless { common, .. })
            | Geometry::Cylindrical(round::Cylindrical { common, .. })
            | Geometry::Spherical(round::Spherical { common, .. }) => common,
            Geometry::Plan(_) => return Some("the plan"),
            Geometry::Fresnel(_) => return Some("the cut"),
            Geometry::ThreeAntenna(_) => return Some("the gains"),
        };
        match common.array {
            _ if output.folder.join(JOURNAL).exists() => Some("the scan"),
            Some(_) => None,
            None => Some("a scan without --array"),
        }
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        match &self.geometry {
            Geometry::Plan(arguments) => arguments.run(output),
            Geometry::Planar(arguments) => arguments.run(output),
            Geometry::Phaseless(arguments) => arguments.run(output),
            Geometry::Cylindrical(arguments) => arguments.run(output),
            Geometry::Spherical(arguments) => arguments.run(output),
            Geometry::Fresnel(arguments) => arguments.run(output),
            Geometry::ThreeAntenna(arguments) => arguments.run(output),
        }
    }
}
