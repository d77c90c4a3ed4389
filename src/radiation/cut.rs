//! Beamwidth and sidelobes along one plane through the beam.

use serde::Serialize;

use super::Pattern;
use super::direction::{Circle, Direction};
use crate::math::power_to_db;
use crate::math::search::{boundary, peak};
use crate::math::stats::least_by;

pub const SIDELOBES_A_SIDE: usize = 6;
/// Lower lobes are the rounding errors of the transforms.
pub const FAINTEST: f64 = 1e-12;

/// The angle counts from the beam, and the level from its peak.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sidelobe {
    pub angle_deg: f64,
    pub level_db: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct CutFigures {
    /// Between the half-power points, if the pattern falls that far on both sides.
    pub beamwidth_deg: Option<f64>,
    /// The nearest few on each side, in order of angle.
    pub sidelobes: Vec<Sidelobe>,
    /// Of all along the cut.
    pub highest_sidelobe_db: Option<f64>,
}

pub static NO_BEAM: CutFigures = CutFigures { beamwidth_deg: None, sidelobes: Vec::new(), highest_sidelobe_db: None };

impl CutFigures {
    /// `power` has its peak at 0°, and is `None` beyond its ends.
    pub fn new(power: impl Fn(f64) -> Option<f64>, step_deg: f64) -> Self {
        Self::without(power, step_deg, |_| false)
    }

    /// Lobes at whose angle `is_beam` holds are no sidelobes.
    pub fn without(power: impl Fn(f64) -> Option<f64>, step_deg: f64, is_beam: impl Fn(f64) -> bool) -> Self {
        let top = power(0.0).unwrap_or(0.0).max(f64::MIN_POSITIVE);
        let level = |angle_deg: f64| power(angle_deg).map(|power| power / top);
        let [(low_deg, mut left), (high_deg, mut right)] =
            [-step_deg, step_deg].map(|step_deg| one_side(level, step_deg));
        [&mut left, &mut right].into_iter().for_each(|side| side.retain(|lobe| !is_beam(lobe.angle_deg)));
        let highest_sidelobe_db = left.iter().chain(&right).map(|lobe| lobe.level_db).reduce(f64::max);
        left.truncate(SIDELOBES_A_SIDE);
        let sidelobes = left.into_iter().rev().chain(right.into_iter().take(SIDELOBES_A_SIDE)).collect();
        Self { beamwidth_deg: high_deg.zip(low_deg).map(|(high, low)| high - low), sidelobes, highest_sidelobe_db }
    }
}

/// The angle of a lone cut's peak, and the figures about it. `power` holds between the two `ends_deg`.
pub fn about_peak(power: impl Fn(f64) -> f64, ends_deg: [f64; 2], step_deg: f64) -> (f64, CutFigures) {
    let steps =
        (0..=((ends_deg[1] - ends_deg[0]) / step_deg) as usize).map(|step| ends_deg[0] + step as f64 * step_deg);
    let near_deg = least_by(steps, |&angle_deg| -power(angle_deg)).unwrap_or(ends_deg[0]);
    let beam_deg = peak(&power, (near_deg - step_deg).max(ends_deg[0]), (near_deg + step_deg).min(ends_deg[1]));
    let from_beam =
        |angle_deg: f64| Some(beam_deg + angle_deg).filter(|own| (ends_deg[0]..=ends_deg[1]).contains(own)).map(&power);
    (beam_deg, CutFigures::new(from_beam, step_deg))
}

/// The half-power angle and the sidelobes, walking out from the beam.
fn one_side(level: impl Fn(f64) -> Option<f64>, step_deg: f64) -> (Option<f64>, Vec<Sidelobe>) {
    let angle_deg = |step: usize| step as f64 * step_deg;
    let levels: Vec<f64> = (0..=(180.0 / step_deg.abs()) as usize).map_while(|step| level(angle_deg(step))).collect();
    let Some(below) = levels.iter().position(|&level| level < 0.5).filter(|&below| below > 0) else {
        return (None, Vec::new());
    };
    let level = |angle_deg: f64| level(angle_deg).unwrap_or(0.0);
    let is_peak = |&i: &usize| levels[i] > levels[i - 1] && levels[i] >= levels[i + 1] && levels[i] > FAINTEST;
    let lobe = |i: usize| {
        let angle_deg = peak(level, angle_deg(i - 1), angle_deg(i + 1));
        Sidelobe { angle_deg, level_db: power_to_db(level(angle_deg)) }
    };
    let half_power_deg = boundary(|angle_deg| level(angle_deg) >= 0.5, angle_deg(below - 1), angle_deg(below));
    (Some(half_power_deg), (below + 1..levels.len() - 1).filter(is_peak).map(lobe).collect())
}

/// One of a pattern's two principal planes: the one through the beam and the frame's x or y axis.
pub struct PrincipalCut<'a> {
    pattern: &'a dyn Pattern,
    pub circle: Circle,
    /// Fine enough to draw every lobe.
    pub step_deg: f64,
}

impl<'a> PrincipalCut<'a> {
    pub const NAMES: [&'static str; 2] = ["x", "y"];

    pub fn both(pattern: &'a dyn Pattern, beam: Direction) -> [Self; 2] {
        let [width, height] = pattern.size_wavelengths();
        let step_deg = (0.125 / width.max(height)).to_degrees().min(0.5);
        [0, 1].map(|axis| Self { pattern, circle: Circle::new(beam, pattern.frame()[axis]), step_deg })
    }

    pub fn power(&self, angle_deg: f64) -> Option<f64> {
        Some(self.circle.at(angle_deg))
            .filter(|&direction| self.pattern.covers(direction))
            .map(|direction| self.pattern.power(direction))
    }

    /// The half-power width of a beam that reaches over the horizon.
    pub fn width_all_round_deg(&self) -> Option<f64> {
        let known =
            |angle_deg: f64| Some(self.circle.at(angle_deg)).filter(|&direction| self.pattern.is_known(direction));
        CutFigures::new(|angle_deg| known(angle_deg).map(|direction| self.pattern.power(direction)), self.step_deg)
            .beamwidth_deg
    }

    /// Every step that the pattern covers, in rising order.
    pub fn angles_deg(&self) -> Vec<f64> {
        let last = (180.0 / self.step_deg) as i64;
        (-last..=last)
            .map(|step| step as f64 * self.step_deg)
            .filter(|&angle_deg| self.pattern.covers(self.circle.at(angle_deg)))
            .collect()
    }
}
