//! A fit with its unknowns laid out: its next step, and the evidence for a term more or a term less.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::base::{GAINS, MOST_CODE_ERROR};
use super::fit::{Fit, once};
use super::model::{Model, Prediction};
use super::parts::MARGIN;
use super::system::{Part, Step, System};
use super::term::{LEAST_CAUTION, Term};
use crate::math::{Complex64, dot, energy};

/// Less is asked of a term to stay than to come, or one on the edge would come and go.
const STAYING_SHARE: f64 = 0.7;
/// Where all channels switch together, the other unknowns hide less than three quarters of any term.
pub const MOST_HIDDEN: f64 = 4.0;
/// There a term that takes away this χ² for each channel moves the gains by about a tenth of their sigmas.
const SLIGHT_PER_CHANNEL: f64 = 0.01;

pub struct Opened<'a> {
    pub fit: &'a Fit<'a>,
    pub parts: Vec<Box<dyn Part + 'a>>,
    /// At most this share of the noise comes from the shifters' own errors.
    own_share: OnceLock<f64>,
}

#[derive(Clone)]
pub struct Solved {
    pub step: Step,
    /// The χ² that it takes away.
    gained: f64,
}

/// On a term more, or on some terms less.
#[derive(Clone, Copy)]
pub struct Verdict {
    /// The χ² that the terms take away.
    pub worth: f64,
    /// To be believed they must take away the product of these.
    pub price: f64,
    pub caution: f64,
    /// The terms may be worth far more.
    pub is_rough: bool,
}

impl Verdict {
    pub const NO_EVIDENCE: Self = Self { worth: 0.0, price: MARGIN, caution: LEAST_CAUTION, is_rough: true };

    /// Positive if the readings call for the terms.
    pub fn evidence(&self) -> f64 {
        self.worth - self.caution * self.price
    }
}

/// On a term more, with the others held still.
pub struct Alone<'a> {
    pub verdict: Verdict,
    pub is_plausible: bool,
    /// The term's unknowns, if it may be worth having once the others are free to follow.
    part: Option<Box<dyn Part + 'a>>,
}

/// What leaving some terms out would do.
pub struct Loss {
    pub verdict: Verdict,
    pub gain_changes: Vec<Complex64>,
}

impl<'a> Opened<'a> {
    pub fn new(fit: &'a Fit<'a>) -> Self {
        let clues = fit.clues();
        let parts = fit.model.terms.par_iter().map(|term| fit.model.part(term, &fit.prediction, &clues)).collect();
        Self { fit, parts, own_share: OnceLock::new() }
    }

    pub fn system(&self, is_kept: impl Fn(usize) -> bool) -> System<'_> {
        let parts = self.parts.iter().enumerate().filter(|(number, _)| is_kept(*number));
        System { linear: &self.fit.linear, parts: parts.map(|(_, part)| part.as_ref()).collect() }
    }

    fn caution(&self, term: &Term) -> f64 {
        // Where all channels switch together, one stuck shifter is an own error that raises the noise of every reading.
        let own_share = self.own_share.get_or_init(|| match self.fit.record.has_sweeps() {
            true => (MOST_CODE_ERROR.powi(2) / self.fit.relative_variance(|_| true)).min(1.0),
            false => 1.0,
        });
        let caution = term.form.caution(self.fit.scene());
        caution.min(LEAST_CAUTION + own_share * (caution - LEAST_CAUTION).max(0.0))
    }

    /// The gains' prior only damps each step, and does not draw them to zero.
    fn held(model: &Model) -> impl Iterator<Item = &[Complex64]> {
        model.terms.iter().enumerate().map(|(number, term)| if number == GAINS { &[][..] } else { &term.weights })
    }

    /// Of these terms with other weights.
    pub fn cost(&self, model: &Model, prediction: &Prediction) -> f64 {
        let priors = Self::held(model).zip(&self.parts).map(|(weights, part)| dot(weights, &part.restoring(weights)));
        self.fit.noise.cost(self.fit.record, &prediction.residuals(self.fit.record)) + priors.sum::<f64>()
    }

    /// The step of the terms that are kept and of a guest that starts at zero, for these residuals.
    fn solve(&self, is_kept: impl Fn(usize) -> bool, guest: Option<&dyn Part>, residuals: Vec<Complex64>) -> Solved {
        let held = Self::held(&self.fit.model).enumerate().filter(|(number, _)| is_kept(*number));
        let weights: Vec<&[Complex64]> = held.map(|(_, weights)| weights).collect();
        let mut system = self.system(is_kept);
        system.parts.extend(guest);
        let (step, gained) = system.solve(system.descent(residuals, &weights), self.fit.enough());
        Solved { step, gained }
    }

    /// With no new term.
    pub fn next_step(&self) -> &Solved {
        once(&self.fit.next_step, || self.solve(|_| true, None, self.fit.linear.residuals.clone()))
    }

    /// The pull that [`Self::next_step`] follows.
    pub fn descent(&self) -> Step {
        let weights: Vec<&[Complex64]> = Self::held(&self.fit.model).collect();
        self.system(|_| true).descent(self.fit.linear.residuals.clone(), &weights)
    }

    /// Of each part of each gain, if it were the only unknown.
    pub fn gain_variances(&self) -> Vec<f64> {
        self.parts[GAINS]
            .alone(&vec![1.0.into(); self.fit.model.gains().len()])
            .into_iter()
            .map(|variance| variance.re)
            .collect()
    }

    /// The χ² that any term must take away beyond its own price.
    fn margin(&self) -> f64 {
        let record = self.fit.record;
        if record.has_sweeps() { MARGIN } else { MARGIN.max(SLIGHT_PER_CHANNEL * record.known.channels() as f64) }
    }

    fn verdict(&self, term: &Term, part: &dyn Part, worth: f64) -> Verdict {
        Verdict { worth, price: part.price() + self.margin(), caution: self.caution(term), is_rough: false }
    }

    /// What a new term would change with the others held still, which is the least that it is worth.
    pub fn with_term_alone(&self, term: &Term) -> Alone<'a> {
        let fit = self.fit;
        let part = fit.model.part(term, &fit.prediction, &fit.clues());
        let pull = System { linear: &fit.linear, parts: vec![part.as_ref()] }.pull(fit.linear.residuals.clone());
        let step = part.alone(&pull[0]);
        let is_plausible = term.form.is_plausible(&step, fit.scene());
        let verdict = self.verdict(term, part.as_ref(), dot(&pull[0], &step));
        let has_chance = fit.record.has_sweeps() || MOST_HIDDEN * verdict.worth >= verdict.caution * verdict.price;
        Alone { verdict, is_plausible, part: has_chance.then_some(part) }
    }

    /// The same with the others free to follow, wherever that could matter. `None` if the readings draw the term to
    /// weights that no hardware has.
    pub fn with_term(&self, term: &Term, alone: Alone) -> Option<Verdict> {
        let fit = self.fit;
        let Some(part) = alone.part else { return Some(alone.verdict) };
        let solved = self.solve(|_| true, Some(part.as_ref()), fit.linear.residuals.clone());
        let is_plausible = term.form.is_plausible(solved.step.last()?, fit.scene());
        is_plausible.then(|| self.verdict(term, part.as_ref(), solved.gained - self.next_step().gained))
    }

    /// What leaving some terms out would change.
    pub fn without_terms(&self, left_out: &[usize]) -> Loss {
        let fit = self.fit;
        let lesser = fit.model.without(|number, _| left_out.contains(&number)).predict(fit.record);
        let scaled = lesser.residuals(fit.record).into_iter().zip(&fit.linear.scales);
        let residuals: Vec<Complex64> = scaled.map(|(residual, scale)| residual * scale).collect();
        let mut raised = energy(&residuals) - energy(&fit.linear.residuals);
        let solved = self.solve(|number| !left_out.contains(&number), None, residuals);
        let (mut price, mut caution) = (self.margin(), 1f64);
        for (term, part) in left_out.iter().map(|&number| (&fit.model.terms[number], &self.parts[number])) {
            price += part.price();
            caution = caution.max(self.caution(term));
            raised -= dot(&term.weights, &part.restoring(&term.weights));
        }
        let next = self.next_step();
        let (worth, price) = (raised - solved.gained + next.gained, STAYING_SHARE * price);
        let gain_changes = solved.step[GAINS].iter().zip(&next.step[GAINS]).map(|(own, next)| own - next).collect();
        Loss { verdict: Verdict { worth, price, caution, is_rough: false }, gain_changes }
    }
}
