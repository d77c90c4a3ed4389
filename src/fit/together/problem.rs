//! The readings laid out on the operator's rows.

use rayon::prelude::*;

use super::operator::{Operator, Term};
use super::prior::Prior;
use super::shapes::Shape;
use crate::array::{Reading, ReadingKind, Setting, State};
use crate::error::{Result, refuse};
use crate::fit::{Design, Known, Observed};
use crate::math::stats::{quantile, rms, thinned};
use crate::math::{Complex64, Length, ZERO, unit};

const MOST_LISTED_SETTINGS: usize = 30_000_000;

/// One reading.
#[derive(Clone, Copy)]
pub struct Sample {
    pub row: u32,
    /// The field, or its size, in units of the rms reading.
    pub value: Complex64,
}

/// The samples again, by row, with zeros where there is no reading.
#[derive(Default)]
pub struct Rows {
    /// Of power readings.
    pub sizes: Vec<f64>,
    /// Of complex ones.
    pub fields: Vec<Complex64>,
}

pub struct Problem<'a> {
    pub operator: Operator<'a>,
    pub kind: ReadingKind,
    /// In the order of reading.
    pub samples: Vec<Sample>,
    pub rows: Rows,
    /// The readings in each block.
    pub block_counts: Vec<f64>,
    /// The rms reading.
    pub level: f64,
    /// The run is for the response of every code, whatever terms the problem has so far.
    pub is_for_every_code: bool,
    /// Only a fit of every code has one.
    pub prior: Option<Prior>,
}

impl<'a> Problem<'a> {
    pub fn new(known: &'a Known, stages: &[Observed], shapes: &'a [Shape]) -> Result<Self> {
        let terms = (0..known.channels() as u32).map(|channel| Term { channel, shape: 0 }).collect();
        let mut operator = Operator::new(&known.shifter, shapes, terms);
        let mut samples = Vec::with_capacity(stages.iter().map(|stage| stage.readings.len()).sum());
        for stage in stages {
            let mut take = |step: usize, row: usize| {
                if let Some(reading) = stage.reading(step) {
                    samples.push(Sample { row: row as u32, value: reading.field() });
                }
            };
            let mut single = |step: usize, state: &State| {
                if operator.blocks.len() * state.0.len() > MOST_LISTED_SETTINGS {
                    refuse!(
                        "states that are listed one by one may come to at most {MOST_LISTED_SETTINGS} codes; use a plan"
                    );
                }
                if stage.reading(step).is_some() {
                    take(step, operator.push(1, state.0.iter().map(|&setting| (0, [setting, Setting::OFF]))));
                }
                Ok(())
            };
            match stage.design {
                Design::Blocks(blocks) => {
                    // A lone reading says nothing beyond its block's offset.
                    let is_read =
                        |(_, readings): &(usize, &[Option<Reading>])| readings.iter().flatten().nth(1).is_some();
                    let read = stage.readings.par_chunks(blocks.order).enumerate().filter(is_read);
                    for (number, block) in read.map(|(number, _)| (number, blocks.block(number))).collect::<Vec<_>>() {
                        let start = operator.push(blocks.order, block.functions.into_iter().zip(block.settings));
                        (number * blocks.order..).zip(block.rows).for_each(|(step, row)| take(step, start + row));
                    }
                }
                Design::Random(random) => (0..stage.readings.len())
                    .filter(|&step| stage.reading(step).is_some())
                    .try_for_each(|step| single(step, &random.state(step)))?,
                Design::Listed { .. } => stage.design.visit(0, &mut single)?,
                _ => refuse!("this design cannot be solved together with switching of all channels at once"),
            }
        }
        let (rows, block_counts) = Default::default();
        let is_for_every_code = known.shifter_model.is_some();
        let mut problem = Self {
            operator,
            kind: known.kind,
            samples,
            rows,
            block_counts,
            level: 1.0,
            is_for_every_code,
            prior: None,
        };
        problem.normalise()?;
        (problem.rows, problem.block_counts) = problem.laid_out();
        Ok(problem)
    }

    fn laid_out(&self) -> (Rows, Vec<f64>) {
        let values = || self.samples.iter().map(|sample| sample.value);
        let rows = Rows {
            sizes: if self.is_power() { self.on_rows(values().map(|value| value.re)) } else { Vec::new() },
            fields: if self.is_power() { Vec::new() } else { self.on_rows(values()) },
        };
        (rows, self.operator.block_sums(&self.on_rows(std::iter::repeat(1.0))))
    }

    fn normalise(&mut self) -> Result<()> {
        let sizes = || thinned(&self.samples).map(|sample| sample.value.length());
        let wild = 6.0 * quantile(sizes(), 0.75).unwrap_or(0.0);
        self.level = rms(sizes().filter(|&size| size <= wild)).unwrap_or(0.0);
        if self.level <= 0.0 {
            refuse!("the readings are zero: the receiver sees no signal");
        }
        self.samples.iter_mut().for_each(|sample| sample.value /= self.level);
        Ok(())
    }

    /// With so many unknowns, what a descent leaves undone spreads evenly over them, and it can stop early.
    pub fn is_large(&self) -> bool {
        self.unknowns() > 1000
    }

    pub fn is_power(&self) -> bool {
        self.kind == ReadingKind::Power
    }

    /// Real numbers in a reading.
    pub fn components(&self) -> f64 {
        if self.is_power() { 1.0 } else { 2.0 }
    }

    pub fn unknowns(&self) -> usize {
        self.operator.unknowns()
    }

    /// Real unknowns that the readings must determine: powers leave the common phase open.
    pub fn parameters(&self) -> f64 {
        self.prior.as_ref().map_or(2.0 * self.unknowns() as f64, |prior| prior.settled) - f64::from(self.is_power())
    }

    pub fn freedom(&self) -> f64 {
        self.components() * self.samples.len() as f64 - self.parameters()
    }

    /// Values given for each sample, spread over the operator's rows.
    pub fn on_rows<T: Copy + Default>(&self, values: impl Iterator<Item = T>) -> Vec<T> {
        let mut rows = vec![T::default(); self.operator.rows()];
        self.samples.iter().zip(values).for_each(|(sample, value)| rows[sample.row as usize] = value);
        rows
    }

    /// The field of each sample.
    pub fn fields(&self, x: &[Complex64]) -> Vec<Complex64> {
        let rows = self.operator.apply(x);
        self.samples.iter().map(|sample| rows[sample.row as usize]).collect()
    }

    /// Model less reading, turned so that the real part lies along the field.
    #[inline]
    pub fn residual(&self, sample: &Sample, field: Complex64) -> Complex64 {
        if self.is_power() { field.length() - sample.value } else { (field - sample.value) * unit(field).conj() }
    }

    /// Gains alone, laid out as they would be among all of the terms.
    pub fn with_every_term(&self, x: &[Complex64]) -> Vec<Complex64> {
        let (gains, offsets) = x.split_at(self.operator.terms.len());
        let terms = |&gain: &Complex64| [gain].into_iter().chain(vec![ZERO; self.operator.shapes() - 1]);
        gains.iter().flat_map(terms).chain(offsets.iter().copied()).collect()
    }

    /// Takes up further terms, starting at zero in `x`.
    pub fn add_terms(&mut self, added: Vec<Term>, x: &mut Vec<Complex64>) {
        let tail = x.split_off(self.operator.terms.len());
        let old = self.operator.terms.iter().copied().zip(x.iter().copied());
        let mut weighted: Vec<(Term, Complex64)> = old.chain(added.into_iter().map(|term| (term, ZERO))).collect();
        weighted.sort_by_key(|(term, _)| *term);
        (self.operator.terms, *x) = weighted.into_iter().unzip();
        x.extend(tail);
    }
}
