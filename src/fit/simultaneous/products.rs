//! The second pass: each channel's products with the anchors, in the signal's band and with the rough delays taken out.

use std::f64::consts::{PI, TAU};

use ndarray::Array2;
use rayon::prelude::*;

use super::levels::Levels;
use super::survey::{Signal, Survey, window};
use crate::array::Samples;
use crate::error::Result;
use crate::math::fourier::{Sign, plan, signed_bin};
use crate::math::{Complex64, ZERO};

/// The scatter between so many stretches of the recording gives the sigmas.
const BLOCKS: usize = 32;
/// The correlation between the products of two neighbouring frames.
const OVERLAP_CORRELATION: f64 = 1.0 / (PI * PI);
/// Frames of at least so many values are worth sharing between cores.
const VALUES_PER_TASK: usize = 4096;

/// By channel and anchor.
#[derive(Clone)]
pub struct Sums {
    /// Σ Xₙ conj(Xₐ)
    pub plain: Array2<Complex64>,
    /// The same with each bin times its distance from the band's centre, which shows what is left of the delays.
    pub sloped: Array2<Complex64>,
}

impl Sums {
    pub fn without(&self, part: &Self) -> Self {
        Self { plain: &self.plain - &part.plain, sloped: &self.sloped - &part.sloped }
    }
}

pub struct Products {
    pub blocks: Vec<Sums>,
    pub total: Sums,
    /// On a variance from the blocks' scatter, since neighbouring blocks share half a frame.
    pub overlap_factor: f64,
}

/// One channel on its way through the frames.
struct Lane {
    /// Whole samples of its delay that are still to be dropped.
    skip: usize,
    waiting: Vec<Complex64>,
    /// By kept bin: takes out the rest of the delay.
    turns: Vec<Complex64>,
    bins: Vec<Complex64>,
}

fn lanes(survey: &Survey) -> Vec<Lane> {
    let lags = survey.lags.iter().map(|lag| lag.unwrap_or(0.0));
    let earliest = lags.clone().map(f64::round).fold(0.0, f64::min);
    let lane = |lag: f64| {
        let turn = |&bin: &usize| {
            Complex64::cis(TAU * signed_bin(bin, survey.frame) / survey.frame as f64 * (lag - lag.round()))
        };
        let turns = survey.bins.iter().map(turn).collect();
        Lane { skip: (lag.round() - earliest) as usize, waiting: Vec::new(), turns, bins: Vec::new() }
    };
    lags.map(lane).collect()
}

impl Products {
    pub fn of(source: &mut dyn Samples, levels: &Levels, survey: &Survey) -> Result<Self> {
        let (mut lanes, frame, hop) = (lanes(survey), survey.frame, survey.frame.div_ceil(2));
        let frames_in = |samples: usize| samples.checked_sub(frame).map_or(0, |rest| rest / hop + 1);
        let frames = frames_in(levels.samples.saturating_sub(lanes.iter().map(|lane| lane.skip).max().unwrap_or(0)));
        let (count, fft, window) = (lanes.len(), plan(frame, Sign::Minus), window(frame));
        let centre = if let Signal::Noise { centre, .. } = survey.signal { centre } else { 0.0 };
        let slopes: Vec<f64> = survey.bins.iter().map(|&bin| signed_bin(bin, frame) / frame as f64 - centre).collect();
        let zeros = Array2::from_elem((count, survey.anchors.len()), ZERO);
        let mut total = Sums { plain: zeros.clone(), sloped: zeros };
        let (mut blocks, mut done) = (vec![total.clone(); frames.min(BLOCKS)], 0);
        let lanes_per_task = VALUES_PER_TASK.div_ceil(frame);
        source.read(&mut |piece| {
            for (n, lane) in lanes.iter_mut().enumerate() {
                let own = piece.chunks_exact(count).map(|instant| instant[n] - levels.offsets[n]);
                lane.waiting.extend(own.skip(lane.skip));
                lane.skip = lane.skip.saturating_sub(piece.len() / count);
            }
            let ready = frames_in(lanes.iter().map(|lane| lane.waiting.len()).min().unwrap_or(0)).min(frames - done);
            for first in (0..ready).map(|number| number * hop) {
                lanes.par_iter_mut().with_min_len(lanes_per_task).for_each(|lane| {
                    let weighted = lane.waiting[first..].iter().zip(&window).map(|(value, weight)| value * weight);
                    let mut all: Vec<Complex64> = weighted.collect();
                    fft.process(&mut all);
                    lane.bins = survey.bins.iter().zip(&lane.turns).map(|(&bin, turn)| all[bin] * turn).collect();
                });
                let with_anchors = |lane: &Lane| -> Vec<_> {
                    survey.anchors.iter().map(|&anchor| product(&lane.bins, &lanes[anchor].bins, &slopes)).collect()
                };
                let rows: Vec<_> = lanes.par_iter().with_min_len(lanes_per_task).map(with_anchors).collect();
                let block = done * blocks.len() / frames;
                let Sums { plain, sloped } = &mut blocks[block];
                for ((plain, sloped), own) in plain.iter_mut().zip(sloped).zip(rows.iter().flatten()) {
                    (*plain, *sloped) = (*plain + own.0, *sloped + own.1);
                }
                done += 1;
            }
            lanes.iter_mut().for_each(|lane| drop(lane.waiting.drain(..ready * hop)));
            Ok(())
        })?;
        for block in &blocks {
            total.plain += &block.plain;
            total.sloped += &block.sloped;
        }
        let shared = if hop < frame { blocks.len() as f64 / frames.max(1) as f64 } else { 0.0 };
        Ok(Self { blocks, total, overlap_factor: 1.0 + 2.0 * OVERLAP_CORRELATION * shared })
    }
}

fn product(own: &[Complex64], anchor: &[Complex64], slopes: &[f64]) -> (Complex64, Complex64) {
    own.iter().zip(anchor).zip(slopes).fold((ZERO, ZERO), |(plain, sloped), ((own, anchor), slope)| {
        let product = own * anchor.conj();
        (plain + product, sloped + product * slope)
    })
}
