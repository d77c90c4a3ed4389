//! States for a re-check, in which each channel flips between two codes. They are a random few rows of a Walsh matrix.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, State, Visitor};
use crate::error::Result;
use crate::math::Complex64;
use crate::math::hadamard::{Submatrix, is_negative};
use crate::math::random::Random;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flips {
    pub seed: u64,
    pub steps: usize,
    /// So many states, the first ones, are read twice running, which shows the receiver's noise.
    pub repeats: usize,
    /// By channel: its code where its sign is +1, and where it is −1.
    pub codes: Vec<[u16; 2]>,
}

/// The sign of each channel in each reading, as an operator.
pub struct Signs {
    /// A function for each channel, and a row for each reading.
    walsh: Submatrix,
    /// By reading: a sign for all of it, so that no channel looks like the stray path.
    commons: Vec<f64>,
}

impl Flips {
    pub fn signs(&self) -> Signs {
        let order = self.codes.len().next_power_of_two();
        let mut functions = Random::new(self.seed, 0).permutation(order);
        functions.truncate(self.codes.len());
        let (mut random, mut rows) = (Random::new(self.seed, 1), Vec::new());
        while rows.len() < self.steps {
            rows.extend(random.permutation(order).into_iter().map(|row| (row, [1.0, -1.0][random.below(2)])));
        }
        let (rows, commons) = (0..self.steps).map(|step| rows[step - step.div_ceil(2).min(self.repeats)]).unzip();
        Signs { walsh: Submatrix { order, functions, rows }, commons }
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let signs = self.signs();
        (first..self.steps).try_for_each(|step| {
            let code = |(channel, pair): (usize, &[u16; 2])| pair[usize::from(signs.at(step, channel) < 0.0)];
            visitor(step, &State::from_codes(self.codes.iter().enumerate().map(code)))
        })
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        self.repeats <= self.steps / 2
            && [0, 1].iter().all(|&side| array.allows(&State::from_codes(self.codes.iter().map(|pair| pair[side]))))
    }
}

impl Signs {
    pub fn at(&self, reading: usize, channel: usize) -> f64 {
        let common = self.commons[reading];
        if is_negative(self.walsh.functions[channel], self.walsh.rows[reading]) { -common } else { common }
    }

    pub fn of_only(&self, readings: &[usize]) -> Self {
        let (rows, commons) = readings.iter().map(|&reading| (self.walsh.rows[reading], self.commons[reading])).unzip();
        Self { walsh: Submatrix { rows, ..self.walsh.clone() }, commons }
    }

    /// From a field for each channel to their sum in each reading.
    pub fn apply(&self, fields: &[Complex64]) -> Vec<Complex64> {
        self.walsh.apply(fields.iter().copied()).zip(&self.commons).map(|(sum, common)| sum * common).collect()
    }

    pub fn adjoint(&self, readings: &[Complex64]) -> Vec<Complex64> {
        self.walsh.adjoint(readings.iter().zip(&self.commons).map(|(reading, common)| reading * common)).collect()
    }
}
