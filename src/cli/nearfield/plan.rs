//! `phasecal nearfield plan`

use std::path::PathBuf;

use super::common::{array_size_mm, size};
use crate::cli::options::{decibels, degrees, hertz, millimetres, seconds};
use crate::cli::summary::{Summary, duration, rounded};
use crate::cli::table_options::TableOptions;
use crate::error::{Result, gigahertz, misuse};
use crate::formats::columns::Columns;
use crate::formats::output::Output;
use crate::formats::read_array;
use crate::formats::table::Reader;
use crate::radiation::nearfield::budget::Equipment;
use crate::radiation::nearfield::grid::MOST_POINTS;
use crate::radiation::nearfield::plan::{ScanPlan, Wanted};

/// Plan a planar scan: its size, step, distance and tolerances for a wanted angle and accuracy
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  phasecal nearfield plan --array arrays/demo.toml --angle-deg 60 --out scan-plan\n  \
    phasecal nearfield plan --size-mm 600,400 --frequency-hz 9.4GHz --sidelobe-db -35 --out scan-plan"
)]
pub struct Plan {
    /// The array file, for its size and frequencies
    #[arg(long, value_name = "ARRAY", required_unless_present_all = ["size_mm", "frequency_hz"])]
    array: Option<PathBuf>,
    /// The antenna's size about the origin: one number, or width,height [default: the array's]
    #[arg(long, value_name = "MM", value_parser = size)]
    size_mm: Option<[f64; 2]>,
    /// May be repeated [default: the array's]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Vec<f64>,
    /// The pattern is wanted to this angle from boresight
    #[arg(long, value_name = "DEG", value_parser = degrees, default_value = "60")]
    angle_deg: f64,
    /// The lowest sidelobe that matters
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "-25")]
    sidelobe_db: f64,
    /// How well its level is wanted
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "1")]
    within_db: f64,
    /// From the aperture to the probe [default: three wavelengths]
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: Option<f64>,
    /// The time for one point, to work out that of the scan
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    point_time: Option<f64>,
    #[command(flatten)]
    table: TableOptions,
}

impl Plan {
    fn wanted(&self, reader: &Reader) -> Result<Wanted> {
        let array = self.array.as_ref().map(|path| read_array(path, reader)).transpose()?;
        let own_hz = array
            .as_ref()
            .filter(|_| self.frequency_hz.is_empty())
            .map_or(&self.frequency_hz, |array| &array.frequencies_hz);
        let Some(antenna_mm) = self.size_mm.or(array.as_ref().map(array_size_mm)) else {
            misuse!("give --size-mm or --array")
        };
        if !(1.0..=85.0).contains(&self.angle_deg) {
            misuse!("--angle-deg must lie between 1 and 85; a plane never sees the horizon");
        }
        if !(0.0..=100.0).contains(&self.sidelobe_db.abs()) || !(0.001..=10.0).contains(&self.within_db) {
            misuse!("--sidelobe-db must lie between 0 and −100, and --within-db between 0.001 and 10");
        }
        if self.distance_mm.is_some_and(|distance_mm| distance_mm <= 0.0) {
            misuse!("--distance-mm must be positive");
        }
        Ok(Wanted {
            band_hz: [f64::min, f64::max].map(|pick| own_hz.iter().copied().reduce(pick).unwrap_or(0.0)),
            antenna_mm,
            angle_deg: self.angle_deg,
            sidelobe_db: -self.sidelobe_db.abs(),
            within_db: self.within_db,
            distance_mm: self.distance_mm,
        })
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let wanted = self.wanted(&reader)?;
        let (plan, mut summary) = (ScanPlan::new(&wanted), Summary::new("nearfield"));
        let ([columns, rows], [width_mm, height_mm]) = (plan.points, plan.size_mm);
        if columns.saturating_mul(rows) > MOST_POINTS {
            misuse!(
                "this needs {columns} by {rows} points, and a scan may have {MOST_POINTS}; narrow the angle, or scan a cylinder or sphere"
            );
        }
        let along = |axis: usize| (0..columns * rows).map(|point| plan.place_mm(point)).map(move |place| place[axis]);
        let points =
            Columns::new().with_fixed("x_mm", along(0)).with_fixed("y_mm", along(1)).with_fixed("z_mm", along(2));
        output.stage_table("points.csv", &points)?;
        summary.title = format!(
            "A planar scan up to {} that gives sidelobes of {} dB to {} dB, out to {}°",
            gigahertz(wanted.band_hz[1]),
            wanted.sidelobe_db,
            wanted.within_db,
            wanted.angle_deg
        );
        summary
            .line("Scan", format!("{width_mm:.1} by {height_mm:.1} mm, {} mm before the aperture", plan.distance_mm));
        let time = self
            .point_time
            .map_or(String::new(), |time_s| format!(", which take {}", duration(time_s * (columns * rows) as f64)));
        summary.line(
            "Points",
            format!("{columns} by {rows} in steps of {} mm{time}, for each polarisation", plan.step_mm),
        );
        summary
            .line("Valid angle", format!("{:.1}°, which leaves room for the ripple at its edge", plan.valid_angle_deg));
        summary.line(
            "Probe",
            format!(
                "within {} mm in z and {} mm sideways of where the scan says",
                rounded(plan.distance_error_mm),
                rounded(plan.sideways_error_mm)
            ),
        );
        let Equipment { amplitude_db, phase_deg } = plan.equipment_error;
        summary.line(
            "Readings",
            format!("within {} dB and {}°, with the cables", rounded(amplitude_db), rounded(phase_deg)),
        );
        let factor = plan.random_errors_factor;
        summary.line(
            "",
            format!("these hold for a ripple across the scan; random errors may be {factor:.1} times as large, rms"),
        );
        summary.line("Noise", format!("under {:.0} dB of the readings before the aperture", plan.noise_db));
        summary.line(
            "Echoes",
            format!("well under {:.0} dB, which is all that the errors together may come to", plan.stray_db),
        );
        summary.merge(&plan);
        summary.warnings = reader.account()?;
        Ok(summary)
    }
}
