//! Readings that belong to earlier states, wholly or in part.

use super::Observed;
use crate::array::Reading;

/// By stage, then step.
pub type Readings = Vec<Vec<Option<Reading>>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timing {
    /// So many steps after its state each reading arrives.
    pub late: isize,
    /// The share that remains of each earlier reading, the latest first.
    pub remains: Vec<f64>,
}

impl Timing {
    /// What would be read at each step, given each step's own reading.
    pub fn apply(&self, own: &[Reading]) -> Vec<Reading> {
        let mut read = Vec::<Reading>::with_capacity(own.len());
        for time in 0..own.len() {
            let fresh = own[time.saturating_add_signed(-self.late).min(own.len() - 1)];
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
        let all: Vec<Option<Reading>> = stages.iter().flat_map(|stage| stage.readings).copied().collect();
        let at = |time: usize, shift: isize| *all.get(time.checked_add_signed(shift)?)?;
        let own = |time: usize| {
            let mut reading = at(time, self.late)?;
            for (back, share) in (1..).zip(&self.remains) {
                reading = reading.plus(at(time, self.late - back).unwrap_or(reading).times(-share));
            }
            Some(reading.times((1.0 - self.remains.iter().sum::<f64>()).recip()))
        };
        let mut times = 0..;
        stages.iter().map(|stage| times.by_ref().take(stage.readings.len()).map(own).collect()).collect()
    }
}
