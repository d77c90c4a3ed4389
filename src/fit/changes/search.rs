//! Picks the few causes that explain the readings, one at a time: orthogonal least squares.

use super::model::{Cause, Model};
use crate::math::stats::least_by;
use crate::math::{Complex64, energy, inner};

/// The chance that a run names a channel which has not changed.
const FALSE_ALARM_CHANCE: f64 = 1e-3;
/// Noise in proportion to the reading has long tails, so a glitch must stand out more than a change.
const GLITCH_HANDICAP: f64 = 2.0;
/// A column with less than this share of its energy outside those already taken adds nothing.
const LEAST_NEW_SHARE: f64 = 1e-9;

pub fn handicap(cause: &Cause) -> f64 {
    if matches!(cause, Cause::Glitch(_)) { GLITCH_HANDICAP } else { 1.0 }
}

/// What |weight|² / variance must exceed for the last of so many `causes`. By chance it exceeds x with the probability
/// (1 + x/ν)^−ν, if the variance comes from ν complex residuals. Each further cause gets a smaller part of the risk.
pub fn threshold(model: &Model, causes: usize, freedom: usize) -> f64 {
    let (tries, freedom) = (model.candidates.len() * model.frequencies * causes.max(1), freedom.max(1) as f64);
    freedom * ((tries as f64 / FALSE_ALARM_CHANCE).powf(1.0 / freedom) - 1.0)
}

struct Pursuit<'a> {
    model: &'a Model<'a>,
    /// Orthonormal, and spanning the columns taken.
    basis: Vec<Vec<Complex64>>,
    residuals: Vec<Complex64>,
    /// By candidate: its column's energy outside the basis.
    outside: Vec<f64>,
}

fn take_out(values: &mut [Complex64], direction: &[Complex64]) {
    let share = inner(direction, values);
    values.iter_mut().zip(direction).for_each(|(value, direction)| *value -= share * direction);
}

impl Pursuit<'_> {
    fn take(&mut self, mut column: Vec<Complex64>) {
        let whole = energy(&column);
        self.basis.iter().for_each(|direction| take_out(&mut column, direction));
        let new = energy(&column);
        if new > LEAST_NEW_SHARE * whole {
            column.iter_mut().for_each(|entry| *entry /= new.sqrt());
            take_out(&mut self.residuals, &column);
            self.outside.iter_mut().zip(self.model.overlaps(&column)).for_each(|(outside, inside)| *outside -= inside);
            self.basis.push(column);
        }
    }
}

/// At most `most` causes. While many changes are left, each hides behind the others, so the search goes on past steps
/// that do not stand out, and keeps all up to the last one that does.
pub fn pursue(model: &Model, most: usize) -> Vec<Cause> {
    let count = model.readings.len();
    let whole = |cause: &Cause| match cause {
        Cause::Channel(_) => count as f64,
        Cause::Module(..) => energy(&model.column(cause)),
        Cause::Glitch(_) => 1.0,
    };
    let wholes: Vec<f64> = model.candidates.iter().map(whole).collect();
    let mut pursuit = Pursuit { model, basis: Vec::new(), residuals: model.readings.clone(), outside: wholes.clone() };
    model.nuisances.iter().for_each(|column| pursuit.take(column.clone()));
    let (mut causes, mut kept, expected) = (Vec::new(), 0, model.expected_variance());
    while causes.len() < most {
        let overlaps = model.overlaps(&pursuit.residuals);
        let explained = |&own: &usize| overlaps[own] / pursuit.outside[own] / handicap(&model.candidates[own]);
        let open = (0..wholes.len()).filter(|&own| pursuit.outside[own] > LEAST_NEW_SHARE * wholes[own]);
        let Some(best) = least_by(open, |own| -explained(own)) else { break };
        let explained = explained(&best);
        pursuit.take(model.column(&model.candidates[best]));
        causes.push(model.candidates[best].clone());
        let freedom = count - pursuit.basis.len();
        let variance = energy(&pursuit.residuals) / freedom as f64;
        if explained > threshold(model, causes.len(), freedom) * variance {
            kept = causes.len();
        } else if variance <= expected {
            break;
        }
    }
    causes.truncate(kept);
    causes
}
