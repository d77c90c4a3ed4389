//! The linear map from the unknowns to the field of every reading, applied by fast transforms.
//!
//! In a block a channel gives (a + b)/2 ± (a − b)/2 for its two responses a and b. The first parts of all channels and
//! the stray path add up to one unknown offset for each block. A listed state is a block of one row; those share one
//! offset, the stray path.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::shapes::Shape;
use crate::array::{Setting, Shifter};
use crate::math::hadamard::transform;
use crate::math::{Complex64, ZERO, add_scaled};

/// With fewer multiplications than this, a second core costs more than it gains.
const LEAST_SHARED_WORK: usize = 8_000;
/// Fixed, so that sums do not depend on the number of cores.
const MOST_TASKS: usize = 4;
/// Shorter blocks are worked on together.
const ROWS_PER_BATCH: usize = 2048;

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

fn row_count(blocks: &[Block]) -> usize {
    blocks[blocks.len() - 1].rows.end - blocks[0].rows.start
}

/// The unknowns are `terms`, then the offsets.
pub struct Operator<'a> {
    shifter: &'a Shifter,
    shapes: &'a [Shape],
    /// Where in the palette each attenuator code's run of phase codes begins, or 0, which is a channel switched off.
    runs: Vec<u32>,
    /// By place, then shape.
    palette: Vec<Complex64>,
    stray: Option<usize>,
    pub blocks: Vec<Block>,
    /// In order, so that a channel's terms stand together with the nominal one first.
    pub terms: Vec<Term>,
    pub offsets: usize,
}

impl<'a> Operator<'a> {
    pub fn new(shifter: &'a Shifter, shapes: &'a [Shape], terms: Vec<Term>) -> Self {
        let palette = vec![ZERO; shapes.len()];
        let runs = vec![0; shifter.attenuations.len()];
        Self { shifter, shapes, runs, palette, stray: None, blocks: Vec::new(), terms, offsets: 0 }
    }

    fn place(&mut self, setting: Setting) -> u32 {
        if !setting.enabled {
            return 0;
        }
        let run = &mut self.runs[usize::from(setting.attenuator_code)];
        if *run == 0 {
            *run = (self.palette.len() / self.shapes.len()) as u32;
            for phase_code in (0..self.shifter.codes()).map(|code| code as u16) {
                self.palette
                    .extend(self.shapes.iter().map(|shape| shape.at(self.shifter, Setting { phase_code, ..setting })));
            }
        }
        *run + u32::from(setting.phase_code)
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

    pub fn channels(&self) -> usize {
        self.blocks.first().map_or(0, |block| block.slots.len())
    }

    pub fn shapes(&self) -> usize {
        self.shapes.len()
    }

    pub fn unknowns(&self) -> usize {
        self.terms.len() + self.offsets
    }

    #[inline]
    fn responses(&self, block: &Block, term: Term) -> [Complex64; 2] {
        self.values(&block.slots[term.channel as usize]).map(|values| values[term.shape as usize])
    }

    /// Of every shape, at a channel's two settings.
    #[inline(always)]
    fn values(&self, slot: &Slot) -> [&[Complex64]; 2] {
        let of = |place: u32| &self.palette[place as usize * self.shapes.len()..][..self.shapes.len()];
        [of(slot.settings[0]), of(slot.settings[1])]
    }

    /// Whether each channel has a term for each of several shapes.
    fn has_every_term(&self) -> bool {
        self.shapes.len() > 1 && self.terms.len() == self.channels() * self.shapes.len()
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

    /// Each term's function in a block, and the difference of its two responses.
    #[inline(always)]
    fn for_each_term<T>(
        &self,
        block: &Block,
        terms: &[Term],
        items: impl Iterator<Item = T>,
        mut action: impl FnMut(T, usize, Complex64),
    ) {
        let gap = |shape: u32, slot: &Slot| {
            let value = |place: u32| self.palette[place as usize * self.shapes.len() + shape as usize];
            value(slot.settings[0]) - value(slot.settings[1])
        };
        // Mostly there is just the gain of each channel, and then the terms need not be looked at.
        if std::ptr::eq(terms, &self.terms[..]) && terms.len() == block.slots.len() {
            block.slots.iter().zip(items).for_each(|(slot, item)| action(item, slot.function as usize, gap(0, slot)));
        } else {
            for (term, item) in terms.iter().zip(items) {
                let slot = &block.slots[term.channel as usize];
                action(item, slot.function as usize, gap(term.shape, slot));
            }
        }
    }

    /// `fields` are zero at first.
    fn block_fields(&self, block: &Block, x: &[Complex64], fields: &mut [Complex64]) {
        let swing = block.swing();
        if self.has_every_term() {
            for (slot, weights) in block.slots.iter().zip(x.chunks_exact(self.shapes.len())) {
                let [first, second] = self.values(slot);
                let parts =
                    first.iter().zip(second).zip(weights).map(|((first, second), weight)| (first - second) * weight);
                fields[slot.function as usize] += parts.sum::<Complex64>() * swing;
            }
        } else {
            self.for_each_term(block, &self.terms, x.iter(), |weight, function, gap| {
                fields[function] += gap * weight * swing
            });
        }
        fields[0] += x[self.terms.len() + block.offset];
        transform(fields);
    }

    /// Adds a block's part of the adjoint.
    fn gather(&self, block: &Block, spectrum: &[Complex64], sums: &mut [Complex64]) {
        let swing = block.swing();
        if self.has_every_term() {
            for (slot, sums) in block.slots.iter().zip(sums.chunks_exact_mut(self.shapes.len())) {
                let ([first, second], pull) = (self.values(slot), spectrum[slot.function as usize] * swing);
                sums.iter_mut()
                    .zip(first)
                    .zip(second)
                    .for_each(|((sum, first), second)| *sum += (first - second).conj() * pull);
            }
        } else {
            self.for_each_term(block, &self.terms, sums.iter_mut(), |sum, function, gap| {
                *sum += gap.conj() * spectrum[function] * swing
            });
        }
        sums[self.terms.len() + block.offset] += spectrum[0];
    }

    /// How many blocks go to one core.
    fn blocks_per_task(&self) -> usize {
        self.blocks.len().div_ceil(MOST_TASKS).max(LEAST_SHARED_WORK.div_ceil(2 * self.terms.len()))
    }

    /// Sets the fields of a run of blocks, and lets `change` work on them, given the first row. Then `finish` gets each
    /// block's share of them.
    fn through(
        &self,
        blocks: &[Block],
        x: &[Complex64],
        rows: &mut [Complex64],
        change: impl FnOnce(usize, &mut [Complex64]),
        mut finish: impl FnMut(&Block, &mut [Complex64]),
    ) {
        let first = blocks[0].rows.start;
        let own = |block: &Block| block.rows.start - first..block.rows.end - first;
        blocks.iter().for_each(|block| self.block_fields(block, x, &mut rows[own(block)]));
        change(first, rows);
        blocks.iter().for_each(|block| finish(block, &mut rows[own(block)]));
    }

    fn on_all_rows(
        &self,
        x: &[Complex64],
        change: impl Fn(usize, &mut [Complex64]) + Sync,
        finish: fn(&mut [Complex64]),
    ) -> Vec<Complex64> {
        let mut rows = vec![ZERO; self.rows()];
        let mut rest = &mut rows[..];
        let tasks = self.blocks.chunks(self.blocks_per_task());
        let tasks: Vec<_> =
            tasks.filter_map(|blocks| Some((blocks, rest.split_off_mut(..row_count(blocks))?))).collect();
        tasks.into_par_iter().for_each(|(blocks, rows)| self.through(blocks, x, rows, &change, |_, rows| finish(rows)));
        rows
    }

    /// The field of every row.
    pub fn apply(&self, x: &[Complex64]) -> Vec<Complex64> {
        self.on_all_rows(x, |_, _| (), |_| ())
    }

    /// Each block's Walsh spectrum of what `change` makes of the fields, given their first row.
    pub fn spectra(&self, x: &[Complex64], change: impl Fn(usize, &mut [Complex64]) + Sync) -> Vec<Complex64> {
        self.on_all_rows(x, change, transform)
    }

    /// Sets `back` to the adjoint of what `change` makes of the fields, given their first row. A block goes all the way
    /// while it is in the cache. Each task has a tally for `change`; they are returned.
    pub fn round_trip<T: Send>(
        &self,
        x: &[Complex64],
        back: &mut [Complex64],
        new_tally: impl Fn() -> T + Sync,
        change: impl Fn(&mut T, usize, &mut [Complex64]) + Sync,
    ) -> Vec<T> {
        let task = |mut blocks: &[Block]| {
            let (mut tally, mut sums, mut rows) = (new_tally(), vec![ZERO; self.unknowns()], Vec::new());
            while let Some(first) = blocks.first() {
                let count = blocks.partition_point(|block| block.rows.start < first.rows.start + ROWS_PER_BATCH);
                let batch = blocks.split_off(..count).unwrap_or_default();
                rows.clear();
                rows.resize(row_count(batch), ZERO);
                let finish = |block: &Block, rows: &mut [Complex64]| {
                    transform(rows);
                    self.gather(block, rows, &mut sums);
                };
                self.through(batch, x, &mut rows, |row, fields| change(&mut tally, row, fields), finish);
            }
            (tally, sums)
        };
        let parts: Vec<(T, Vec<Complex64>)> = self.blocks.par_chunks(self.blocks_per_task()).map(task).collect();
        back[..self.unknowns()].copy_from_slice(&parts[0].1);
        parts[1..].iter().for_each(|(_, sums)| add_scaled(back, 1.0, sums));
        parts.into_iter().map(|(tally, _)| tally).collect()
    }

    /// For any terms: the adjoint of each block's Walsh spectrum, and the weighted squared length of the column.
    pub fn pulls_and_energies(
        &self,
        terms: &[Term],
        spectra: &[Complex64],
        block_weights: &[f64],
    ) -> Vec<(Complex64, f64)> {
        let mut sums = vec![(ZERO, 0.0); terms.len()];
        for (block, weight) in self.blocks.iter().zip(block_weights) {
            let (spectrum, swing) = (&spectra[block.rows.clone()], block.swing());
            self.for_each_term(block, terms, sums.iter_mut(), |(pull, energy), function, gap| {
                *pull += gap.conj() * spectrum[function] * swing;
                *energy += gap.norm_sqr() * (weight * swing * swing);
            });
        }
        sums
    }

    /// The sum of the rows' values in each block.
    pub fn block_sums(&self, values: &[f32]) -> Vec<f64> {
        self.blocks.iter().map(|block| values[block.rows.clone()].iter().copied().map(f64::from).sum()).collect()
    }

    /// The weighted squared length of each unknown's column.
    pub fn column_energies(&self, block_weights: &[f64]) -> Vec<f64> {
        let mut energies = vec![0.0; self.unknowns()];
        for (block, weight) in self.blocks.iter().zip(block_weights) {
            let factor = weight * block.swing().powi(2);
            self.for_each_term(block, &self.terms, energies.iter_mut(), |sum, _, gap| *sum += factor * gap.norm_sqr());
            energies[self.terms.len() + block.offset] += weight;
        }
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
