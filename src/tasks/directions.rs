//! The directions at which a pattern is given.

use std::path::PathBuf;

use super::context::{ANGLES_DEG, require};
use crate::error::{Result, misuse};
use crate::formats::directions::Directions;
use crate::formats::table::Reader;
use crate::radiation::direction::{Angles, angles_deg, from_uv};

const MOST_DIRECTIONS: usize = 5_000_000;

/// Where to give a pattern.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum DirectionChoice {
    /// Where the task usually does.
    #[default]
    Usual,
    /// At those of a table of `theta_deg,phi_deg` or of `azimuth_deg,elevation_deg`, in its order.
    Table(PathBuf),
    /// On cuts through boresight at these φ, in degrees.
    Cuts(Vec<f64>),
    /// At the visible points of a u-v map with this many a side.
    UvMap(usize),
    /// At so many θ from 0 to 180° by so many φ from 0 to 360°.
    Grid(usize, usize),
    /// To this azimuth and elevation on both sides of boresight, in this step; all in degrees.
    AzimuthElevation([f64; 3]),
}

/// The whole steps that fit, allowing for rounding.
fn steps_within(reach_deg: f64, step_deg: f64) -> f64 {
    (reach_deg / step_deg + 1e-9).floor()
}

/// To `reach_deg` on both sides of zero.
pub fn both_sides(reach_deg: f64, step_deg: f64) -> impl Iterator<Item = f64> {
    let last = steps_within(reach_deg, step_deg) as i64;
    (-last..=last).map(move |step| step as f64 * step_deg)
}

/// θ from zero to `widest_deg` on each of the cuts that divide the turn.
pub fn half_cuts(widest_deg: f64, step_deg: f64, cuts: usize) -> Vec<Angles> {
    let steps = steps_within(widest_deg, step_deg) as usize;
    (0..cuts)
        .flat_map(|cut| (0..=steps).map(move |step| (step as f64 * step_deg, 360.0 * cut as f64 / cuts as f64)))
        .collect()
}

/// The largest round step that is no larger than this.
pub fn round_step_deg(step_deg: f64) -> f64 {
    let decade = 10f64.powf(step_deg.log10().floor());
    let round = [5.0, 2.0, 1.0].map(|digit| digit * decade);
    round.into_iter().find(|&round| round <= step_deg * 1.000_001).unwrap_or(decade)
}

fn require_room(directions: f64) -> Result<()> {
    if directions > MOST_DIRECTIONS as f64 {
        misuse!("a grid may have at most {MOST_DIRECTIONS} directions");
    }
    Ok(())
}

impl DirectionChoice {
    /// `None` for the usual ones. Cuts reach `widest_deg` in steps of at most `step_deg`.
    pub(crate) fn chosen(&self, reader: &Reader, widest_deg: f64, step_deg: f64) -> Result<Option<Directions>> {
        let angles: Vec<Angles> = match *self {
            Self::Usual => return Ok(None),
            Self::Table(ref path) => return Directions::read(&reader.auxiliary(path)?).map(Some),
            Self::AzimuthElevation([azimuth_deg @ 0.0..=180.0, elevation_deg @ 0.0..=90.0, step_deg])
                if step_deg > 0.0 =>
            {
                let count = |reach_deg: f64| 2.0 * steps_within(reach_deg, step_deg) + 1.0;
                require_room(count(azimuth_deg) * count(elevation_deg))?;
                let row = |elevation_deg: f64| both_sides(azimuth_deg, step_deg).map(move |own| (own, elevation_deg));
                return Ok(Some(Directions::of_azimuths(both_sides(elevation_deg, step_deg).flat_map(row).collect())));
            }
            Self::AzimuthElevation(_) => {
                misuse!("--az-el-deg needs an azimuth up to 180, an elevation up to 90 and a step")
            }
            Self::Grid(thetas @ 2.., phis @ 2..) => {
                require_room(thetas as f64 * phis as f64)?;
                let theta_deg = |cell: usize| 180.0 * (cell / phis) as f64 / (thetas - 1) as f64;
                (0..thetas * phis)
                    .map(|cell| (theta_deg(cell), 360.0 * (cell % phis) as f64 / (phis - 1) as f64))
                    .collect()
            }
            Self::Grid(..) => misuse!("--grid needs two counts of 2 or more, such as 181,361"),
            Self::UvMap(side) => {
                require("uv-map", [side as f64], 2.0..=2200.0)?;
                let cosine = |place: usize| 2.0 * place as f64 / (side - 1) as f64 - 1.0;
                (0..side * side)
                    .filter_map(|cell| from_uv([cosine(cell % side), cosine(cell / side)]))
                    .map(angles_deg)
                    .collect()
            }
            Self::Cuts(ref phis_deg) => {
                require("cut-deg", phis_deg.iter().copied(), ANGLES_DEG)?;
                let cut =
                    |&phi_deg: &f64| both_sides(widest_deg, round_step_deg(step_deg)).map(move |own| (own, phi_deg));
                phis_deg.iter().flat_map(cut).collect()
            }
        };
        Ok(Some(angles.into()))
    }
}
