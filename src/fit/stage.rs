//! A design together with its readings.

use serde::{Deserialize, Serialize};

use super::Design;
use crate::array::Reading;

/// Why a design was run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    /// To see that the codes have an effect, or to find a reference or a level.
    Setup,
    Gains,
    /// To tie modules to each other, each turned as one channel.
    Link,
    /// To see what the bench does where the method's own states do not show it.
    Bench,
    /// To look again at suspect channels, one at a time.
    Retest,
    /// To read the array with its constants loaded.
    Verify,
    /// To time the bench before a method is chosen. No fit sees these readings.
    Timing,
}

impl Purpose {
    pub fn measures(self) -> bool {
        matches!(self, Self::Gains | Self::Link)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stage {
    pub purpose: Purpose,
    pub design: Design,
    pub steps: usize,
    /// Places in the array's list of frequencies.
    pub frequencies: Vec<usize>,
    /// By frequency, then step. A list may end early.
    pub readings: Vec<Vec<Option<Reading>>>,
    /// By frequency, the steps before which the run was resumed: the receiver may have changed there.
    pub breaks: Vec<Vec<usize>>,
    /// False if the steps are known not to be in the order of reading.
    pub is_timed: bool,
}

impl Stage {
    pub fn new(purpose: Purpose, design: Design, frequencies: Vec<usize>) -> Self {
        Self {
            purpose,
            steps: design.steps(),
            design,
            readings: vec![Vec::new(); frequencies.len()],
            breaks: vec![Vec::new(); frequencies.len()],
            frequencies,
            is_timed: true,
        }
    }

    pub fn at(&self, frequency: usize) -> Option<Observed<'_>> {
        let place = self.frequencies.iter().position(|&own| own == frequency)?;
        Some(Observed {
            purpose: self.purpose,
            design: &self.design,
            readings: &self.readings[place],
            breaks: &self.breaks[place],
            is_timed: self.is_timed,
        })
    }

    /// Notes that the readings from now on were taken after a resumption, which may fall between the frequencies of a step.
    pub fn mark_break(&mut self) {
        self.breaks.iter_mut().zip(&self.readings).for_each(|(breaks, readings)| breaks.push(readings.len()));
    }

    /// Keeps the listed frequencies, which are sorted, and numbers them by their place in the list.
    pub fn keep_frequencies(&mut self, kept: &[usize]) {
        for place in (0..self.frequencies.len()).rev() {
            match kept.binary_search(&self.frequencies[place]) {
                Ok(frequency) => self.frequencies[place] = frequency,
                Err(_) => {
                    self.frequencies.remove(place);
                    self.readings.remove(place);
                    self.breaks.remove(place);
                }
            }
        }
    }

    /// Stores a reading; `place` counts within this stage's frequencies.
    pub fn record(&mut self, place: usize, step: usize, reading: Reading) {
        let readings = &mut self.readings[place];
        if step >= readings.len() {
            readings.resize(step, None);
            readings.push(Some(reading));
        } else {
            readings[step] = Some(reading);
        }
    }
}

/// A stage at one frequency.
#[derive(Clone, Copy)]
pub struct Observed<'a> {
    pub purpose: Purpose,
    pub design: &'a Design,
    pub readings: &'a [Option<Reading>],
    pub breaks: &'a [usize],
    pub is_timed: bool,
}

impl<'a> Observed<'a> {
    pub fn all(stages: &'a [Stage], frequency: usize) -> Vec<Self> {
        stages
            .iter()
            .filter_map(|stage| stage.at(frequency))
            .filter(|observed| observed.readings.iter().any(Option::is_some))
            .collect()
    }

    /// The same stages with other readings.
    pub fn with_readings(stages: &[Self], readings: &'a [Vec<Option<Reading>>]) -> Vec<Self> {
        stages.iter().zip(readings).map(|(stage, readings)| Self { readings, ..*stage }).collect()
    }

    pub fn reading(&self, step: usize) -> Option<Reading> {
        self.readings.get(step).copied().flatten()
    }

    pub fn count(&self) -> usize {
        self.readings.iter().flatten().count()
    }
}
