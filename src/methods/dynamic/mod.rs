//! Dynamic patterns: the beam is steered past a fixed probe, F(u, v) = Σ gₙ exp(−jk(xₙu + yₙv)).

mod commanded;
mod grid;
mod solve;
mod stepless;

use super::technique::{Round, Schedule, Technique, Together};
use crate::array::ReadingKind;
use crate::error::Result;
use crate::fit::{Design, Estimate, Known, Observed};

pub struct Dynamic;

impl Technique for Dynamic {
    fn name(&self) -> &'static str {
        "dynamic"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Complex
    }

    fn schedule(&self) -> Schedule {
        Schedule::Together(&Dynamic)
    }

    fn instruction(&self) -> &'static str {
        "steer the beam to (u, v); codes.csv has the same scan as codes, for a rig that sets them itself"
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        solve::estimate(known, stages)
    }
}

impl Together for Dynamic {
    fn fewest_readings(&self, known: &Known) -> usize {
        grid::fewest_readings(known)
    }

    fn usual_readings(&self, known: &Known) -> usize {
        grid::usual_readings(known)
    }

    fn spare_readings(&self, known: &Known, readings: usize) -> usize {
        (readings - grid::fewest_readings(known)).min(readings / 8)
    }

    /// Each round is a whole scan.
    fn least_round(&self, known: &Known, _used: usize) -> usize {
        grid::fewest_readings(known)
    }

    fn designs(&self, known: &Known, round: Round) -> Vec<Design> {
        vec![Design::Scan(grid::scan(known, round.seed, round.readings))]
    }

    /// The error falls as α/√(2K/N) for K samples, half of α² being across the gain.
    fn variance_by_readings(&self, known: &Known, error_variance: f64) -> Option<f64> {
        Some(known.channels() as f64 * (error_variance + grid::quantisation_variance(known)) / 2.0)
    }
}
