//! The gains, their sigmas and the elements' shape from a scan.
//!
//! At half-wave pitch a fifth of the gains' combinations send no wave out. So two views take turns (vector approximate
//! message passing; Rangan, Schniter and Fletcher): least squares says what the scan shows, and the population of the
//! channels says what the rest is likely to be. Each passes on only what it did not get from the other.

use super::population::Population;
use super::radiator::Radiator;
use super::reshape;
use super::ridge::{Normal, Ridge, difference, level_of_design};
use crate::array::{ArrayModel, Gain};
use crate::math::overdetermined::LinearMap;
use crate::math::stats::{mean, median};
use crate::math::{Complex64, ZERO, add_scaled, energy};

/// Rounds in which the radiator may change, and further ones with it fixed.
const MOST_RESHAPINGS: usize = 24;
const LAST_ROUNDS: [Aim; 6] = [Aim::Prior, Aim::Prior, Aim::Prior, Aim::Result, Aim::Result, Aim::Result];
/// A step that moves the gains by less than this share of their errors, or of their size, in variance, is the last.
const SETTLED_IN_ERRORS: f64 = 0.02;
const SETTLED: f64 = 1e-6;
/// Of one channel's readings, in power: the noise to start from, that where no reading is spare, and the least.
const FIRST_NOISE: f64 = 1e-3;
const ASSUMED_NOISE: f64 = 1e-4;
const LEAST_NOISE: f64 = 1e-6;
const LEAST_FREEDOM: f64 = 0.3;

/// What a round is for.
#[derive(Clone, Copy, PartialEq)]
enum Aim {
    Radiator,
    Prior,
    Result,
}

/// A scan, and the way to its readings from the gains.
pub trait Measured: Sync {
    /// By orientation of the probe.
    fn readings(&self) -> &[Complex64];
    /// Which of its two orientations were read.
    fn scanned(&self) -> [bool; 2];
    /// The cost of using the map once, counted in plane waves.
    fn work(&self) -> usize;
    fn map(&self, radiator: &Radiator) -> Box<dyn LinearMap + '_>;

    /// False if neighbouring readings share their noise.
    fn has_white_noise(&self) -> bool {
        true
    }
}

#[derive(Clone)]
pub struct Fit<'a> {
    measured: &'a dyn Measured,
    array: &'a ArrayModel,
    design: &'a [f64],
    pub radiator: Radiator<'a>,
    curvature: Option<reshape::Curvature>,
    pub gains: Vec<Complex64>,
    /// What the gains are expected to be apart from the scan, and the variance of that relative to the design.
    prior: Vec<Complex64>,
    prior_variance: f64,
    noise: f64,
    /// The power of one channel's readings.
    channel_power: f64,
    /// Of each gain: from the scan's noise and blindness, and from the doubt about the radiator.
    variances: Vec<f64>,
    shape_variances: Vec<f64>,
    pub unseen_share: f64,
    pub unexplained: f64,
    /// The part of that which is not the receiver's noise.
    pub misfit: f64,
}

impl<'a> Fit<'a> {
    pub fn new(measured: &'a dyn Measured, array: &'a ArrayModel, design: &'a [f64], radiator: Radiator<'a>) -> Self {
        let power = energy(measured.readings());
        let channel_power = power / design.len() as f64;
        Self {
            measured,
            array,
            design,
            radiator,
            curvature: None,
            gains: Vec::new(),
            prior: vec![ZERO; design.len()],
            prior_variance: power / level_of_design(&*measured.map(&radiator), design).powi(2),
            noise: channel_power * if has_spare(measured, design.len()) { FIRST_NOISE } else { ASSUMED_NOISE },
            channel_power,
            variances: Vec::new(),
            shape_variances: vec![0.0; design.len()],
            unseen_share: 0.0,
            unexplained: 1.0,
            misfit: 0.0,
        }
    }

    /// Errors of the model gather in as few combinations of the readings as there are channels, and the receiver's noise
    /// spreads over all.
    fn learn_noise(&mut self, residuals: &[Complex64]) {
        let (count, channels) = (residuals.len() as f64, self.design.len() as f64);
        self.unexplained = energy(residuals) / energy(self.measured.readings());
        if !has_spare(self.measured, self.design.len()) {
            return;
        }
        let floor = median(residuals.iter().map(Complex64::norm_sqr)).unwrap_or(0.0) / std::f64::consts::LN_2;
        let floor = if self.measured.has_white_noise() { floor } else { 0.0 };
        let gathered = (energy(residuals) - floor * count).max(0.0);
        self.misfit = gathered / energy(self.measured.readings());
        let gathered = gathered / channels.min(count - channels);
        self.noise = (floor * count / (count - channels) + gathered).max(LEAST_NOISE * self.channel_power);
    }

    /// From the gains to the next prior.
    fn pass_on(&mut self, unseen: &[f64]) {
        let (share, count) = (self.unseen_share, self.design.len() as f64);
        let from_scan = |n: usize| (self.gains[n] - share * self.prior[n]) / ((1.0 - share) * self.design[n]);
        let from_scan: Vec<Complex64> = (0..self.design.len()).map(from_scan).collect();
        let noise = share * self.prior_variance / (1.0 - share);
        let population = Population::learn(&from_scan, noise);
        let (means, variances): (Vec<Complex64>, Vec<f64>) =
            from_scan.iter().map(|&gain| population.given(gain)).unzip();
        // A channel that may be dead or alive is less sure than the others.
        let variance = |n: usize| self.design[n].powi(2) * (unseen[n] * self.prior_variance).max(variances[n]);
        self.variances = (0..self.design.len()).map(variance).collect();
        let kept = (variances.iter().sum::<f64>() / count / noise).clamp(1e-3, 1.0 - 1e-9);
        let power = energy(&from_scan) / count;
        // Where the population adds nothing, any prior that is wide enough will do.
        (self.prior, self.prior_variance) = match noise * kept / (1.0 - kept) {
            variance if variance >= power => (vec![ZERO; self.design.len()], power),
            variance => {
                let prior = |n: usize| (means[n] - kept * from_scan[n]) * (self.design[n] / (1.0 - kept));
                ((0..self.design.len()).map(prior).collect(), variance)
            }
        };
    }

    fn normal(&self) -> Normal<'a> {
        Normal::new(self.measured.map(&self.radiator), self.array, self.measured.work())
    }

    /// Returns whether the radiator has changed enough to be worth another step.
    fn round(&mut self, normal: &Normal, aim: Aim) -> bool {
        let (map, readings, design) = (&normal.map, self.measured.readings(), self.design);
        let ridge = Ridge::new(normal, design, self.noise / self.prior_variance);
        let ridge = if aim == Aim::Result { ridge } else { ridge.rough() };
        let (mut gains, unseen) =
            rayon::join(|| ridge.solve(&difference(readings, &map.apply(&self.prior))), || ridge.unseen());
        add_scaled(&mut gains, 1.0, &self.prior);
        let fitted = map.apply(&gains);
        (self.gains, self.unseen_share) = (gains, mean(unseen.iter().copied()).unwrap_or(0.0));
        self.learn_noise(&difference(readings, &fitted));
        let reshaped = (aim == Aim::Radiator)
            .then(|| {
                reshape::step(
                    self.measured,
                    &self.radiator,
                    &ridge,
                    [&self.gains, &fitted],
                    self.noise,
                    &mut self.curvature,
                )
            })
            .flatten();
        let Some(reshaped) = reshaped else {
            self.pass_on(&unseen);
            return false;
        };
        add_scaled(&mut self.gains, 1.0, &reshaped.moves);
        self.gains.iter_mut().chain(&mut self.prior).for_each(|gain| *gain *= reshaped.factor);
        self.prior_variance *= reshaped.factor.norm_sqr();
        (self.radiator, self.shape_variances) = (reshaped.radiator, reshaped.variances);
        self.pass_on(&unseen);
        let errors: f64 = self.variances.iter().chain(&self.shape_variances).sum();
        energy(&reshaped.moves) > (SETTLED_IN_ERRORS * errors).max(SETTLED * energy(&self.gains))
    }

    pub fn learn_radiator(mut self) -> Self {
        // The first step is taken against a noise that is only a guess.
        self.round(&self.normal(), Aim::Radiator);
        for _ in 1..MOST_RESHAPINGS {
            if !self.round(&self.normal(), Aim::Radiator) {
                break;
            }
        }
        self
    }

    pub fn settle(mut self) -> Self {
        let normal = self.normal();
        for aim in LAST_ROUNDS {
            self.round(&normal, aim);
        }
        self
    }

    /// The share of the amplitudes that is left to check the population against.
    pub fn freedom(&self) -> f64 {
        1.0 - 2.0 * self.unseen_share
    }

    /// `further` are variances from other doubts.
    pub fn with_sigmas(&self, further: &[f64]) -> Vec<Gain> {
        // Each unseen combination has two parts, and was free to make the amplitudes look more alike than they are.
        let inflation = self.freedom().max(LEAST_FREEDOM).recip();
        let sigma = |n: usize| ((inflation * self.variances[n] + self.shape_variances[n] + further[n]) / 2.0).sqrt();
        (0..self.gains.len()).map(|n| Gain::new(self.gains[n], sigma(n))).collect()
    }
}

/// Whether enough readings are left over to show the noise and the radiator.
pub fn has_spare(measured: &dyn Measured, channels: usize) -> bool {
    2 * measured.readings().len() >= 3 * channels + 16
}
