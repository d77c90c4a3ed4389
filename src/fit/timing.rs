//! Readings that belong to earlier states, wholly or in part.

use super::Observed;
use crate::array::Reading;

/// By stage, then step.
pub type Readings = Vec<Vec<Option<Reading>>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timing {
    /// So many steps after its state each reading arrives.
    pub late: isize,
    /// Not empty if each reading is the mean of the last few. That mean hides a pattern which repeats after as many
    /// steps, and these are its values.
    pub cycle: Vec<Reading>,
    /// The share that remains of each earlier reading, the latest first.
    pub remains: Vec<f64>,
}

impl Timing {
    /// What would be read at each step, given each step's own reading.
    pub fn apply(&self, own: &[Reading]) -> Vec<Reading> {
        let (mut read, count) = (Vec::<Reading>::with_capacity(own.len()), self.cycle.len().max(1));
        for time in 0..own.len() {
            let latest = time.saturating_add_signed(-self.late).min(own.len() - 1);
            let sum = (1..count).fold(own[latest], |sum, back| sum.plus(own[latest.saturating_sub(back)]));
            let fresh = sum.times((count as f64).recip());
            let mut reading = fresh.times(1.0 - self.remains.iter().sum::<f64>());
            for (back, &share) in (1..).zip(&self.remains) {
                reading = reading.plus(time.checked_sub(back).map_or(fresh, |earlier| read[earlier]).times(share));
            }
            read.push(reading);
        }
        read
    }

    /// Each step's own reading, as far as there is one.
    pub fn undo(&self, stages: &[Observed]) -> Readings {
        let mut own = self.undone(stages).into_iter();
        stages.iter().map(|stage| own.by_ref().take(stage.readings.len()).collect()).collect()
    }

    /// The same in one list.
    pub fn undone(&self, stages: &[Observed]) -> Vec<Option<Reading>> {
        let all: Vec<Option<Reading>> = stages.iter().flat_map(|stage| stage.readings).copied().collect();
        let timely = |time: usize| *all.get(time.checked_add_signed(self.late)?)?;
        let single = self.unaveraged((0..all.len()).map(timely).collect());
        let own = |time: usize| {
            let mut reading = single[time]?;
            for (back, share) in (1..).zip(&self.remains) {
                let earlier = time.checked_sub(back).and_then(|earlier| single[earlier]);
                reading = reading.plus(earlier.unwrap_or(reading).times(-share));
            }
            Some(reading.times((1.0 - self.remains.iter().sum::<f64>()).recip()))
        };
        (0..all.len()).map(own).collect()
    }

    /// The means y of n values x give xₜ = xₜ₋ₙ + n (yₜ − yₜ₋₁). Nothing is known after a gap.
    fn unaveraged(&self, means: Vec<Option<Reading>>) -> Vec<Option<Reading>> {
        let count = self.cycle.len();
        if count == 0 {
            return means;
        }
        let mut single = Vec::<Option<Reading>>::with_capacity(means.len());
        for time in 0..means.len() {
            let earlier = time.checked_sub(count).map_or(means[0], |earlier| single[earlier]);
            let change = means[time].zip(means[time.saturating_sub(1)]).map(|(now, last)| now.plus(last.times(-1.0)));
            single.push(earlier.zip(change).map(|(earlier, change)| earlier.plus(change.times(count as f64))));
        }
        let without = |(reading, hidden): (Option<Reading>, &Reading)| Some(reading?.plus(hidden.times(-1.0)));
        single.into_iter().zip(self.cycle.iter().cycle()).map(without).collect()
    }
}
