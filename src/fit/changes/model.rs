//! The readings of a re-check, and what may explain them.

use std::collections::BTreeMap;

use super::FEWEST_READINGS;
use crate::array::Gain;
use crate::error::{Result, refuse};
use crate::fit::Observed;
use crate::fit::design::{Flips, Signs};
use crate::math::stats::{mean, median};
use crate::math::{Complex64, ONE, ZERO, best_factor};

/// Between two resumptions, fewer readings than this cannot give the receiver's gain, and are left out.
const SHORTEST_RUN: usize = 6;
/// A repeat that differs by so many times the median, in power, met a glitch.
const GLITCH_OVER_MEDIAN: f64 = 30.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    Channel(usize),
    /// A module's number, and those of its channels that changed by one factor.
    Module(usize, Vec<usize>),
    /// One wrong reading.
    Glitch(usize),
}

impl Cause {
    pub fn channels(&self) -> &[usize] {
        match self {
            Self::Channel(channel) => std::slice::from_ref(channel),
            Self::Module(_, channels) => channels,
            Self::Glitch(_) => &[],
        }
    }
}

pub struct Model<'a> {
    /// By channel: the field that flips, by the baseline. `None` if the channel is not checked.
    pub baseline: &'a [Option<Gain>],
    pub signs: Signs,
    /// In about the baseline's units.
    pub readings: Vec<Complex64>,
    /// What is fitted besides the changes. The first is the baseline's own reading, whose weight is the receiver's gain.
    pub nuisances: Vec<Vec<Complex64>>,
    pub candidates: Vec<Cause>,
    /// The variance of a reading that is repeated.
    pub noise: f64,
    /// The frequencies that are searched, each of which may raise a false alarm.
    pub frequencies: usize,
}

fn centred(values: impl Iterator<Item = Complex64> + Clone) -> Vec<Complex64> {
    let centre = values.clone().sum::<Complex64>() / values.clone().count() as f64;
    values.map(|value| value - centre).collect()
}

fn noise_of(repeats: &[f64]) -> f64 {
    let limit = GLITCH_OVER_MEDIAN * median(repeats.iter().copied()).unwrap_or(0.0);
    mean(repeats.iter().copied().filter(|&variance| variance <= limit)).unwrap_or(0.0)
}

impl<'a> Model<'a> {
    pub fn new(
        flips: &Flips,
        observed: Observed,
        baseline: &'a [Option<Gain>],
        modules: &BTreeMap<usize, Vec<usize>>,
        frequencies: usize,
    ) -> Result<Self> {
        let signs = flips.signs();
        let fields: Vec<Complex64> = baseline.iter().map(|own| own.map_or(ZERO, |own| own.value)).collect();
        let predicted = signs.apply(&fields);
        let read: Vec<(usize, Complex64)> =
            (0..flips.steps).filter_map(|step| Some((step, observed.reading(step)?.field()))).collect();
        let resumptions = |step: usize| observed.breaks.iter().filter(|&&first| first <= step).count();
        let (mut steps, mut readings, mut repeats, mut starts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        // The receiver may have been set anew at a resumption, so each run is scaled by itself.
        for run in read.chunk_by(|a, b| resumptions(a.0) == resumptions(b.0)).filter(|run| run.len() >= SHORTEST_RUN) {
            let gain =
                best_factor(&centred(run.iter().map(|own| predicted[own.0])), &centred(run.iter().map(|own| own.1)));
            if !gain.norm_sqr().is_normal() {
                refuse!(
                    "the readings ignore the phase codes. Check that the controller latches the codes, and that the \
                     receiver sees the array"
                );
            }
            starts.push(steps.len());
            for (place, &(step, field)) in run.iter().enumerate() {
                if step < 2 * flips.repeats && step % 2 == 0 {
                    repeats.extend(run.get(place + 1).map(|again| ((again.1 - field) / gain).norm_sqr() / 2.0));
                } else {
                    steps.push(step);
                    readings.push(field / gain);
                }
            }
        }
        if readings.len() + SHORTEST_RUN < FEWEST_READINGS + starts.len() {
            refuse!("the run was broken off so often that too few readings can be used; start again with --restart");
        }
        // The drift is a factor on the readings, 1 + a t + b t² and a step at each resumption. Its mean is held at 1, or
        // the fit could shrink the readings away.
        let time = |place: usize| steps[place] as f64 / flips.steps as f64 - 0.5;
        let drift = |shape: &dyn Fn(usize) -> f64| -> Vec<Complex64> {
            let shape = centred((0..steps.len()).map(|place| shape(place).into()));
            shape.iter().zip(&readings).map(|(shape, reading)| shape * reading).collect()
        };
        let mut nuisances = vec![
            steps.iter().map(|&step| predicted[step]).collect(),
            // The stray path, and its own drift.
            vec![ONE; steps.len()],
            (0..steps.len()).map(|place| time(place).into()).collect(),
            drift(&time),
            drift(&|place| time(place).powi(2)),
        ];
        nuisances.extend(starts.iter().skip(1).map(|&start| drift(&|place| f64::from(place >= start))));

        let is_live = |channel: &usize| baseline[*channel].is_some_and(Gain::is_significant);
        let module = |(&number, all): (&usize, &Vec<usize>)| {
            Cause::Module(number, all.iter().copied().filter(is_live).collect())
        };
        let candidates = ((0..baseline.len()).filter(|&channel| baseline[channel].is_some()).map(Cause::Channel))
            .chain(modules.iter().map(module).filter(|module| module.channels().len() > 1))
            .chain((0..steps.len()).map(Cause::Glitch))
            .collect();
        let (signs, noise) = (signs.of_only(&steps), noise_of(&repeats));
        Ok(Self { baseline, signs, readings, nuisances, candidates, noise, frequencies })
    }

    pub fn field(&self, channel: usize) -> Complex64 {
        self.baseline[channel].map_or(ZERO, |own| own.value)
    }

    pub fn checked(&self) -> impl Iterator<Item = Gain> {
        self.baseline.iter().flatten().copied()
    }

    /// What the noise and the baseline's sigmas should leave unexplained, as the variance of a reading.
    pub fn expected_variance(&self) -> f64 {
        self.noise + self.checked().map(|own| 2.0 * own.variance()).sum::<f64>()
    }

    /// What a cause adds to each reading. A channel's weight is a field, and a module's a share of its fields.
    pub fn column(&self, cause: &Cause) -> Vec<Complex64> {
        let entry = |reading: usize| match cause {
            Cause::Channel(channel) => self.signs.at(reading, *channel).into(),
            Cause::Module(_, channels) => channels.iter().map(|&n| self.field(n) * self.signs.at(reading, n)).sum(),
            Cause::Glitch(own) => f64::from(*own == reading).into(),
        };
        (0..self.readings.len()).map(entry).collect()
    }

    /// |Σ conj(column) × values|² for every candidate.
    pub fn overlaps(&self, values: &[Complex64]) -> Vec<f64> {
        let by_channel = self.signs.adjoint(values);
        let overlap = |cause: &Cause| match cause {
            Cause::Channel(channel) => by_channel[*channel],
            Cause::Module(_, channels) => channels.iter().map(|&n| self.field(n).conj() * by_channel[n]).sum(),
            Cause::Glitch(reading) => values[*reading],
        };
        self.candidates.iter().map(|cause| overlap(cause).norm_sqr()).collect()
    }
}
