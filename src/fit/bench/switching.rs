//! The states of a run as one linear map: from a factor for each channel and one for each setting, to every reading.
//!
//! Only what changes is in it. What a run holds still, or has on average, belongs to that run's offset.

use rayon::prelude::*;

use super::long_scan::LongScan;
use crate::array::{Setting, State};
use crate::fit::Known;
use crate::math::hadamard::Submatrix;
use crate::math::overdetermined::LinearMap;
use crate::math::{Complex64, ONE, ZERO};

/// With fewer multiplications than this, a second core costs more than it gains.
const LEAST_SHARED_WORK: usize = 50_000;
const CHANNELS_PER_TASK: usize = 256;

/// A setting's place in the palette.
pub type Shade = u16;

/// A channel that a sweep has moved from its rest.
pub struct Change {
    pub sample: usize,
    pub channel: usize,
    pub shade: Shade,
}

pub enum Layout {
    /// A function for each channel and a row for each sample. `shades` are each channel's settings where its function is
    /// +1 and −1.
    Block {
        signs: Submatrix,
        shades: Vec<[Shade; 2]>,
    },
    States {
        /// By sample, then channel.
        shades: Vec<Shade>,
        /// How often each setting of the palette is among them.
        shares: Vec<f64>,
    },
    LongScan(Box<LongScan>),
    Sweeps {
        rest: Vec<Shade>,
        changes: Vec<Change>,
    },
}

impl Layout {
    /// Whether each state sets every channel afresh.
    pub fn is_of_states(&self) -> bool {
        matches!(self, Self::States { .. } | Self::LongScan(_))
    }

    pub fn of_states(shades: Vec<Shade>) -> Self {
        let mut counts = vec![0usize; shades.iter().max().map_or(0, |&last| usize::from(last) + 1)];
        shades.iter().for_each(|&shade| counts[usize::from(shade)] += 1);
        let shares = counts.into_iter().map(|count| count as f64 / shades.len() as f64).collect();
        Self::States { shades, shares }
    }
}

fn mean_of(by_setting: &[Complex64], shares: &[f64]) -> Complex64 {
    by_setting.iter().zip(shares).map(|(value, share)| value * share).sum()
}

fn less_mean(by_setting: &[Complex64], shares: &[f64]) -> Vec<Complex64> {
    let mean = mean_of(by_setting, shares);
    by_setting.iter().map(|value| value - mean).collect()
}

/// Samples that follow each other and share one offset.
pub struct Run {
    pub samples: std::ops::Range<usize>,
    pub layout: Layout,
}

pub struct Switching<'a> {
    known: &'a Known<'a>,
    /// Every setting that the hardware was given, with any loaded constants in it.
    pub palette: Vec<Setting>,
    /// By attenuator code, switch and phase code.
    shades: Vec<[Vec<Option<Shade>>; 2]>,
    /// Takes the loaded constants' nominal response out again, since the gains hold it.
    unloading: Vec<Complex64>,
    pub runs: Vec<Run>,
}

impl<'a> Switching<'a> {
    pub fn new(known: &'a Known<'a>) -> Self {
        let unload = |&setting: &Setting| if setting.enabled { known.shifter.response(setting).inv() } else { ZERO };
        let unloading = match known.loaded {
            Some(constants) => {
                constants.0.iter().map(|&setting| unload(&known.array.control.added(setting, Setting::at(0)))).collect()
            }
            None => vec![ONE; known.channels()],
        };
        let shades = vec![Default::default(); known.shifter.attenuations.len()];
        Self { known, palette: Vec::new(), shades, unloading, runs: Vec::new() }
    }

    /// `None` once the palette is full.
    #[inline]
    pub fn shade(&mut self, channel: usize, setting: Setting) -> Option<Shade> {
        let control = &self.known.array.control;
        let setting = self.known.loaded.map_or(setting, |constants| control.added(constants.0[channel], setting));
        self.shade_as_set(setting)
    }

    /// The same for a setting that has any loaded constant in it already.
    #[inline]
    pub fn shade_as_set(&mut self, setting: Setting) -> Option<Shade> {
        let shades = &mut self.shades[usize::from(setting.attenuator_code)][usize::from(setting.enabled)];
        shades.resize(self.known.shifter.codes(), None);
        let shade = &mut shades[usize::from(setting.phase_code)];
        if shade.is_none() {
            *shade = Shade::try_from(self.palette.len()).ok();
            self.palette.push(setting);
        }
        *shade
    }

    pub fn shades_of(&mut self, state: &State) -> Option<Vec<Shade>> {
        let mut shades = vec![0; state.0.len()];
        for (channel, &setting) in state.0.iter().enumerate() {
            shades[channel] = self.shade(channel, setting)?;
        }
        Some(shades)
    }

    pub fn samples(&self) -> usize {
        self.runs.last().map_or(0, |run| run.samples.end)
    }

    pub fn push(&mut self, samples: usize, layout: Layout) {
        let first = self.samples();
        self.runs.push(Run { samples: first..first + samples, layout });
    }

    pub fn unloaded(&self, by_channel: &[Complex64]) -> Vec<Complex64> {
        by_channel.iter().zip(&self.unloading).map(|(factor, unloading)| factor * unloading).collect()
    }

    /// Σ by_channel × by_setting over the channels, for each sample. A long scan is steered without steps.
    pub fn apply(&self, by_channel: &[Complex64], by_setting: &[Complex64]) -> Vec<Complex64> {
        let (by_channel, at) = (self.unloaded(by_channel), |shade: Shade| by_setting[usize::from(shade)]);
        let mut all = vec![ZERO; self.samples()];
        for run in &self.runs {
            let fields = &mut all[run.samples.clone()];
            match &run.layout {
                Layout::Block { signs, shades } => {
                    let swings = shades
                        .iter()
                        .zip(&by_channel)
                        .map(|(&[first, second], factor)| factor * (at(first) - at(second)));
                    fields.iter_mut().zip(signs.apply(swings)).for_each(|(field, sum)| *field = sum * 0.5);
                }
                Layout::LongScan(scan) => {
                    let harmonic = scan.harmonic(by_setting);
                    fields
                        .iter_mut()
                        .zip(scan.steering.apply(&by_channel))
                        .for_each(|(field, sum)| *field = sum * harmonic);
                }
                Layout::States { shades, shares } => {
                    let swings = less_mean(by_setting, shares);
                    let states = fields.par_iter_mut().zip(shades.par_chunks(by_channel.len()));
                    states.with_min_len(LEAST_SHARED_WORK.div_ceil(by_channel.len())).for_each(|(field, state)| {
                        let terms = state.iter().zip(&by_channel);
                        *field = terms.map(|(&shade, factor)| factor * swings[usize::from(shade)]).sum();
                    });
                }
                Layout::Sweeps { rest, changes } => {
                    for &Change { sample, channel, shade } in changes {
                        fields[sample] += by_channel[channel] * (at(shade) - at(rest[channel]));
                    }
                }
            }
        }
        all
    }

    /// The adjoint of [`Self::apply`] in its first argument.
    pub fn adjoint(&self, by_sample: &[Complex64], by_setting: &[Complex64]) -> Vec<Complex64> {
        let at = |shade: Shade| by_setting[usize::from(shade)].conj();
        let channels = self.unloading.len();
        let mut sums = vec![ZERO; channels];
        for run in &self.runs {
            let values = &by_sample[run.samples.clone()];
            match &run.layout {
                Layout::Block { signs, shades } => {
                    let pulls = signs.adjoint(values.iter().map(|value| value * 0.5));
                    for ((pull, &[first, second]), sum) in pulls.zip(shades).zip(&mut sums) {
                        *sum += pull * (at(first) - at(second));
                    }
                }
                Layout::LongScan(scan) => {
                    let harmonic = scan.harmonic(by_setting).conj();
                    sums.iter_mut().zip(scan.steering.adjoint(values)).for_each(|(sum, pull)| *sum += pull * harmonic);
                }
                Layout::States { shades, shares } => {
                    let swings: Vec<Complex64> = less_mean(by_setting, shares).iter().map(Complex64::conj).collect();
                    sums.par_chunks_mut(CHANNELS_PER_TASK).enumerate().for_each(|(task, sums)| {
                        for (state, value) in shades.chunks(channels).zip(values) {
                            let own = &state[task * CHANNELS_PER_TASK..];
                            sums.iter_mut()
                                .zip(own)
                                .for_each(|(sum, &shade)| *sum += value * swings[usize::from(shade)]);
                        }
                    })
                }
                Layout::Sweeps { rest, changes } => {
                    for &Change { sample, channel, shade } in changes {
                        sums[channel] += values[sample] * (at(shade) - at(rest[channel]));
                    }
                }
            }
        }
        sums.iter().zip(&self.unloading).map(|(sum, unloading)| sum * unloading.conj()).collect()
    }

    /// The weighted squared length of each channel's column.
    pub fn energies(&self, weights: &[f64], by_setting: &[Complex64]) -> Vec<f64> {
        let at = |shade: Shade| by_setting[usize::from(shade)];
        let mut sums = vec![0.0; self.unloading.len()];
        for run in &self.runs {
            let weights = &weights[run.samples.clone()];
            match &run.layout {
                Layout::Block { shades, .. } => {
                    let total = weights.iter().sum::<f64>() / 4.0;
                    for (sum, &[first, second]) in sums.iter_mut().zip(shades) {
                        *sum += total * (at(first) - at(second)).norm_sqr();
                    }
                }
                Layout::LongScan(scan) => {
                    let each = weights.iter().sum::<f64>() * scan.steered_power(by_setting);
                    sums.iter_mut().zip(&scan.attenuations).for_each(|(sum, own)| *sum += each * own.norm_sqr());
                }
                Layout::States { shades, shares } => {
                    let squares: Vec<f64> = less_mean(by_setting, shares).iter().map(Complex64::norm_sqr).collect();
                    for (state, weight) in shades.chunks(self.unloading.len()).zip(weights) {
                        sums.iter_mut()
                            .zip(state)
                            .for_each(|(sum, &shade)| *sum += weight * squares[usize::from(shade)]);
                    }
                }
                Layout::Sweeps { rest, changes } => {
                    for &Change { sample, channel, shade } in changes {
                        sums[channel] += weights[sample] * (at(shade) - at(rest[channel])).norm_sqr();
                    }
                }
            }
        }
        sums.iter().zip(&self.unloading).map(|(sum, unloading)| sum * unloading.norm_sqr()).collect()
    }

    /// For each run, what the channels add to its offset.
    pub fn held_still(&self, by_channel: &[Complex64], by_setting: &[Complex64]) -> Vec<Complex64> {
        let (by_channel, at) = (self.unloaded(by_channel), |shade: Shade| by_setting[usize::from(shade)]);
        let of_run = |run: &Run| match &run.layout {
            Layout::Block { shades, .. } => shades
                .iter()
                .zip(&by_channel)
                .map(|(&[first, second], factor)| factor * (at(first) + at(second)) / 2.0)
                .sum(),
            Layout::States { shares, .. } => by_channel.iter().sum::<Complex64>() * mean_of(by_setting, shares),
            Layout::LongScan(scan) => scan.attenuated(&by_channel).iter().sum::<Complex64>() * scan.mean(by_setting),
            Layout::Sweeps { rest, .. } => {
                rest.iter().zip(&by_channel).map(|(&shade, factor)| factor * at(shade)).sum()
            }
        };
        self.runs.iter().map(of_run).collect()
    }
}
