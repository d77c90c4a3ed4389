//! The figures of a difference beam.

use serde::Serialize;

use super::Pattern;
use super::array_pattern::ArrayPattern;
use super::cut::PrincipalCut;
use super::figures::Figures;
use crate::math::linear::fit_line;
use crate::math::search::peak;
use crate::math::{Complex64, energy, power_to_db, unit};

#[derive(Clone, Debug, Serialize)]
pub struct Monopulse {
    /// From the sum beam's peak.
    pub null_angle_deg: f64,
    /// Relative to the sum beam's peak, with the same total power in both beams' weights.
    pub null_depth_db: f64,
    pub peak_db: f64,
    /// Of the ratio of difference to sum, at the null.
    pub slope_per_deg: f64,
    /// The ratio's largest departure from a straight line within the sum beam's half-power points, over its value there.
    pub nonlinearity_percent: f64,
}

/// Along the frame's x or y `axis`. `None` if the sum beam has no width that way.
pub fn figures(sum: &ArrayPattern, sum_figures: &Figures, difference: &ArrayPattern, axis: usize) -> Option<Monopulse> {
    let width_deg = [&sum_figures.x_cut, &sum_figures.y_cut][axis].beamwidth_deg?;
    let circle = PrincipalCut::both(sum, sum_figures.beam)[axis].circle;
    let balance = energy(sum.weights()) / energy(difference.weights());
    let level = |angle_deg: f64| balance * difference.power(circle.at(angle_deg)) / sum_figures.peak_power;
    let null_angle_deg = peak(|angle_deg| -level(angle_deg), -width_deg / 2.0, width_deg / 2.0);
    let tops = [-1.0, 1.0].map(|side| level(peak(level, null_angle_deg, null_angle_deg + side * 1.3 * width_deg)));

    let ratio = |offset_deg: f64| -> Complex64 {
        let direction = circle.at(null_angle_deg + offset_deg);
        balance.sqrt() * difference.factor(direction) / sum.factor(direction)
    };
    let slope = (ratio(0.01 * width_deg) - ratio(-0.01 * width_deg)) / (0.02 * width_deg);
    let curve: Vec<(f64, f64, f64)> = (-20..=20)
        .map(|step| f64::from(step) * width_deg / 40.0)
        .map(|offset_deg| (offset_deg, (ratio(offset_deg) / unit(slope)).re, 1.0))
        .collect();
    let line = fit_line(curve.iter().copied())?.values;
    let departure =
        curve.iter().map(|(offset_deg, value, _)| (value - line[0] - line[1] * offset_deg).abs()).fold(0.0, f64::max);
    let figures = Monopulse {
        null_angle_deg,
        // The transforms resolve no deeper null.
        null_depth_db: power_to_db(level(null_angle_deg)).max(-120.0),
        peak_db: power_to_db(tops[0].max(tops[1])),
        slope_per_deg: slope.norm(),
        nonlinearity_percent: 100.0 * departure / (line[1] * width_deg / 2.0).abs(),
    };
    (figures.slope_per_deg.is_finite() && figures.nonlinearity_percent.is_finite()).then_some(figures)
}
