//! Phase modulation: one channel cycles through 0°, 90°, 180° and 270°, and the first sideband is its field alone.

pub mod element_pattern;
mod sidebands;

use super::rev::Rev;
use super::technique::{InTurn, Schedule, Technique};
use crate::array::{ArrayModel, ReadingKind, Shifter, State};
use crate::error::{Result, misuse};
use crate::fit::design::Sweep;
use crate::fit::{Estimate, Known, Observed, sweeps};

const CYCLE_STEPS: usize = 4;

pub fn cycle_codes(shifter: &Shifter) -> Vec<u16> {
    shifter.spread(0, CYCLE_STEPS)
}

pub struct Harmonic;

impl Technique for Harmonic {
    fn name(&self) -> &'static str {
        "harmonic"
    }

    fn needs(&self) -> ReadingKind {
        ReadingKind::Complex
    }

    fn check(&self, array: &ArrayModel) -> Result<()> {
        if array.control.phase_codes() < CYCLE_STEPS {
            misuse!("the harmonic method needs shifters of 2 bits or more");
        }
        Ok(())
    }

    fn schedule(&self) -> Schedule {
        Schedule::InTurn(&Harmonic)
    }

    fn instruction(&self) -> &'static str {
        Rev.instruction()
    }

    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate> {
        Ok(Estimate { sidebands: Some(sidebands::sidebands(known, stages)), ..sweeps::estimate(known, stages)? })
    }

    fn finish(&self, known: &Known, estimate: &mut Estimate) {
        if let Some((all, codes)) = estimate.sidebands.as_mut().zip(estimate.codes.as_ref()) {
            sidebands::put_back(all, &known.shifter, &known.shifter.with(Some(codes)), cycle_codes(&known.shifter));
        }
    }
}

impl InTurn for Harmonic {
    fn turns_modules(&self) -> bool {
        false
    }

    fn cycle(&self) -> Option<usize> {
        Some(CYCLE_STEPS)
    }

    /// `steps` is cut down to whole cycles.
    fn sweep(&self, channels: &[usize], _start: &State, steps: usize, shifter: &Shifter) -> Sweep {
        Sweep::single(
            channels[0],
            cycle_codes(shifter).into_iter().cycle().take((steps / CYCLE_STEPS).max(1) * CYCLE_STEPS),
        )
    }
}
