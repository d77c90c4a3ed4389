//! An element's or a probe's amplitude pattern, as cuts from boresight.

use std::collections::BTreeMap;
use std::path::Path;

use super::patterns;
use super::table::Reader;
use crate::array::{Cut, ElementPattern};
use crate::error::{Error, Result};
use crate::radiation::direction::Angles;

/// Angles are kept in millionths of a degree.
const MICRO: f64 = 1e6;
const HALF_TURN: i64 = 180_000_000;
/// Cuts that reach so far are taken on to the back pole.
const NEAR_THE_BACK: i64 = 150_000_000;
/// Levels within the first of the peak are named if one direction has two that differ by the second.
const SIGNIFICANT_DB: f64 = 30.0;
const DISAGREEING_DB: f64 = 1.0;

/// By φ, then θ.
type Cuts = BTreeMap<i64, BTreeMap<i64, f64>>;

/// With a pattern for each of the frequencies, where the file has several.
pub fn read(path: &Path, frequencies_hz: &[f64], reader: &Reader) -> Result<ElementPattern> {
    let sets = patterns::read(path, false, || reader.auxiliary(path))?;
    let chosen = frequencies_hz.iter().map(|&own_hz| patterns::choose(&sets, Some(own_hz), path, reader));
    let mut chosen = chosen.collect::<Result<Vec<usize>>>()?;
    chosen.dedup();
    let mut band = Vec::new();
    for (frequency_hz, pattern) in chosen.into_iter().map(|set| &sets[set]) {
        let note = |text: &str| reader.note(format!("{}: {text}", path.display()));
        let table = from_points(&pattern.levels(), note)
            .ok_or_else(|| Error::in_file(path, "a pattern needs at least two values of theta"))?;
        band.push((frequency_hz.unwrap_or(0.0), table));
    }
    Ok(if band.len() == 1 { band.remove(0).1 } else { ElementPattern::Band(band) })
}

/// Cuts that all lie on one side of the x-z or the y-z plane are mirrored in it. Returns whether any were.
fn mirror(cuts: &mut Cuts) -> bool {
    let count = cuts.len();
    for plane in [0, HALF_TURN / 2] {
        let sides = cuts.keys().map(|phi| (phi - plane).rem_euclid(2 * HALF_TURN)).filter(|phi| phi % HALF_TURN != 0);
        let sides: Vec<bool> = sides.map(|phi| phi < HALF_TURN).collect();
        if count > 1 && sides.windows(2).all(|pair| pair[0] == pair[1]) {
            for (phi, cut) in cuts.clone() {
                cuts.entry((2 * plane - phi).rem_euclid(2 * HALF_TURN)).or_insert(cut);
            }
        }
    }
    cuts.len() > count
}

/// A θ that is negative or over 180° lies on the opposite cut, and both poles lie on all of them.
fn from_points(points: &[(Angles, f64)], note: impl Fn(&str)) -> Option<ElementPattern> {
    let micro = |angle_deg: f64| (angle_deg % 360.0 * MICRO).round() as i64;
    let peak_db = points.iter().map(|point| point.1).fold(f64::MIN, f64::max);
    let (mut cuts, mut poles_db, mut disagrees) = (Cuts::new(), [None; 2], false);
    for &((theta_deg, phi_deg), level_db) in points {
        let (theta, phi) = match micro(theta_deg).rem_euclid(2 * HALF_TURN) {
            theta if theta > HALF_TURN => (2 * HALF_TURN - theta, micro(phi_deg) + HALF_TURN),
            theta => (theta, micro(phi_deg)),
        };
        let earlier_db = match theta % HALF_TURN {
            0 => poles_db[usize::from(theta > 0)].replace(level_db),
            _ => cuts.entry(phi.rem_euclid(2 * HALF_TURN)).or_default().insert(theta, level_db),
        };
        disagrees |= earlier_db.is_some_and(|own_db| {
            (own_db - level_db).abs() > DISAGREEING_DB && own_db.max(level_db) > peak_db - SIGNIFICANT_DB
        });
    }
    if disagrees {
        note(
            "some directions come twice with levels over 1 dB apart, and the last was used; does it hold several patterns?",
        );
    }
    if mirror(&mut cuts) {
        note("its cuts cover only a part of the turn, and were mirrored in the principal planes");
    }
    let cut = |(phi, mut points): (i64, BTreeMap<i64, f64>)| {
        let back_db = poles_db[1].filter(|_| points.keys().any(|&theta| theta >= NEAR_THE_BACK));
        points.extend(
            poles_db[0].map(|level_db| (0, level_db)).into_iter().chain(back_db.map(|level_db| (HALF_TURN, level_db))),
        );
        Cut {
            phi_deg: phi as f64 / MICRO,
            points: points.into_iter().map(|(theta, level_db)| (theta as f64 / MICRO, level_db)).collect(),
        }
    };
    (!cuts.is_empty()).then(|| ElementPattern::Table(cuts.into_iter().map(cut).collect()))
}
