//! `phasecal nearfield planar`, `phaseless`, `cylindrical` and `spherical`

use std::path::PathBuf;

use super::common::Common;
use crate::cli::front::{Front, Ran};
use crate::cli::units::millimetres;
use crate::tasks::nearfield::{self, Correction, Radiating, Route};

/// A scan of amplitude and phase on a plane, or on one line along a linear array
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  phasecal nearfield planar scan.csv --frequency-hz 9.4GHz --probe waveguide:22.86,10.16 --out scan\n  \
    phasecal nearfield planar scan.csv --frequency-hz 9.4GHz --to-z-mm 0 --out aperture"
)]
pub struct Planar {
    /// A table of x_mm,y_mm,z_mm with ex_re,ex_im and/or ey_re,ey_im
    scan: PathBuf,
    /// Also write the field on the plane at this z; 0 is the aperture
    #[arg(long, value_name = "Z", value_parser = millimetres, allow_hyphen_values = true)]
    to_z_mm: Option<f64>,
    /// What to do about points that lie off the grid
    #[arg(long, value_name = "HOW", default_value = "fit")]
    positions: Correction,
    /// A scan of hx and hy at the same points, if they are not in the same file
    #[arg(long, value_name = "FILE")]
    magnetic: Option<PathBuf>,
    /// The scan is one point before each element, with these channels radiating
    #[arg(long, value_name = "RADIATING", requires = "array", conflicts_with_all = ["to_z_mm", "magnetic"])]
    at_elements: Option<Radiating>,
    #[command(flatten)]
    common: Common,
}

impl Planar {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { scan, to_z_mm, positions, magnetic, at_elements, .. } = self;
        let (options, tables) = self.common.split(&mut front);
        front.run(tables, nearfield::Planar { scan, to_z_mm, positions, magnetic, at_elements, options })
    }
}

/// Two scans of amplitude alone, at two distances
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal nearfield phaseless near.csv far.csv --frequency-hz 9.4GHz --size-mm 260,200 --out scan"
)]
pub struct Phaseless {
    /// A table of x_mm,y_mm,z_mm with ex_db or ey_db
    first: PathBuf,
    /// The same at another z
    second: PathBuf,
    #[command(flatten)]
    common: Common,
}

impl Phaseless {
    pub fn run(self, mut front: Front) -> Ran {
        let (options, tables) = self.common.split(&mut front);
        front.run(tables, nearfield::Phaseless { scans: [self.first, self.second], options })
    }
}

#[derive(clap::Args)]
struct ModeOptions {
    /// The highest order to keep [default: from the antenna's size if that is given, else from the data]
    #[arg(long, value_name = "N")]
    modes: Option<usize>,
}

/// A scan on a cylinder about the z axis
#[derive(clap::Args)]
#[command(after_help = "--size-mm is the antenna's diameter across the axis, and its height along it.\n\n\
    Example:\n  phasecal nearfield cylindrical scan.csv --frequency-hz 3GHz --size-mm 300,900 --out scan")]
pub struct Cylindrical {
    /// A table of radius_mm,phi_deg,z_mm with e_phi_re,e_phi_im and ez_re,ez_im
    scan: PathBuf,
    #[command(flatten)]
    modes: ModeOptions,
    #[command(flatten)]
    common: Common,
}

impl Cylindrical {
    pub fn run(self, mut front: Front) -> Ran {
        let (options, tables) = self.common.split(&mut front);
        front.run(tables, nearfield::Cylindrical { scan: self.scan, modes: self.modes.modes, options })
    }
}

/// A scan on a sphere, or on part of one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  phasecal nearfield spherical scan.csv --frequency-hz 8GHz --ticra cut,sph --out scan\n  \
    phasecal nearfield spherical scan.csv --frequency-hz 9.4GHz --array array.toml --to-z-mm 0 --out aperture"
)]
pub struct Spherical {
    /// A table of radius_mm,theta_deg,phi_deg with e_theta_re,e_theta_im and e_phi_re,e_phi_im
    scan: PathBuf,
    /// Also write the field on the plane at this z; 0 is the aperture
    #[arg(long, value_name = "Z", value_parser = millimetres, allow_hyphen_values = true)]
    to_z_mm: Option<f64>,
    /// The way to the aperture and the channels
    #[arg(long, default_value = "far-field")]
    route: Route,
    #[command(flatten)]
    modes: ModeOptions,
    #[command(flatten)]
    common: Common,
}

impl Spherical {
    pub fn run(self, mut front: Front) -> Ran {
        let Self { scan, to_z_mm, route, modes: ModeOptions { modes }, .. } = self;
        let (options, tables) = self.common.split(&mut front);
        front.run(tables, nearfield::Spherical { scan, to_z_mm, route, modes, options })
    }
}
