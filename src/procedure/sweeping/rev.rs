//! Sweeps against the total of all other units.

use super::Segment;
use crate::array::{ReadingKind, State};
use crate::error::Result;
use crate::fit::design::Sweeps;
use crate::fit::{Design, sweeps};
use crate::procedure::level::{Unit, by_promise};

const ANCHORS: usize = 4;
/// Up to this many units, REV also turns them all together: that finds the stray path, which helps to tell whether a
/// unit outweighs the others.
const MOST_TURNED_TOGETHER: usize = 12;

impl Segment<'_, '_> {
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
