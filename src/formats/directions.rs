//! Directions in tables: as θ and φ, or as azimuth and elevation.

use super::columns::Columns;
use super::table::Table;
use crate::error::Result;
use crate::radiation::direction::{Angles, angles_deg, azimuth_axes};

/// The first two columns of a table by direction.
pub fn angle_columns(angles: impl Iterator<Item = Angles> + Clone) -> Columns {
    Columns::new()
        .with_fixed("theta_deg", angles.clone().map(|own| own.0))
        .with_fixed("phi_deg", angles.map(|own| own.1))
}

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
    pub fn label(&self, table: Columns) -> Columns {
        let Some(given) = &self.as_given else { return table };
        table
            .with_fixed("azimuth_deg", given.iter().map(|own| own.0))
            .with_fixed("elevation_deg", given.iter().map(|own| own.1))
    }
}
