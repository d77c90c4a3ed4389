//! `phasecal nearfield fresnel`

use std::path::PathBuf;

use super::common::size;
use super::cuts::{Column, cuts_table, describe_cut};
use super::gain::GainOptions;
use super::uncertainty::EquipmentOptions;
use crate::array::wavenumber_per_mm;
use crate::cli::directions::round_step_deg;
use crate::cli::options::{degrees, hertz, millimetres};
use crate::cli::summary::Summary;
use crate::cli::table_options::TableOptions;
use crate::error::{Result, gigahertz, misuse};
use crate::formats::columns::Columns;
use crate::formats::output::Output;
use crate::formats::scan::Scan;
use crate::math::power_to_db;
use crate::math::stats::least_by;
use crate::radiation::cut::about_peak;
use crate::radiation::direction::BORESIGHT;
use crate::radiation::nearfield::Remarks;
use crate::radiation::nearfield::budget::CutSigmas;
use crate::radiation::nearfield::fresnel::{Range, SAME_DEG};
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, Mark, ORANGE, Series, chart};

/// A far-field cut from a few cuts at a finite range
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal nearfield fresnel cuts.csv --frequency-hz 9.4GHz --distance-mm 12m --size-mm 1200,800 --out cut"
)]
pub struct Fresnel {
    /// A table of azimuth_deg,elevation_deg with re,im
    cuts: PathBuf,
    /// The frequency; in a file with several, the one to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    /// From the aperture's centre, about which the antenna turns, to the probe
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: f64,
    /// The antenna's size about the origin: one number, or width,height
    #[arg(long, value_name = "MM", value_parser = size)]
    size_mm: [f64; 2],
    /// The elevation of the far-field cut
    #[arg(long, value_name = "DEG", value_parser = degrees, default_value = "0", allow_hyphen_values = true)]
    elevation_deg: f64,
    #[command(flatten)]
    gain: GainOptions,
    #[command(flatten)]
    equipment: EquipmentOptions,
    #[command(flatten)]
    table: TableOptions,
}

/// (azimuth, power) as levels under their own peak.
fn trace(name: &str, colour: &'static str, mut points: Vec<(f64, f64)>) -> Series {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let top = points.iter().map(|point| point.1).fold(f64::MIN_POSITIVE, f64::max);
    Series::new(
        name,
        colour,
        Mark::Line,
        points.into_iter().map(|(angle_deg, power)| (angle_deg, power_to_db(power / top))).collect(),
    )
}

impl Fresnel {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (reader, mut remarks) = (self.table.reader(), Remarks::default());
        output.protect([&self.cuts], "cut.csv")?;
        let scan = Scan::new(reader.table(&self.cuts)?, self.frequency_hz.as_slice(), None)?;
        let &[frequency_hz] = &scan.frequencies_hz[..] else {
            misuse!("choose one of the file's frequencies with --frequency-hz")
        };
        let [azimuths_deg, elevations_deg] = ["azimuth_deg", "elevation_deg"]
            .map(|name| scan.table.within(name, -90.0, 90.0).map(|own| scan.at(frequency_hz, own)));
        let angles = azimuths_deg?.into_iter().zip(elevations_deg?);
        let values = scan.at(frequency_hz, scan.table.complex("")?);
        let points: Vec<_> = angles
            .zip(values)
            .map(|((azimuth_deg, elevation_deg), value)| (azimuth_deg, elevation_deg, value))
            .collect();
        let range = Range { frequency_hz, distance_mm: self.distance_mm, size_mm: self.size_mm };
        let cut = range.far_cut(points.clone(), self.elevation_deg, &mut remarks)?;

        let step_deg =
            round_step_deg((0.6 / (wavenumber_per_mm(frequency_hz) * self.size_mm[0])).to_degrees().min(0.5));
        let [first, last] = cut.scanned_deg.map(|end_deg| end_deg / step_deg);
        let angles_deg: Vec<f64> =
            (first.ceil() as i64..=last.floor() as i64).map(|step| step as f64 * step_deg).collect();
        let (is_valid, power) = (
            |angle_deg: &f64| (cut.valid_deg[0]..=cut.valid_deg[1]).contains(angle_deg),
            |angle_deg: f64| cut.at(angle_deg).norm_sqr(),
        );
        let valid: Vec<(f64, f64)> =
            angles_deg.iter().copied().filter(is_valid).map(|angle_deg| (angle_deg, power(angle_deg))).collect();
        let (beam_deg, figures) = about_peak(power, cut.valid_deg, step_deg);
        let (peak_power, each) = (power(beam_deg), || angles_deg.iter().copied());
        let table = Columns::new()
            .with_fixed("azimuth_deg", each())
            .with_fixed("elevation_deg", each().map(|_| self.elevation_deg))
            .with_complex("", each().map(|angle_deg| cut.at(angle_deg)))
            .with_fixed("amplitude_db", each().map(|angle_deg| power_to_db(power(angle_deg) / peak_power)))
            .with_wholes("valid", angles_deg.iter().map(is_valid));
        output.stage_table("cut.csv", &table)?;

        let (mut summary, gain) = (Summary::new("nearfield"), self.gain.gain(peak_power, frequency_hz)?);
        let name = self.cuts.file_name().unwrap_or_default().to_string_lossy();
        summary.title = format!("{name}: cuts in the Fresnel zone at {}", gigahertz(frequency_hz));
        remarks.lines.into_iter().for_each(|(label, text)| summary.line(label, text));
        let accuracy = self.equipment.add_to(&mut remarks.budget, frequency_hz);
        let stray = remarks.budget.stray_at(BORESIGHT, peak_power, None);
        let sigmas = CutSigmas::new(&figures, |_| stray);
        describe_cut(&format!("azimuth {beam_deg:.2}°"), &figures, &mut summary);
        accuracy.describe(stray, &mut summary);
        summary.merge(accuracy);
        summary.set("uncertainty", serde_json::json!({"x_cut": &sigmas}));
        gain.describe(None, &mut summary);
        summary.set("geometry", "fresnel");
        summary.set("beam_azimuth_deg", beam_deg);
        summary.set("x_cut", &figures);
        summary.merge(remarks.figures);
        summary.merge(gain);
        summary.warnings.extend(remarks.warnings.into_iter().chain(reader.account()?));

        let nearest_deg =
            least_by(points.iter().map(|point| point.1), |own| (own - self.elevation_deg).abs()).unwrap_or(0.0);
        let measured = points
            .iter()
            .filter(|point| (point.1 - nearest_deg).abs() < SAME_DEG)
            .map(|point| (point.0, point.2.norm_sqr()));
        let series = [trace("nearest cut, as measured", ORANGE, measured.collect()), trace("far field", BLUE, valid)];
        let axes =
            [Axis::new("Azimuth, °", cut.scanned_deg[0], cut.scanned_deg[1]), Axis::new("Level, dB", -60.0, 3.0)];
        let figure = chart("far-field-x", &format!("At elevation {}°", self.elevation_deg), axes, &series);
        let report = summary.report();
        report.sections.push(Section::new("The cut", "The far field is drawn as far as it is valid.", vec![figure]));
        report.sections.push(cuts_table(
            &[Column { name: "Azimuth", figures: &figures, sigmas: &sigmas }],
            format!("The beam lies at azimuth {beam_deg:.2}°."),
            &accuracy,
        ));
        report.wants_signatures = true;
        Ok(summary)
    }
}
