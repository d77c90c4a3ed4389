//! Coded power readings: all channels switch at once, and the gains follow by phase retrieval.

pub mod plan;

use super::technique::{Round, Schedule, Technique, Together};
use super::two_state;
use crate::array::ReadingKind;
use crate::error::Result;
use crate::fit::{Design, Estimate, Known, Observed, together};

pub struct Coded;

impl Technique for Coded {
    fn name(&self) -> &'static str {
        "coded"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Power
    }

    fn schedule(&self) -> Schedule {
        Schedule::Together(&Coded)
    }

    fn instruction(&self) -> &'static str {
        "set each channel n to `code_n`"
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        together::estimate(known, stages)
    }
}

impl Together for Coded {
    fn fewest_readings(&self, known: &Known) -> usize {
        if two_state::hides_sense(known) {
            two_state::fewest_readings(known.channels())
        } else {
            together::fewest_readings(known)
        }
    }

    fn usual_readings(&self, known: &Known) -> usize {
        plan::usual_readings(known)
    }

    fn has_room_for_checks(&self, known: &Known) -> bool {
        known.kind == ReadingKind::Power
    }

    fn spare_readings(&self, known: &Known, readings: usize) -> usize {
        plan::spare_readings(known, readings)
    }

    fn least_round(&self, _known: &Known, used: usize) -> usize {
        (used / 10).max(16)
    }

    fn designs(&self, known: &Known, round: Round) -> Vec<Design> {
        plan::designs(known, round)
    }

    fn measures_states(&self) -> bool {
        true
    }
}
