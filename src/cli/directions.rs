//! The directions at which a pattern is written out.

use std::path::PathBuf;

use super::options::degrees;
use crate::error::{Result, misuse};
use crate::formats::directions::Directions;
use crate::formats::table::Reader;
use crate::radiation::direction::{Angles, angles_deg, from_uv};

const MOST_DIRECTIONS: usize = 5_000_000;

fn grid_size(text: &str) -> std::result::Result<(usize, usize), String> {
    let counts =
        text.split_once([',', 'x']).and_then(|(thetas, phis)| thetas.trim().parse().ok().zip(phis.trim().parse().ok()));
    counts.filter(|&(thetas, phis)| thetas > 1 && phis > 1).ok_or("expected two counts, such as 181,361".into())
}

fn azimuth_grid(text: &str) -> std::result::Result<[f64; 3], String> {
    match text.split(',').map(degrees).collect::<std::result::Result<Vec<_>, _>>()?[..] {
        [azimuth @ 0.0..=180.0, elevation @ 0.0..=90.0, step] if step > 0.0 => Ok([azimuth, elevation, step]),
        _ => Err("expected an azimuth up to 180, an elevation up to 90 and a step, such as 60,30,0.5".into()),
    }
}

#[derive(clap::Args)]
#[group(id = "where", multiple = false)]
#[command(next_help_heading = "Directions")]
pub struct DirectionOptions {
    /// A table of theta_deg,phi_deg, or of azimuth_deg,elevation_deg; results keep its order
    #[arg(long, value_name = "FILE")]
    directions: Option<PathBuf>,
    /// A cut through boresight at this phi, with theta of both signs; may be repeated
    #[arg(long, value_name = "PHI", value_parser = degrees, allow_negative_numbers = true)]
    cut_deg: Vec<f64>,
    /// The visible points of a u-v map with this many a side
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=2200))]
    uv_map: Option<u16>,
    /// So many thetas from 0 to 180° by so many phis from 0 to 360°, the ends included
    #[arg(long, value_name = "THETAS,PHIS", value_parser = grid_size)]
    grid: Option<(usize, usize)>,
    /// A grid of azimuth and elevation, each to so far on both sides of boresight, in this step
    #[arg(long, value_name = "AZ,EL,STEP", value_parser = azimuth_grid)]
    az_el_deg: Option<[f64; 3]>,
}

/// θ from zero to `widest_deg` on each of the cuts that divide the turn.
pub fn half_cuts(widest_deg: f64, step_deg: f64, cuts: usize) -> Vec<Angles> {
    let steps = (widest_deg / step_deg + 1e-9) as usize;
    (0..cuts)
        .flat_map(|cut| (0..=steps).map(move |step| (step as f64 * step_deg, 360.0 * cut as f64 / cuts as f64)))
        .collect()
}

/// The largest round step that is no larger than this.
pub fn round_step_deg(step_deg: f64) -> f64 {
    let decade = 10f64.powf(step_deg.log10().floor());
    [5.0, 2.0, 1.0]
        .into_iter()
        .map(|digit| digit * decade)
        .find(|&round| round <= step_deg * 1.000_001)
        .unwrap_or(decade)
}

impl DirectionOptions {
    pub fn is_uv_map(&self) -> bool {
        self.uv_map.is_some()
    }

    /// `None` if the user asked for none. Cuts reach `widest_deg` in steps of at most `step_deg`.
    pub fn chosen(&self, reader: &Reader, widest_deg: f64, step_deg: f64) -> Result<Option<Directions>> {
        if let Some(path) = &self.directions {
            return Directions::read(&reader.auxiliary(path)?).map(Some);
        }
        if let Some([azimuth_deg, elevation_deg, step_deg]) = self.az_el_deg {
            let [across, up] = [azimuth_deg, elevation_deg].map(|reach_deg| (reach_deg / step_deg + 1e-9).floor());
            if (2.0 * across + 1.0) * (2.0 * up + 1.0) > MOST_DIRECTIONS as f64 {
                misuse!("a grid may have at most {MOST_DIRECTIONS} directions");
            }
            let along = |last: f64| (-last as i64..=last as i64).map(move |step| step as f64 * step_deg);
            let grid =
                along(up).flat_map(|elevation_deg| along(across).map(move |azimuth_deg| (azimuth_deg, elevation_deg)));
            return Ok(Some(Directions::of_azimuths(grid.collect())));
        }
        Ok(self.by_theta(widest_deg, step_deg)?.map(Directions::from))
    }

    fn by_theta(&self, widest_deg: f64, step_deg: f64) -> Result<Option<Vec<Angles>>> {
        if let Some((thetas, phis)) = self.grid {
            if thetas.saturating_mul(phis) > MOST_DIRECTIONS {
                misuse!("a grid may have at most {MOST_DIRECTIONS} directions");
            }
            let at = |cell: usize| {
                (180.0 * (cell / phis) as f64 / (thetas - 1) as f64, 360.0 * (cell % phis) as f64 / (phis - 1) as f64)
            };
            return Ok(Some((0..thetas * phis).map(at).collect()));
        }
        if let Some(side) = self.uv_map.map(usize::from) {
            let cosine = |place: usize| 2.0 * place as f64 / (side - 1) as f64 - 1.0;
            return Ok(Some(
                (0..side * side)
                    .filter_map(|cell| from_uv([cosine(cell % side), cosine(cell / side)]))
                    .map(angles_deg)
                    .collect(),
            ));
        }
        let step_deg = round_step_deg(step_deg);
        let last = (widest_deg / step_deg + 1e-9) as i64;
        let cut = |&phi_deg: &f64| (-last..=last).map(move |step| (step as f64 * step_deg, phi_deg));
        Ok((!self.cut_deg.is_empty()).then(|| self.cut_deg.iter().flat_map(cut).collect()))
    }
}
