//! The linear map from the unknowns to the field of every reading, applied by fast transforms.
//!
//! In a block a channel gives (a + b)/2 ± (a − b)/2 for its two responses a and b. The first parts of all channels and
//! the stray path add up to one unknown offset for each block. A listed state is a block of one row; those share one
//! offset, the stray path.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::shapes::Shape;
use crate::array::{Setting, Shifter};
use crate::math::hadamard::transform;
use crate::math::{Complex64, ZERO};

/// With fewer multiplications than this, a second core costs more than it gains.
const LEAST_SHARED_WORK: usize = 8_000;

/// One unknown: the weight of a shape in a channel's response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    pub channel: u32,
    pub shape: u32,
}

/// A channel during a block: its Walsh function, and its two settings as places in the palette.
#[derive(Clone, Copy)]
struct Slot {
    function: u32,
    settings: [u32; 2],
}

pub struct Block {
    pub rows: std::ops::Range<usize>,
    /// Counted from the first offset.
    pub offset: usize,
    slots: Vec<Slot>,
}

impl Block {
    pub fn is_single_state(&self) -> bool {
        self.rows.len() == 1
    }

    pub fn function(&self, channel: u32) -> usize {
        self.slots[channel as usize].function as usize
    }

    fn swing(&self) -> f64 {
        if self.is_single_state() { 1.0 } else { 0.5 }
    }
}

/// The unknowns are `terms`, then the offsets.
pub struct Operator<'a> {
    shifter: &'a Shifter,
    shapes: &'a [Shape],
    /// Where in the palette each attenuator code's run of phase codes begins. Place 0 is a channel switched off.
    runs: BTreeMap<u16, u32>,
    /// By shape, then place.
    palette: Vec<Vec<Complex64>>,
    stray: Option<usize>,
    pub blocks: Vec<Block>,
    /// In order, so that a channel's terms stand together with the nominal one first.
    pub terms: Vec<Term>,
    pub offsets: usize,
}

impl<'a> Operator<'a> {
    pub fn new(shifter: &'a Shifter, shapes: &'a [Shape], terms: Vec<Term>) -> Self {
        let palette = vec![vec![ZERO]; shapes.len()];
        Self { shifter, shapes, runs: BTreeMap::new(), palette, stray: None, blocks: Vec::new(), terms, offsets: 0 }
    }

    fn place(&mut self, setting: Setting) -> u32 {
        if !setting.enabled {
            return 0;
        }
        let run = *self.runs.entry(setting.attenuator_code).or_insert_with(|| {
            let start = self.palette[0].len() as u32;
            for (values, shape) in self.palette.iter_mut().zip(self.shapes) {
                let settings = (0..self.shifter.codes()).map(|code| Setting { phase_code: code as u16, ..setting });
                values.extend(settings.map(|setting| shape.at(self.shifter, setting)));
            }
            start
        });
        run + u32::from(setting.phase_code)
    }

    /// Adds a block, given each channel's function and settings. Returns its first row.
    pub fn push(&mut self, order: usize, channels: impl Iterator<Item = (usize, [Setting; 2])>) -> usize {
        let slot = |(function, pair): (usize, [Setting; 2])| Slot {
            function: function as u32,
            settings: pair.map(|s| self.place(s)),
        };
        let slots = channels.map(slot).collect();
        let offset = if order == 1 { *self.stray.get_or_insert(self.offsets) } else { self.offsets };
        self.offsets = self.offsets.max(offset + 1);
        let start = self.rows();
        self.blocks.push(Block { rows: start..start + order, offset, slots });
        start
    }

    pub fn rows(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.rows.end)
    }

    pub fn unknowns(&self) -> usize {
        self.terms.len() + self.offsets
    }

    #[inline]
    fn responses(&self, block: &Block, term: Term) -> [Complex64; 2] {
        let values = &self.palette[term.shape as usize];
        block.slots[term.channel as usize].settings.map(|place| values[place as usize])
    }

    /// The factor of a term on its Walsh function.
    #[inline]
    pub fn factor(&self, block: &Block, term: Term) -> Complex64 {
        let [first, second] = self.responses(block, term);
        (first - second) * block.swing()
    }

    /// The part of a block's offset that the channels make.
    pub fn unswitched(&self, block: &Block, x: &[Complex64]) -> Complex64 {
        let mean =
            |(&term, weight): (&Term, &Complex64)| self.responses(block, term).iter().sum::<Complex64>() * weight / 2.0;
        if block.is_single_state() { ZERO } else { self.terms.iter().zip(x).map(mean).sum() }
    }

    fn for_each_block(&self, rows: &mut [Complex64], action: impl Fn(&Block, &mut [Complex64]) + Sync) {
        let mut rest = rows;
        let parts = self.blocks.iter().filter_map(|block| Some((block, rest.split_off_mut(..block.rows.len())?)));
        if self.terms.len() * self.blocks.len() < LEAST_SHARED_WORK {
            parts.for_each(|(block, part)| action(block, part));
        } else {
            let least = LEAST_SHARED_WORK / 4 / self.terms.len() + 1;
            parts.collect::<Vec<_>>().into_par_iter().with_min_len(least).for_each(|(block, part)| action(block, part));
        }
    }

    pub fn apply(&self, x: &[Complex64], fields: &mut [Complex64]) {
        self.for_each_block(fields, |block, fields| {
            fields.fill(ZERO);
            for (&term, weight) in self.terms.iter().zip(x) {
                fields[block.function(term.channel)] += self.factor(block, term) * weight;
            }
            fields[0] += x[self.terms.len() + block.offset];
            transform(fields);
        });
    }

    /// Leaves each block's Walsh spectrum in `fields`.
    pub fn adjoint(&self, fields: &mut [Complex64], x: &mut [Complex64]) {
        self.for_each_block(fields, |_, fields| transform(fields));
        let (weights, offsets) = x[..self.unknowns()].split_at_mut(self.terms.len());
        self.gather(&self.terms, fields, weights);
        offsets.fill(ZERO);
        self.blocks.iter().for_each(|block| offsets[block.offset] += fields[block.rows.start]);
    }

    /// The adjoint for any terms, from the spectra that [`Self::adjoint`] left.
    pub fn gather(&self, terms: &[Term], spectra: &[Complex64], weights: &mut [Complex64]) {
        let gather = |(weights, terms): (&mut [Complex64], &[Term])| {
            weights.fill(ZERO);
            for block in &self.blocks {
                let spectrum = &spectra[block.rows.clone()];
                for (weight, &term) in weights.iter_mut().zip(terms) {
                    *weight += self.factor(block, term).conj() * spectrum[block.function(term.channel)];
                }
            }
        };
        if terms.len() * self.blocks.len() < LEAST_SHARED_WORK {
            return gather((weights, terms));
        }
        let chunk = terms.len().div_ceil(2 * rayon::current_num_threads());
        weights.par_chunks_mut(chunk).zip(terms.par_chunks(chunk)).for_each(gather);
    }

    /// The sum of the rows' weights in each block.
    pub fn block_weights(&self, weights: &[f64]) -> Vec<f64> {
        self.blocks.iter().map(|block| weights[block.rows.clone()].iter().sum()).collect()
    }

    /// The weighted squared length of a term's column.
    pub fn column_energy(&self, term: Term, block_weights: &[f64]) -> f64 {
        self.blocks.iter().zip(block_weights).map(|(block, weight)| weight * self.factor(block, term).norm_sqr()).sum()
    }

    /// The same for every unknown.
    pub fn column_energies(&self, weights: &[f64]) -> Vec<f64> {
        let block_weights = self.block_weights(weights);
        let mut energies: Vec<f64> = self.terms.iter().map(|&term| self.column_energy(term, &block_weights)).collect();
        energies.resize(self.unknowns(), 0.0);
        self.blocks
            .iter()
            .zip(block_weights)
            .for_each(|(block, weight)| energies[self.terms.len() + block.offset] += weight);
        energies
    }

    /// The weighted inner products of the columns of one channel's terms.
    pub fn gram(&self, terms: &[Term], block_weights: &[f64]) -> DMatrix<Complex64> {
        let entry =
            |block: usize, term: usize| self.factor(&self.blocks[block], terms[term]) * block_weights[block].sqrt();
        let columns = DMatrix::from_fn(self.blocks.len(), terms.len(), entry);
        columns.ad_mul(&columns)
    }
}
