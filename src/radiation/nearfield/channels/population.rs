//! What the channels of one array have in common, learnt from their noisy gains: most lie near one amplitude, and in an
//! aligned array near one phase; a few are dead, and a few may be anything.

use std::f64::consts::TAU;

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

pub struct Population {
    radius: f64,
    /// The variance of a cloud.
    spread: f64,
    shares: [f64; KINDS],
    turns: [Complex64; PHASES],
    noise: f64,
}

impl Population {
    /// By expectation-maximisation. `gains` are relative to the design, and have errors of the variance `noise`.
    pub fn learn(gains: &[Complex64], noise: f64) -> Self {
        let radius = median(gains.iter().map(|gain| gain.norm())).unwrap_or(0.0).max(noise.sqrt());
        let mut population = Self {
            radius,
            spread: FIRST_SPREAD * radius * radius,
            shares: std::array::from_fn(|kind| if kind < PHASES { 1.0 / PHASES as f64 } else { 3.0 * ANY_FAULT }),
            turns: std::array::from_fn(|phase| Complex64::cis(TAU * phase as f64 / PHASES as f64)),
            noise,
        };
        (0..ROUNDS).for_each(|_| population.improve(gains));
        population
    }

    /// The middle and the variance of a kind.
    fn cloud(&self, kind: usize) -> (Complex64, f64) {
        match self.turns.get(kind) {
            Some(turn) => (turn * self.radius, self.spread),
            None => (ZERO, [DEAD_SPREAD, OTHER_SPREAD][kind - PHASES] * self.radius.powi(2)),
        }
    }

    fn chances(&self, gain: Complex64) -> [f64; KINDS] {
        let densities: [f64; KINDS] = std::array::from_fn(|kind| {
            let (middle, variance) = self.cloud(kind);
            let exponent = (gain - middle).norm_sqr() / (variance + self.noise);
            // Most clouds are far away, and one that may be anything always counts.
            if exponent > 30.0 && kind + 1 < KINDS {
                return 0.0;
            }
            self.shares[kind] / (variance + self.noise) * (-exponent.min(300.0)).exp()
        });
        let total: f64 = densities.iter().sum();
        densities.map(|density| density / total)
    }

    fn improve(&mut self, gains: &[Complex64]) {
        let (mut counts, mut sum, mut squares) = ([0.0; KINDS], 0.0, 0.0);
        for &gain in gains {
            let chances = self.chances(gain);
            counts.iter_mut().zip(chances).for_each(|(count, chance)| *count += chance);
            for (turn, chance) in self.turns.iter().zip(chances) {
                let along = (gain * turn.conj()).re;
                (sum, squares) = (sum + chance * along, squares + chance * along * along);
            }
        }
        let healthy: f64 = counts[..PHASES].iter().sum();
        if healthy < 1.0 {
            return;
        }
        self.radius = (sum / healthy).max(self.noise.sqrt());
        self.spread =
            (2.0 * (squares / healthy - (sum / healthy).powi(2)) - self.noise).max(LEAST_SPREAD * self.radius.powi(2));
        let share = |count: f64| count / gains.len() as f64;
        self.shares = std::array::from_fn(|kind| match kind {
            ..PHASES => {
                let smoothed = counts[(kind + PHASES - 1) % PHASES] + 2.0 * counts[kind] + counts[(kind + 1) % PHASES];
                share(smoothed / 4.0) + ANY_PHASE / PHASES as f64
            }
            _ => share(counts[kind]) + ANY_FAULT,
        });
    }

    /// The mean and the variance of a channel's true gain.
    pub fn given(&self, gain: Complex64) -> (Complex64, f64) {
        let (mut mean, mut power) = (ZERO, 0.0);
        for (kind, chance) in self.chances(gain).into_iter().enumerate() {
            let (middle, variance) = self.cloud(kind);
            let trust = variance / (variance + self.noise);
            let own = middle + (gain - middle) * trust;
            (mean, power) = (mean + own * chance, power + chance * (own.norm_sqr() + trust * self.noise));
        }
        (mean, (power - mean.norm_sqr()).max(0.0))
    }
}
