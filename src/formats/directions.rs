//! Directions in tables: as θ and φ, or as azimuth and elevation.

use super::csv_out::{Cells, numeric};
use super::table::Table;
use crate::error::Result;
use crate::radiation::direction::{Angles, angles_deg, azimuth_axes};

pub struct Directions {
    pub angles: Vec<Angles>,
    /// The same as (azimuth, elevation), if that is how they were given.
    pub as_given: Option<Vec<(f64, f64)>>,
}

impl From<Vec<Angles>> for Directions {
    fn from(angles: Vec<Angles>) -> Self {
        Self { angles, as_given: None }
    }
}

impl Directions {
    pub fn of_azimuths(given: Vec<(f64, f64)>) -> Self {
        let angles =
            given.iter().map(|&(azimuth_deg, elevation_deg)| angles_deg(azimuth_axes(azimuth_deg, elevation_deg)[0]));
        Self { angles: angles.collect(), as_given: Some(given) }
    }

    pub fn read(table: &Table) -> Result<Self> {
        table.allow_any_unused();
        let pairs = |first: &str, second: &str| -> Result<Vec<(f64, f64)>> {
            Ok(table.within(first, -360.0, 360.0)?.into_iter().zip(table.within(second, -720.0, 720.0)?).collect())
        };
        match table.has("azimuth_deg") && !table.has("theta_deg") {
            true => Ok(Self::of_azimuths(pairs("azimuth_deg", "elevation_deg")?)),
            false => Ok(pairs("theta_deg", "phi_deg")?.into()),
        }
    }

    /// Adds azimuth and elevation to a table with a row for each direction, if they were asked for so.
    pub fn label(&self, table: Vec<u8>) -> Vec<u8> {
        self.label_with(table, "", |_, _| {})
    }

    /// The same, with `further` columns that `fill` works out from the two.
    pub fn label_with(&self, table: Vec<u8>, further: &str, fill: impl Fn((f64, f64), &mut Cells) + Sync) -> Vec<u8> {
        let Some(given) = &self.as_given else { return table };
        let added = numeric(&format!("azimuth_deg,elevation_deg{further}"), given.len(), |row, cells| {
            fill(given[row], cells.fixed(given[row].0).fixed(given[row].1))
        });
        let lines = table.split(|&byte| byte == b'\n').zip(added.split_inclusive(|&byte| byte == b'\n'));
        lines.flat_map(|(own, added)| [own, b",", added]).flatten().copied().collect()
    }
}
