//! REV (Mano and Katagi): one channel at a time is turned against the sum of all the others.

use super::technique::{InTurn, Schedule, Technique};
use crate::array::ReadingKind;
use crate::error::Result;
use crate::fit::{Estimate, Known, Observed, sweeps};

pub struct Rev;

impl Technique for Rev {
    fn name(&self) -> &'static str {
        "rev"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Power
    }

    fn schedule(&self) -> Schedule {
        Schedule::InTurn(&Rev)
    }

    fn instruction(&self) -> &'static str {
        "set `channel` to `phase_code` while the others rest as in rests.csv"
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        sweeps::estimate(known, stages)
    }
}

impl InTurn for Rev {}
