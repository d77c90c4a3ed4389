//! Scans on a cylinder or a sphere.

use std::path::PathBuf;

use super::job::{Job, Scanned};
use super::options::ScanOptions;
use crate::array::wavenumber_per_mm;
use crate::error::Result;
use crate::formats::far_field::plane_columns;
use crate::formats::scan::Scan;
use crate::math::Complex64;
use crate::radiation::nearfield::Remarks;
use crate::radiation::nearfield::cylindrical::Cylinder;
use crate::radiation::nearfield::orders::Wanted;
use crate::radiation::nearfield::probe::Probe;
use crate::radiation::nearfield::spherical::aperture::Route;
use crate::radiation::nearfield::spherical::{self, aperture};
use crate::tasks::context::{Context, LENGTHS_MM, Task, require};

/// The plane reaches so many times the radius of the highest order.
const PLANE_REACH: f64 = 1.2;

/// A scan on a cylinder about the z axis. The antenna's size is its diameter and its height.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Cylindrical {
    /// A table of `radius_mm,phi_deg,z_mm` with `e_phi_re,e_phi_im` and `ez_re,ez_im`.
    pub scan: PathBuf,
    /// The highest order to keep.
    pub modes: Option<usize>,
    /// What all scans share.
    pub options: ScanOptions,
}

/// A scan on a sphere, or on part of one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spherical {
    /// A table of `radius_mm,theta_deg,phi_deg` with `e_theta_re,e_theta_im` and `e_phi_re,e_phi_im`.
    pub scan: PathBuf,
    /// Also give the field on the plane at this z.
    pub to_z_mm: Option<f64>,
    /// The way to the aperture and the channels.
    pub route: Route,
    /// The highest order to keep.
    pub modes: Option<usize>,
    /// What all scans share.
    pub options: ScanOptions,
}

impl Cylindrical {
    /// With an ideal probe.
    pub fn new(scan: impl Into<PathBuf>) -> Self {
        Self { scan: scan.into(), ..Self::default() }
    }
}

impl Spherical {
    /// With an ideal probe.
    pub fn new(scan: impl Into<PathBuf>) -> Self {
        Self { scan: scan.into(), ..Self::default() }
    }
}

fn wanted(order: Option<usize>, radius_mm: Option<f64>) -> Result<Wanted> {
    require("modes", order.map(|order| order as f64), 1.0..=1800.0)?;
    Ok(Wanted { order, radius_mm })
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

impl Task for Cylindrical {
    type Outcome = Scanned;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<Scanned> {
        let (mut job, scan) = Job::start(context, &self.options, "cylindrical", &self.scan)?;
        let (wanted, height_mm) =
            (wanted(self.modes, job.size_mm().map(|size| size[0] / 2.0))?, job.size_mm().map(|size| size[1]));
        for &frequency_hz in &scan.frequencies_hz {
            let places = columns(&scan, ["radius_mm", "phi_deg", "z_mm"], frequency_hz)?;
            let (values, mut remarks) = (both(&scan, ["e_phi_", "ez_"], frequency_hz)?, Remarks::default());
            let (places, values) = (places.each_ref().map(Vec::as_slice), values.each_ref().map(Vec::as_slice));
            let cylinder = Cylinder::new(frequency_hz, places, values, &mut remarks)?;
            let mut transformed = cylinder.far_field(&job.probe(frequency_hz)?, wanted, height_mm, remarks)?;
            job.add_gains_from(&transformed.field.seen_from_x(), &mut transformed.remarks)?;
            job.add(transformed)?;
        }
        job.finish()
    }
}

impl Task for Spherical {
    type Outcome = Scanned;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<Scanned> {
        require("to-z-mm", self.to_z_mm, LENGTHS_MM)?;
        let (mut job, scan) = Job::start(context, &self.options, "spherical", &self.scan)?;
        let wanted = wanted(self.modes, job.size_mm().map(|[width, height]| width.hypot(height) / 2.0))?;
        for &frequency_hz in &scan.frequencies_hz {
            let [radii_mm, thetas_deg, phis_deg] = columns(&scan, ["radius_mm", "theta_deg", "phi_deg"], frequency_hz)?;
            let [along_theta, along_phi] = both(&scan, ["e_theta_", "e_phi_"], frequency_hz)?;
            let fields = along_theta.into_iter().zip(along_phi).map(<[_; 2]>::from);
            let samples: Vec<_> = thetas_deg.into_iter().zip(phis_deg).zip(fields).collect();
            let (mut transformed, modes) =
                spherical::far_field(frequency_hz, &radii_mm, &samples, &job.probe(frequency_hz)?, wanted)?;
            let needs_plane = self.route == Route::Plane && (self.to_z_mm.is_some() || job.array.is_some());
            let between = needs_plane.then(|| aperture::intermediate_plane(&modes, frequency_hz));
            let reach_mm = PLANE_REACH * modes.highest() as f64 / wavenumber_per_mm(frequency_hz);
            let moved = self.to_z_mm.map(|z_mm| match &between {
                Some(plane) => plane.moved(z_mm, 2),
                None => aperture::through_far_field(&transformed.field, reach_mm, z_mm),
            });
            match &between {
                Some(plane) => job.add_gains_on(plane, &Probe::Ideal.at(frequency_hz)?, &mut transformed.remarks)?,
                None => job.add_gains_from(&transformed.field, &mut transformed.remarks)?,
            }
            job.add(transformed)?;
            moved.iter().for_each(|moved| job.add_table("plane.csv", plane_columns(moved)));
            if job.is_shown(frequency_hz) {
                job.scanned.moved_plane = moved;
            }
        }
        job.finish()
    }
}
