//! Fits gₙ conj(gₐ) to the products of different channels.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::products::{Products, Sums};
use super::survey::{Signal, Survey};
use crate::array::Gain;
use crate::math::stats::least_by;
use crate::math::{Complex64, DB_PER_NEPER, ZERO, unit};

/// A product is real if its power is so many times the variance that its blocks' phases show.
const LEAST_SIGNIFICANCE: f64 = 25.0;
const LEAST_BLOCKS: usize = 6;
/// An anchor with less of the best one's squared coherence would only slow the fit down.
const LEAST_COHERENCE_SHARE: f64 = 0.1;
const MOST_ROUNDS: usize = 5000;
const SETTLED: f64 = 1e-10;
/// The band is tilted by this much over one standard deviation of its frequencies: little, so that phases follow linearly.
const TILT: f64 = 0.01;
/// A misfit is told of from this share of the products, and this many times its own noise, both as amplitudes.
const LEAST_MISFIT: f64 = 0.01;
const MISFIT_SIGMAS: f64 = 2.5;

pub struct Fit {
    pub gains: Vec<Complex64>,
    /// What is left beyond the survey's.
    pub lags: Vec<f64>,
    /// At the band's centre.
    central: Vec<Complex64>,
}

/// An anchor that has the signal.
#[derive(Clone, Copy)]
struct Anchor {
    channel: usize,
    column: usize,
    /// One over its power.
    weight: f64,
}

pub struct Fitter {
    /// The best first.
    anchors: Vec<Anchor>,
    signal: Signal,
    at: f64,
}

impl Fitter {
    /// `None` if no two channels have a signal in common.
    pub fn new(products: &Products, survey: &Survey, at: f64) -> Option<Self> {
        let total = &products.total.plain;
        let anchor =
            |(column, &channel): (usize, &usize)| Anchor { channel, column, weight: 1.0 / total[[channel, column]].re };
        let all: Vec<Anchor> =
            survey.anchors.iter().enumerate().map(anchor).filter(|own| own.weight.is_finite()).collect();
        let coherence = |a: &Anchor, b: &Anchor| {
            let (cell, sum) = ([a.channel, b.column], total[[a.channel, b.column]]);
            let across: f64 =
                products.blocks.iter().map(|block| (block.plain[cell] * unit(sum).conj()).im.powi(2)).sum();
            let is_real = a.channel != b.channel && sum.norm_sqr() > LEAST_SIGNIFICANCE * 2.0 * across;
            if is_real { sum.norm_sqr() * a.weight * b.weight } else { 0.0 }
        };
        let scored: Vec<_> =
            all.iter().map(|a| (*a, all.iter().map(|b| coherence(a, b)).fold(0.0, f64::max))).collect();
        let (first, best) = least_by(scored.iter().copied(), |own| -own.1)?;
        let others =
            scored.iter().filter(|(own, score)| own.channel != first.channel && *score > LEAST_COHERENCE_SHARE * best);
        let anchors: Vec<Anchor> = [first].into_iter().chain(others.map(|own| own.0)).collect();
        (anchors.len() > 1 && products.blocks.len() >= LEAST_BLOCKS).then_some(Self {
            anchors,
            signal: survey.signal,
            at,
        })
    }

    /// The least-squares gain of one channel, given those of the other anchors.
    fn regress(&self, sums: &Array2<Complex64>, channel: usize, gains: &[Complex64]) -> Complex64 {
        let (mut sum, mut norm) = (ZERO, 0.0);
        for anchor in self.anchors.iter().filter(|anchor| anchor.channel != channel) {
            sum += sums[[channel, anchor.column]] * gains[anchor.channel] * anchor.weight;
            norm += gains[anchor.channel].norm_sqr() * anchor.weight;
        }
        sum / norm
    }

    fn gains(&self, sums: &Array2<Complex64>, mut gains: Vec<Complex64>) -> Vec<Complex64> {
        for _ in 0..MOST_ROUNDS {
            let next: Vec<_> = self.anchors.iter().map(|anchor| self.regress(sums, anchor.channel, &gains)).collect();
            let mut largest: f64 = 0.0;
            for (anchor, next) in self.anchors.iter().zip(next) {
                // A whole step would swing about the answer.
                let step = (next - gains[anchor.channel]) / 2.0;
                gains[anchor.channel] += step;
                largest = largest.max(step.norm_sqr() * anchor.weight);
            }
            if largest < SETTLED * SETTLED {
                break;
            }
        }
        (0..gains.len()).map(|channel| self.regress(sums, channel, &gains)).collect()
    }

    /// `near` is a fit to nearly the same sums.
    pub fn fit(&self, sums: &Sums, near: Option<&Fit>) -> Fit {
        let mut start = near.map_or(vec![ZERO; sums.plain.nrows()], |near| near.central.clone());
        // Two anchors keep the ratio that they start with.
        for &Anchor { channel, column, .. } in &self.anchors {
            let phase = near.map_or(sums.plain[[channel, self.anchors[0].column]], |_| start[channel]);
            start[channel] = unit(phase) * sums.plain[[channel, column]].re.max(0.0).sqrt();
        }
        let central = self.gains(&sums.plain, start);
        let Signal::Noise { centre, spread } = self.signal else {
            return Fit { gains: central.clone(), lags: vec![0.0; central.len()], central };
        };
        // Tilting the band moves its centre by TILT × spread, and a delay τ turns that into a phase of −2πτ times it.
        let tilted = self.gains(&(&sums.plain + &sums.sloped.mapv(|sum| sum * (TILT / spread))), central.clone());
        let lag = |(tilted, own): (&Complex64, &Complex64)| -(tilted * own.conj()).arg() / (TAU * TILT * spread);
        let lags: Vec<f64> = tilted.iter().zip(&central).map(lag).collect();
        let gains = central.iter().zip(&lags).map(|(own, lag)| own * Complex64::cis(-TAU * (self.at - centre) * lag));
        Fit { gains: gains.collect(), lags, central }
    }

    /// Of two channels, the products do not say whose the noise is. It is taken as shared, and each amplitude may then
    /// be off by up to −ln(coherence)/2.
    pub fn widen_for_two(&self, total: &Sums, gains: &mut [Gain]) -> Option<String> {
        let [a, b] = self.anchors[..] else { return None };
        let bound = -(total.plain[[a.channel, b.column]].norm() * (a.weight * b.weight).sqrt()).min(1.0).ln() / 2.0;
        let matters = bound * gains[a.channel].value.norm() > gains[a.channel].sigma_along;
        for channel in [a.channel, b.channel] {
            let gain = &mut gains[channel];
            gain.sigma_along = gain.sigma_along.hypot(gain.value.norm() * bound / 3f64.sqrt());
        }
        matters.then(|| {
            format!(
                "only two channels have a strong signal, and it takes three to tell gain from noise: the ratio of their \
                 amplitudes may be off by up to {:.3} dB, which sigma_db allows for",
                2.0 * DB_PER_NEPER * bound
            )
        })
    }

    /// Tells of products that one signal does not explain.
    pub fn second_signal(&self, products: &Products, fit: &Fit) -> Option<String> {
        let pairs = self.anchors.iter().flat_map(|a| self.anchors.iter().map(move |b| (a, b)));
        let pairs: Vec<_> = pairs.filter(|(a, b)| a.channel != b.channel).collect();
        let size = |(a, b): &(&Anchor, &Anchor)| (a.weight * b.weight).sqrt();
        let model: Vec<Complex64> = pairs
            .iter()
            .map(|pair| fit.central[pair.0.channel] * fit.central[pair.1.channel].conj() * size(pair))
            .collect();
        let misfit = |sums: &Sums| {
            let found: Vec<_> =
                pairs.iter().map(|pair| sums.plain[[pair.0.channel, pair.1.column]] * size(pair)).collect();
            let level = crate::math::best_factor(&model, &found);
            found.iter().zip(&model).map(|(found, model)| (found - model * level).norm_sqr()).sum::<f64>()
        };
        let (whole, noise) = (misfit(&products.total), products.blocks.iter().map(misfit).sum::<f64>());
        let share = (whole / crate::math::energy(&model)).sqrt();
        (share > LEAST_MISFIT && whole > MISFIT_SIGMAS.powi(2) * noise).then(|| {
            format!(
                "one signal leaves {:.0} % of the channels' products unexplained, which the sigmas do not cover. Is there \
                 a second source, noise that receivers share, or a passband that differs between them?",
                100.0 * share
            )
        })
    }
}
