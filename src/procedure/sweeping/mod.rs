//! REV and MTE over a set of units, each a channel or a module.

mod mte;
mod rev;

pub use self::mte::{alone_readings, mte_design, mte_overhead, off_and_on};
pub use self::rev::level_allowance;
use super::recorder::Recorder;
use crate::error::{Result, refuse};
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::{Design, Estimate, Known, Observed, Purpose, sweeps};
use crate::methods::InTurn;

const SECOND_SWEEP_STEPS: usize = 8;
/// A visit of fewer steps has none to spare for showing a glitch.
const FEWEST_STEPS_A_VISIT: usize = 4;

/// Sweeps that share a resting state or a reference.
pub struct Segment<'a, 'r> {
    pub recorder: &'a mut Recorder<'r>,
    /// At the middle frequency.
    pub known: &'a Known<'r>,
    pub frequencies: &'a [usize],
    pub purpose: Purpose,
    /// The count of readings at one frequency that the segment must not pass.
    pub limit: usize,
    /// What may be spent beyond that on sweeping again at a better level, and what has been.
    pub spare: usize,
    pub repeated: usize,
    pub method: &'a dyn InTurn,
}

impl Segment<'_, '_> {
    /// The readings that count against the limit.
    pub fn used(&self) -> usize {
        self.recorder.used(self.frequencies) - self.repeated
    }

    pub fn left(&self) -> usize {
        self.limit.saturating_sub(self.used())
    }

    fn steps(&self, readings: usize, sweeps: usize) -> Result<usize> {
        match readings / sweeps.max(1) {
            steps if steps < sweeps::fewest_states(self.known.kind) => {
                refuse!("the budget ran out before every channel could be swept")
            }
            steps => Ok(steps),
        }
    }

    /// Holds a few readings back for second sweeps, unless that would leave no step to spare.
    fn steps_with_reserve(&self, readings: usize, sweeps: usize) -> Result<usize> {
        let steps = self.steps(readings, sweeps)?;
        Ok(((readings - readings / 50) / sweeps).max(steps.min(sweeps::fewest_states(self.known.kind) + 1)))
    }

    /// Takes half of each sweep's steps on the way there and the others on the way back. A steady drift then cancels in
    /// every channel, and any other shows between its two visits.
    fn there_and_back(&self, design: Sweeps) -> Sweeps {
        if self.recorder.is_of_version_1 {
            return design;
        }
        let least = 2 * self.method.cycle().unwrap_or(FEWEST_STEPS_A_VISIT);
        if design.sweeps.iter().any(|sweep| !sweep.channels.is_empty() && sweep.codes.len() < least) {
            return design;
        }
        let (mut there, mut back, mut goes_there) = (Vec::new(), Vec::new(), true);
        for sweep in &design.sweeps {
            let steps = sweep.codes.len();
            match self.method.cycle() {
                _ if sweep.channels.is_empty() => {
                    if goes_there { &mut there } else { &mut back }.push(sweep.clone());
                    goes_there = !goes_there;
                }
                // Every other step of a shifter with few codes would be only two of them.
                cycle if cycle.is_some() || self.known.shifter.codes() < steps => {
                    let half = steps / cycle.unwrap_or(1) / 2 * cycle.unwrap_or(1);
                    there.push(sweep.part(0..half));
                    back.push(sweep.part(half..steps));
                }
                _ => {
                    there.push(sweep.part((0..steps).step_by(2)));
                    back.push(sweep.part((1..steps).step_by(2)));
                }
            }
        }
        there.extend(back.into_iter().rev());
        Sweeps { sweeps: there, ..design }
    }

    /// The latest stage on its own.
    fn latest(&self) -> Result<Estimate> {
        let last = &self.recorder.stages[self.recorder.stages.len() - 1..];
        sweeps::estimate_inside(self.known, &Observed::all(last, self.frequencies[self.frequencies.len() / 2]))
    }

    /// A sweep that is no sinusoid met a stuck shifter or a glitch. A second one says which.
    fn sweep_irregular_again(&mut self, design: Sweeps) -> Result<()> {
        if self.purpose != Purpose::Gains || design.sweeps.len() < 8 {
            return Ok(());
        }
        // Readings that make no sense yet may do so once the bench has been learnt.
        let Ok(estimate) = self.latest() else { return Ok(()) };
        let irregular: Vec<usize> = (0..estimate.stuck.len()).filter(|&channel| estimate.stuck[channel]).collect();
        // Sound channels show the noise and tie the new sweeps to the old.
        let affordable = self.left() / SECOND_SWEEP_STEPS;
        let count = irregular.len().min(affordable.saturating_sub(2) / 2);
        let is_reference = |channel: usize| design.reference.iter().flatten().any(|&own| own == channel);
        let mut sound: Vec<_> = estimate.responding().filter(|&(channel, _)| !is_reference(channel)).collect();
        // The edge of a taper may be too faint to tie anything.
        sound.sort_by(|a, b| b.1.value.norm_sqr().total_cmp(&a.1.value.norm_sqr()));
        let channels = irregular[..count].iter().copied().chain(sound.iter().take(count + 1).map(|sound| sound.0));
        let alone = design.reference.as_ref().map(|_| Sweep::resting(3));
        let sweeps =
            channels.map(|channel| Sweep::turning(&[channel], &design.rest, SECOND_SWEEP_STEPS, &self.known.shifter));
        let attenuator_code = design.sweeps[0].attenuator_code;
        let sweeps = sweeps.chain(alone).map(|sweep| Sweep { attenuator_code, ..sweep }).collect();
        if count > 0 {
            self.recorder.run(self.purpose, Design::Sweeps(Sweeps { sweeps, ..design }), self.frequencies)?;
        }
        Ok(())
    }
}
