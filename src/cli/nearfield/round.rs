//! `phasecal nearfield cylindrical` and `spherical`

use std::path::PathBuf;

use super::common::Common;
use crate::cli::options::millimetres;
use crate::cli::summary::Summary;
use crate::error::Result;
use crate::formats::far_field::plane_columns;
use crate::formats::output::Output;
use crate::formats::scan::Scan;
use crate::math::Complex64;
use crate::radiation::nearfield::Remarks;
use crate::radiation::nearfield::cylindrical::Cylinder;
use crate::radiation::nearfield::orders::Wanted;
use crate::radiation::nearfield::probe::Probe;
use crate::radiation::nearfield::spherical::{self, aperture};
use crate::report::scan::plane_section;

#[derive(clap::Args)]
struct ModeOptions {
    /// The highest order to keep [default: from the antenna's size if that is given, else from the data]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1800))]
    modes: Option<u16>,
}

impl ModeOptions {
    fn wanted(&self, radius_mm: Option<f64>) -> Wanted {
        Wanted { order: self.modes.map(usize::from), radius_mm }
    }
}

fn columns(scan: &Scan, names: [&str; 3], frequency_hz: f64) -> Result<[Vec<f64>; 3]> {
    let [first, second, third] = names.map(|name| scan.numbers(name, frequency_hz));
    Ok([first?, second?, third?])
}

fn both(scan: &Scan, prefixes: [&str; 2], frequency_hz: f64) -> Result<[Vec<Complex64>; 2]> {
    let [first, second] = prefixes.map(|prefix| {
        scan.component(prefix, frequency_hz)?.ok_or_else(|| scan.table.lacks(&format!("{prefix}re with {prefix}im")))
    });
    Ok([first?, second?])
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
    pub common: Common,
}

impl Cylindrical {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (mut job, scan) = self.common.start("cylindrical", &self.scan, output)?;
        for &frequency_hz in &scan.frequencies_hz {
            let places = columns(&scan, ["radius_mm", "phi_deg", "z_mm"], frequency_hz)?;
            let (values, mut remarks) = (both(&scan, ["e_phi_", "ez_"], frequency_hz)?, Remarks::default());
            let cylinder = Cylinder::new(
                frequency_hz,
                places.each_ref().map(Vec::as_slice),
                values.each_ref().map(Vec::as_slice),
                &mut remarks,
            )?;
            let (wanted, height_mm) =
                (self.modes.wanted(job.size_mm().map(|size| size[0] / 2.0)), job.size_mm().map(|size| size[1]));
            let mut transformed = cylinder.far_field(&job.probe(frequency_hz)?, wanted, height_mm, remarks)?;
            job.add_gains_from(&transformed.field.seen_from_x(), &mut transformed.remarks)?;
            job.add(transformed)?;
        }
        job.finish(output)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Route {
    /// From the far field's plane waves
    FarField,
    /// From the field on a plane just outside the antenna
    Plane,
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
    pub common: Common,
}

impl Spherical {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (mut job, scan) = self.common.start("spherical", &self.scan, output)?;
        let wanted = self.modes.wanted(job.size_mm().map(|[width, height]| width.hypot(height) / 2.0));
        for &frequency_hz in &scan.frequencies_hz {
            let [radii_mm, thetas_deg, phis_deg] = columns(&scan, ["radius_mm", "theta_deg", "phi_deg"], frequency_hz)?;
            let [along_theta, along_phi] = both(&scan, ["e_theta_", "e_phi_"], frequency_hz)?;
            let fields = along_theta.into_iter().zip(along_phi).map(<[_; 2]>::from);
            let samples: Vec<_> = thetas_deg.into_iter().zip(phis_deg).zip(fields).collect();
            let (mut transformed, modes) =
                spherical::far_field(frequency_hz, &radii_mm, &samples, &job.probe(frequency_hz)?, wanted)?;
            let needs_plane = self.route == Route::Plane && (self.to_z_mm.is_some() || job.array.is_some());
            let between = needs_plane.then(|| aperture::intermediate_plane(&modes, frequency_hz));
            let moved = self.to_z_mm.map(|z_mm| match &between {
                Some(plane) => plane.moved(z_mm, 2),
                None => {
                    let reach_mm = 1.2 * modes.highest() as f64 / crate::array::wavenumber_per_mm(frequency_hz);
                    aperture::through_far_field(&transformed.field, reach_mm, z_mm)
                }
            });
            match &between {
                Some(plane) => job.add_gains_on(plane, &Probe::Ideal.at(frequency_hz)?, &mut transformed.remarks)?,
                None => job.add_gains_from(&transformed.field, &mut transformed.remarks)?,
            }
            job.add(transformed)?;
            if let Some(moved) = moved {
                job.add_table("plane.csv", plane_columns(&moved).to_csv());
                if frequency_hz == job.shown_hz {
                    job.summary.report().sections.push(plane_section(&moved, "plane", "The field on the plane"));
                }
            }
        }
        job.finish(output)
    }
}
