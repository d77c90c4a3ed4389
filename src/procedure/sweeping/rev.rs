//! Sweeps against the total of all other units.

use super::Segment;
use crate::array::{ReadingKind, State};
use crate::error::Result;
use crate::fit::design::Sweeps;
use crate::fit::{Design, sweeps};
use crate::math::random::Random;
use crate::procedure::level::{self, Leveller, Unit, by_promise};

const ANCHORS: usize = 4;
/// Up to this many units, REV also turns them all together: that finds the stray path, which helps to tell whether a
/// unit outweighs the others.
const MOST_TURNED_TOGETHER: usize = 12;
const MOST_FOR_LEVEL: usize = 64;
/// Fewer units rest near their aligned sum, whatever the survey says.
const FEWEST_TO_CONFIRM: usize = 12;

/// The readings that setting a level may take.
pub fn level_allowance(units: usize) -> usize {
    (3 * units + 2).min(MOST_FOR_LEVEL)
}

impl Segment<'_, '_> {
    /// Surveys the units and brings a random state of them to the level.
    pub fn levelled<'u>(
        &mut self,
        units: &'u [Unit],
        start: &State,
        random: &mut Random,
    ) -> Result<(State, Leveller<'u>)> {
        let frequency = self.frequencies[self.frequencies.len() / 2];
        self.recorder.observer.doing("setting the level");
        let random_level = level::survey(self.recorder, frequency, start, units, random)?;
        let mut leveller = Leveller::new(self.known, frequency, units, random_level);
        let mut rest = level::scrambled(start, units, &self.known.shifter, random);
        leveller.settle(self.recorder, &mut rest, level_allowance(units.len()))?;
        let spare = self.left().saturating_sub(units.len() * (sweeps::fewest_states(self.known.kind) + 1));
        if spare >= MOST_FOR_LEVEL && units.len() >= FEWEST_TO_CONFIRM && !self.recorder.is_of_version_1 {
            leveller.confirm(self.recorder, &mut rest, MOST_FOR_LEVEL.min(spare / 3))?;
        }
        Ok((rest, leveller))
    }

    /// If the sweeps can be read in two ways, they are taken again at a higher level while spare readings last.
    pub fn rev_at_a_level(&mut self, units: &[Unit], rest: &mut State, leveller: &mut Leveller) -> Result<()> {
        loop {
            let (first_stage, used_before) = (self.recorder.stages.len(), self.used());
            self.rev(units, rest)?;
            let stage = self.recorder.stages[first_stage].at(self.frequencies[self.frequencies.len() / 2]);
            let is_affordable = self.repeated + self.limit.saturating_sub(used_before) + MOST_FOR_LEVEL <= self.spare;
            if self.recorder.is_of_version_1
                || !is_affordable
                || !stage.is_some_and(|stage| sweeps::rests_too_low(self.known, &stage))
            {
                return Ok(());
            }
            self.recorder.observer.doing("raising the level");
            let (low_rest, swept) = (rest.clone(), self.used());
            leveller.raise(self.recorder, rest, MOST_FOR_LEVEL)?;
            let is_raised = *rest != low_rest;
            self.repeated += self.used() - if is_raised { used_before } else { swept };
            if !is_raised {
                return Ok(());
            }
        }
    }

    /// Sweeps each unit against all the others. Where readings can be spared, a few anchors are swept again and again
    /// to follow the drift of the resting total.
    pub fn rev(&mut self, units: &[Unit], rest: &State) -> Result<()> {
        let (fewest, left) =
            (self.method.cycle().map_or(sweeps::fewest_states(self.known.kind) + 1, |cycle| 2 * cycle), self.left());
        let spare_sweeps = (left / fewest).saturating_sub(units.len());
        let visits =
            if units.len() < 40 { 0 } else { (units.len() / 100).clamp(2, 32).min(spare_sweeps / (2 * ANCHORS)) };
        let anchors = &by_promise(units)[..if visits < 2 { 0 } else { ANCHORS }];
        let mut order: Vec<&Unit> = anchors.to_vec();
        for stretch in units.chunks(units.len().div_ceil(visits.max(2) - 1)) {
            order.extend(stretch.iter().chain(anchors.iter().copied()));
        }
        let all = Unit::of(units.iter().flat_map(|unit| unit.channels.clone()).collect(), self.known);
        let is_whole = all.channels.len() == rest.0.len() && units.len() <= MOST_TURNED_TOGETHER;
        if is_whole
            && spare_sweeps > 0
            && self.known.kind == ReadingKind::Power
            && self.known.shifter.even_step_rad.is_some()
        {
            order.push(&all);
        }
        let steps = self.steps_with_reserve(left, order.len())?;
        let sweep = |unit: &&Unit| self.method.sweep(&unit.channels, rest, steps, &self.known.shifter);
        let sweeps = order.iter().map(sweep).collect();
        let design = self.there_and_back(Sweeps { rest: rest.clone(), reference: None, sweeps });
        self.recorder.run(self.purpose, Design::Sweeps(design.clone()), self.frequencies)?;
        self.sweep_irregular_again(design)
    }
}
