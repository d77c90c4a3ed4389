//! How far two patterns differ, by level and by sector.

use std::collections::HashMap;

use serde::Serialize;

use super::direction::{Direction, dot};
use crate::error::{Result, refuse};
use crate::math::stats::{least_by, mean, rms};
use crate::math::{amplitude_to_db, db_to_amplitude};

/// Directions within this of each other, in each cosine, are the same: 0.001°.
const SAME: f64 = 2e-5;
const FEWEST_SHARED: usize = 3;

pub struct Pair {
    /// In the reference's list.
    pub place: usize,
    pub from_beam_deg: f64,
    pub reference_db: f64,
    pub other_db: f64,
}

impl Pair {
    /// The least stray field that would turn one level into the other.
    pub fn stray_db(&self) -> f64 {
        amplitude_to_db((db_to_amplitude(self.other_db) - db_to_amplitude(self.reference_db)).abs())
    }
}

/// The other pattern less the reference, over some directions.
#[derive(Serialize)]
pub struct Agreement {
    pub points: usize,
    pub mean_db: f64,
    pub rms_db: f64,
    pub largest_db: f64,
    pub stray_db: f64,
}

impl Agreement {
    pub fn of<'a>(pairs: impl Iterator<Item = &'a Pair> + Clone) -> Option<Self> {
        let differences_db = || pairs.clone().map(|pair| pair.other_db - pair.reference_db);
        Some(Self {
            points: pairs.clone().count(),
            mean_db: mean(differences_db())?,
            rms_db: rms(differences_db())?,
            largest_db: least_by(differences_db(), |difference_db| -difference_db.abs())?,
            stray_db: pairs.clone().map(Pair::stray_db).reduce(f64::max)?,
        })
    }
}

/// The directions that both have, with each pattern's levels counted from its highest among them.
pub fn pairs(reference: &[(Direction, f64)], other: &[(Direction, f64)]) -> Result<Vec<Pair>> {
    let cell = |direction: Direction, shift: [f64; 3]| {
        [0, 1, 2].map(|axis| (direction[axis] / (2.0 * SAME) + shift[axis]).floor() as i64)
    };
    let by_cell: HashMap<[i64; 3], f64> =
        other.iter().map(|&(direction, level_db)| (cell(direction, [0.0; 3]), level_db)).collect();
    let mut pairs = Vec::new();
    for (place, &(direction, reference_db)) in reference.iter().enumerate() {
        let corners = (0..8).map(|corner: usize| [0, 1, 2].map(|axis| (corner >> axis & 1) as f64 - 0.5));
        if let Some(&other_db) =
            [[0.0; 3]].into_iter().chain(corners).find_map(|shift| by_cell.get(&cell(direction, shift)))
        {
            pairs.push(Pair { place, from_beam_deg: 0.0, reference_db, other_db });
        }
    }
    let Some(top) = least_by(&pairs, |pair| -pair.reference_db).filter(|_| pairs.len() >= FEWEST_SHARED) else {
        refuse!(
            "the two patterns have {} valid directions in common; work one out at the other's, with --directions",
            pairs.len()
        );
    };
    let (beam, peak_db) = (reference[top.place].0, top.reference_db);
    let other_peak_db = pairs.iter().map(|pair| pair.other_db).fold(f64::MIN, f64::max);
    for pair in &mut pairs {
        pair.from_beam_deg = dot(beam, reference[pair.place].0).clamp(-1.0, 1.0).acos().to_degrees();
        (pair.reference_db, pair.other_db) = (pair.reference_db - peak_db, pair.other_db - other_peak_db);
    }
    Ok(pairs)
}
