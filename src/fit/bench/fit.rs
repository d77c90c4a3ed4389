//! A model fitted to a record by Gauss-Newton steps.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::base::{UNIT_ERRORS, limit_unit_errors};
use super::model::{Model, Prediction};
use super::noise::{Noise, moving_powers};
use super::opened::{Opened, Solved};
use super::record::Record;
use super::start::{MOST_MISFIT, misfit};
use super::system::{Enough, Linear};
use super::term::{Clues, Scene, Term};
use crate::math::dot;
use crate::math::stats::{mean, median};

const TIGHT_STEPS: usize = 6;
/// A term learns its size only if the readings settle this much of it.
const LEAST_FREEDOM_TO_LEARN: f64 = 0.3;
/// Of the logarithm of the variance, from one step to the next.
const STEADY_NOISE_CHANGE: f64 = 0.05;
/// A fit that is far off stops once it gains less than this χ² for each reading in a step.
const CREEPING_SHARE: f64 = 0.05;

#[derive(Clone)]
pub struct Fit<'a> {
    pub record: &'a Record<'a>,
    pub model: Model,
    pub prediction: Prediction,
    pub noise: Noise,
    pub linear: Linear,
    /// From [`Linear::information`].
    pub information: Vec<f64>,
    unit_variances: Vec<f64>,
    /// By term, the real unknowns that the readings settle.
    pub freedoms: Vec<f64>,
    /// Each is worked out when it is first asked for.
    pub next_step: OnceLock<Solved>,
    score: OnceLock<f64>,
}

/// Two cores may both do the work, which is better than one waiting inside the pool.
pub fn once<T>(kept: &OnceLock<T>, work: impl FnOnce() -> T) -> &T {
    kept.get().unwrap_or_else(|| {
        let found = work();
        kept.get_or_init(|| found)
    })
}

impl<'a> Fit<'a> {
    pub fn new(record: &'a Record<'a>, model: Model) -> Self {
        let prediction = model.predict(record);
        Self::at(record, model, prediction, vec![2.0 * record.known.channels() as f64])
    }

    /// Learns the noise anew.
    fn at(record: &'a Record<'a>, model: Model, prediction: Prediction, freedoms: Vec<f64>) -> Self {
        let spare = record.components() * record.len() as f64 - freedoms.iter().sum::<f64>();
        let linear = model.linearise(record, &prediction);
        let noise = Noise::learn(record, model.gains(), &prediction, &linear, spare);
        Self::weighted(record, model, prediction, linear, noise, freedoms)
    }

    fn weighted(
        record: &'a Record<'a>,
        model: Model,
        prediction: Prediction,
        mut linear: Linear,
        noise: Noise,
        freedoms: Vec<f64>,
    ) -> Self {
        noise.weigh(record, &mut linear);
        let (information, unit_variances) = (linear.information(), model.terms[UNIT_ERRORS].even_variances());
        let (next_step, score) = Default::default();
        Self { record, model, prediction, noise, linear, information, unit_variances, freedoms, next_step, score }
    }

    fn with_noise(record: &'a Record<'a>, model: Model, noise: Noise, freedoms: Vec<f64>) -> Self {
        let prediction = model.predict(record);
        let linear = model.linearise(record, &prediction);
        Self::weighted(record, model, prediction, linear, noise, freedoms)
    }

    /// For a model that is not near the readings yet.
    pub fn evenly_weighted(record: &'a Record<'a>, model: Model) -> Self {
        Self::with_noise(record, model, Noise::assumed(record), Vec::new())
    }

    /// The model after one step.
    pub fn into_step(self) -> Model {
        self.model.moved(&self.open().next_step().step, 1.0)
    }

    /// With other terms, and the noise as it is until the next step.
    pub fn with(&self, model: Model) -> Self {
        Self::with_noise(self.record, model, self.noise.clone(), self.freedoms.clone())
    }

    pub fn with_more(&self, terms: &[Term]) -> Self {
        self.with(self.model.with_more(terms))
    }

    pub fn scene(&self) -> Scene<'_> {
        self.model.scene(self.record, &self.prediction.responses)
    }

    pub fn clues(&self) -> Clues<'_> {
        Clues {
            scene: self.scene(),
            fields: &self.prediction.fields,
            linear: &self.linear,
            information: &self.information,
            unit_errors: (&self.model.terms[UNIT_ERRORS].weights, &self.unit_variances),
        }
    }

    pub fn open(&self) -> Opened<'_> {
        Opened::new(self)
    }

    /// The usual variance of one part of these samples' fields, over the power of the channels that move in them.
    pub fn relative_variance(&self, is_counted: impl Fn(usize) -> bool) -> f64 {
        let moving = moving_powers(self.record, self.model.gains());
        let is_shown = |&sample: &usize| is_counted(sample) && moving[sample] > 0.0 && self.information[sample] > 0.0;
        let shown = || (0..self.record.len()).filter(is_shown);
        // A power reading tells of one part of the field, and the information counts two.
        let variance = median(shown().map(|sample| self.record.components() / 2.0 / self.information[sample]));
        variance.unwrap_or(0.0) / mean(shown().map(|sample| moving[sample])).unwrap_or(1.0)
    }

    /// Real numbers read, less those that the fit has used up.
    pub fn spare(&self) -> f64 {
        self.record.components() * self.record.len() as f64 - self.freedoms.iter().sum::<f64>()
    }

    /// The samples that lie far from the model, in rising order.
    pub fn outliers(&self) -> Vec<usize> {
        let residuals = self.prediction.residuals(self.record).into_iter().enumerate();
        residuals
            .filter(|&(sample, residual)| self.noise.square(sample, residual) > self.noise.outlying)
            .map(|found| found.0)
            .collect()
    }

    /// Whether it explains little of ample readings. It then needs other terms or has no answer, and is not worth polishing.
    fn is_far_off(&self) -> bool {
        self.record.is_ample() && misfit(self.record, &self.prediction.values) > MOST_MISFIT
    }

    /// A χ² that is too little to go on for: the gains move by a few hundredths of their sigmas.
    pub fn enough(&self) -> Enough {
        Enough { square: 0.05 + 1e-3 * self.record.known.channels() as f64, share: 1e-3 }
    }

    /// About −2 ln of the evidence for the whole model, by which fits with different noise can be compared.
    pub fn score(&self) -> f64 {
        *once(&self.score, || {
            let opened = self.open();
            let of_noise = self.record.components() * self.noise.variances.iter().map(|own| own.ln()).sum::<f64>();
            let prices: f64 = opened.parts[UNIT_ERRORS..].iter().map(|part| part.price()).sum();
            opened.cost(&self.model, &self.prediction) + of_noise + prices
        })
    }

    fn retuned(&self) -> Option<Self> {
        let clues = self.clues();
        let terms: Vec<Option<Term>> =
            self.model.terms.par_iter().map(|term| term.form.retuned(term, &clues)).collect();
        terms.iter().any(Option::is_some).then(|| {
            let terms = terms.into_iter().zip(&self.model.terms).map(|(new, old)| new.unwrap_or_else(|| old.clone()));
            self.with(Model { terms: terms.collect() })
        })
    }

    /// One step down the cost, after which the noise and the priors' sizes are learnt anew. Also returns the χ² gained.
    fn stepped(&self) -> (Self, f64) {
        let opened = self.open();
        let step = &opened.next_step().step;
        let before = opened.cost(&self.model, &self.prediction);
        let trial = |length: f64| {
            let model = self.model.moved(step, length);
            let prediction = model.predict(self.record);
            let gained = before - opened.cost(&model, &prediction);
            (gained >= 0.0).then_some((model, prediction, gained))
        };
        let stay = || (self.model.clone(), self.prediction.clone(), 0.0);
        let (mut model, prediction, gained) = [1.0, 0.4, 0.1].into_iter().find_map(trial).unwrap_or_else(stay);
        let mut freedoms: Vec<f64> = opened.parts.iter().map(|part| part.freedom()).collect();
        if self.record.is_power() {
            // A power shows only the part of a constant error that lies along the field.
            freedoms[UNIT_ERRORS] /= 2.0;
        }
        for ((term, part), freedom) in model.terms.iter_mut().zip(&opened.parts).zip(&freedoms) {
            if term.form.learns_its_size() && *freedom > LEAST_FREEDOM_TO_LEARN {
                // MacKay's step towards the greatest marginal likelihood, as if one more weight had the prior's size.
                let factor = (dot(&term.weights, &part.restoring(&term.weights)) + 1.0) / (freedom + 1.0);
                term.variances.iter_mut().flatten().for_each(|variance| *variance *= factor.clamp(0.1, 30.0));
            }
        }
        limit_unit_errors(self.record, &mut model.terms);
        (Self::at(self.record, model, prediction, freedoms), gained)
    }

    /// With a quarter of the readings spoilt, the noise that is learnt covers them and the fit stays among them. Steps
    /// that trust only the quietest readings lead it to the sound ones.
    pub fn tightened(mut self) -> Self {
        for _ in 0..TIGHT_STEPS {
            let noise = self.noise.tight(self.record, &self.prediction.residuals(self.record));
            self = Self::with_noise(self.record, self.model, noise, self.freedoms).stepped().0;
        }
        self
    }

    /// Steps on until the gains and the noise stand still.
    pub fn refined(mut self, most_steps: usize) -> Self {
        // A χ² of one for each hundred readings changes the noise by half a percent.
        let enough = 2.0 + self.record.len() as f64 / 100.0;
        for _ in 0..most_steps {
            let (next, gained) = self.retuned().as_ref().unwrap_or(&self).stepped();
            let ratios = self.noise.variances.iter().zip(&next.noise.variances).map(|(old, new)| new / old);
            let noise_change = (ratios.sum::<f64>() / self.record.len() as f64).ln().abs();
            self = next;
            if gained < CREEPING_SHARE * self.record.len() as f64 && self.is_far_off() {
                break;
            }
            if gained < enough && noise_change < STEADY_NOISE_CHANGE {
                break;
            }
        }
        self
    }
}
