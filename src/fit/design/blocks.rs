//! States in which every channel switches at once.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, Control, Setting, Shifter, State, Visitor};
use crate::error::Result;
use crate::math::hadamard::is_negative;
use crate::math::random::Random;

/// The distance between the responses of a pair of codes, over that of the widest pair.
const LEAST_PAIR_WIDTH: f64 = 0.6;

/// The codes from which a design draws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Codes {
    pub channels: usize,
    pub phase_codes: usize,
    /// If not zero, half of the draws set one of this many attenuator bits.
    pub attenuator_bits: u32,
    /// If given, every draw takes any of this many attenuator codes instead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attenuator_codes: Option<usize>,
}

impl Codes {
    /// Phase codes only.
    pub fn of(array: &ArrayModel) -> Self {
        Self {
            channels: array.len(),
            phase_codes: array.control.phase_codes(),
            attenuator_bits: 0,
            attenuator_codes: None,
        }
    }

    /// With the attenuator's bits, one at a time.
    pub fn with_each_bit(array: &ArrayModel) -> Self {
        Self { attenuator_bits: Self::attenuator_bits_in_use(&array.control), ..Self::of(array) }
    }

    pub fn with_any_gain(array: &ArrayModel) -> Self {
        Self { attenuator_codes: Some(array.control.attenuator_codes()), ..Self::of(array) }
    }

    /// A short table leaves the top ones idle.
    pub fn attenuator_bits_in_use(control: &Control) -> u32 {
        control.attenuator_codes().next_power_of_two().ilog2()
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        Self { attenuator_bits: 0, attenuator_codes: None, ..self.clone() } == Self::of(array)
            && self.attenuator_bits <= Self::attenuator_bits_in_use(&array.control)
            && self.attenuator_codes.is_none_or(|count| (1..=array.control.attenuator_codes()).contains(&count))
    }

    fn with_attenuator(&self, phase_code: usize, random: &mut Random) -> Setting {
        if let Some(count) = self.attenuator_codes {
            return Setting { attenuator_code: random.below(count) as u16, ..Setting::at(phase_code as u16) };
        }
        let bits = self.attenuator_bits as usize;
        let bit = if bits > 0 { random.below(2 * bits) } else { 0 };
        Setting { attenuator_code: if bit < bits { 1 << bit } else { 0 }, ..Setting::at(phase_code as u16) }
    }

    /// The attenuator codes go 1, 0, 1, 2, 4 …: the finest step is the hardest to see, so it has two turns.
    fn in_turn(&self, phase_code: usize, turn: usize) -> Setting {
        let attenuator_code = match turn % (self.attenuator_bits as usize + 2) {
            0 => u16::from(self.attenuator_bits > 0),
            1 => 0,
            place => 1 << (place - 2),
        };
        Setting { attenuator_code, ..Setting::at(phase_code as u16) }
    }

    fn draw(&self, random: &mut Random) -> Setting {
        self.with_attenuator(random.below(self.phase_codes), random)
    }
}

/// Every channel takes a fresh random code at every step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RandomStates {
    pub seed: u64,
    pub steps: usize,
    pub codes: Codes,
}

impl RandomStates {
    pub fn state(&self, step: usize) -> State {
        let mut random = Random::new(self.seed, step as u64);
        State((0..self.codes.channels).map(|_| self.codes.draw(&mut random)).collect())
    }
}

/// The two codes between which a channel switches during a block.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Pairing {
    /// A random code and the one 180° from it.
    Opposite,
    /// The same, but each odd block inverts the lower bits of the block before, so that their errors cancel.
    Balanced,
    /// Any two different codes, which brings every bit into play.
    Any,
    /// The same, but the attenuator's bits take turns, so that none is left out by chance.
    Cycled,
    /// One of these pairs, for shifters given by a table.
    Listed(Vec<[u16; 2]>),
}

impl Pairing {
    /// Whether its codes are nearly opposite, which shows the gains and little else.
    pub fn is_plain(&self) -> bool {
        !matches!(self, Self::Any | Self::Cycled)
    }

    /// The pairs of a tabulated shifter that differ nearly as much as any.
    pub fn widest(shifter: &Shifter) -> Self {
        let pairs: Vec<[u16; 2]> =
            (0..shifter.codes()).map(|code| [code as u16, shifter.opposite(code as u16)]).collect();
        let width = |&[first, second]: &[u16; 2]| (shifter.phase(first) - shifter.phase(second)).norm();
        let widest = pairs.iter().map(width).fold(0.0, f64::max);
        Self::Listed(pairs.into_iter().filter(|pair| width(pair) >= LEAST_PAIR_WIDTH * widest).collect())
    }
}

/// Blocks of `order` steps, in each of which every channel follows a Walsh function. The last may end early.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blocks {
    pub seed: u64,
    pub steps: usize,
    pub order: usize,
    pub pairing: Pairing,
    pub codes: Codes,
}

pub struct Block {
    /// By channel, and never the constant function 0. Channels share functions if they outnumber them.
    pub functions: Vec<usize>,
    /// By channel: the settings where its function is +1 and −1.
    pub settings: Vec<[Setting; 2]>,
    /// The row of the Hadamard matrix at each step, shuffled so that drift looks like no channel.
    pub rows: Vec<usize>,
}

impl Blocks {
    pub fn block(&self, number: usize) -> Block {
        let mut random = Random::new(self.seed, 2 * number as u64);
        let free = random.permutation(self.order - 1);
        let functions =
            random.permutation(self.codes.channels).into_iter().map(|place| 1 + free[place % free.len()]).collect();
        let rows = random.permutation(self.order);

        let mirrored = self.pairing == Pairing::Balanced && number % 2 == 1;
        let mut draws = Random::new(self.seed, 2 * (number - usize::from(mirrored)) as u64 + 1);
        let (count, half) = (self.codes.phase_codes, self.codes.phase_codes / 2);
        let pair = |channel: usize| {
            let mut pair = match &self.pairing {
                Pairing::Opposite | Pairing::Balanced => {
                    let code = if mirrored { half - 1 - draws.below(half) } else { draws.below(half) };
                    [code, code + half]
                }
                Pairing::Any | Pairing::Cycled => {
                    let code = draws.below(count);
                    [code, (code + 1 + draws.below(count - 1)) % count]
                }
                Pairing::Listed(pairs) => pairs[draws.below(pairs.len())].map(usize::from),
            };
            pair.rotate_left(random.below(2));
            match self.pairing {
                Pairing::Cycled => [0, 1].map(|side| self.codes.in_turn(pair[side], 2 * number + side + channel)),
                _ => pair.map(|code| self.codes.with_attenuator(code, &mut random)),
            }
        };
        Block { functions, rows, settings: (0..self.codes.channels).map(pair).collect() }
    }

    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        let mut state = State::uniform(self.codes.channels, Setting::OFF);
        for number in first / self.order..self.steps.div_ceil(self.order) {
            let block = self.block(number);
            for (step, &row) in (number * self.order..self.steps).zip(&block.rows).filter(|(step, _)| *step >= first) {
                for ((setting, pair), &function) in state.0.iter_mut().zip(&block.settings).zip(&block.functions) {
                    *setting = pair[usize::from(is_negative(function, row))];
                }
                visitor(step, &state)?;
            }
        }
        Ok(())
    }

    pub fn suit(&self, array: &ArrayModel) -> bool {
        let pairs_exist = match &self.pairing {
            Pairing::Listed(pairs) => {
                !pairs.is_empty() && pairs.iter().flatten().all(|&code| usize::from(code) < self.codes.phase_codes)
            }
            _ => true,
        };
        let orders = (array.len() / 16).max(2)..=4 * array.len().max(8);
        pairs_exist && self.codes.suit(array) && self.order.is_power_of_two() && orders.contains(&self.order)
    }
}
