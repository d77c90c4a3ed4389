//! `phasecal element-pattern`

use std::path::PathBuf;

use super::beams::FrequencyOption;
use super::directions::{DirectionOptions, half_cuts};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::array::ElementPattern;
use crate::error::{Error, Result, gigahertz, misuse};
use crate::formats::output::Output;
use crate::formats::{directions::angle_columns, harmonics, pattern_table, read_array};
use crate::methods::harmonic::element_pattern::MeasuredPattern;
use crate::radiation::direction::towards;
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, GREY, Mark, ORANGE, Series, chart};

/// Work out the embedded element pattern from each channel's level at two distances
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal element-pattern array.toml far/harmonics.csv near/harmonics.csv --out element"
)]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// One or two tables of channel,distance_mm,amplitude_db, with the probe on the axis
    #[arg(required = true, num_args = 1..=2)]
    harmonics: Vec<PathBuf>,
    /// The probe's pattern, as theta_deg,amplitude_db [default: the array file's]
    #[arg(long, value_name = "FILE")]
    probe_pattern: Option<PathBuf>,
    #[command(flatten)]
    frequency: FrequencyOption,
    #[command(flatten)]
    directions: DirectionOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        let frequency_hz = self.frequency.or_middle(&array.frequencies_hz);
        let Some(frequency) = array.frequency_index(frequency_hz) else {
            misuse!("{} is not among the array's frequencies", gigahertz(frequency_hz))
        };
        let tables = self.harmonics.iter().map(|path| reader.table(path)).collect::<Result<Vec<_>>>()?;
        let [near, far] = &harmonics::read(&tables, &array, frequency)?[..] else {
            return Err(Error::in_file(
                &self.harmonics[0],
                format!("levels at two distances are needed at {}", gigahertz(frequency_hz)),
            ));
        };
        let probe = match &self.probe_pattern {
            Some(path) => pattern_table::read(path, &[frequency_hz], &reader)?,
            None => array.probe_pattern(frequency_hz).clone(),
        };
        let pattern = MeasuredPattern::new(&array, frequency_hz, &probe, [near, far])?;
        let level_db = |&(theta_deg, phi_deg): &(f64, f64)| pattern.level_db(towards(theta_deg, phi_deg));
        let measured = || {
            half_cuts(pattern.widest_deg(), 1.0, 24).into_iter().filter(|angles| level_db(angles).is_some()).collect()
        };
        let chosen =
            self.directions.chosen(&reader, pattern.widest_deg(), 1.0)?.unwrap_or_else(|| Vec::into(measured()));
        let angles = &chosen.angles;
        let levels_db: Vec<Option<f64>> = angles.iter().map(level_db).collect();
        let table = angle_columns(angles.iter().copied()).with_fixed("amplitude_db", levels_db.iter().copied());
        output.stage_table("element_pattern.csv", &chosen.label(table))?;

        let (mut summary, scatter_db) = (Summary::about("element-pattern", &array), pattern.scatter_db());
        summary.line(
            "Distances",
            format!(
                "{} and {} mm; on the axis the levels agree with them to {:.2} dB",
                near.distance_mm,
                far.distance_mm,
                pattern.boresight_db.abs()
            ),
        );
        summary.line("Reach", format!("θ up to {:.1}° towards the corners, and less in between", pattern.widest_deg()));
        summary.line("Scatter", format!("single elements lie {scatter_db:.2} dB rms from the pattern"));
        summary.line(
            "Probe",
            if probe == ElementPattern::Isotropic {
                "taken as isotropic, so its own pattern is in the result"
            } else {
                "its pattern was taken out"
            },
        );
        let widest_deg = pattern.widest_deg().ceil();
        let cut = |(phi_deg, colour): (f64, &'static str)| {
            let thetas_deg = (-90..=90).map(f64::from);
            Series::new(
                &format!("φ = {phi_deg}°"),
                colour,
                Mark::Line,
                thetas_deg.filter_map(|theta_deg| Some((theta_deg, level_db(&(theta_deg, phi_deg))?))).collect(),
            )
        };
        let cuts = [(0.0, BLUE), (45.0, GREY), (90.0, ORANGE)].map(cut);
        let [low_db, high_db] = [f64::min, f64::max]
            .map(|pick| cuts.iter().flat_map(|cut| &cut.points).map(|point| point.1).fold(0.0, pick));
        let axes = [
            Axis::new("θ, °", -widest_deg, widest_deg),
            Axis::new("Level, dB", low_db.floor() - 1.0, high_db.ceil() + 0.5),
        ];
        summary.report().sections.push(Section::new(
            "Element pattern",
            "",
            vec![chart("element-pattern", "Embedded element pattern", axes, &cuts)],
        ));
        summary.set("frequency_hz", frequency_hz);
        summary.set("widest_theta_deg", pattern.widest_deg());
        summary.set("boresight_mismatch_db", pattern.boresight_db);
        summary.set("scatter_db", scatter_db);
        summary.warnings = [reader.account()?, pattern.warnings.clone()].concat();
        let outside = levels_db.iter().filter(|level_db| level_db.is_none()).count();
        if outside > 0 {
            let (lie, are) = if outside == 1 { ("direction lies", "is") } else { ("directions lie", "are") };
            summary.warnings.push(format!("{outside} {lie} outside the measured ones and {are} left empty"));
        }
        Ok(summary)
    }
}
