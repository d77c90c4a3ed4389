//! The two usual shapes of a term's unknowns: a few with a column each, or many behind a fast map.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::system::{Changes, Part, Step};
use crate::math::overdetermined::LinearMap;
use crate::math::random::Random;
use crate::math::{Complex64, ONE, ZERO, add_scaled, dot, inner};

/// Noise alone takes away this much more χ² than a term's price about once in 10,000 times.
pub const MARGIN: f64 = 14.0;

/// The real or the imaginary part of one weight, and what it does to the readings.
pub struct Column {
    weight: usize,
    /// 1 or j.
    way: Complex64,
    variance: f64,
    /// The readings outside these stay as they are. Many terms show only in the short stage that probes for them.
    samples: Range<usize>,
    readings: Vec<Complex64>,
}

impl Column {
    pub fn new(weight: usize, way: Complex64, variance: f64, readings: Vec<Complex64>) -> Self {
        let end = readings.iter().rposition(|&own| own != ZERO).map_or(0, |last| last + 1);
        let samples = readings.iter().position(|&own| own != ZERO).unwrap_or(0)..end;
        Self { weight, way, variance, samples, readings }
    }

    fn dot(&self, by_sample: &[Complex64]) -> f64 {
        dot(&self.readings[self.samples.clone()], &by_sample[self.samples.clone()])
    }

    fn overlap(&self, other: &Self) -> f64 {
        if self.samples.len() < other.samples.len() { self.dot(&other.readings) } else { other.dot(&self.readings) }
    }

    fn of(&self, weights: &[Complex64]) -> f64 {
        if self.way == ONE { weights[self.weight].re } else { weights[self.weight].im }
    }
}

pub struct Few {
    weights: usize,
    columns: Vec<Column>,
    /// The lower triangle of the columns' inner products, with the prior; and the inverse of that.
    gram: DMatrix<f64>,
    covariance: DMatrix<f64>,
}

/// Cholesky's factor reads only the lower triangle. It fails only if a column is not finite.
fn inverse(gram: DMatrix<f64>) -> DMatrix<f64> {
    let size = gram.nrows();
    gram.cholesky().map_or(DMatrix::zeros(size, size), |factor| factor.inverse())
}

impl Few {
    pub fn new(weights: usize, columns: Vec<Column>) -> Self {
        let mut gram = DMatrix::zeros(columns.len(), columns.len());
        for (i, column) in columns.iter().enumerate() {
            columns[..=i].iter().enumerate().for_each(|(j, other)| gram[(i, j)] = column.overlap(other));
            gram[(i, i)] = gram[(i, i)] * (1.0 + 1e-9) + column.variance.recip();
        }
        Self { weights, columns, covariance: inverse(gram.clone()), gram }
    }

    fn as_weights(&self, mut value: impl FnMut(usize, &Column) -> f64) -> Vec<Complex64> {
        let mut weights = vec![ZERO; self.weights];
        for (number, column) in self.columns.iter().enumerate() {
            weights[column.weight] += column.way * value(number, column);
        }
        weights
    }
}

impl Part for Few {
    fn add(&self, step: &[Complex64], changes: &mut Changes) {
        for column in &self.columns {
            let samples = column.samples.clone();
            add_scaled(&mut changes.readings[samples.clone()], column.of(step), &column.readings[samples]);
        }
    }

    fn gather(&self, pulls: &Changes) -> Vec<Complex64> {
        self.as_weights(|_, column| column.dot(&pulls.readings))
    }

    fn restoring(&self, weights: &[Complex64]) -> Vec<Complex64> {
        self.as_weights(|_, column| column.of(weights) / column.variance)
    }

    fn shaken(&self, random: &mut Random) -> Vec<Complex64> {
        self.as_weights(|_, column| random.normal() / column.variance.sqrt())
    }

    fn alone(&self, pull: &[Complex64]) -> Vec<Complex64> {
        let pull = DVector::from_iterator(self.columns.len(), self.columns.iter().map(|column| column.of(pull)));
        let step = &self.covariance * pull;
        self.as_weights(|number, _| step[number])
    }

    fn freedom(&self) -> f64 {
        self.columns.iter().enumerate().map(|(i, column)| 1.0 - self.covariance[(i, i)] / column.variance).sum()
    }

    /// With the margin, the 99.99 % point of χ² with this many degrees of freedom.
    fn price(&self) -> f64 {
        let count = self.freedom().max(1.0);
        count + 5.0 * (count.sqrt() - 1.0)
    }

    fn as_few(&self) -> Option<&Few> {
        Some(self)
    }
}

/// All parts of few unknowns as one. Terms that look alike would each take the same step, which slows a solve.
pub struct Joint<'a> {
    /// Each with its place among all parts.
    members: Vec<(usize, &'a Few)>,
    covariance: DMatrix<f64>,
}

impl<'a> Joint<'a> {
    pub fn new(parts: &[&'a dyn Part]) -> Self {
        let members: Vec<_> =
            parts.iter().enumerate().filter_map(|(place, part)| Some((place, part.as_few()?))).collect();
        let columns: Vec<(&Few, usize)> =
            members.iter().flat_map(|&(_, few)| (0..few.columns.len()).map(move |own| (few, own))).collect();
        let entry = |i: usize, j: usize| match (columns[i], columns[j]) {
            _ if i < j => 0.0,
            ((few, own), (same, other)) if std::ptr::eq(few, same) => few.gram[(own, other)],
            ((few, own), (another, other)) => few.columns[own].overlap(&another.columns[other]),
        };
        Self { covariance: inverse(DMatrix::from_fn(columns.len(), columns.len(), entry)), members }
    }

    /// The step of each member in turn, for a pull on all parts, if the members were the only ones.
    pub fn steps(&self, pull: &Step) -> impl Iterator<Item = Vec<Complex64>> {
        let pulls =
            self.members.iter().flat_map(|&(place, few)| few.columns.iter().map(move |own| own.of(&pull[place])));
        let mut steps = Vec::from((&self.covariance * DVector::from_vec(pulls.collect())).data).into_iter();
        self.members.iter().map(move |(_, few)| few.as_weights(|_, _| steps.next().unwrap_or(0.0)))
    }
}

/// The real and imaginary parts of a weight have the same prior.
pub struct Many<'a> {
    pub map: Box<dyn LinearMap + Send + 'a>,
    /// What the readings tell of each part of each weight.
    pub energies: Vec<f64>,
    pub variances: Vec<f64>,
    /// If not empty, the prior also costs |Σ conj(damped) × weight|².
    pub damped: Vec<Complex64>,
}

impl Many<'_> {
    fn settled(&self) -> impl Iterator<Item = f64> {
        self.energies.iter().zip(&self.variances).map(|(energy, variance)| energy * variance)
    }
}

impl Part for Many<'_> {
    fn add(&self, step: &[Complex64], changes: &mut Changes) {
        self.map.add(step, &mut changes.fields);
    }

    fn gather(&self, pulls: &Changes) -> Vec<Complex64> {
        self.map.adjoint(&pulls.fields)
    }

    fn restoring(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let mut pulls: Vec<Complex64> =
            weights.iter().zip(&self.variances).map(|(weight, variance)| weight / variance).collect();
        let common = inner(&self.damped, weights);
        pulls.iter_mut().zip(&self.damped).for_each(|(pull, damped)| *pull += damped * common);
        pulls
    }

    fn shaken(&self, random: &mut Random) -> Vec<Complex64> {
        self.variances.iter().map(|variance| random.corner() / variance.sqrt()).collect()
    }

    fn alone(&self, pull: &[Complex64]) -> Vec<Complex64> {
        let curvatures = self.energies.iter().zip(&self.variances).map(|(energy, variance)| energy + variance.recip());
        pull.iter().zip(curvatures).map(|(pull, curvature)| pull / curvature).collect()
    }

    fn freedom(&self) -> f64 {
        self.settled().map(|ratio| 2.0 * ratio / (1.0 + ratio)).sum()
    }

    /// Occam's factor of the marginal likelihood.
    fn price(&self) -> f64 {
        self.settled().map(|ratio| 2.0 * ratio.ln_1p()).sum()
    }
}

/// Each span of samples takes one of the weights.
pub struct Shared<'a> {
    pub weights: usize,
    pub spans: Vec<(usize, Range<usize>)>,
    pub samples: usize,
    /// If not `None`, each sample takes its weight times a factor of its own.
    pub factors: Option<&'a [Complex64]>,
}

impl<'a> Shared<'a> {
    pub fn part(self, information: &[f64], variances: Vec<f64>) -> Many<'a> {
        let mut energies = vec![0.0; self.weights];
        let energy =
            |sample: usize| information[sample] * self.factors.map_or(1.0, |factors| factors[sample].norm_sqr());
        for (weight, span) in &self.spans {
            energies[*weight] += span.clone().map(energy).sum::<f64>();
        }
        Many { map: Box::new(self), energies, variances, damped: Vec::new() }
    }
}

impl LinearMap for Shared<'_> {
    fn apply(&self, weights: &[Complex64]) -> Vec<Complex64> {
        let mut values = vec![ZERO; self.samples];
        self.add(weights, &mut values);
        values
    }

    fn add(&self, weights: &[Complex64], values: &mut [Complex64]) {
        for (weight, span) in &self.spans {
            let (weight, own) = (weights[*weight], values[span.clone()].iter_mut());
            match self.factors {
                Some(factors) => own.zip(&factors[span.clone()]).for_each(|(value, factor)| *value += weight * factor),
                None => own.for_each(|value| *value += weight),
            }
        }
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let mut sums = vec![ZERO; self.weights];
        for (weight, span) in &self.spans {
            let own = &samples[span.clone()];
            sums[*weight] +=
                self.factors.map_or_else(|| own.iter().sum(), |factors| inner(&factors[span.clone()], own));
        }
        sums
    }
}
