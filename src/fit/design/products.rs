//! States for the reflected signal, in which each channel follows two Walsh functions.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, State, Visitor};
use crate::error::Result;
use crate::math::hadamard::is_negative;
use crate::math::random::Random;

/// One block. A channel is at its code, a quarter turn on where its `quarter` function is −1, and a half turn more where
/// its `half` function is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Products {
    /// Shuffles the rows.
    pub seed: u64,
    pub order: usize,
    pub phase_codes: usize,
    pub codes: Vec<u16>,
    pub quarter: Vec<usize>,
    pub half: Vec<usize>,
}

impl Products {
    pub fn rows(&self) -> Vec<usize> {
        Random::new(self.seed, 0).permutation(self.order)
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let code = |channel: usize, row: usize| {
            let quarters = usize::from(is_negative(self.quarter[channel], row))
                + 2 * usize::from(is_negative(self.half[channel], row));
            ((usize::from(self.codes[channel]) + quarters * self.phase_codes / 4) % self.phase_codes) as u16
        };
        self.rows()
            .into_iter()
            .enumerate()
            .skip(first)
            .try_for_each(|(step, row)| visitor(step, &State::from_codes((0..self.codes.len()).map(|n| code(n, row)))))
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        let functions_exist = [&self.quarter, &self.half]
            .iter()
            .all(|list| list.len() == array.len() && list.iter().all(|&function| function < self.order));
        functions_exist
            && self.order.is_power_of_two()
            && self.phase_codes == array.control.phase_codes()
            && array.allows(&State::from_codes(self.codes.clone()))
    }
}
