//! Walsh-Hadamard switching: the states of the coded method, whose fit is linear when the readings are complex.

use super::coded::Coded;
use super::technique::{Schedule, Technique};
use crate::array::ReadingKind;
use crate::error::Result;
use crate::fit::{Estimate, Known, Observed, together};

pub struct Walsh;

impl Technique for Walsh {
    fn name(&self) -> &'static str {
        "walsh"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Complex
    }

    fn schedule(&self) -> Schedule {
        Schedule::Together(&Coded)
    }

    fn instruction(&self) -> &'static str {
        Coded.instruction()
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        together::estimate(known, stages)
    }
}
