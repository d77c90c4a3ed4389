//! A gain that follows the neighbours' codes.
//!
//! A channel's wave couples into a neighbour, passes its shifter and attenuator, meets a mismatch behind them, and
//! comes back out. So gain n has the factor 1 + Σ cₙₘ Γₘ wₘ², with w the neighbour's response.

use super::coupling::between;
use super::{SimConfig, streams};
use crate::array::{ArrayModel, Setting, Shifter};
use crate::math::random::Random;
use crate::math::{Complex64, ONE, from_db_deg};

/// Channels are built alike, so their mismatches differ little.
const SCATTER_DB: f64 = 1.0;
const SCATTER_DEG: f64 = 10.0;

pub struct Interaction {
    pairs: Vec<[usize; 2]>,
    /// By frequency, then pair.
    couplings: Vec<Vec<Complex64>>,
    /// By channel, of about unit size.
    mismatches: Vec<Complex64>,
}

impl Interaction {
    /// `None` if the channels leave each other alone.
    pub fn new(array: &ArrayModel, config: &SimConfig) -> Option<Self> {
        let (level_db, pairs) = (config.interaction_db?, array.neighbours());
        let mut random = Random::new(config.seed, streams::INTERACTION);
        let common_deg = 360.0 * random.uniform();
        let mismatch = |draw: Complex64| from_db_deg(SCATTER_DB * draw.re, common_deg + SCATTER_DEG * draw.im);
        let mismatches = random.complex_normals(array.len()).into_iter().map(mismatch).collect();
        let at = |&frequency_hz: &f64| pairs.iter().map(|&pair| between(array, level_db, pair, frequency_hz)).collect();
        Some(Self { couplings: array.frequencies_hz.iter().map(at).collect(), pairs, mismatches })
    }

    /// Each channel's factor in the given state.
    pub fn at(&self, frequency: usize, shifter: &Shifter, settings: &[Setting]) -> Vec<Complex64> {
        self.factors(frequency, |channel| shifter.response(settings[channel]).powi(2))
    }

    /// The mean over the neighbours' phase codes: 1, if their steps are even and smaller than 180°.
    pub fn mean(&self, frequency: usize, shifter: &Shifter) -> Vec<Complex64> {
        let square = shifter.phases.iter().map(|phase| phase.powi(2)).sum::<Complex64>() / shifter.codes() as f64;
        self.factors(frequency, |_| square)
    }

    fn factors(&self, frequency: usize, there_and_back: impl Fn(usize) -> Complex64) -> Vec<Complex64> {
        let echoes: Vec<Complex64> =
            self.mismatches.iter().enumerate().map(|(channel, mismatch)| mismatch * there_and_back(channel)).collect();
        let mut factors = vec![ONE; echoes.len()];
        for (&[first, second], coupling) in self.pairs.iter().zip(&self.couplings[frequency]) {
            factors[first] += coupling * echoes[second];
            factors[second] += coupling * echoes[first];
        }
        factors
    }
}
