//! `phasecal compare`

use std::path::PathBuf;

use serde_json::json;

use super::options::{decibels, degrees, hertz};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::error::{Result, misuse};
use crate::formats::directions::angle_columns;
use crate::formats::output::Output;
use crate::formats::patterns;
use crate::math::stats::at_most;
use crate::radiation::comparison::{Agreement, Pair, pairs};
use crate::radiation::direction::{Angles, towards};
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, GREY, Mark, ORANGE, Series, chart};

const MOST_DOTS: usize = 4000;
const LOWEST_SHOWN_DB: f64 = -70.0;

/// Compare two patterns by level and by sector
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal pattern array.toml --directions scan/far_field.csv --out design\n  \
    phasecal compare design/pattern.csv scan/far_field.csv --out compared")]
pub struct Arguments {
    /// A table of theta_deg,phi_deg or of azimuth_deg,elevation_deg, with amplitude_db
    reference: PathBuf,
    /// Another at the same directions
    other: PathBuf,
    /// Where the bands of the reference's level end, under its peak
    #[arg(long, value_name = "DB,…", value_parser = decibels, value_delimiter = ',', allow_hyphen_values = true,
        default_value = "3,10,20,30,40,50")]
    levels_db: Vec<f64>,
    /// Where the sectors end, counted from the reference's peak
    #[arg(long, value_name = "DEG,…", value_parser = degrees, value_delimiter = ',', default_value = "10,30,60,90,180")]
    sectors_deg: Vec<f64>,
    /// In files with several frequencies, the one to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    #[command(flatten)]
    table: TableOptions,
}

/// The agreement between each two of the `ends`, from zero on, where `measure` places a pair.
fn bands<'a>(
    pairs: impl Iterator<Item = &'a Pair> + Clone,
    ends: &[f64],
    measure: fn(&Pair) -> f64,
) -> Vec<([f64; 2], Agreement)> {
    let band = |(number, &high): (usize, &f64)| {
        let is_inside = |pair: &&Pair| ends.partition_point(|&end| end < measure(pair)) == number;
        Some((
            [if number == 0 { 0.0 } else { ends[number - 1] }, high],
            Agreement::of(pairs.clone().filter(is_inside))?,
        ))
    };
    ends.iter().enumerate().filter_map(band).collect()
}

fn describe(
    title: &str,
    key: &str,
    bands: &[([f64; 2], Agreement)],
    range: fn([f64; 2]) -> String,
    summary: &mut Summary,
) {
    let mut rows = Vec::new();
    for (number, (ends, own)) in bands.iter().enumerate() {
        let Agreement { points, mean_db, rms_db, largest_db, stray_db } = *own;
        let text = format!(
            "{:<16}{rms_db:6.2} dB rms, {largest_db:+6.2} dB at most, as a stray field of {stray_db:.1} dB",
            range(*ends)
        );
        summary.terminal_line(if number == 0 { title } else { "" }, text);
        let figures = [mean_db, rms_db, largest_db, stray_db].map(|figure_db| format!("{figure_db:.2}"));
        rows.push([range(*ends), points.to_string()].into_iter().chain(figures).collect());
    }
    summary.set(
        key,
        bands.iter().map(|(ends, own)| json!({"from": ends[0], "to": ends[1], "difference": own})).collect::<Vec<_>>(),
    );
    let header = ["", "Directions", "Mean, dB", "Rms, dB", "Largest, dB", "Stray field, dB"];
    summary.report().sections.push(Section::table(title, "The other pattern less the reference.", &header, rows));
}

fn pictures(pairs: &[Pair]) -> Section {
    let dots = |name: &str, colour: &'static str, place: fn(&Pair) -> (f64, f64)| {
        Series::new(
            name,
            colour,
            Mark::Dots,
            at_most(MOST_DOTS, pairs.iter()).map(place).filter(|dot| dot.1 >= LOWEST_SHOWN_DB).collect(),
        )
    };
    let widest_deg = pairs.iter().map(|pair| pair.from_beam_deg).fold(0.0, f64::max);
    let by_angle = [
        dots("stray field", GREY, |pair| (pair.from_beam_deg, pair.stray_db())),
        dots("reference", BLUE, |pair| (pair.from_beam_deg, pair.reference_db)),
        dots("other", ORANGE, |pair| (pair.from_beam_deg, pair.other_db)),
    ];
    let level = |label: &str| Axis::new(label, LOWEST_SHOWN_DB, 3.0);
    let by_level = [dots("", BLUE, |pair| (pair.reference_db, pair.other_db))];
    let figures = vec![
        chart(
            "by-angle",
            "Levels by angle",
            [Axis::new("Angle from the reference's peak, °", 0.0, widest_deg), level("Level, dB")],
            &by_angle,
        ),
        chart("by-level", "One against the other", [level("Reference, dB"), level("Other, dB")], &by_level),
    ];
    Section::new("The two patterns", "The stray field is the least that would turn one level into the other.", figures)
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        output.protect([&self.reference, &self.other], "comparison.csv")?;
        let (reader, depths_db) =
            (self.table.reader(), self.levels_db.iter().map(|level_db| level_db.abs()).collect::<Vec<_>>());
        if ![&depths_db, &self.sectors_deg].iter().all(|ends| ends[0] > 0.0 && ends.is_sorted_by(|a, b| a < b)) {
            misuse!("--levels-db and --sectors-deg must each lead away from zero");
        }
        let levels = |path: &PathBuf| -> Result<Vec<(Angles, f64)>> {
            let sets = patterns::read(path, false, || reader.table(path))?;
            Ok(sets[patterns::choose(&sets, self.frequency_hz, path, &reader)?].1.levels())
        };
        let [reference, other] = [&self.reference, &self.other].map(levels);
        let (reference, other) = (reference?, other?);
        let as_vectors = |rows: &[(Angles, f64)]| -> Vec<_> {
            rows.iter().map(|&((theta_deg, phi_deg), level_db)| (towards(theta_deg, phi_deg), level_db)).collect()
        };
        let pairs = pairs(&as_vectors(&reference), &as_vectors(&other))?;
        let table = angle_columns(pairs.iter().map(|pair| reference[pair.place].0))
            .with_fixed("reference_db", pairs.iter().map(|pair| pair.reference_db))
            .with_fixed("other_db", pairs.iter().map(|pair| pair.other_db))
            .with_fixed("difference_db", pairs.iter().map(|pair| pair.other_db - pair.reference_db))
            .with_fixed("stray_db", pairs.iter().map(Pair::stray_db));
        output.stage_table("comparison.csv", &table)?;

        let mut summary = Summary::new("compare");
        summary.title = format!("{} against {}", self.other.display(), self.reference.display());
        let stray_db = pairs.iter().map(Pair::stray_db).fold(f64::MIN, f64::max);
        summary.line(
            "Directions",
            format!("{} in common, of {} and {} valid ones", pairs.len(), reference.len(), other.len()),
        );
        summary.line(
            "Agreement",
            format!("with both peaks at 0 dB, they differ by a stray field of up to {stray_db:.1} dB"),
        );
        summary.set("directions", pairs.len());
        summary.set("stray_db", stray_db);
        let by_level = bands(pairs.iter(), &depths_db, |pair| -pair.reference_db);
        describe(
            "By level",
            "by_level_db",
            &by_level,
            |[high, low]| format!("{} to {} dB", 0.0 - high, -low),
            &mut summary,
        );
        // Nulls would swamp a sector's figures.
        let lowest_db = -depths_db[depths_db.len() - 1];
        let by_sector = bands(pairs.iter().filter(|pair| pair.reference_db >= lowest_db), &self.sectors_deg, |pair| {
            pair.from_beam_deg
        });
        describe("By sector", "by_sector_deg", &by_sector, |[low, high]| format!("{low}° to {high}°"), &mut summary);
        summary.report().sections.push(pictures(&pairs));
        summary.warnings = reader.account()?;
        if 2 * pairs.len() < reference.len().min(other.len()) {
            summary.warnings.push(
                "most directions are in only one of the two, and the peaks may be among those; use --directions".into(),
            );
        }
        Ok(summary)
    }
}
