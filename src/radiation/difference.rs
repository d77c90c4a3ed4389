//! A measured difference beam: two lobes of about one height, with a null between them.

use serde::Serialize;

use super::cut::{PrincipalCut, Sidelobe};
use super::direction::{Direction, angles_deg, azimuth_elevation_deg};
use super::far_field::FarField;
use super::figures::Figures;
use crate::error::{Result, refuse};
use crate::math::linear::{NormalEquations, fit_line};
use crate::math::search::peak;
use crate::math::stats::least_by;
use crate::math::{Complex64, energy, inner, power_to_db};

/// A beam is taken for a difference beam if its neighbour is this high, the null this deep, and all else this low.
const LEAST_TWIN_DB: f64 = -4.0;
const MOST_NULL_DB: f64 = -10.0;
const MOST_SIDELOBE_DB: f64 = -6.0;
/// The transforms resolve no deeper null.
const DEEPEST_DB: f64 = -120.0;

/// The kind of beam that was scanned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum BeamKind {
    /// A difference beam if it looks like one
    #[default]
    Auto,
    /// With one main lobe
    Sum,
    /// With its two lobes side by side along x
    DifferenceX,
    /// The same along y
    DifferenceY,
}

/// Levels count from the higher lobe.
#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub plane: &'static str,
    #[serde(skip)]
    pub null: Direction,
    #[serde(skip)]
    twin: Direction,
    pub null_theta_deg: f64,
    pub null_phi_deg: f64,
    pub null_azimuth_deg: f64,
    pub null_elevation_deg: f64,
    pub null_depth_db: f64,
    pub lobes_apart_deg: f64,
    /// The lobe towards +x or +y over the other.
    pub imbalance_db: f64,
    /// Of the field at the null.
    pub slope_per_deg: f64,
    /// The field's largest departure from a straight line up to half way to each lobe, over the line's value there.
    pub nonlinearity_percent: f64,
}

impl Difference {
    fn along(field: &FarField, figures: &Figures, axis: usize) -> Option<(Self, f64)> {
        let cut = &PrincipalCut::both(field, figures.beam)[axis];
        let lobes = &[&figures.x_cut, &figures.y_cut][axis].sidelobes;
        let beside = [lobes.iter().rfind(|lobe| lobe.angle_deg < 0.0), lobes.iter().find(|lobe| lobe.angle_deg > 0.0)];
        let &Sidelobe { angle_deg: twin_deg, level_db } =
            least_by(beside.into_iter().flatten(), |lobe| -lobe.level_db)?;
        let at = |angle_deg: f64| (field.source)(cut.circle.at(angle_deg)).map(|part| part / figures.peak_power.sqrt());
        let null_deg = peak(|angle_deg| -energy(&at(angle_deg)), 0.0, twin_deg);
        let nudge_deg = 0.01 * twin_deg.abs();
        let (after, before) = (at(null_deg + nudge_deg), at(null_deg - nudge_deg));
        let slope: [Complex64; 3] = std::array::from_fn(|axis| (after[axis] - before[axis]) / (2.0 * nudge_deg));
        let reach_deg = twin_deg.abs() / 4.0;
        // An antenna off the origin turns the phase as well, so the size is taken with only the slope's sign.
        let signed = |offset_deg: f64| {
            let size = (energy(&at(null_deg + offset_deg)) - energy(&at(null_deg))).max(0.0).sqrt();
            (offset_deg, size.copysign(inner(&slope, &at(null_deg + offset_deg)).re), 1.0)
        };
        let curve: Vec<(f64, f64, f64)> = (-20..=20).map(|step| signed(f64::from(step) * reach_deg / 20.0)).collect();
        let line = fit_line(curve.iter().copied())?.values;
        let departure =
            curve.iter().map(|(offset_deg, size, _)| (size - line[0] - line[1] * offset_deg).abs()).fold(0.0, f64::max);
        // A cubic follows the beam, but not the fine ripple from the scan's edges.
        let mut cubic = NormalEquations::new(4);
        curve.iter().for_each(|&(offset_deg, size, _)| {
            cubic.add(&[0, 1, 2, 3].map(|power| (offset_deg / reach_deg).powi(power)), size, 1.0)
        });
        let (slope_per_deg, null) = (cubic.solve()?.values[1] / reach_deg, cut.circle.at(null_deg));
        let ((null_theta_deg, null_phi_deg), (null_azimuth_deg, null_elevation_deg)) =
            (angles_deg(null), azimuth_elevation_deg(null));
        let difference = Self {
            plane: PrincipalCut::NAMES[axis],
            null,
            twin: cut.circle.at(twin_deg),
            null_theta_deg,
            null_phi_deg,
            null_azimuth_deg,
            null_elevation_deg,
            null_depth_db: power_to_db(energy(&at(null_deg))).max(DEEPEST_DB),
            lobes_apart_deg: twin_deg.abs(),
            imbalance_db: level_db * twin_deg.signum(),
            slope_per_deg,
            nonlinearity_percent: 100.0 * departure / (line[1] * reach_deg).abs(),
        };
        (slope_per_deg > 0.0 && difference.nonlinearity_percent.is_finite()).then_some((difference, level_db))
    }
}

/// The figures of a beam of either kind. Those of a difference beam are about its higher lobe.
pub fn figures(field: &FarField, kind: BeamKind) -> Result<(Figures, Option<Difference>)> {
    let plain = Figures::new(field, None)?;
    let axes: &[usize] = match kind {
        BeamKind::Sum => return Ok((plain, None)),
        BeamKind::Auto => &[0, 1],
        BeamKind::DifferenceX => &[0],
        BeamKind::DifferenceY => &[1],
    };
    let found = least_by(axes.iter().filter_map(|&axis| Difference::along(field, &plain, axis)), |own| -own.1);
    let is_told = kind != BeamKind::Auto;
    let Some((difference, _)) =
        found.filter(|(own, twin_db)| is_told || (*twin_db > LEAST_TWIN_DB && own.null_depth_db < MOST_NULL_DB))
    else {
        if is_told {
            refuse!("the beam has no second lobe that way within the valid angle, so it is no difference beam");
        }
        return Ok((plain, None));
    };
    let figures = Figures::with_twin(field, Some(plain.beam), Some(difference.twin))?;
    let stands_alone = figures.highest_sidelobe.is_none_or(|lobe| lobe.level_db < MOST_SIDELOBE_DB);
    Ok(if is_told || stands_alone { (figures, Some(difference)) } else { (plain, None) })
}
