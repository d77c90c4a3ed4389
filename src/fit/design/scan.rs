//! States that steer the beam over one period of the pattern.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, Control, Setting, State, Visitor};
use crate::error::Result;
use crate::math::random::Random;

/// `count` values from `first` on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

/// The directions come in random order, each with a random phase common to all channels. That leaves the pattern as it
/// is, but draws the shifters' errors afresh and sets the stray path apart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scan {
    pub seed: u64,
    pub u: Axis,
    pub v: Axis,
    /// At which u and v are meant.
    pub frequency_hz: f64,
    /// By channel: x and y in wavelengths, and the phase in turns that focuses on the probe.
    pub channels: Vec<[f64; 3]>,
    /// The nearest code to each of evenly spaced phases from zero.
    pub codes: Vec<u16>,
}

/// One step of a scan.
#[derive(Clone, Copy)]
pub struct Position {
    pub uv: [f64; 2],
    pub common_turns: f64,
}

impl Scan {
    pub fn steps(&self) -> usize {
        self.u.count.saturating_mul(self.v.count)
    }

    /// The directions row by row.
    pub fn direction(&self, place: usize) -> [f64; 2] {
        [
            self.u.first + (place % self.u.count) as f64 * self.u.step,
            self.v.first + (place / self.u.count) as f64 * self.v.step,
        ]
    }

    /// By step.
    pub fn positions(&self) -> Vec<Position> {
        let mut random = Random::new(self.seed, 0);
        random
            .permutation(self.steps())
            .into_iter()
            .map(|place| Position { uv: self.direction(place), common_turns: random.uniform() })
            .collect()
    }

    /// The place in `codes` for a channel; their number is a power of two.
    #[inline]
    pub fn phase(&self, position: &Position, &[x, y, focus]: &[f64; 3]) -> usize {
        // The whole turns keep the sum positive, so that cutting off the fraction rounds down.
        let turns = position.common_turns + focus - x * position.uv[0] - y * position.uv[1] + 1_048_576.0;
        (turns * self.codes.len() as f64 + 0.5) as i64 as usize & (self.codes.len() - 1)
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let state = |position: &Position| {
            State::from_codes(self.channels.iter().map(|channel| self.codes[self.phase(position, channel)]))
        };
        self.positions().iter().enumerate().skip(first).try_for_each(|(step, position)| visitor(step, &state(position)))
    }

    /// The scan that sets the phase codes which this one does on top of `constants`, if there is one.
    pub fn on_top_of(&self, control: &Control, constants: &State) -> Option<Self> {
        let turned = |(&[x, y, focus], &constant): (&[f64; 3], &Setting)| {
            let added = self.codes.iter().map(|&code| control.added(constant, Setting::at(code)).phase_code);
            let first = added.clone().next()?;
            let shift = self.codes.iter().position(|&code| code == first)?;
            let is_shifted = added.eq(self.codes[shift..].iter().chain(&self.codes[..shift]).copied());
            is_shifted.then_some([x, y, focus + shift as f64 / self.codes.len() as f64])
        };
        Some(Self {
            channels: self.channels.iter().zip(&constants.0).map(turned).collect::<Option<_>>()?,
            ..self.clone()
        })
    }

    pub fn suits(&self, array: &ArrayModel) -> bool {
        self.channels.len() == array.len()
            && self.codes.len().is_power_of_two()
            && self.codes.iter().all(|&code| array.control.allows(Setting::at(code)))
    }
}
