//! The amplitude pattern of one radiator, or of the probe.

use serde::{Deserialize, Serialize};

use crate::math::db_to_amplitude;
use crate::math::stats::least_by;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ElementPattern {
    #[default]
    Isotropic,
    /// The power goes as cosθ to this exponent, and is zero behind.
    Cosine(f64),
    /// Cuts in order of φ. A single cut serves every φ.
    Table(Vec<Cut>),
    /// A table for each of several frequencies.
    Band(Vec<(f64, ElementPattern)>),
}

/// Half a great circle from boresight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    /// From 0 up to 360.
    pub phi_deg: f64,
    /// (θ in degrees, level in dB), in order of θ.
    pub points: Vec<(f64, f64)>,
}

impl Cut {
    fn level_db(&self, theta_deg: f64) -> Option<f64> {
        let above = self.points.partition_point(|point| point.0 < theta_deg - 1e-6);
        let &(high_deg, high_db) = self.points.get(above)?;
        if high_deg <= theta_deg + 1e-6 {
            return Some(high_db);
        }
        let (low_deg, low_db) = self.points[above.checked_sub(1)?];
        Some(low_db + (high_db - low_db) * (theta_deg - low_deg) / (high_deg - low_deg))
    }
}

impl ElementPattern {
    /// The one that holds at a frequency.
    pub fn at(&self, frequency_hz: f64) -> &Self {
        let Self::Band(band) = self else { return self };
        least_by(band, |own| (own.0 - frequency_hz).abs()).map_or(self, |own| &own.1)
    }

    /// The amplitude towards a unit vector, with boresight along +z; `None` outside a table, and until a band has been
    /// taken [`Self::at`] a frequency.
    #[inline]
    pub fn amplitude(&self, [x, y, z]: [f64; 3]) -> Option<f64> {
        match self {
            Self::Isotropic => Some(1.0),
            Self::Band(_) => None,
            Self::Cosine(exponent) => Some(if z < 0.0 { 0.0 } else { z.powf(exponent / 2.0) }),
            Self::Table(cuts) => {
                let (theta_deg, phi_deg) =
                    (x.hypot(y).atan2(z).to_degrees(), y.atan2(x).to_degrees().rem_euclid(360.0));
                let next = cuts.partition_point(|cut| cut.phi_deg <= phi_deg + 1e-6);
                let count = cuts.len().max(1);
                let (before, after) = (cuts.get((next + count - 1) % count)?, cuts.get(next % count)?);
                let past_deg = (phi_deg - before.phi_deg + 1e-6).rem_euclid(360.0) - 1e-6;
                let mut level_db = before.level_db(theta_deg)?;
                if count > 1 && past_deg > 1e-6 {
                    let share = past_deg / (after.phi_deg - before.phi_deg).rem_euclid(360.0);
                    level_db += share * (after.level_db(theta_deg)? - level_db);
                }
                Some(db_to_amplitude(level_db))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_interpolates_across_the_seam_and_does_not_extrapolate() {
        let cut = |phi_deg, edge_db| Cut { phi_deg, points: vec![(0.0, 0.0), (60.0, edge_db)] };
        let table = ElementPattern::Table(vec![cut(0.0, -4.0), cut(90.0, -1.0), cut(270.0, -8.0)]);
        let side = 0.5 / 2f64.sqrt();
        assert!((table.amplitude([side, -side, 0.75f64.sqrt()]).unwrap() - db_to_amplitude(-3.0)).abs() < 1e-12);
        assert_eq!(table.amplitude([1.0, 0.0, 0.0]), None);
    }
}
