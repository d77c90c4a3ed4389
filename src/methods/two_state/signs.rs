//! The sign of each cell in each reading, as a linear map from the cells to the readings.

use rayon::prelude::*;

use crate::array::{Setting, State};
use crate::error::{Result, misuse, refuse};
use crate::fit::{Design, Observed};
use crate::math::hadamard::Submatrix;
use crate::math::{Complex64, ZERO, add_scaled};

/// More cells are switched in Walsh blocks, whose fit takes a time in proportion to their number.
pub const MOST_IN_RANDOM_STATES: usize = 128;
/// The sigmas of listed states take a matrix of (2 × cells)² numbers.
const MOST_IN_LISTED_STATES: usize = 2560;
const CELLS_PER_TASK: usize = 16_384;

pub struct Signs {
    /// The channels that switch.
    pub cells: Vec<usize>,
    pub first_state: State,
    pub layout: Layout,
}

pub enum Layout {
    Listed(Listed),
    Blocks(Vec<Block>),
}

/// By eight cells, then by reading: a bit for each code. Sums over eight cells then come from a table.
pub struct Listed {
    bytes: Vec<Vec<u8>>,
    cells: usize,
}

pub struct Block {
    /// A function for each cell, and a row for each reading.
    walsh: Submatrix,
    /// By cell: its sign where its function is +1.
    signs: Vec<f64>,
}

fn is_plain(setting: &Setting) -> bool {
    *setting == Setting::at(setting.phase_code)
}

impl Signs {
    /// Of the steps that have a reading, in the stages that measure.
    pub fn new(channels: usize, stages: &[Observed]) -> Result<Self> {
        let stages: Vec<&Observed> = stages.iter().filter(|stage| stage.purpose.measures()).collect();
        match Self::in_blocks(channels, &stages) {
            Some(signs) => Ok(signs),
            None => Self::listed(channels, &stages),
        }
    }

    fn in_blocks(channels: usize, stages: &[&Observed]) -> Option<Self> {
        if channels <= MOST_IN_RANDOM_STATES {
            return None;
        }
        let (mut blocks, mut first_state) = (Vec::new(), None);
        for stage in stages {
            let Design::Blocks(design) = stage.design else { return None };
            for (number, readings) in stage.readings.chunks(design.order).enumerate() {
                let block = design.block(number);
                if !block.settings.iter().all(|[one, other]| one != other && is_plain(one) && is_plain(other)) {
                    return None;
                }
                let rows: Vec<usize> =
                    block.rows.iter().zip(readings).filter_map(|(&row, reading)| reading.map(|_| row)).collect();
                first_state.get_or_insert_with(|| State(block.settings.iter().map(|pair| pair[0]).collect()));
                let signs = block.settings.iter().map(|pair| 1.0 - 2.0 * f64::from(pair[0].phase_code));
                let walsh = Submatrix { order: design.order, functions: block.functions, rows };
                blocks.push(Block { walsh, signs: signs.collect() });
            }
        }
        Some(Self { cells: (0..channels).collect(), first_state: first_state?, layout: Layout::Blocks(blocks) })
    }

    fn listed(channels: usize, stages: &[&Observed]) -> Result<Self> {
        if channels > MOST_IN_LISTED_STATES {
            misuse!(
                "a log of your own states is solved for at most {MOST_IN_LISTED_STATES} two-state cells; follow a plan, \
                 or describe a part of the surface at a time"
            );
        }
        let mut rows = Vec::<Vec<u8>>::new();
        for stage in stages {
            stage.design.visit(0, &mut |step, state| {
                if stage.reading(step).is_none() {
                    return Ok(());
                }
                if !state.0.iter().all(is_plain) {
                    refuse!("powers of two-state cells are solved only with every cell on and every attenuator at 0");
                }
                rows.push(state.0.iter().map(|setting| setting.phase_code as u8).collect());
                Ok(())
            })?;
        }
        let cells: Vec<usize> = (0..channels).filter(|&n| rows.iter().any(|row| row[n] != rows[0][n])).collect();
        let byte = |eight: &[usize], row: &[u8]| eight.iter().rev().fold(0, |byte, &cell| byte << 1 | row[cell]);
        let bytes = cells.chunks(8).map(|eight| rows.iter().map(|row| byte(eight, row)).collect()).collect();
        Ok(Self {
            first_state: State::from_codes(rows.iter().take(1).flatten().map(|&code| code.into())),
            layout: Layout::Listed(Listed { bytes, cells: cells.len() }),
            cells,
        })
    }

    /// Adds Σ sign × half over the cells to each reading's field.
    pub fn add(&self, halves: &[Complex64], mut fields: &mut [Complex64]) {
        let blocks = match &self.layout {
            Layout::Listed(listed) => return listed.add(halves, fields),
            Layout::Blocks(blocks) => blocks,
        };
        let parts: Vec<_> = blocks.iter().filter_map(|block| fields.split_off_mut(..block.walsh.rows.len())).collect();
        let each = blocks.par_iter().zip(parts).with_min_len(self.blocks_per_task());
        each.for_each(|(Block { walsh, signs }, own)| {
            let sums = walsh.apply(halves.iter().zip(signs).map(|(half, sign)| half * sign));
            own.iter_mut().zip(sums).for_each(|(field, sum)| *field += sum);
        });
    }

    /// The adjoint of [`Self::add`].
    pub fn gathered(&self, mut values: &[Complex64]) -> Vec<Complex64> {
        let blocks = match &self.layout {
            Layout::Listed(listed) => return listed.gathered(values),
            Layout::Blocks(blocks) => blocks,
        };
        let parts: Vec<_> = blocks.iter().filter_map(|block| values.split_off(..block.walsh.rows.len())).collect();
        let of_block = |(Block { walsh, signs }, own): (&Block, &[Complex64])| -> Vec<Complex64> {
            walsh.adjoint(own.iter().copied()).zip(signs).map(|(pull, sign)| pull * sign).collect()
        };
        let pulls: Vec<_> = blocks.par_iter().zip(parts).with_min_len(self.blocks_per_task()).map(of_block).collect();
        let mut sums = vec![ZERO; self.cells.len()];
        pulls.iter().for_each(|own| add_scaled(&mut sums, 1.0, own));
        sums
    }

    fn blocks_per_task(&self) -> usize {
        CELLS_PER_TASK.div_ceil(self.cells.len())
    }
}

impl Listed {
    /// Of a cell, or +1 for the constant that follows the cells.
    pub fn sign(&self, row: usize, cell: usize) -> f64 {
        if cell < self.cells && self.bytes[cell / 8][row] >> (cell % 8) & 1 == 1 { -1.0 } else { 1.0 }
    }

    fn add(&self, halves: &[Complex64], fields: &mut [Complex64]) {
        for (halves, bytes) in halves.chunks(8).zip(&self.bytes) {
            let mut sums = vec![halves.iter().sum::<Complex64>(); 1 << halves.len()];
            for byte in 1..sums.len() {
                sums[byte] = sums[byte & (byte - 1)] - 2.0 * halves[byte.trailing_zeros() as usize];
            }
            fields.iter_mut().zip(bytes).for_each(|(field, &byte)| *field += sums[usize::from(byte)]);
        }
    }

    fn gathered(&self, values: &[Complex64]) -> Vec<Complex64> {
        let (total, mut gathered) = (values.iter().sum::<Complex64>(), Vec::new());
        for bytes in &self.bytes {
            let mut sums = [ZERO; 256];
            values.iter().zip(bytes).for_each(|(value, &byte)| sums[usize::from(byte)] += value);
            let mut eight = [total; 8];
            for bit in (0..8).rev() {
                let (without, with) = sums[..2 << bit].split_at_mut(1 << bit);
                eight[bit] -= 2.0 * with.iter().sum::<Complex64>();
                without.iter_mut().zip(with).for_each(|(without, with)| *without += *with);
            }
            gathered.extend(eight);
        }
        gathered.truncate(self.cells);
        gathered
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::Reading;
    use crate::fit::Purpose;
    use crate::fit::design::{Blocks, Codes, Pairing};
    use crate::math::random::Random;

    #[test]
    fn blocks_with_lost_readings_give_the_sums_of_their_listed_states() {
        let codes = Codes { channels: 150, phase_codes: 2, attenuator_bits: 0, attenuator_codes: None };
        let design = Design::Blocks(Blocks { seed: 3, steps: 300, order: 128, pairing: Pairing::Balanced, codes });
        let readings: Vec<_> = (0..300).map(|step| (step % 7 > 0).then_some(Reading::PowerMw(1.0))).collect();
        let stage =
            Observed { purpose: Purpose::Gains, design: &design, readings: &readings, breaks: &[], is_timed: true };
        let mut random = Random::new(1, 0);
        let (halves, values) = (random.complex_normals(150), random.complex_normals(stage.count()));
        let both_ways = |signs: Signs| {
            let mut fields = vec![ZERO; values.len()];
            signs.add(&halves, &mut fields);
            [fields, signs.gathered(&values)].concat()
        };
        let fast = both_ways(Signs::in_blocks(150, &[&stage]).unwrap());
        let direct = both_ways(Signs::listed(150, &[&stage]).unwrap());
        assert!(fast.len() == direct.len() && fast.iter().zip(direct).all(|(a, b)| (a - b).norm() < 1e-10));
    }
}
