//! An element's or a probe's amplitude pattern as a table.

use std::collections::BTreeMap;
use std::path::Path;

use super::far_field::read_ticra;
use super::table::Reader;
use super::ticra::Kind;
use crate::array::{Cut, ElementPattern};
use crate::error::{Error, Result};
use crate::math::{energy, power_to_db};
use crate::radiation::nearfield::tabulated::upright;

pub fn read(path: &Path, reader: &Reader) -> Result<ElementPattern> {
    let too_few = || Error::in_file(path, "a pattern needs at least two values of theta");
    if let Some(kind) = Kind::of(path) {
        let angles = || (0..72 * 181).map(|point| (f64::from(point % 181), f64::from(point / 181 * 5))).collect();
        let samples = read_ticra((path, kind), None, reader, angles)?.1.into_iter().map(upright);
        return from_points(
            samples.map(|((theta_deg, phi_deg), field)| (theta_deg, phi_deg, power_to_db(energy(&field)))),
        )
        .ok_or_else(too_few);
    }
    let table = reader.auxiliary(path)?;
    let thetas_deg = table.within("theta_deg", -180.0, 180.0)?;
    let phis_deg = if table.has("phi_deg") { table.numbers("phi_deg")? } else { vec![0.0; table.len()] };
    let points = thetas_deg.into_iter().zip(phis_deg).zip(table.sparse("amplitude_db")?);
    from_points(points.filter_map(|((theta_deg, phi_deg), level_db)| Some((theta_deg, phi_deg, level_db?))))
        .ok_or_else(too_few)
}

/// From (θ, φ, level in dB). A negative θ lies on the opposite cut, and boresight on all of them.
pub fn from_points(points: impl Iterator<Item = (f64, f64, f64)>) -> Option<ElementPattern> {
    let micro = |angle_deg: f64| (angle_deg * 1e6).round() as i64;
    let (mut cuts, mut boresight_db) = (BTreeMap::<i64, BTreeMap<i64, f64>>::new(), None);
    for (theta_deg, phi_deg, level_db) in points {
        if micro(theta_deg) == 0 {
            boresight_db = Some(level_db);
        } else {
            let phi = micro(phi_deg % 360.0 + if theta_deg < 0.0 { 180.0 } else { 0.0 }).rem_euclid(360_000_000);
            cuts.entry(phi).or_default().insert(micro(theta_deg.abs()), level_db);
        }
    }
    let cut = |(phi, points): (i64, BTreeMap<i64, f64>)| {
        let points = points.into_iter().map(|(theta, level_db)| (theta as f64 / 1e6, level_db));
        Cut {
            phi_deg: phi as f64 / 1e6,
            points: boresight_db.map(|level_db| (0.0, level_db)).into_iter().chain(points).collect(),
        }
    };
    (!cuts.is_empty()).then(|| ElementPattern::Table(cuts.into_iter().map(cut).collect()))
}
