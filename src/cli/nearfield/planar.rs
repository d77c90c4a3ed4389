//! `phasecal nearfield planar` and `phaseless`

use std::path::PathBuf;

use super::common::Common;
use super::job::Job;
use crate::array::{ArrayModel, Element};
use crate::cli::options::millimetres;
use crate::cli::summary::Summary;
use crate::error::{Error, Result, misuse, refuse};
use crate::formats::far_field::plane_columns;
use crate::formats::output::Output;
use crate::formats::scan::Scan;
use crate::math::Complex64;
use crate::math::stats::least_by;
use crate::radiation::nearfield::channels::{self, AtPoints};
use crate::radiation::nearfield::position::{Correction, Points, on_grid};
use crate::radiation::nearfield::{Remarks, line, phaseless, planar};
use crate::report::scan::plane_section;

/// Which channels radiated while the probe stood before each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Radiating {
    /// All of them, so the neighbours' fields are taken out
    All,
    /// Only the one before the probe
    Single,
}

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
    pub common: Common,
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
    pub common: Common,
}

type Components = [Option<Vec<Complex64>>; 2];

fn points(scan: &Scan, frequency_hz: f64, components: Components) -> Result<Points> {
    let places_mm =
        [scan.numbers("x_mm", frequency_hz)?, scan.numbers("y_mm", frequency_hz)?, scan.numbers("z_mm", frequency_hz)?];
    Ok(Points { frequency_hz, places_mm, components })
}

/// The nearest point to each channel, in their order.
fn element_points(scan: &Scan, array: &ArrayModel, frequency_hz: f64) -> Result<Points> {
    let all = points(scan, frequency_hz, scan.components(["ex_", "ey_"], frequency_hz)?)?;
    let ([xs, ys, _], pitch_mm) = (&all.places_mm, array.pitch_mm());
    let nearest = |(channel, element): (usize, &Element)| {
        let gap_mm = |&point: &usize| (xs[point] - element.position_mm[0]).hypot(ys[point] - element.position_mm[1]);
        least_by(0..xs.len(), gap_mm)
            .filter(|point| gap_mm(point) < 0.3 * pitch_mm)
            .ok_or_else(|| Error::in_file(&scan.table.path, format!("no point lies before channel {channel}")))
    };
    Ok(all.only(&array.elements.iter().enumerate().map(nearest).collect::<Result<Vec<_>>>()?))
}

impl Planar {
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
            job.take_remarks(frequency_hz, remarks);
        }
        Ok(())
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (mut job, scan) = self.common.start("planar", &self.scan, output)?;
        output.protect([&self.scan], "plane.csv")?;
        if let Some(radiating) = self.at_elements {
            return Self::add_elements(&mut job, &scan, radiating).and_then(|()| job.finish(output));
        }
        let other = self.magnetic.as_ref().map(|path| self.common.read(path, &job.reader)).transpose()?;
        let magnetic = other
            .as_ref()
            .or(Some(&scan).filter(|scan| scan.table.has_complex("hx_") || scan.table.has_complex("hy_")));
        let read = |scan: &Scan, prefixes: [&str; 2], frequency_hz: f64| {
            points(scan, frequency_hz, scan.components(prefixes, frequency_hz)?)
        };
        let both = |&frequency_hz: &f64| {
            Ok((
                read(&scan, ["ex_", "ey_"], frequency_hz)?,
                magnetic.map(|scan| read(scan, ["hx_", "hy_"], frequency_hz)).transpose()?,
            ))
        };
        let all = scan.frequencies_hz.iter().map(both).collect::<Result<Vec<_>>>()?;
        // The text of a large scan is as big as its transforms.
        drop((scan, other));
        for (electric, magnetic) in all {
            if let Some(axis) = line::axis_of(&electric) {
                if self.to_z_mm.is_some() || magnetic.is_some() {
                    misuse!("the scan is a single line, and --to-z-mm and magnetic scans need a whole plane");
                }
                super::line::add(&mut job, &electric, axis)?;
                continue;
            }
            let mut remarks = Remarks::default();
            let plane = on_grid(electric, self.positions, &mut remarks)?;
            match plane.off_origin() {
                Some(advice) if job.size_mm().is_some() => refuse!("{advice}"),
                advice => remarks.warnings.extend(advice),
            }
            let magnetic =
                magnetic.map(|points| on_grid(points, self.positions, &mut Remarks::default())).transpose()?;
            let moved = self
                .to_z_mm
                .map(|z_mm| plane.moved(z_mm, if plane.shape()[0].max(plane.shape()[1]) > 500 { 2 } else { 4 }));
            moved.iter().for_each(|moved| job.add_table("plane.csv", plane_columns(moved).to_csv()));
            let probe = job.probe(plane.frequency_hz)?;
            job.add_gains_on(&plane, &probe, &mut remarks)?;
            job.add(planar::far_field(&plane, magnetic.as_ref(), &probe, job.size_mm(), remarks)?)?;
            if plane.frequency_hz == job.shown_hz {
                let sections = [
                    Some(plane_section(&plane, "scan", "The scan")),
                    moved.map(|moved| plane_section(&moved, "plane", "The moved plane")),
                ];
                job.summary.report().sections.extend(sections.into_iter().flatten());
            }
        }
        job.finish(output)
    }
}

impl Phaseless {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (mut job, first) = self.common.start("phaseless", &self.first, output)?;
        let second = self.common.read(&self.second, &job.reader)?;
        if second.frequencies_hz.len() != first.frequencies_hz.len() {
            misuse!("the two scans hold different frequencies; choose with --frequency-hz");
        }
        for &frequency_hz in &first.frequencies_hz {
            let mut remarks = Remarks::default();
            let [near, far] = [&first, &second].map(|scan| {
                on_grid(points(scan, frequency_hz, scan.amplitudes(frequency_hz)?)?, Correction::None, &mut remarks)
            });
            let planes = [near?, far?];
            let nearer = &planes[usize::from(planes[1].z_mm < planes[0].z_mm)];
            let bright_mm = nearer.bright_span_mm().map(|[low_mm, high_mm]| 2.0 * low_mm.abs().max(high_mm.abs()));
            remarks.warn_if(job.size_mm().is_none(), "the antenna's size was judged from the nearer scan; its real size (--size-mm or --array) makes the phase much surer".into());
            let plane =
                phaseless::retrieve(planes, job.size_mm().unwrap_or([bright_mm[1], bright_mm[0]]), &mut remarks)?;
            job.add_table("plane.csv", plane_columns(&plane).to_csv());
            let probe = job.probe(frequency_hz)?;
            job.add_gains_on(&plane, &probe, &mut remarks)?;
            job.add(planar::far_field(&plane, None, &probe, job.size_mm(), remarks)?)?;
            if frequency_hz == job.shown_hz {
                job.summary.report().sections.push(plane_section(
                    &plane,
                    "scan",
                    "The nearer scan, with the phase that was found",
                ));
            }
        }
        job.finish(output)
    }
}
