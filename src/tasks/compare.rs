//! Compares two patterns.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{Context, Task, require_frequencies};
use crate::error::{Result, misuse};
use crate::formats::patterns;
use crate::radiation::comparison::{Agreement, Pair, pairs};
use crate::radiation::direction::{Angles, towards};

/// Compares two patterns by level and by sector.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compare {
    /// A table of directions with `amplitude_db`, or a solver's pattern file.
    pub reference: PathBuf,
    /// Another at the same directions.
    pub other: PathBuf,
    /// Where the bands of the reference's level end, under its peak; the usual ones if empty.
    pub levels_db: Vec<f64>,
    /// Where the sectors end, counted from the reference's peak; the usual ones if empty.
    pub sectors_deg: Vec<f64>,
    /// In files with several frequencies, the one to take.
    pub frequency_hz: Option<f64>,
}

pub const USUAL_LEVELS_DB: [f64; 6] = [3.0, 10.0, 20.0, 30.0, 40.0, 50.0];
pub const USUAL_SECTORS_DEG: [f64; 5] = [10.0, 30.0, 60.0, 90.0, 180.0];

impl Compare {
    /// In the usual bands and sectors.
    pub fn new(reference: impl Into<PathBuf>, other: impl Into<PathBuf>) -> Self {
        let (reference, other) = (reference.into(), other.into());
        Self { reference, other, levels_db: Vec::new(), sectors_deg: Vec::new(), frequency_hz: None }
    }
}

/// How two patterns differ.
#[derive(Serialize)]
pub struct Compared {
    /// The number that both have.
    pub directions: usize,
    /// The least stray field that would turn one into the other, against their peaks.
    pub stray_db: f64,
    pub(crate) by_level_db: Vec<Band>,
    pub(crate) by_sector_deg: Vec<Band>,
    #[serde(skip)]
    pub(crate) pairs: Vec<Pair>,
    /// The reference's directions.
    #[serde(skip)]
    pub(crate) angles: Vec<Angles>,
    #[serde(skip)]
    pub(crate) other_directions: usize,
    #[serde(skip)]
    pub(crate) files: [PathBuf; 2],
}

#[derive(Serialize)]
pub struct Band {
    pub from: f64,
    pub to: f64,
    pub difference: Agreement,
}

/// The agreement between each two of the `ends`, from zero on, where `measure` places a pair.
fn bands<'a>(pairs: impl Iterator<Item = &'a Pair> + Clone, ends: &[f64], measure: fn(&Pair) -> f64) -> Vec<Band> {
    let band = |(number, &to): (usize, &f64)| {
        let is_inside = |pair: &&Pair| ends.partition_point(|&end| end < measure(pair)) == number;
        let from = if number == 0 { 0.0 } else { ends[number - 1] };
        Some(Band { from, to, difference: Agreement::of(pairs.clone().filter(is_inside))? })
    };
    ends.iter().enumerate().filter_map(band).collect()
}

impl Task for Compare {
    type Outcome = Compared;
    const COMMAND: &'static str = "compare";

    fn perform(self, context: &mut Context) -> Result<Compared> {
        context.keep_apart("the comparison")?;
        context.protect([&self.reference, &self.other], "comparison.csv")?;
        require_frequencies(&self.frequency_hz)?;
        let levels_db = if self.levels_db.is_empty() { &USUAL_LEVELS_DB[..] } else { &self.levels_db };
        let sectors_deg = if self.sectors_deg.is_empty() { &USUAL_SECTORS_DEG[..] } else { &self.sectors_deg };
        let depths_db: Vec<f64> = levels_db.iter().map(|level_db| level_db.abs()).collect();
        if ![&depths_db, sectors_deg].iter().all(|ends| ends[0] > 0.0 && ends.is_sorted_by(|a, b| a < b)) {
            misuse!("--levels-db and --sectors-deg must each lead away from zero");
        }
        let levels = |path: &PathBuf| -> Result<Vec<(Angles, f64)>> {
            let sets = patterns::read(path, false, || context.reader.table(path))?;
            Ok(sets[patterns::choose(&sets, self.frequency_hz, path, &context.reader)?].1.levels())
        };
        let (reference, other) = (levels(&self.reference)?, levels(&self.other)?);
        let as_vectors = |rows: &[(Angles, f64)]| -> Vec<_> {
            rows.iter().map(|&((theta_deg, phi_deg), level_db)| (towards(theta_deg, phi_deg), level_db)).collect()
        };
        let pairs = pairs(&as_vectors(&reference), &as_vectors(&other))?;
        context.account()?;
        if 2 * pairs.len() < reference.len().min(other.len()) {
            context
                .warn("most directions are in only one of the two, and the peaks may be among those; use --directions");
        }
        // Nulls would swamp a sector's figures.
        let above_nulls = pairs.iter().filter(|pair| pair.reference_db >= -depths_db[depths_db.len() - 1]);
        Ok(Compared {
            directions: pairs.len(),
            stray_db: pairs.iter().map(Pair::stray_db).fold(f64::MIN, f64::max),
            by_level_db: bands(pairs.iter(), &depths_db, |pair| -pair.reference_db),
            by_sector_deg: bands(above_nulls, sectors_deg, |pair| pair.from_beam_deg),
            pairs,
            angles: reference.into_iter().map(|row| row.0).collect(),
            other_directions: other.len(),
            files: [self.reference, self.other],
        })
    }
}
