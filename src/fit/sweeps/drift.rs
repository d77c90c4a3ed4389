//! Slow changes during a run of sweeps.

use crate::array::Gain;
use crate::math::linear::{NormalEquations, Solution};
use crate::math::stats::least_by;
use crate::math::{Complex64, ZERO};

/// A step's number, a value then, and the inverse of its variance.
pub type Point = (usize, Complex64, f64);

/// Straight pieces between evenly spaced knots, as many as the points can justify.
pub struct Curve {
    span: (f64, f64),
    fit: Solution<Complex64>,
}

fn hats(step: usize, (first, last): (f64, f64), knots: usize) -> Vec<Complex64> {
    let place = ((step as f64 - first) / (last - first).max(1.0)).clamp(0.0, 1.0) * (knots - 1) as f64;
    (0..knots).map(|knot| (1.0 - (place - knot as f64).abs()).max(0.0).into()).collect()
}

impl Curve {
    /// The number of knots, from `fewest` on, minimises the Bayesian information criterion.
    pub fn through(points: &[Point], fewest: usize) -> Option<Self> {
        let steps = || points.iter().map(|point| point.0);
        let span = (steps().min()? as f64, steps().max()? as f64);
        let with_knots = |knots: usize| {
            let mut equations = NormalEquations::new(knots);
            points.iter().for_each(|&(step, value, weight)| equations.add(&hats(step, span, knots), value, weight));
            Some(Self { span, fit: equations.solve()? })
        };
        let criterion = |curve: &Self| {
            let misfit = points.iter().map(|&(step, value, weight)| weight * (value - curve.at(step).value).norm_sqr());
            misfit.sum::<f64>() + 2.0 * curve.fit.values.len() as f64 * (2.0 * points.len() as f64).ln()
        };
        let counts = [1, 2, 3, 5, 9, 17, 33].into_iter().filter(|knots| (fewest..=points.len()).contains(knots));
        least_by(counts.filter_map(with_knots), criterion)
    }

    pub fn is_constant(&self) -> bool {
        self.fit.values.len() == 1
    }

    pub fn at(&self, step: usize) -> Gain {
        let hats = nalgebra::DVector::from_vec(hats(step, self.span, self.fit.values.len()));
        Gain::new(hats.dot(&self.fit.values), hats.dot(&(&self.fit.covariance * &hats)).re.max(0.0).sqrt())
    }

    pub fn range_db(&self) -> f64 {
        let sizes = || self.fit.values.iter().map(|value| value.norm());
        crate::math::amplitude_to_db(sizes().fold(0.0, f64::max) / sizes().fold(f64::MAX, f64::min).max(1e-12))
    }
}

/// The mean weighted by inverse variances, with its error.
pub fn average(gains: &[Gain]) -> Option<Gain> {
    if let [only] = gains {
        return Some(*only);
    }
    let weight = |gain: &Gain| 1.0 / gain.variance().max(1e-300);
    let total: f64 = gains.iter().map(weight).sum();
    let sigma = |part: fn(&Gain) -> f64| {
        gains.iter().map(|gain| (weight(gain) / total * part(gain)).powi(2)).sum::<f64>().sqrt()
    };
    let value = gains.iter().fold(ZERO, |sum, gain| sum + gain.value * (weight(gain) / total));
    (!gains.is_empty()).then(|| Gain {
        value,
        sigma_along: sigma(|g| g.sigma_along),
        sigma_across: sigma(|g| g.sigma_across),
    })
}

/// What one sweep found.
pub struct Visit {
    pub unit: usize,
    pub step: usize,
    pub gain: Gain,
}

pub fn mean_gain(visits: &[Visit]) -> Option<Gain> {
    if let [only] = visits {
        Some(only.gain)
    } else {
        average(&visits.iter().map(|visit| visit.gain).collect::<Vec<_>>())
    }
}

/// Units that were swept again and again show how the reference and the receiver moved. Takes that out of all the
/// visits, which are in the order of their units, and returns its range in decibels.
pub fn remove(visits: &mut [Visit]) -> Option<f64> {
    let mut points = Vec::new();
    for visits in visits.chunk_by(|a, b| a.unit == b.unit).filter(|visits| visits.len() > 1) {
        if let Some(mean) = mean_gain(visits).filter(|mean| mean.value.norm() > 10.0 * mean.sigma_across) {
            let point = |&Visit { step, gain, .. }: &Visit| {
                (step, gain.value / mean.value, mean.value.norm_sqr() / gain.variance())
            };
            points.extend(visits.iter().map(point));
        }
    }
    let curve = Curve::through(&points, 1)?;
    if !curve.is_constant() {
        for Visit { step, gain, .. } in visits {
            let drift = curve.at(*step);
            *gain = gain.blurred(gain.value.norm() * drift.sigma_along / drift.value.norm()).times(drift.value.inv());
        }
    }
    Some(curve.range_db())
}
