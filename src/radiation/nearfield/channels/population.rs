//! What the channels of one array have in common, learnt from their noisy gains: most lie near one amplitude, and in an
//! aligned array near one phase; a few are dead, and a few may be anything.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::math::stats::median;
use crate::math::{Complex64, ZERO};

/// The healthy channels are clouds at so many phases round a circle. Then follow the dead ones and the others.
const PHASES: usize = 64;
const KINDS: usize = PHASES + 2;
/// Variances, over the circle's radius squared. Healthy channels are never taken to agree better than to 0.5 dB.
const LEAST_SPREAD: f64 = 0.006;
const FIRST_SPREAD: f64 = 0.02;
const DEAD_SPREAD: f64 = 1e-3;
const OTHER_SPREAD: f64 = 0.7;
/// Whatever the gains say, these shares of the channels are allowed to have any phase, and to have each kind of fault.
const ANY_PHASE: f64 = 0.1;
const ANY_FAULT: f64 = 0.01;
const ROUNDS: usize = 25;
const GAINS_PER_TASK: usize = 256;

/// One kind of channel.
struct Cloud {
    middle: Complex64,
    variance: f64,
    /// One over the variance with the noise.
    sharpness: f64,
    share: f64,
}

pub struct Population {
    clouds: [Cloud; KINDS],
    noise: f64,
}

fn turn(phase: usize) -> Complex64 {
    Complex64::cis(TAU * phase as f64 / PHASES as f64)
}

impl Population {
    /// By expectation-maximisation. `gains` are relative to the design, and have errors of the variance `noise`.
    pub fn learn(gains: &[Complex64], noise: f64) -> Self {
        let radius = median(gains.iter().map(|gain| gain.norm())).unwrap_or(0.0).max(noise.sqrt());
        let shares = |kind: usize| if kind < PHASES { 1.0 / PHASES as f64 } else { 3.0 * ANY_FAULT };
        let first = Self::new(radius, FIRST_SPREAD * radius * radius, shares, noise);
        (0..ROUNDS).fold(first, |population, _| population.improved(gains))
    }

    /// `spread` is the variance of a cloud of healthy channels.
    fn new(radius: f64, spread: f64, share: impl Fn(usize) -> f64, noise: f64) -> Self {
        let cloud = |kind: usize| {
            let (middle, variance) = match kind {
                ..PHASES => (turn(kind) * radius, spread),
                _ => (ZERO, [DEAD_SPREAD, OTHER_SPREAD][kind - PHASES] * radius * radius),
            };
            Cloud { middle, variance, sharpness: (variance + noise).recip(), share: share(kind) }
        };
        Self { clouds: std::array::from_fn(cloud), noise }
    }

    /// Of each kind that a channel with this gain may be.
    fn chances(&self, gain: Complex64) -> Vec<(usize, f64)> {
        let mut chances = Vec::with_capacity(KINDS);
        for (kind, cloud) in self.clouds.iter().enumerate() {
            let exponent = (gain - cloud.middle).norm_sqr() * cloud.sharpness;
            // Most clouds are far away, and one that may be anything always counts.
            if exponent <= 30.0 || kind + 1 == KINDS {
                chances.push((kind, cloud.share * cloud.sharpness * (-exponent.min(300.0)).exp()));
            }
        }
        let scale = chances.iter().map(|own| own.1).sum::<f64>().recip();
        chances.iter_mut().for_each(|own| own.1 *= scale);
        chances
    }

    fn improved(self, gains: &[Complex64]) -> Self {
        let turns: [Complex64; PHASES] = std::array::from_fn(turn);
        let chances: Vec<_> = gains.par_iter().with_min_len(GAINS_PER_TASK).map(|&gain| self.chances(gain)).collect();
        let (mut counts, mut sum, mut squares) = ([0.0; KINDS], 0.0, 0.0);
        for (gain, chances) in gains.iter().zip(chances) {
            for (kind, chance) in chances {
                let along = turns.get(kind).map_or(0.0, |turn| (gain * turn.conj()).re);
                counts[kind] += chance;
                (sum, squares) = (sum + chance * along, squares + chance * along * along);
            }
        }
        let healthy: f64 = counts[..PHASES].iter().sum();
        if healthy < 1.0 {
            return self;
        }
        let radius = (sum / healthy).max(self.noise.sqrt());
        let spread = 2.0 * (squares / healthy - (sum / healthy).powi(2)) - self.noise;
        let of_all = |count: f64| count / gains.len() as f64;
        let share = |kind: usize| match kind {
            ..PHASES => {
                let smoothed = counts[(kind + PHASES - 1) % PHASES] + 2.0 * counts[kind] + counts[(kind + 1) % PHASES];
                of_all(smoothed / 4.0) + ANY_PHASE / PHASES as f64
            }
            _ => of_all(counts[kind]) + ANY_FAULT,
        };
        Self::new(radius, spread.max(LEAST_SPREAD * radius * radius), share, self.noise)
    }

    /// The mean and the variance of a channel's true gain.
    pub fn given(&self, gain: Complex64) -> (Complex64, f64) {
        let (mut mean, mut power) = (ZERO, 0.0);
        for (kind, chance) in self.chances(gain) {
            let Cloud { middle, variance, sharpness, .. } = self.clouds[kind];
            let trust = variance * sharpness;
            let own = middle + (gain - middle) * trust;
            (mean, power) = (mean + own * chance, power + chance * (own.norm_sqr() + trust * self.noise));
        }
        (mean, (power - mean.norm_sqr()).max(0.0))
    }
}
