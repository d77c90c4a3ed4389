//! The least-squares fit of some causes, and how sure each is.

use nalgebra::{DMatrix, DVector};

use super::model::{Cause, Model};
use super::search::{handicap, threshold};
use crate::error::{Result, refuse};
use crate::math::linear::invert;
use crate::math::{Complex64, ZERO, energy, inner};

/// No channel is taken to repeat its baseline better than this share of its field, about 0.1°.
const LEAST_ERROR: f64 = 0.002;
/// A channel is left out of its module's change if that makes the readings e to this power more likely.
const EXCEPTION_LOG_ODDS: f64 = 3.0;

/// Variances are of complex values, so of both parts together, and in the baseline's units.
pub struct Weighed<'a> {
    model: &'a Model<'a>,
    pub causes: Vec<Cause>,
    /// The nuisances', and then the causes'.
    weights: DVector<Complex64>,
    covariance: DMatrix<Complex64>,
    residuals: Vec<Complex64>,
    /// Of a reading, about the fit.
    pub variance: f64,
    /// Errors that all lie one way, as phase errors of an aligned array do, have up to twice the variance that way.
    lopsidedness: f64,
    /// The variance of the other channels' relative changes, beyond the noise and the baseline's sigmas.
    pub spread: f64,
}

impl<'a> Weighed<'a> {
    fn new(model: &'a Model<'a>, causes: Vec<Cause>) -> Result<Self> {
        let columns: Vec<_> =
            model.nuisances.iter().cloned().chain(causes.iter().map(|own| model.column(own))).collect();
        let size = columns.len();
        // Cholesky's method reads only the lower half.
        let gram = DMatrix::from_fn(size, size, |i, j| if i >= j { inner(&columns[i], &columns[j]) } else { ZERO });
        let Some(covariance) = invert(gram) else {
            refuse!(
                "the readings cannot tell the changes from the receiver's gain and drift. Run `phasecal calibrate`"
            );
        };
        let weights = &covariance * DVector::from_iterator(size, columns.iter().map(|own| inner(own, &model.readings)));
        let mut residuals = model.readings.clone();
        for (column, weight) in columns.iter().zip(&weights) {
            residuals.iter_mut().zip(column).for_each(|(residual, entry)| *residual -= weight * entry);
        }
        residuals.iter_mut().for_each(|residual| *residual /= weights[0]);
        let unexplained = energy(&residuals).max(f64::MIN_POSITIVE);
        let variance = unexplained / (residuals.len() - size) as f64;
        let lopsidedness = 1.0 + residuals.iter().map(|own| own * own).sum::<Complex64>().norm() / unexplained;
        let power: f64 = model.checked().map(|own| own.value.norm_sqr()).sum();
        let spread = (variance - model.expected_variance()).max(0.0) / power;
        Ok(Self { model, causes, weights, covariance, residuals, variance, lopsidedness, spread })
    }

    /// Fits the causes, and drops those that chance or the baseline's own errors could have made.
    pub fn pruned(model: &'a Model<'a>, mut causes: Vec<Cause>) -> Result<Self> {
        loop {
            let fit = Self::new(model, causes)?;
            let limit = fit.threshold(fit.causes.len());
            let mut doubtful: Vec<(usize, f64)> =
                (0..fit.causes.len()).map(|place| (place, fit.evidence(place))).filter(|own| own.1 <= limit).collect();
            if doubtful.is_empty() {
                return Ok(fit);
            }
            // Two may share one change, so only the weaker half goes at a time.
            doubtful.sort_by(|a, b| a.1.total_cmp(&b.1));
            doubtful.truncate(doubtful.len().div_ceil(2));
            let stays = |(place, _): &(usize, Cause)| doubtful.iter().all(|own| own.0 != *place);
            causes = fit.causes.into_iter().enumerate().filter(stays).map(|own| own.1).collect();
        }
    }

    /// The channels' errors are the same in every reading, so readings beyond their number say no more of them.
    fn threshold(&self, causes: usize) -> f64 {
        let values = (self.residuals.len() - self.model.nuisances.len()).min(self.model.checked().count() - 1);
        self.lopsidedness * threshold(self.model, causes, values.saturating_sub(causes))
    }

    /// By how much a channel may differ from its baseline without having changed by itself.
    fn own_variance(&self, channel: usize) -> f64 {
        let of_baseline = self.model.baseline[channel].map_or(0.0, |own| 2.0 * own.variance());
        of_baseline + self.model.field(channel).norm_sqr() * (self.spread + LEAST_ERROR.powi(2))
    }

    /// A cause's weight over the receiver's gain, and the variance of that.
    pub fn change(&self, place: usize) -> (Complex64, f64) {
        let (own, covariance) = (self.model.nuisances.len() + place, &self.covariance);
        let ratio = self.weights[own] / self.weights[0];
        let of_gain = ratio.norm_sqr() * covariance[(0, 0)].re - 2.0 * (ratio.conj() * covariance[(own, 0)]).re;
        (ratio, self.variance * (covariance[(own, own)].re + of_gain).max(0.0))
    }

    /// |change|² over the variance that it would have if nothing had changed.
    fn evidence(&self, place: usize) -> f64 {
        let (cause, own) = (&self.causes[place], self.model.nuisances.len() + place);
        let of_channels: f64 = cause.channels().iter().map(|&channel| self.own_variance(channel)).sum();
        // A module's channels may share their baseline's error, so that does not average down.
        let power = match cause {
            Cause::Module(_, channels) => channels.iter().map(|&n| self.model.field(n).norm_sqr()).sum(),
            _ => 1.0,
        };
        let variance = self.variance * self.covariance[(own, own)].re + of_channels / power;
        self.change(place).0.norm_sqr() / variance / handicap(cause)
    }

    /// Of the change of a channel that is not among the causes.
    fn variance_of(&self, channel: usize) -> f64 {
        self.variance / (self.residuals.len() - self.weights.len()) as f64 + self.own_variance(channel)
    }

    /// For any channel, the change in its field that would be named about nine times in ten.
    pub fn visible(&self) -> impl Fn(usize) -> f64 {
        // The normal law's 95 % point, for the one part of a complex error that lies along the change.
        const MARGIN: f64 = 1.645 * std::f64::consts::FRAC_1_SQRT_2;
        let sigmas = self.threshold(self.causes.len() + 1).sqrt() + MARGIN;
        move |channel| sigmas * self.variance_of(channel).sqrt()
    }

    /// The same causes, with each channel in only one: a module loses those that changed otherwise, or not at all.
    pub fn disjoint_causes(&self) -> Vec<Cause> {
        let (left, count) = (self.model.signs.adjoint(&self.residuals), self.residuals.len() as f64);
        let narrowed = |(place, cause): (usize, &Cause)| {
            let Cause::Module(number, channels) = cause else { return Some(cause.clone()) };
            let follows = |&channel: &usize| {
                let (shared, own) = (self.change(place).0 * self.model.field(channel), left[channel] / count);
                let log_odds = (own.norm_sqr() - (shared + own).norm_sqr()) / self.variance_of(channel);
                log_odds < EXCEPTION_LOG_ODDS && !self.causes.contains(&Cause::Channel(channel))
            };
            match channels.iter().copied().filter(follows).collect::<Vec<usize>>()[..] {
                [] => None,
                [only] => Some(Cause::Channel(only)),
                ref several => Some(Cause::Module(*number, several.to_vec())),
            }
        };
        self.causes.iter().enumerate().filter_map(narrowed).collect()
    }
}
