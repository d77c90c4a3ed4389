//! The readings laid out on the operator's rows, and the cost of a guess.

use rayon::prelude::*;

use super::operator::{Operator, Term};
use super::shapes::Shape;
use crate::array::{ReadingKind, Setting, State};
use crate::error::{Result, refuse};
use crate::math::lbfgs::{Minimum, minimise};
use crate::math::stats::{median, rms};
use crate::math::{Complex64, ZERO, add_scaled, energy, unit};
use crate::methods::{Design, Known, Observed};

/// The receiver's gain is 1 + d(t), with d straight between knots about this many readings apart.
const READINGS_PER_KNOT: usize = 800;
const MOST_PIECES: usize = 16;
const MOST_LISTED_SETTINGS: usize = 30_000_000;
/// Fixed, so that sums do not depend on the number of cores.
const ROWS_PER_TASK: usize = 4096;

/// One reading.
#[derive(Clone, Copy)]
pub struct Sample {
    pub row: usize,
    /// Its place in the order of reading.
    pub time: usize,
    /// The field, or its size, in units of the rms reading.
    pub value: Complex64,
    pub knot: usize,
    /// How far it lies towards the next knot.
    pub share: f64,
}

/// The unknowns are the operator's, then the knots of the drift.
pub struct Problem<'a> {
    pub operator: Operator<'a>,
    pub kind: ReadingKind,
    /// In the order of their rows.
    pub samples: Vec<Sample>,
    pub knots: usize,
    /// The prior sigma of a knot.
    pub drift_sigma: f64,
    /// The rms reading.
    pub level: f64,
}

impl<'a> Problem<'a> {
    pub fn new(known: &'a Known, stages: &[Observed], shapes: &'a [Shape]) -> Result<Self> {
        let terms = (0..known.channels() as u32).map(|channel| Term { channel, shape: 0 }).collect();
        let mut operator = Operator::new(&known.shifter, shapes, terms);
        let mut samples = Vec::new();
        for stage in stages {
            let mut take = |step: usize, row: usize| {
                let time = samples.len();
                samples.extend(stage.reading(step).map(|reading| Sample {
                    row,
                    time,
                    value: reading.field(),
                    knot: 0,
                    share: 0.0,
                }));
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
                    for (number, readings) in stage.readings.chunks(blocks.order).enumerate() {
                        // A lone reading says nothing beyond its block's offset.
                        if readings.iter().flatten().count() > 1 {
                            let block = blocks.block(number);
                            let start = operator.push(blocks.order, block.functions.into_iter().zip(block.settings));
                            (number * blocks.order..).zip(block.rows).for_each(|(step, row)| take(step, start + row));
                        }
                    }
                }
                Design::Random(random) => (0..stage.readings.len())
                    .filter(|&step| stage.reading(step).is_some())
                    .try_for_each(|step| single(step, &random.state(step)))?,
                Design::Listed { .. } => stage.design.visit(0, &mut single)?,
                _ => refuse!("this design cannot be solved together with switching of all channels at once"),
            }
        }
        let drift_sigma = if known.kind == ReadingKind::Power { 0.05 } else { 0.3 };
        let mut problem = Self { operator, kind: known.kind, samples, knots: 0, drift_sigma, level: 1.0 };
        problem.place_knots(crate::methods::stage::breaks_among_readings(stages));
        problem.normalise()?;
        problem.samples.sort_unstable_by_key(|sample| sample.row);
        Ok(problem)
    }

    /// Each stretch between breaks has knots of its own. A gross change of level at a break is taken out at once.
    fn place_knots(&mut self, mut breaks: Vec<usize>) {
        let count = self.samples.len();
        breaks.retain(|&place| place < count);
        breaks.push(count);
        let (mut start, mut first_level) = (0, None);
        for end in breaks {
            let stretch = &mut self.samples[start..end];
            let length = stretch.len();
            let pieces = (length / READINGS_PER_KNOT).clamp(1, MOST_PIECES);
            for (i, sample) in stretch.iter_mut().enumerate() {
                let place = (i as f64 + 0.5) / length as f64 * pieces as f64;
                (sample.knot, sample.share) = (self.knots + place as usize, place.fract());
            }
            if let Some(level) = median(stretch.iter().map(|sample| sample.value.norm())).filter(|&level| level > 0.0) {
                let (first, first_length) = *first_level.get_or_insert((level, length));
                if (level / first).ln().abs() > 3.0 / (length.min(first_length) as f64).sqrt() {
                    stretch.iter_mut().for_each(|sample| sample.value *= first / level);
                }
            }
            (start, self.knots) = (end, self.knots + pieces + 1);
        }
    }

    fn normalise(&mut self) -> Result<()> {
        let sizes = || self.samples.iter().map(|sample| sample.value.norm());
        let wild = 6.0 * crate::math::stats::quantile(sizes(), 0.75).unwrap_or(0.0);
        self.level = rms(sizes().filter(|&size| size <= wild)).unwrap_or(0.0);
        if self.level <= 0.0 {
            refuse!("the readings are zero: the receiver sees no signal");
        }
        self.samples.iter_mut().for_each(|sample| sample.value /= self.level);
        Ok(())
    }

    pub fn is_power(&self) -> bool {
        self.kind == ReadingKind::Power
    }

    /// Real numbers in a reading.
    pub fn components(&self) -> f64 {
        if self.is_power() { 1.0 } else { 2.0 }
    }

    pub fn unknowns(&self) -> usize {
        self.operator.unknowns() + self.knots
    }

    /// Real unknowns that the readings must determine: the common factor is not among them.
    pub fn parameters(&self) -> f64 {
        2.0 * self.operator.unknowns() as f64 + self.components() * self.knots as f64 - 2.0
    }

    pub fn freedom(&self) -> f64 {
        self.components() * self.samples.len() as f64 - self.parameters()
    }

    /// Values given for each sample, spread over the operator's rows.
    pub fn on_rows(&self, values: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.operator.rows()];
        self.samples.iter().zip(values).for_each(|(sample, &value)| rows[sample.row] = value);
        rows
    }

    #[inline]
    pub fn receiver_gain(&self, x: &[Complex64], sample: &Sample) -> Complex64 {
        let knots = &x[self.operator.unknowns() + sample.knot..];
        1.0 + knots[0] + (knots[1] - knots[0]) * sample.share
    }

    /// The field of each sample before the receiver.
    pub fn fields(&self, x: &[Complex64]) -> Vec<Complex64> {
        let mut rows = vec![ZERO; self.operator.rows()];
        self.operator.apply(x, &mut rows);
        self.samples.iter().map(|sample| rows[sample.row]).collect()
    }

    /// Model less reading, turned so that the real part lies along the field.
    pub fn residuals(&self, x: &[Complex64], fields: &[Complex64]) -> Vec<Complex64> {
        let residual = |(sample, &field): (&Sample, &Complex64)| {
            let model = field * self.receiver_gain(x, sample);
            if self.is_power() {
                model.norm_sqr().sqrt() - sample.value
            } else {
                (model - sample.value) * unit(model).conj()
            }
        };
        self.samples.iter().zip(fields).map(residual).collect()
    }

    /// ½ Σ weight |residual|² and the drift's prior. `rows` is left with the Walsh spectra of the weighted residuals.
    pub fn cost(&self, x: &[Complex64], weights: &[f64], rows: &mut [Complex64], gradient: &mut [Complex64]) -> f64 {
        let first_knot = self.operator.unknowns();
        self.operator.apply(x, rows);
        let compare =
            |(number, rows): (usize, &mut [Complex64])| self.compare(x, weights, number * ROWS_PER_TASK, rows);
        let parts: Vec<(f64, Vec<Complex64>)> = match rows.len() {
            ..=ROWS_PER_TASK => vec![compare((0, rows))],
            _ => rows.par_chunks_mut(ROWS_PER_TASK).enumerate().map(compare).collect(),
        };
        let stiffness = self.drift_sigma.powi(-2);
        let mut squares = stiffness * energy(&x[first_knot..]);
        gradient[first_knot..].iter_mut().zip(&x[first_knot..]).for_each(|(pull, knot)| *pull = knot * stiffness);
        for (part, knot_pulls) in parts {
            squares += part;
            add_scaled(&mut gradient[first_knot..], 1.0, &knot_pulls);
        }
        self.operator.adjoint(rows, gradient);
        squares / 2.0
    }

    /// Replaces the fields of some rows by the cost's gradient there. Returns their squares and their pull on the knots.
    fn compare(
        &self,
        x: &[Complex64],
        weights: &[f64],
        first_row: usize,
        rows: &mut [Complex64],
    ) -> (f64, Vec<Complex64>) {
        let [start, end] =
            [first_row, first_row + rows.len()].map(|row| self.samples.partition_point(|sample| sample.row < row));
        let (mut squares, mut knot_pulls, mut next) = (0.0, vec![ZERO; self.knots], 0);
        for (sample, &weight) in self.samples[start..end].iter().zip(&weights[start..end]) {
            let row = sample.row - first_row;
            if next < row {
                rows[next..row].fill(ZERO);
            }
            next = row + 1;
            let (field, gain) = (rows[row], self.receiver_gain(x, sample));
            let knot_pull = if self.is_power() {
                let size = (field.norm_sqr() + 1e-30).sqrt();
                let residual = gain.re * size - sample.value.re;
                squares += weight * residual * residual;
                rows[row] = field * (weight * residual * gain.re / size);
                Complex64::from(weight * residual * size)
            } else {
                let residual = gain * field - sample.value;
                squares += weight * residual.norm_sqr();
                rows[row] = residual * gain.conj() * weight;
                residual * field.conj() * weight
            };
            knot_pulls[sample.knot] += knot_pull * (1.0 - sample.share);
            knot_pulls[sample.knot + 1] += knot_pull * sample.share;
        }
        rows[next..].fill(ZERO);
        (squares, knot_pulls)
    }

    /// Each block's Walsh spectrum of the weighted residuals.
    pub fn residual_spectra(&self, x: &[Complex64], weights: &[f64]) -> Vec<Complex64> {
        let mut rows = vec![ZERO; self.operator.rows()];
        self.cost(x, weights, &mut rows, &mut vec![ZERO; x.len()]);
        rows
    }

    /// About the sigma that each unknown would have if it were the only one.
    pub fn scales(&self, weights: &[f64]) -> Vec<f64> {
        let mut curvatures = self.operator.column_energies(&self.on_rows(weights));
        curvatures.iter_mut().for_each(|curvature| *curvature *= self.components() / 2.0);
        let mut knots = vec![self.drift_sigma.powi(-2); self.knots];
        for (sample, weight) in self.samples.iter().zip(weights) {
            knots[sample.knot] += weight * sample.value.norm_sqr() * (1.0 - sample.share);
            knots[sample.knot + 1] += weight * sample.value.norm_sqr() * sample.share;
        }
        curvatures
            .into_iter()
            .chain(knots)
            .map(|curvature| if curvature > 0.0 { curvature.sqrt().recip() } else { 0.0 })
            .collect()
    }

    /// Moves `x` to the nearest minimum of the cost; `tolerance` is relative to the cost.
    pub fn descend(&self, x: &mut [Complex64], weights: &[f64], tolerance: f64, most_steps: usize) -> Minimum {
        let (scales, start, mut scratch) = (self.scales(weights), x.to_vec(), vec![ZERO; self.operator.rows()]);
        let place = |x: &mut [Complex64], moves: &[Complex64]| {
            x.iter_mut()
                .zip(&start)
                .zip(moves.iter().zip(&scales))
                .for_each(|((x, start), (by, scale))| *x = start + by * scale);
        };
        let mut moves = vec![ZERO; x.len()];
        let cost = |moves: &[Complex64], gradient: &mut [Complex64]| {
            place(x, moves);
            let cost = self.cost(x, weights, &mut scratch, gradient);
            gradient.iter_mut().zip(&scales).for_each(|(slope, scale)| *slope *= scale);
            // The constant ends the descent once readings with no noise are fitted far inside the assumed noise.
            cost + 0.1
        };
        let minimum = minimise(cost, &mut moves, tolerance, most_steps);
        place(x, &moves);
        minimum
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
