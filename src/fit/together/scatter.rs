//! A shifter's errors make its gain differ from block to block. They land on the channel's own Walsh function, in
//! proportion to its power, and not evenly as noise does. The residuals show how large they are.

use super::operator::{Block, Term};
use super::problem::Problem;
use crate::array::Gain;
use crate::math::linear::{NormalEquations, fit_line};
use crate::math::stats::{mean, thinned};
use crate::math::{Complex64, ZERO, unit};

const MOST_POINTS: usize = 20_000;
/// A cause may come out as zero by chance, but a bit that errs in phase also errs in loss, by this share of the variance.
const LEAST_OF_OTHER_PART: f64 = 0.1;
/// Lost writes can spoil a third of a block's readings.
const LEAST_FILLED: f64 = 0.6;
const LEAST_FILLED_BLOCKS: f64 = 1.9;

pub struct Scatter<'a> {
    pub problem: &'a Problem<'a>,
    pub x: &'a [Complex64],
    pub block_weights: &'a [f64],
    /// Each block's Walsh spectrum of the weighted residuals.
    pub spectra: &'a [Complex64],
}

/// One figure for errors that every code draws afresh, and then one for each bit's own error.
type Causes = Vec<f64>;

/// One channel's residual in one block.
struct Point {
    /// The variance that noise gives it.
    noise: f64,
    /// What each cause of unit size would add.
    shares: Causes,
    /// Along the gain, and across it.
    squares: [f64; 2],
}

/// Each variance is floor + slope × |g|² times that of even noise.
#[derive(Clone, Copy)]
pub struct Trend {
    floor: f64,
    slope: f64,
    /// The mean square of the spectra, in which these count.
    level: f64,
}

impl Scatter<'_> {
    fn filled(&self) -> impl Iterator<Item = f64> {
        let blocks = self.problem.operator.blocks.iter().zip(&self.problem.block_counts);
        blocks.map(|(block, count)| count / block.rows.len() as f64)
    }

    /// The blocks that have most of their readings, with their numbers.
    fn whole_blocks(&self) -> impl Iterator<Item = (usize, &Block)> {
        let blocks = self.problem.operator.blocks.iter().enumerate();
        blocks.zip(self.filled()).filter(|(_, filled)| *filled > LEAST_FILLED).map(|(block, _)| block)
    }

    /// `None` unless the residuals show such errors.
    pub fn trend(&self) -> Option<Trend> {
        let (operator, is_power, repeats) =
            (&self.problem.operator, self.problem.is_power(), self.filled().sum::<f64>());
        let has_every_code = operator.terms.len() >= 2 * operator.channels();
        if operator.blocks.iter().any(Block::is_single_state)
            || repeats < LEAST_FILLED_BLOCKS
            || (has_every_code && !is_power)
        {
            return None;
        }
        let (mut points, mut squares, mut freedom) = (Vec::new(), 0.0, 0.0);
        for (number, block) in self.whole_blocks() {
            let mut powers = vec![0.0; block.rows.len()];
            operator
                .terms
                .iter()
                .zip(self.x)
                .for_each(|(term, gain)| powers[block.function(term.channel)] += gain.norm_sqr());
            for (&power, pull) in powers.iter().zip(&self.spectra[block.rows.clone()]).skip(1) {
                // With complex readings the fit has taken one block's worth out of every function in use.
                let kept = if is_power || power == 0.0 { 1.0 } else { 1.0 - 1.0 / repeats };
                let square = pull.norm_sqr() / self.block_weights[number] / 2.0;
                (squares, freedom) = (squares + square, freedom + kept);
                points.push((power, square / kept));
            }
        }
        let points: Vec<(f64, f64)> = thinned(&points).copied().collect();
        let typical = mean(points.iter().map(|point| point.1))?;
        let (mut floor, mut slope, mut doubt) = (typical, 0.0, 0.0);
        for _ in 0..3 {
            let line =
                fit_line(points.iter().map(|&(power, square)| (power, square, (floor + slope * power).powi(-2))))?;
            (floor, slope, doubt) =
                (line.values[0].max(0.02 * typical), line.values[1].max(0.0), line.covariance[(1, 1)].sqrt());
        }
        // With powers, or with uneven weights, the fit absorbs some of every function, so only the proportions count.
        let level = squares / freedom;
        (slope >= 2.0 * doubt).then_some(Trend { floor: floor / level, slope: slope / level, level })
    }

    /// For each bit of a channel: its sign in each block, less the mean sign, and that mean.
    fn signs(&self, channel: u32) -> Vec<(Vec<Complex64>, Complex64)> {
        let (operator, total) = (&self.problem.operator, self.block_weights.iter().sum::<f64>());
        let of_bit = |shape: u32| {
            let factor = |block: &Block, shape: u32| operator.factor(block, Term { channel, shape });
            let signs: Vec<Complex64> =
                operator.blocks.iter().map(|block| factor(block, shape) / factor(block, 0)).collect();
            let mean =
                signs.iter().zip(self.block_weights).fold(ZERO, |sum, (sign, weight)| sum + sign * (weight / total));
            (signs.into_iter().map(|sign| sign - mean).collect(), mean)
        };
        (1..operator.shapes() as u32).map(of_bit).collect()
    }

    /// The channels that have just a gain, each with its place among the unknowns.
    fn plain_channels(&self) -> Vec<(usize, u32)> {
        let terms = &self.problem.operator.terms;
        let is_alone =
            |&place: &usize| terms[place].shape == 0 && terms.get(place + 1).is_none_or(|next| next.shape == 0);
        (0..terms.len()).filter(is_alone).map(|place| (place, terms[place].channel)).collect()
    }

    /// The size of each cause, along the gains and across them: shifters mostly err more in phase than in loss.
    fn causes(&self, Trend { floor, level, .. }: Trend) -> Option<[Causes; 2]> {
        let (operator, total) = (&self.problem.operator, self.block_weights.iter().sum::<f64>());
        let (channels, mut points) = (self.plain_channels(), Vec::new());
        for &(place, channel) in
            channels.iter().step_by((channels.len() * operator.blocks.len()).div_ceil(MOST_POINTS).max(1))
        {
            let (gain, signs) = (self.x[place], self.signs(channel));
            for (number, block) in self.whole_blocks() {
                let (weight, way) =
                    (self.block_weights[number], operator.factor(block, Term { channel, shape: 0 }) * gain);
                let (kept, power) = (1.0 - weight / total, weight * way.norm_sqr());
                let pull = self.spectra[block.rows.start + block.function(channel)] * unit(way).conj();
                let bits = signs.iter().map(|(offsets, _)| power * offsets[number].norm_sqr());
                let (shares, squares) = (
                    [power * kept].into_iter().chain(bits).collect(),
                    [pull.re, pull.im].map(|part| part * part / weight / level),
                );
                points.push(Point { noise: floor * kept, shares, squares });
            }
        }
        let (along, across) = (fit_variances(&points, 0)?, fit_variances(&points, 1)?);
        let at_least = |own: &Causes, other: &Causes| {
            own.iter().zip(other).map(|(own, other)| own.max(LEAST_OF_OTHER_PART * other)).collect()
        };
        Some([at_least(&along, &across), at_least(&across, &along)])
    }

    /// Widens the sigmas, which are those of even noise.
    pub fn widen(&self, gains: &mut [Gain], trend @ Trend { floor, slope, .. }: Trend) {
        let operator = &self.problem.operator;
        let has_own_functions = operator.blocks.iter().all(|block| block.rows.len() > operator.channels());
        let causes = (has_own_functions && !self.problem.is_power()).then(|| self.causes(trend)).flatten();
        let noise: Vec<f64> = gains.iter().map(|gain| floor * gain.variance()).collect();
        // A prior has the errors of the other terms in its sigmas already.
        let is_widened = |term: &Term| term.shape == 0 || self.problem.prior.is_none();
        for (gain, _) in gains.iter_mut().zip(&operator.terms).filter(|(_, term)| is_widened(term)) {
            *gain = gain.widened((floor + slope * gain.value.norm_sqr()).sqrt());
        }
        let Some(causes) = causes else { return };
        // A bit that had the same sign in every block leaves its whole error in the gain, and none in the residuals.
        let total: f64 = self.block_weights.iter().sum();
        let of_codes: f64 = self.block_weights.iter().map(|weight| (weight / total).powi(2)).sum();
        for (place, channel) in self.plain_channels() {
            let (signs, gain) = (self.signs(channel), &mut gains[place]);
            let shares = || [of_codes].into_iter().chain(signs.iter().map(|(_, mean)| mean.norm_sqr()));
            [gain.sigma_along, gain.sigma_across] = causes.each_ref().map(|sizes| {
                let relative: f64 = shares().zip(sizes).map(|(share, size)| share * size).sum();
                (noise[place] + gain.value.norm_sqr() * relative).sqrt()
            });
        }
    }
}

/// The sizes of the causes that explain one `part` of the squares, weighted as their gamma law asks.
fn fit_variances(points: &[Point], part: usize) -> Option<Causes> {
    let excess = |point: &Point| point.squares[part] - point.noise;
    let mut sizes = vec![0.0; points.first()?.shares.len()];
    sizes[0] = (mean(points.iter().map(excess))? / mean(points.iter().map(|point| point.shares[0]))?).max(0.0);
    // The first weights stay in part, or a cause that comes out as zero by chance would make its points rule.
    let even = 0.2 * sizes[0];
    for _ in 0..3 {
        let mut equations = NormalEquations::new(sizes.len());
        for point in points {
            let of_causes: f64 = point.shares.iter().zip(&sizes).map(|(share, size)| share * size).sum();
            equations.add(&point.shares, excess(point), (point.noise + of_causes + even * point.shares[0]).powi(-2));
        }
        sizes = equations.solve_not_negative();
    }
    sizes.iter().all(|size| size.is_finite()).then_some(sizes)
}
