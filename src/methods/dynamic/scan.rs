//! States that steer the beam over one period of the pattern.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, LIGHT_MM_PER_S, Setting, State};
use crate::error::Result;
use crate::math::random::Random;
use crate::methods::Known;
use crate::methods::design::Visitor;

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

/// The least samples along u and v, and the length of the period along each.
fn period(known: &Known) -> [(usize, f64); 2] {
    let (array, wavelength_mm) = (known.array, LIGHT_MM_PER_S / known.frequency_hz);
    // A triangular lattice's rectangular period is twice as wide as this, but its second half repeats the first.
    let steps_mm = array
        .lattice
        .as_ref()
        .map_or_else(|| [0.8 * array.pitch_mm().max(1e-3); 2], |lattice| [lattice.dx_mm, lattice.dy_mm]);
    let extents_mm = array.extent_mm();
    [0, 1].map(|axis| {
        (
            ((extents_mm[axis] / steps_mm[axis] + 0.4).min(4000.0 + array.len() as f64)) as usize + 1,
            wavelength_mm / steps_mm[axis],
        )
    })
}

/// A few samples beyond the unknowns show the noise.
pub fn fewest_readings(known: &Known) -> usize {
    let [(columns, _), (rows, _)] = period(known);
    let samples = (columns * rows).max(known.channels()) + 8;
    samples.next_multiple_of(columns.min(rows))
}

pub fn usual_readings(known: &Known) -> usize {
    (fewest_readings(known) * 6).max(128)
}

impl Scan {
    /// As many samples as a grid can have within `readings`.
    pub fn new(known: &Known, seed: u64, readings: usize) -> Self {
        let [(columns, u_period), (rows, v_period)] = period(known);
        let growth = (readings as f64 / (columns * rows) as f64).sqrt().max(1.0);
        let grown =
            |count: usize, other: usize| if count == 1 || other == 1 { 1 } else { (count as f64 * growth) as usize };
        let counts = if rows <= columns {
            [readings / grown(rows, columns), grown(rows, columns)]
        } else {
            [grown(columns, rows), readings / grown(columns, rows)]
        };
        let axis = |count: usize, period: f64| Axis {
            first: -((count / 2) as f64) * period / count as f64,
            step: period / count as f64,
            count,
        };
        let (wavelength_mm, turn) = (LIGHT_MM_PER_S / known.frequency_hz, std::f64::consts::TAU);
        let channel = |(element, path): (&crate::array::Element, &crate::math::Complex64)| {
            // Rounded, so that a resumed run makes the same recipe on any machine.
            [
                element.position_mm[0] / wavelength_mm,
                element.position_mm[1] / wavelength_mm,
                (-path.arg() / turn * 1e6).round() / 1e6,
            ]
        };
        let phases = if known.shifter.even_step_rad.is_some() { known.shifter.codes() } else { 1024 };
        Self {
            seed,
            u: axis(counts[0], u_period),
            v: axis(counts[1], v_period),
            frequency_hz: known.frequency_hz,
            channels: known.array.elements.iter().zip(&known.paths).map(channel).collect(),
            codes: (0..phases).map(|phase| known.shifter.nearest(turn * phase as f64 / phases as f64)).collect(),
        }
    }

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

    pub fn suits(&self, array: &ArrayModel) -> bool {
        self.channels.len() == array.len()
            && self.codes.len().is_power_of_two()
            && self.codes.iter().all(|&code| array.control.allows(Setting::at(code)))
    }
}
