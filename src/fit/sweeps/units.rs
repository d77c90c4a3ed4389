//! What a sweep turns: a single channel, or a module whose inside is already known.

use crate::array::{Shifter, State};
use crate::fit::Known;
use crate::fit::design::{Sweep, Sweeps};
use crate::math::{Complex64, ONE};

pub struct Units<'a> {
    pub shifter: &'a Shifter,
    /// The unit of each channel.
    pub of_channel: Vec<Option<usize>>,
    /// Each channel's gain relative to its unit's.
    pub inner: Vec<Complex64>,
    /// By unit, up to a common factor.
    pub expected: Vec<f64>,
}

impl<'a> Units<'a> {
    pub fn channels(shifter: &'a Shifter, expected: &[f64]) -> Self {
        let of_channel = (0..expected.len()).map(Some).collect();
        Self { shifter, of_channel, inner: vec![ONE; expected.len()], expected: expected.to_vec() }
    }

    /// What the sweeps turn, taking modules to be aligned inside. A channel that is not swept is a unit of its own.
    pub fn swept_in(design: &Sweeps, known: &'a Known) -> Self {
        let mut units = Self::channels(&known.shifter, &known.expected);
        (units.of_channel, units.expected) = (vec![None; known.channels()], Vec::new());
        let swept = design.sweeps.iter().map(|sweep| sweep.channels.clone());
        for channels in swept.chain((0..known.channels()).map(|channel| vec![channel])) {
            if channels.is_empty() || units.of(&channels).is_some() {
                continue;
            }
            for &channel in &channels {
                units.of_channel[channel] = Some(units.expected.len());
                units.inner[channel] =
                    (known.shifter.phase(design.rest.0[channel].phase_code) * channels.len() as f64).inv();
            }
            units.expected.push(channels.iter().map(|&channel| known.expected[channel]).sum());
        }
        units
    }

    pub fn count(&self) -> usize {
        self.expected.len()
    }

    pub fn of(&self, channels: &[usize]) -> Option<usize> {
        channels.iter().find_map(|&channel| self.of_channel[channel])
    }

    pub fn are_several(&self, channels: &[usize]) -> bool {
        let first = self.of(channels);
        channels.iter().any(|&channel| self.of_channel[channel].is_some_and(|unit| Some(unit) != first))
    }

    /// The response of the channels together in a state.
    pub fn response(&self, channels: &[usize], state: &State) -> Complex64 {
        channels.iter().map(|&channel| self.inner[channel] * self.shifter.response(state.0[channel])).sum()
    }

    /// The response of a sweep's channels together at one of its steps.
    #[inline]
    pub fn swept_response(&self, sweep: &Sweep, step: usize, rest: &State) -> Complex64 {
        let response = |(&channel, &phase_code): (&usize, &u16)| {
            self.inner[channel] * self.shifter.response(sweep.setting(rest.0[channel], phase_code))
        };
        sweep.channels.iter().zip(sweep.codes.at(step)).map(response).sum()
    }
}
