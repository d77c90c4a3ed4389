//! The terms that every bench has.

use std::ops::Range;
use std::sync::Arc;

use super::long_scan::{self, Steps};
use super::parts::{Many, Shared};
use super::record::{Record, Sample};
use super::switching::Switching;
use super::system::Part;
use super::term::{Clues, Form, Place, Scene, Term};
use crate::fit::EffectKind;
use crate::math::overdetermined::LinearMap;
use crate::math::stats::{median, thinned};
use crate::math::{Complex64, add_scaled, energy};

/// A prior so wide that it only keeps an unknown that no reading shows at zero.
const FREE: [f64; 2] = [1e3; 2];
/// The gains' common factor trades against the receiver's and against terms in proportion to the gains. Each step of it is
/// held back by this share of what the readings tell of it.
const COMMON_DAMPING: f64 = 0.05;
/// Sweeps of powers show the receiver's law only as that trade, so holding it back would hide the law.
const POWER_SWEEP_DAMPING: f64 = 1e-4;
/// The steps of a long scan are summed again when their error is this share of the variance of a reading.
const STALE_STEPS: f64 = 0.03;
/// The first guess of a shifter's relative error at one code.
const CODE_ERROR: f64 = 0.02;
pub const MOST_CODE_ERROR: f64 = 0.04;

/// From a factor for each channel to the samples.
pub struct Channels<'a> {
    pub switching: &'a Switching<'a>,
    pub by_setting: Vec<Complex64>,
}

impl<'a> Channels<'a> {
    pub fn part(self, term: &Term, clues: &Clues) -> Many<'a> {
        let energies = self.switching.energies(clues.information, &self.by_setting);
        Many { map: Box::new(self), energies, variances: term.even_variances(), damped: Vec::new() }
    }
}

impl LinearMap for Channels<'_> {
    fn apply(&self, factors: &[Complex64]) -> Vec<Complex64> {
        self.switching.apply(factors, &self.by_setting)
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        self.switching.adjoint(samples, &self.by_setting)
    }
}

/// With the steps of any long scans, once the fit is near enough for them to matter.
struct Gains(Option<Steps>);

/// `None` if the record has no long scan, or its steps are lost in this `misfit`.
pub fn with_steps(gains: &Term, record: &Record, misfit: f64) -> Option<Term> {
    let matter = long_scan::power_of_steps(&record.switching, &record.nominal()) > STALE_STEPS * misfit * misfit;
    let steps = matter.then(|| Steps::new(&record.switching, &gains.weights))??;
    Some(Term { form: Arc::new(Gains(Some(steps))), ..gains.clone() })
}

pub fn steps(gains: &Term) -> Option<&Steps> {
    gains.form_as::<Gains>()?.0.as_ref()
}

impl Form for Gains {
    fn name(&self) -> String {
        "gains".into()
    }

    fn kind(&self) -> Option<EffectKind> {
        None
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, gains: &[Complex64], scene: Scene, fields: &mut [Complex64]) {
        add_scaled(fields, 1.0, &Scene { gains, ..scene }.sums(scene.responses));
    }

    fn part<'a>(&self, term: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        let Scene { record, responses, .. } = clues.scene;
        let mut part = Channels { switching: &record.switching, by_setting: responses.to_vec() }.part(term, clues);
        let told: f64 = part.energies.iter().zip(&term.weights).map(|(energy, gain)| energy * gain.norm_sqr()).sum();
        let damping = if record.is_power() && record.has_sweeps() { POWER_SWEEP_DAMPING } else { COMMON_DAMPING };
        let scale = (damping * told).sqrt() / energy(&term.weights).max(1e-100);
        part.damped = term.weights.iter().map(|gain| gain * scale).collect();
        Some(Box::new(part))
    }

    fn retuned(&self, term: &Term, clues: &Clues) -> Option<Term> {
        let Scene { record: Record { switching, .. }, gains, responses, .. } = clues.scene;
        let unsummed = self.0.as_ref().map_or_else(|| energy(gains), |steps| steps.moved_power(gains));
        let error_power =
            Some(unsummed * long_scan::power_of_steps(switching, responses)).filter(|&power| power > 0.0)?;
        let is_stale = error_power / 2.0 * median(thinned(clues.information).copied())? > STALE_STEPS;
        is_stale.then(|| Term { form: Arc::new(Self(Steps::new(switching, gains))), ..term.clone() })
    }
}

/// A value that some samples have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Constant {
    /// The stray path and what a run holds still.
    Run,
    /// A shifter's errors do not average to zero over a sweep, nor are they zero at its resting code.
    Unit,
    /// The receiver's gain between two resumptions.
    Stretch,
}

impl Constant {
    /// The samples that each weight belongs to.
    fn spans(self, record: &Record) -> Vec<(usize, Range<usize>)> {
        if self == Self::Run {
            return record.switching.runs.iter().map(|run| run.samples.clone()).enumerate().collect();
        }
        let weight = |sample: &Sample| if self == Self::Unit { sample.unit } else { Some(sample.stretch) };
        let (mut spans, mut start) = (Vec::new(), 0);
        for alike in record.samples.chunk_by(|a, b| weight(a) == weight(b)) {
            spans.extend(weight(&alike[0]).map(|weight| (weight, start..start + alike.len())));
            start += alike.len();
        }
        spans
    }
}

impl Form for Constant {
    fn name(&self) -> String {
        format!("{self:?}")
    }

    fn kind(&self) -> Option<EffectKind> {
        None
    }

    fn place(&self) -> Place {
        if *self == Self::Stretch { Place::Gain } else { Place::Field }
    }

    fn act(&self, weights: &[Complex64], scene: Scene, values: &mut [Complex64]) {
        for (weight, span) in self.spans(scene.record) {
            values[span].iter_mut().for_each(|value| *value += weights[weight]);
        }
    }

    fn part<'a>(&self, term: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        let (spans, factors) = (self.spans(clues.scene.record), (*self == Self::Stretch).then_some(clues.fields));
        let shared = Shared { weights: term.weights.len(), spans, samples: clues.fields.len(), factors };
        Some(Box::new(shared.part(clues.information, term.even_variances())))
    }

    fn learns_its_size(&self) -> bool {
        *self == Self::Unit
    }
}

/// The places of these terms in every model.
pub const GAINS: usize = 0;
pub const OFFSETS: usize = 1;
pub const UNIT_ERRORS: usize = 2;
/// So many terms make the plain model, which is what the methods fit.
pub const PLAIN: usize = 3;

pub fn plain_terms(record: &Record, gains: Vec<Complex64>, offsets: Vec<Complex64>) -> Vec<Term> {
    let unit_errors = unit_errors(record, &gains);
    let with = |term: Term, weights: Vec<Complex64>| Term { weights, ..term.always() };
    vec![
        with(Term::new(Gains(None), gains.len(), FREE), gains),
        with(Term::new(Constant::Run, offsets.len(), FREE), offsets),
        unit_errors,
    ]
}

/// Larger constant errors are some other term's to explain.
pub fn limit_unit_errors(record: &Record, terms: &mut [Term]) {
    let usual = unit_errors(record, &terms[GAINS].weights);
    for (own, usual) in terms[UNIT_ERRORS].variances.iter_mut().zip(usual.variances) {
        *own = [own[0].min(usual[0] * (MOST_CODE_ERROR / CODE_ERROR).powi(2)); 2];
    }
}

pub fn unit_errors(record: &Record, gains: &[Complex64]) -> Term {
    let typical = Scene { record, gains, responses: &[], steps: None }.typical();
    let variance = |channels: &Vec<usize>| {
        let power: f64 = channels.iter().map(|&channel| gains[channel].norm_sqr()).sum();
        [CODE_ERROR.powi(2) * (power + 0.1 * typical * typical); 2]
    };
    let variances = record.units.iter().map(variance).collect();
    Term { variances, ..Term::new(Constant::Unit, record.units.len(), FREE).always() }
}

/// `logs` holds the logarithm of the receiver's gain in each stretch.
pub fn stretches(logs: Vec<Complex64>) -> Term {
    let term = Term::new(Constant::Stretch, logs.len(), [10.0; 2]).always();
    Term { weights: logs, ..term }
}
