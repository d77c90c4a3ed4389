//! States for the reflected signal, in which a few channels switch at a time while all the others rest.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, State, Visitor};
use crate::error::Result;
use crate::math::hadamard::is_negative;
use crate::math::random::Random;

/// One block: each group in turn, through `side`² rows. Member m of a group, counted from 1, is a pair of channels.
/// Both make half turns along Walsh function m × `side`, which takes their products with all other channels off the
/// functions under `side`. Along function m, the second makes a further half turn, or a quarter turn if the two are one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Groups {
    /// Shuffles the rows.
    pub seed: u64,
    pub side: usize,
    pub phase_codes: usize,
    /// At rest.
    pub codes: Vec<u16>,
    /// Each has fewer members than `side`, and no two members share a channel.
    pub groups: Vec<Vec<[usize; 2]>>,
}

impl Groups {
    pub fn order(&self) -> usize {
        self.side.saturating_mul(self.side)
    }

    pub fn steps(&self) -> usize {
        self.groups.len().saturating_mul(self.order())
    }

    pub fn rows(&self, group: usize) -> Vec<usize> {
        Random::new(self.seed, group as u64).permutation(self.order())
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let mut state = State::from_codes(self.codes.clone());
        let turn = |state: &mut State, channel: usize, quarters: usize| {
            let code = usize::from(self.codes[channel]) + quarters * self.phase_codes / 4;
            state.0[channel].phase_code = (code % self.phase_codes) as u16;
        };
        for (group, members) in self.groups.iter().enumerate().skip(first / self.order()) {
            for (step, row) in (group * self.order()..).zip(self.rows(group)).filter(|(step, _)| *step >= first) {
                for (member, &[one, other]) in (1..).zip(members) {
                    let both = 2 * usize::from(is_negative(member * self.side, row));
                    let further = usize::from(is_negative(member, row)) * if one == other { 1 } else { 2 };
                    turn(&mut state, one, both);
                    turn(&mut state, other, both + further);
                }
                visitor(step, &state)?;
            }
            members.iter().flatten().for_each(|&channel| turn(&mut state, channel, 0));
        }
        Ok(())
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        let is_sound = |members: &Vec<[usize; 2]>| {
            members.len() < self.side && members.iter().flatten().all(|&channel| channel < array.len())
        };
        self.side.is_power_of_two()
            && self.groups.iter().all(is_sound)
            && self.phase_codes == array.control.phase_codes()
            && array.allows(&State::from_codes(self.codes.clone()))
    }
}
