//! MTE: one channel at a time is turned against one reference, with all the others off.

mod alone;

use super::technique::{InTurn, Schedule, Technique};
use crate::array::{ArrayModel, ReadingKind};
use crate::error::{Result, misuse};
use crate::fit::{Design, Estimate, Known, Observed, sweeps};

pub struct Mte;

impl Technique for Mte {
    fn name(&self) -> &'static str {
        "mte"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Power
    }

    fn check(&self, array: &ArrayModel) -> Result<()> {
        if !array.control.can_switch_off {
            misuse!("MTE needs channels that switch off (can_switch_off in the array file); use rev or coded");
        }
        Ok(())
    }

    fn schedule(&self) -> Schedule {
        Schedule::InTurn(&Mte)
    }

    fn instruction(&self) -> &'static str {
        "switch on only `reference`, at code 0, and `channel`, at `phase_code`"
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        match stages[0].design {
            Design::Sweeps(design) if design.is_silent() && known.kind == ReadingKind::Complex => {
                Ok(alone::estimate(known, design, &stages[0]))
            }
            _ => sweeps::estimate(known, stages),
        }
    }
}

impl InTurn for Mte {
    fn has_reference(&self) -> bool {
        true
    }
}
