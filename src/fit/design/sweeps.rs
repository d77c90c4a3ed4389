//! States in which one channel, or one group, is turned while the others rest.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, Setting, Shifter, State, Visitor};
use crate::error::Result;
use crate::math::Complex64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweeps {
    pub rest: State,
    /// MTE: the channels that radiate as the fixed reference. REV has none: its reference is all the others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<Vec<usize>>,
    pub sweeps: Vec<Sweep>,
}

/// With no channels, it reads the resting state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    /// They are switched on while they are swept.
    pub channels: Vec<usize>,
    pub codes: Steps,
    /// While they are swept; if absent, as at rest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attenuator_code: Option<u16>,
}

/// At each step, one code for each of a sweep's channels. Stored as a list of lists.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Vec<u16>>", into = "Vec<Vec<u16>>")]
pub struct Steps {
    count: usize,
    codes: Vec<u16>,
}

impl Steps {
    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn at(&self, step: usize) -> &[u16] {
        // Single channels are the rule, and need no division.
        let width = if self.codes.len() == self.count { 1 } else { self.codes.len() / self.count };
        &self.codes[step * width..][..width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u16]> {
        (0..self.count).map(|step| self.at(step))
    }
}

impl TryFrom<Vec<Vec<u16>>> for Steps {
    type Error = &'static str;

    fn try_from(steps: Vec<Vec<u16>>) -> std::result::Result<Self, Self::Error> {
        let is_even = steps.iter().all(|codes| codes.len() == steps[0].len());
        is_even
            .then(|| Self { count: steps.len(), codes: steps.concat() })
            .ok_or("the steps of a sweep differ in length")
    }
}

impl From<Steps> for Vec<Vec<u16>> {
    fn from(steps: Steps) -> Self {
        steps.iter().map(Vec::from).collect()
    }
}

impl Sweep {
    pub fn resting(steps: usize) -> Self {
        Self { channels: Vec::new(), codes: Steps { count: steps, codes: Vec::new() }, attenuator_code: None }
    }

    pub fn single(channel: usize, codes: impl IntoIterator<Item = u16>) -> Self {
        let codes: Vec<u16> = codes.into_iter().collect();
        Self { channels: vec![channel], codes: Steps { count: codes.len(), codes }, attenuator_code: None }
    }

    /// Turns the channels together from their codes in `start`, in even steps over a full turn. The steps are taken out
    /// of order, so that drift does not look like a sinusoid.
    pub fn turning(channels: &[usize], start: &State, steps: usize, shifter: &Shifter) -> Self {
        let shares_factor =
            |stride: &usize| (2..=*stride).any(|factor| stride.is_multiple_of(factor) && steps.is_multiple_of(factor));
        let stride = (1..=(2 * steps / 5).max(1)).rfind(|stride| !shares_factor(stride)).unwrap_or(1);
        let order = (0..steps).map(|step| step * stride % steps);
        if let &[channel] = channels {
            let codes = shifter.spread(start.0[channel].phase_code, steps);
            return Self::single(channel, order.map(|step| codes[step]));
        }
        let codes_at = |step: usize| {
            let angle_rad = std::f64::consts::TAU * step as f64 / steps as f64;
            channels.iter().map(move |&channel| shifter.turned(start.0[channel].phase_code, angle_rad))
        };
        Self {
            channels: channels.to_vec(),
            codes: Steps { count: steps, codes: order.flat_map(codes_at).collect() },
            attenuator_code: None,
        }
    }

    /// One of its channels at one of its codes.
    #[inline]
    pub fn setting(&self, at_rest: Setting, phase_code: u16) -> Setting {
        Setting { phase_code, attenuator_code: self.attenuator_code.unwrap_or(at_rest.attenuator_code), enabled: true }
    }

    /// Just these of its steps.
    pub fn part(&self, steps: impl ExactSizeIterator<Item = usize>) -> Self {
        let codes = Steps { count: steps.len(), codes: steps.flat_map(|step| self.codes.at(step)).copied().collect() };
        Self { channels: self.channels.clone(), codes, ..*self }
    }

    /// Goes on with the steps of another sweep of the same channels.
    pub fn append(&mut self, other: &Self) {
        self.codes.count += other.codes.count;
        self.codes.codes.extend(&other.codes.codes);
    }

    /// By how much a step turns the channels from `start`, on average.
    pub fn turn(&self, step: usize, start: &State, shifter: &Shifter) -> Complex64 {
        let turn = |(&channel, &code): (&usize, &u16)| shifter.phase(code) / shifter.phase(start.0[channel].phase_code);
        self.channels.iter().zip(self.codes.at(step)).map(turn).sum::<Complex64>() / self.channels.len() as f64
    }
}

impl Sweeps {
    pub fn steps(&self) -> usize {
        self.sweeps.iter().map(|sweep| sweep.codes.len()).sum()
    }

    /// Whether nothing radiates but what is swept.
    pub fn is_silent(&self) -> bool {
        self.reference.is_none() && self.rest.0.iter().all(|setting| !setting.enabled)
    }

    /// Each sweep with the number of its first step.
    pub fn numbered(&self) -> impl Iterator<Item = (usize, &Sweep)> {
        self.sweeps.iter().scan(0, |next, sweep| Some((std::mem::replace(next, *next + sweep.codes.len()), sweep)))
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let mut state = self.rest.clone();
        for (start, sweep) in self.numbered() {
            for (step, codes) in (start..).zip(sweep.codes.iter()).filter(|(step, _)| *step >= first) {
                for (&channel, &phase_code) in sweep.channels.iter().zip(codes) {
                    state.0[channel] = sweep.setting(self.rest.0[channel], phase_code);
                }
                visitor(step, &state)?;
            }
            sweep.channels.iter().for_each(|&channel| state.0[channel] = self.rest.0[channel]);
        }
        Ok(())
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        let exist = |channels: &[usize]| channels.iter().all(|&channel| channel < array.len());
        let settable = |codes: &[u16]| codes.iter().all(|&code| array.control.allows(Setting::at(code)));
        let sound = |sweep: &Sweep| {
            exist(&sweep.channels)
                && array.control.allows(sweep.setting(Setting::OFF, 0))
                && sweep.codes.iter().all(|codes| codes.len() == sweep.channels.len() && settable(codes))
        };
        array.allows(&self.rest)
            && self.reference.as_ref().is_none_or(|reference| !reference.is_empty() && exist(reference))
            && self.sweeps.iter().all(sound)
    }
}
