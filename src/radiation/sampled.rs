//! Figures read straight from the samples of a dynamic pattern, without going through the aperture.
//!
//! Steering the beam to (u, v) shows the probe what the unsteered array radiates towards (−u, −v).

use super::cut::CutFigures;
use super::direction::{Direction, from_uv};
use crate::array::ElementPattern;
use crate::math::Complex64;
use crate::math::search::peak;

/// With fewer samples between the half-power points, interpolation would show in the figures.
const FEWEST_IN_BEAM: f64 = 1.7;
/// Of the highest power: a sample with more may be the beam.
const RIVAL_LOBE_SHARE: f64 = 0.8;

/// The samples in a line along u or v through the strongest one.
pub struct SampledCut {
    axis: usize,
    /// The antenna's other direction cosine.
    across: f64,
    /// (direction cosine, field), in rising order.
    points: Vec<(f64, Complex64)>,
}

impl SampledCut {
    /// Along u and along v. The samples are by the direction of steering.
    pub fn both(directions: &[[f64; 2]], fields: &[Complex64]) -> [Option<Self>; 2] {
        let is_visible = |([u, v], _): &(&[f64; 2], &Complex64)| u * u + v * v <= 1.0 + 1e-12;
        let visible = || directions.iter().zip(fields).filter(is_visible);
        // Of a beam and its grating lobes, the one nearest to boresight.
        let (mut top, mut strong) = (0.0, Vec::new());
        for sample in visible() {
            if sample.1.norm_sqr() > RIVAL_LOBE_SHARE * top {
                top = sample.1.norm_sqr().max(top);
                strong.push(sample);
            }
        }
        strong.retain(|sample| sample.1.norm_sqr() > RIVAL_LOBE_SHARE * top);
        let beam = crate::math::stats::least_by(strong, |([u, v], field)| 0.1 * u.hypot(*v) - field.norm_sqr() / top);
        let along = |axis: usize| Self::new(directions.iter().zip(fields), *beam?.0, axis);
        rayon::join(|| along(0), || along(1)).into()
    }

    fn new<'a>(
        samples: impl Iterator<Item = (&'a [f64; 2], &'a Complex64)>,
        centre: [f64; 2],
        axis: usize,
    ) -> Option<Self> {
        let in_line =
            samples.filter(|(uv, _)| (uv[1 - axis] - centre[1 - axis]).abs() < 1e-5 && from_uv(**uv).is_some());
        let mut points: Vec<(f64, Complex64)> = in_line.map(|(uv, field)| (-uv[axis], *field)).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by(|a, b| (a.0 - b.0).abs() < 1e-5);
        (points.len() >= 8).then_some(Self { axis, across: -centre[1 - axis], points })
    }

    fn direction(&self, cosine: f64) -> Option<Direction> {
        from_uv(if self.axis == 0 { [cosine, self.across] } else { [self.across, cosine] })
    }

    /// Lagrange's polynomial through the six nearest samples.
    fn field(&self, cosine: f64) -> Option<Complex64> {
        let next = self.points.partition_point(|point| point.0 < cosine);
        let near = &self.points[next.clamp(3, self.points.len() - 3) - 3..][..6];
        let weight = |own: f64| {
            near.iter()
                .filter(|point| point.0 != own)
                .map(|point| (cosine - point.0) / (own - point.0))
                .product::<f64>()
        };
        (1..self.points.len()).contains(&next).then(|| near.iter().map(|(own, field)| field * weight(*own)).sum())
    }

    /// Times an element pattern; `None` if the samples are too far apart.
    pub fn figures(&self, element: &ElementPattern) -> Option<CutFigures> {
        let radius = (1.0 - self.across * self.across).max(0.0).sqrt();
        let power = |angle_rad: f64| {
            let cosine = Some(radius * angle_rad.sin()).filter(|_| angle_rad.cos() >= 0.0)?;
            Some((self.field(cosine)? * element.amplitude(self.direction(cosine)?)?).norm_sqr())
        };
        let step = (self.points[self.points.len() - 1].0 - self.points[0].0) / (self.points.len() - 1) as f64;
        let angles = self.points.iter().map(|point| (point.0 / radius).clamp(-1.0, 1.0).asin());
        let rough_rad = crate::math::stats::least_by(angles, |&angle_rad| -power(angle_rad).unwrap_or(0.0))?;
        let top_rad = peak(|angle_rad| power(angle_rad).unwrap_or(0.0), rough_rad - step, rough_rad + step);
        let figures = CutFigures::new(
            |angle_deg| power(top_rad + angle_deg.to_radians() / radius),
            (step / 4.0).to_degrees().max(1e-3),
        );
        (figures.beamwidth_deg?.to_radians() * top_rad.cos() >= FEWEST_IN_BEAM * step).then_some(figures)
    }
}
