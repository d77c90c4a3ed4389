//! The one shape of every method.

use crate::array::{ArrayModel, ReadingKind, Shifter, State};
use crate::error::Result;
use crate::fit::design::Sweep;
use crate::fit::{Design, Estimate, Known, Observed};

/// What a method needs, which states it sets, and how it gets the gains from their readings.
pub trait Technique: Sync {
    /// The word that `--method` takes.
    fn name(&self) -> &'static str;

    /// The least that the receiver must measure.
    fn needs(&self) -> ReadingKind;

    /// Objects to an array that it cannot measure.
    fn check(&self, _array: &ArrayModel) -> Result<()> {
        Ok(())
    }

    fn schedule(&self) -> Schedule;

    /// What a rig that runs by itself does at each row of a plan.
    fn instruction(&self) -> &'static str;

    /// From the stages that measure, with what the bench did taken out of their readings.
    fn estimate(&self, known: &Known, stages: &[Observed]) -> Result<Estimate>;

    /// A last word, once the estimate holds what was learnt of the bench.
    fn finish(&self, _known: &Known, _estimate: &mut Estimate) {}
}

/// How the channels take their turns.
#[derive(Clone, Copy)]
pub enum Schedule {
    Together(&'static dyn Together),
    InTurn(&'static dyn InTurn),
}

impl Schedule {
    pub fn together(self) -> Option<&'static dyn Together> {
        if let Self::Together(together) = self { Some(together) } else { None }
    }

    pub fn in_turn(self) -> Option<&'static dyn InTurn> {
        if let Self::InTurn(in_turn) = self { Some(in_turn) } else { None }
    }
}

/// One round of readings among those of a run.
#[derive(Clone, Copy)]
pub struct Round {
    /// Each seed gives fresh states.
    pub seed: u64,
    pub readings: usize,
    /// With those of the earlier rounds.
    pub planned: usize,
    pub is_first: bool,
    /// The run goes on from a journal of format version 1, and must choose the same kinds of design.
    pub is_of_version_1: bool,
}

/// A method that switches all channels at every step. Its states do not depend on the readings.
pub trait Together: Sync {
    fn fewest_readings(&self, known: &Known) -> usize;

    fn usual_readings(&self, known: &Known) -> usize;

    /// Whether the usual readings have room for a first check and for re-tests, or those come on top.
    fn has_room_for_checks(&self, _known: &Known) -> bool {
        true
    }

    /// How many readings of a budget its designs can do without.
    fn spare_readings(&self, known: &Known, readings: usize) -> usize;

    /// The fewest readings that are worth a further round.
    fn least_round(&self, known: &Known, used: usize) -> usize;

    fn designs(&self, known: &Known, round: Round) -> Vec<Design>;

    /// Whether it can measure the response of every code.
    fn measures_states(&self) -> bool {
        false
    }

    /// The squared phase error, in square radians, times the readings, where a closed form gives it. `error_variance`
    /// is that of each channel's relative error at one setting.
    fn variance_by_readings(&self, _known: &Known, _error_variance: f64) -> Option<f64> {
        None
    }
}

/// A method that turns one channel at a time.
pub trait InTurn: Sync {
    /// Whether the others are silent but for one reference; if not, they all rest.
    fn has_reference(&self) -> bool {
        false
    }

    /// Whether it can turn a module as one channel.
    fn turns_modules(&self) -> bool {
        true
    }

    /// The steps of a sweep, where they must come in whole cycles.
    fn cycle(&self) -> Option<usize> {
        None
    }

    fn sweep(&self, channels: &[usize], start: &State, steps: usize, shifter: &Shifter) -> Sweep {
        Sweep::turning(channels, start, steps, shifter)
    }
}
