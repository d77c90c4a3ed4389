//! A pattern's figures of merit, found on a u-v map and then refined.

use rayon::prelude::*;
use serde::Serialize;

use super::Pattern;
use super::cut::{CutFigures, FAINTEST, PrincipalCut};
use super::direction::{Direction, angles_deg, azimuth_elevation_deg, dot, from_uv, in_world};
use crate::error::{Result, refuse};
use crate::math::power_to_db;
use crate::math::search::climb;

/// So many lobes of the map are refined, since the map may miss the top of each by a decibel or two.
const LOBES_REFINED: usize = 12;
/// In power.
const SAME_HEIGHT: f64 = 1.002;
/// An antenna that is no wider than one element is a line.
const LINE_WAVELENGTHS: f64 = 0.501;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Lobe {
    pub theta_deg: f64,
    pub phi_deg: f64,
    pub level_db: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Figures {
    #[serde(skip)]
    pub beam: Direction,
    #[serde(skip)]
    pub peak_power: f64,
    pub beam_theta_deg: f64,
    pub beam_phi_deg: f64,
    pub beam_azimuth_deg: f64,
    pub beam_elevation_deg: f64,
    pub directivity_dbi: f64,
    pub x_cut: CutFigures,
    pub y_cut: CutFigures,
    /// Anywhere outside the main beam and the grating lobes.
    pub highest_sidelobe: Option<Lobe>,
    /// The mean power over the same region of the u-v plane.
    pub mean_sidelobe_db: Option<f64>,
    pub grating_lobes: Vec<Lobe>,
}

struct Map<'a> {
    pattern: &'a dyn Pattern,
    sides: [usize; 2],
    /// Negative where the pattern is not covered, or once a lobe has been taken away.
    powers: Vec<f64>,
}

impl<'a> Map<'a> {
    fn new(pattern: &'a dyn Pattern) -> Self {
        // Three samples a beamwidth, and at least one for the largest antennas.
        let side = |size: f64| ((6.0 * size).clamp(40.0, 800.0).max(2.0 * size) as usize) | 1;
        let mut map = Self { pattern, sides: pattern.size_wavelengths().map(side), powers: Vec::new() };
        map.powers = (0..map.sides[0] * map.sides[1])
            .into_par_iter()
            .with_min_len(1000)
            .map(|cell| map.power(map.place(cell)))
            .collect();
        map
    }

    fn steps(&self) -> [f64; 2] {
        self.sides.map(|side| 2.0 / (side - 1) as f64)
    }

    fn place(&self, cell: usize) -> [f64; 2] {
        [(cell % self.sides[0]) as f64 * self.steps()[0] - 1.0, (cell / self.sides[0]) as f64 * self.steps()[1] - 1.0]
    }

    fn direction(&self, place: [f64; 2]) -> Option<Direction> {
        Some(in_world(&self.pattern.frame(), from_uv(place)?)).filter(|&direction| self.pattern.covers(direction))
    }

    fn power(&self, place: [f64; 2]) -> f64 {
        self.direction(place).map_or(-1.0, |direction| self.pattern.power(direction))
    }

    fn refine(&self, place: [f64; 2]) -> ([f64; 2], f64) {
        climb(|place| self.power(place), place, self.steps().map(|step| step / 2.0))
    }

    /// A line array's lobes are cones, and are read where they cross the plane of the line and the normal.
    fn refine_in_plane(&self, place: [f64; 2]) -> ([f64; 2], f64) {
        let (anywhere, sizes) = (self.refine(place), self.pattern.size_wavelengths());
        if sizes.iter().all(|&size| size > LINE_WAVELENGTHS) {
            return anywhere;
        }
        let in_plane =
            self.refine([0, 1].map(|axis| if sizes[axis] > LINE_WAVELENGTHS { anywhere.0[axis] } else { 0.0 }));
        if in_plane.1 * SAME_HEIGHT >= anywhere.1 { in_plane } else { anywhere }
    }

    fn highest(&self) -> Option<usize> {
        let mut highest = (None, 0.0);
        for (cell, &power) in self.powers.iter().enumerate() {
            if power >= highest.1 {
                highest = (Some(cell), power);
            }
        }
        highest.0
    }

    /// Takes away a lobe: all that can be reached from its top going downhill, or level as along a fan beam. A dip that
    /// stays above `ripple` does not end it. Returns the count and the sum of what it took.
    fn remove_lobe(&mut self, top: [f64; 2], ripple: f64) -> (usize, f64) {
        let [columns, rows] = self.sides;
        let [column, row] =
            [0, 1].map(|axis| (((top[axis] + 1.0) / self.steps()[axis]).round() as usize).min(self.sides[axis] - 1));
        let (mut open, mut taken) = (vec![(column, row, f64::MAX)], (0, 0.0));
        while let Some((column, row, height)) = open.pop() {
            for next_row in row.saturating_sub(1)..(row + 2).min(rows) {
                for next_column in column.saturating_sub(1)..(column + 2).min(columns) {
                    let power = &mut self.powers[next_row * columns + next_column];
                    // Diagonal steps could jump a null, except the first, which only finds the top.
                    let is_beside = next_row == row || next_column == column || height == f64::MAX;
                    if is_beside && ((0.0..=height * (1.0 + 1e-4)).contains(power) || height.min(*power) >= ripple) {
                        taken = (taken.0 + 1, taken.1 + *power);
                        open.push((next_column, next_row, std::mem::replace(power, -1.0)));
                    }
                }
            }
        }
        taken
    }
}

impl Figures {
    /// Among lobes of equal height, the beam is the one that `aim` lies on.
    pub fn new(pattern: &dyn Pattern, aim: Option<Direction>) -> Result<Self> {
        Self::with_twin(pattern, aim, None)
    }

    /// A difference beam's second lobe, at `twin`, is no sidelobe.
    pub fn with_twin(pattern: &dyn Pattern, aim: Option<Direction>, twin: Option<Direction>) -> Result<Self> {
        let mut map = Map::new(pattern);
        let highest = map.highest().map(|cell| map.refine_in_plane(map.place(cell)));
        let aimed = map.refine(aim.map_or([0.0; 2], |aim| [0, 1].map(|axis| dot(aim, pattern.frame()[axis]))));
        let (top, peak_power) = highest.filter(|highest| highest.1 > aimed.1 * SAME_HEIGHT).unwrap_or(aimed);
        let total_power = pattern.total_power();
        let Some(beam) =
            map.direction(top).filter(|_| peak_power > 0.0 && total_power > 0.0 && total_power.is_finite())
        else {
            refuse!("nothing radiates, so there is no pattern");
        };
        let twin_top = twin.map(|twin| map.refine([0, 1].map(|axis| dot(twin, pattern.frame()[axis]))).0);
        let tops: Vec<[f64; 2]> = [top].into_iter().chain(twin_top).collect();
        tops.iter().for_each(|&top| _ = map.remove_lobe(top, peak_power / 2.0));

        let (mut count, mut sum) = map
            .powers
            .iter()
            .filter(|&&power| power >= 0.0)
            .fold((0, 0.0), |(count, sum), power| (count + 1, sum + power));
        let (mut sidelobes, mut grating_lobes) = (Vec::new(), Vec::new());
        while let Some(cell) = map.highest().filter(|_| sidelobes.len() < LOBES_REFINED && grating_lobes.len() < 64) {
            let (place, power) = map.refine_in_plane(map.place(cell));
            let taken = map.remove_lobe(map.place(cell), f64::INFINITY);
            let direction = map.direction(place).unwrap_or(beam);
            let (theta_deg, phi_deg) = angles_deg(direction);
            let lobe = Lobe { theta_deg, phi_deg, level_db: power_to_db(power / peak_power) };
            // A scrap of the main beam that the map cut off climbs back to it.
            let is_beam = tops.iter().any(|top| (0..2).all(|axis| (place[axis] - top[axis]).abs() < map.steps()[axis]));
            if !is_beam && pattern.is_grating_lobe(direction, beam) {
                (count, sum) = (count - taken.0, sum - taken.1);
                grating_lobes.push(lobe);
            } else {
                // The map cuts a line's cone into scraps near the horizon.
                let is_on_cone = (0..2).all(|axis| {
                    pattern.size_wavelengths()[axis] <= LINE_WAVELENGTHS
                        || (place[axis] - top[axis]).abs() < map.steps()[axis]
                });
                sidelobes.push(Some(lobe).filter(|_| !is_beam && !is_on_cone && power > FAINTEST * peak_power));
            }
        }
        let [x_cut, y_cut] = PrincipalCut::both(pattern, beam).map(|cut| {
            let is_twin = |angle_deg: f64| {
                twin.is_some_and(|twin| dot(twin, cut.circle.at(angle_deg)) > cut.step_deg.to_radians().cos())
            };
            let mut figures = CutFigures::without(|angle_deg| cut.power(angle_deg), cut.step_deg, is_twin);
            figures.beamwidth_deg = figures.beamwidth_deg.or_else(|| cut.width_all_round_deg());
            // A narrow first sidelobe can slip between the map's samples.
            for (lobe, direction) in figures.sidelobes.iter().map(|lobe| (lobe, cut.circle.at(lobe.angle_deg))) {
                let (theta_deg, phi_deg) = angles_deg(direction);
                sidelobes.push(
                    Some(Lobe { theta_deg, phi_deg, level_db: lobe.level_db })
                        .filter(|_| !pattern.is_grating_lobe(direction, beam)),
                );
            }
            figures
        });
        let (beam_theta_deg, beam_phi_deg) = angles_deg(beam);
        let (beam_azimuth_deg, beam_elevation_deg) = azimuth_elevation_deg(beam);
        Ok(Self {
            beam,
            peak_power,
            beam_theta_deg,
            beam_phi_deg,
            beam_azimuth_deg,
            beam_elevation_deg,
            directivity_dbi: power_to_db(4.0 * std::f64::consts::PI * peak_power / total_power),
            x_cut,
            y_cut,
            highest_sidelobe: sidelobes.into_iter().flatten().max_by(|a, b| a.level_db.total_cmp(&b.level_db)),
            mean_sidelobe_db: (count > 0).then(|| power_to_db(sum.max(0.0) / count as f64 / peak_power)),
            grating_lobes,
        })
    }
}
