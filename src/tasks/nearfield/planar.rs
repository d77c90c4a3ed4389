//! Scans on a plane, with or without phase.

use std::path::PathBuf;

use super::job::{Job, Scanned};
use super::options::ScanOptions;
use crate::array::{ArrayModel, Element};
use crate::error::{Error, Result, misuse, refuse};
use crate::formats::far_field::plane_columns;
use crate::formats::scan::Scan;
use crate::math::Complex64;
use crate::math::stats::least_by;
use crate::radiation::nearfield::channels::{self, AtPoints, Radiating};
use crate::radiation::nearfield::position::{Correction, Points, on_grid};
use crate::radiation::nearfield::{Remarks, line, phaseless, planar};
use crate::tasks::context::{Context, LENGTHS_MM, Task, require};

/// A point lies before an element if it is nearer than this share of the pitch.
const BEFORE_ELEMENT: f64 = 0.3;
/// A plane with more points a side is padded less when it is moved, to save memory.
const LARGE_SIDE: usize = 500;
const ELECTRIC: [&str; 2] = ["ex_", "ey_"];
const MAGNETIC: [&str; 2] = ["hx_", "hy_"];

/// A scan of amplitude and phase on a plane, or on one line along a linear array.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Planar {
    /// A table of `x_mm,y_mm,z_mm` with `ex_re,ex_im`, `ey_re,ey_im` or both.
    pub scan: PathBuf,
    /// Also give the field on the plane at this z.
    pub to_z_mm: Option<f64>,
    /// What to do about points that lie off the grid.
    pub positions: Correction,
    /// A scan of hx and hy at the same points, if they are not in the same table.
    pub magnetic: Option<PathBuf>,
    /// The scan is one point before each element, with these channels radiating.
    pub at_elements: Option<Radiating>,
    /// What all scans share.
    pub options: ScanOptions,
}

/// Two scans of amplitude alone, at two distances.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Phaseless {
    /// Tables of `x_mm,y_mm,z_mm` with `ex_db` or `ey_db`.
    pub scans: [PathBuf; 2],
    /// What all scans share.
    pub options: ScanOptions,
}

fn points(scan: &Scan, frequency_hz: f64, components: [Option<Vec<Complex64>>; 2]) -> Result<Points> {
    let along = |name: &str| scan.numbers(name, frequency_hz);
    Ok(Points { frequency_hz, places_mm: [along("x_mm")?, along("y_mm")?, along("z_mm")?], components })
}

fn fields(scan: &Scan, prefixes: [&str; 2], frequency_hz: f64) -> Result<Points> {
    points(scan, frequency_hz, scan.components(prefixes, frequency_hz)?)
}

/// The nearest point to each channel, in their order.
fn element_points(scan: &Scan, array: &ArrayModel, frequency_hz: f64) -> Result<Points> {
    let all = fields(scan, ELECTRIC, frequency_hz)?;
    let ([xs, ys, _], pitch_mm) = (&all.places_mm, array.pitch_mm());
    let nearest = |(channel, element): (usize, &Element)| {
        let gap_mm = |&point: &usize| (xs[point] - element.position_mm[0]).hypot(ys[point] - element.position_mm[1]);
        least_by(0..xs.len(), gap_mm)
            .filter(|point| gap_mm(point) < BEFORE_ELEMENT * pitch_mm)
            .ok_or_else(|| Error::in_file(&scan.table.path, format!("no point lies before channel {channel}")))
    };
    Ok(all.only(&array.elements.iter().enumerate().map(nearest).collect::<Result<Vec<_>>>()?))
}

fn add_elements(job: &mut Job, scan: &Scan, radiating: Radiating) -> Result<()> {
    for &frequency_hz in &scan.frequencies_hz {
        let (probe, mut remarks) = (job.probe(frequency_hz)?, Remarks::default());
        job.add_gains(|array| {
            let points = element_points(scan, array, frequency_hz)?;
            match radiating {
                Radiating::All => {
                    channels::fit(array, frequency_hz, &AtPoints::new(array, &points, &probe)?, &mut remarks)
                }
                Radiating::Single => channels::from_single_elements(array, &points),
            }
        })?;
        let assumed = "one reading for each element shows no noise, so the sigmas rest on assumed errors";
        remarks.warn_if(radiating == Radiating::Single, assumed.into());
        job.add_remarks(frequency_hz, remarks);
    }
    Ok(())
}

impl Planar {
    /// With an ideal probe.
    pub fn new(scan: impl Into<PathBuf>) -> Self {
        Self { scan: scan.into(), ..Self::default() }
    }

    fn add_plane(&self, job: &mut Job, electric: Points, magnetic: Option<Points>) -> Result<()> {
        let mut remarks = Remarks::default();
        let plane = on_grid(electric, self.positions, &mut remarks)?;
        match plane.off_origin() {
            Some(advice) if job.size_mm().is_some() => refuse!("{advice}"),
            advice => remarks.warnings.extend(advice),
        }
        let magnetic = magnetic.map(|points| on_grid(points, self.positions, &mut Remarks::default())).transpose()?;
        let padding = if plane.shape().iter().any(|&side| side > LARGE_SIDE) { 2 } else { 4 };
        let moved = self.to_z_mm.map(|z_mm| plane.moved(z_mm, padding));
        moved.iter().for_each(|moved| job.add_table("plane.csv", plane_columns(moved)));
        let probe = job.probe(plane.frequency_hz)?;
        job.add_gains_on(&plane, &probe, &mut remarks)?;
        job.add(planar::far_field(&plane, magnetic.as_ref(), &probe, job.size_mm(), remarks)?)?;
        if job.is_shown(plane.frequency_hz) {
            (job.scanned.scan_plane, job.scanned.moved_plane) = (Some(plane), moved);
        }
        Ok(())
    }
}

impl Task for Planar {
    type Outcome = Scanned;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<Scanned> {
        require("to-z-mm", self.to_z_mm, LENGTHS_MM)?;
        let (mut job, scan) = Job::start(context, &self.options, "planar", &self.scan)?;
        job.context.protect([&self.scan], "plane.csv")?;
        if let Some(radiating) = self.at_elements {
            if job.array.is_none() || self.to_z_mm.is_some() || self.magnetic.is_some() {
                misuse!("--at-elements needs --array, and goes with neither --to-z-mm nor --magnetic");
            }
            return add_elements(&mut job, &scan, radiating).and_then(|()| job.finish());
        }
        let other = self.magnetic.as_ref().map(|path| self.options.read(path, &job.context.reader)).transpose()?;
        let has_both = MAGNETIC.iter().any(|prefix| scan.table.has_complex(prefix));
        let (magnetic, mut all) = (other.as_ref().or(has_both.then_some(&scan)), Vec::new());
        for &frequency_hz in &scan.frequencies_hz {
            let electric = fields(&scan, ELECTRIC, frequency_hz)?;
            all.push((electric, magnetic.map(|scan| fields(scan, MAGNETIC, frequency_hz)).transpose()?));
        }
        // The text of a large scan is as big as its transforms.
        drop((scan, other));
        for (electric, magnetic) in all {
            match line::axis_of(&electric) {
                Some(_) if self.to_z_mm.is_some() || magnetic.is_some() => {
                    misuse!("the scan is a single line, and --to-z-mm and magnetic scans need a whole plane")
                }
                Some(axis) => super::line::add(&mut job, &electric, axis)?,
                None => self.add_plane(&mut job, electric, magnetic)?,
            }
        }
        job.finish()
    }
}

impl Phaseless {
    /// With an ideal probe.
    pub fn new(first: impl Into<PathBuf>, second: impl Into<PathBuf>) -> Self {
        Self { scans: [first.into(), second.into()], options: ScanOptions::default() }
    }
}

impl Task for Phaseless {
    type Outcome = Scanned;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<Scanned> {
        let (mut job, first) = Job::start(context, &self.options, "phaseless", &self.scans[0])?;
        let second = self.options.read(&self.scans[1], &job.context.reader)?;
        if second.frequencies_hz.len() != first.frequencies_hz.len() {
            misuse!("the two scans hold different frequencies; choose with --frequency-hz");
        }
        for &frequency_hz in &first.frequencies_hz {
            let mut remarks = Remarks::default();
            let mut read = |scan: &Scan| {
                on_grid(points(scan, frequency_hz, scan.amplitudes(frequency_hz)?)?, Correction::None, &mut remarks)
            };
            let planes = [read(&first)?, read(&second)?];
            let nearer = &planes[usize::from(planes[1].z_mm < planes[0].z_mm)];
            let bright_mm = nearer.bright_span_mm().map(|[low_mm, high_mm]| 2.0 * low_mm.abs().max(high_mm.abs()));
            let unsure = "the antenna's size was judged from the nearer scan; its real size (--size-mm or --array) makes the \
                          phase much surer";
            remarks.warn_if(job.size_mm().is_none(), unsure.into());
            let plane =
                phaseless::retrieve(planes, job.size_mm().unwrap_or([bright_mm[1], bright_mm[0]]), &mut remarks)?;
            job.add_table("plane.csv", plane_columns(&plane));
            let probe = job.probe(frequency_hz)?;
            job.add_gains_on(&plane, &probe, &mut remarks)?;
            job.add(planar::far_field(&plane, None, &probe, job.size_mm(), remarks)?)?;
            if job.is_shown(frequency_hz) {
                job.scanned.scan_plane = Some(plane);
            }
        }
        job.finish()
    }
}
