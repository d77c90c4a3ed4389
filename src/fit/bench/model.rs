//! The signal's way from the codes to the reading, through every term.

use super::base::{self, GAINS};
use super::parts::{Column, Few};
use super::record::Record;
use super::system::{Linear, Part, Step};
use super::term::{Clues, Place, Scene, Term, acted};
use crate::fit::EffectKind;
use crate::math::{Complex64, ONE, ZERO, add_scaled};

/// Powers are compared by their roots, in which noise is about even. Under this share of a typical power the scale
/// turns linear, so that a reading may be zero or negative.
pub const KNEE: f64 = 1e-3;
/// The step of the differences that stand for derivatives.
const NUDGE: f64 = 1e-6;

#[derive(Clone)]
pub struct Model {
    /// The plain ones come first.
    pub terms: Vec<Term>,
}

#[derive(Clone)]
pub struct Prediction {
    /// Of each setting in the palette.
    pub responses: Vec<Complex64>,
    /// At the probe.
    pub fields: Vec<Complex64>,
    /// The receiver's gain at each sample.
    pub receiver: Vec<Complex64>,
    /// As they should be read.
    pub values: Vec<Complex64>,
}

/// A reading's value on the scale on which it is compared.
#[inline]
pub fn compared(record: &Record, value: Complex64) -> Complex64 {
    if record.is_power() { ((value.re.abs() + KNEE).sqrt() - KNEE.sqrt()).copysign(value.re).into() } else { value }
}

impl Model {
    pub fn gains(&self) -> &[Complex64] {
        &self.terms[GAINS].weights
    }

    pub fn scene<'a>(&'a self, record: &'a Record<'a>, responses: &'a [Complex64]) -> Scene<'a> {
        Scene { record, gains: self.gains(), responses, steps: base::steps(&self.terms[GAINS]) }
    }

    pub fn without(&self, is_left_out: impl Fn(usize, &Term) -> bool) -> Self {
        let kept = self.terms.iter().enumerate().filter(|(number, term)| !is_left_out(*number, term));
        Self { terms: kept.map(|(_, term)| term.clone()).collect() }
    }

    pub fn with_more(&self, terms: &[Term]) -> Self {
        Self { terms: [&self.terms, terms].concat() }
    }

    pub fn names(&self) -> Vec<String> {
        self.terms.iter().map(|term| term.form.name()).collect()
    }

    pub fn has(&self, term: &Term) -> bool {
        let name = term.form.name();
        self.terms.iter().any(|own| own.form.name() == name)
    }

    pub fn of_kind(&self, kind: EffectKind) -> Vec<&Term> {
        self.terms.iter().filter(|term| term.form.kind() == Some(kind)).collect()
    }

    pub fn at_place(&self, place: Place) -> Vec<&Term> {
        self.terms.iter().filter(|term| term.form.place() == place).collect()
    }

    pub fn moved(&self, step: &Step, length: f64) -> Self {
        let mut moved = self.clone();
        moved.terms.iter_mut().zip(step).for_each(|(term, step)| add_scaled(&mut term.weights, length, step));
        moved
    }

    fn at(&self, place: Place, scene: Scene, values: Vec<Complex64>) -> Vec<Complex64> {
        acted(&self.at_place(place), scene, values)
    }

    pub fn responses(&self, record: &Record) -> Vec<Complex64> {
        let nominal = record.nominal();
        let logs = self.at(Place::Codes, self.scene(record, &nominal), vec![ZERO; nominal.len()]);
        nominal.iter().zip(logs).map(|(nominal, log)| nominal * log.exp()).collect()
    }

    pub fn predict(&self, record: &Record) -> Prediction {
        let responses = self.responses(record);
        let scene = self.scene(record, &responses);
        let fields = self.at(Place::Field, scene, vec![ZERO; record.len()]);
        let gain = |log: Complex64| if record.is_power() { log.re.exp().into() } else { log.exp() };
        let receiver: Vec<Complex64> =
            self.at(Place::Gain, scene, vec![ZERO; record.len()]).into_iter().map(gain).collect();
        let values = self.received(scene, &fields, &receiver, ZERO, None);
        Prediction { responses, fields, receiver, values }
    }

    /// What the receiver makes of the fields with `nudge` added. `guest` acts after the other terms of its place.
    pub fn received(
        &self,
        scene: Scene,
        fields: &[Complex64],
        receiver: &[Complex64],
        nudge: Complex64,
        guest: Option<&Term>,
    ) -> Vec<Complex64> {
        let mut values: Vec<Complex64> =
            fields.iter().zip(receiver).map(|(field, gain)| (field + nudge) * gain).collect();
        for place in [Place::Front, Place::Detector, Place::Display, Place::Filter] {
            if place == Place::Detector && scene.record.is_power() {
                values.iter_mut().for_each(|value| *value = value.norm_sqr().into());
            }
            let is_replaced = |term: &Term| guest.is_some_and(|guest| guest.form.name() == term.form.name());
            let own = self.terms.iter().map(|term| if is_replaced(term) { guest.unwrap_or(term) } else { term });
            let added = guest.filter(|_| !self.terms.iter().any(is_replaced));
            own.chain(added).filter(|term| term.form.place() == place).for_each(|term| term.act(scene, &mut values));
        }
        values
    }

    /// The derivative of the compared values, given what a nudge made of them.
    fn slopes(record: &Record, prediction: &Prediction, nudged: Vec<Complex64>) -> Vec<Complex64> {
        let slope = |(nudged, &value): (Complex64, &Complex64)| match record.is_power() {
            true => (nudged - value) / (2.0 * NUDGE * (value.re.abs() + KNEE).sqrt()),
            false => (nudged - value) / NUDGE,
        };
        nudged.into_iter().zip(&prediction.values).map(slope).collect()
    }

    /// With every reading at a weight of 1.
    pub fn linearise(&self, record: &Record, prediction: &Prediction) -> Linear {
        let scene = self.scene(record, &prediction.responses);
        let [real, imaginary] = [ONE, Complex64::I].map(|way| {
            let nudged = self.received(scene, &prediction.fields, &prediction.receiver, way * NUDGE, None);
            Self::slopes(record, prediction, nudged)
        });
        Linear {
            slopes: real.into_iter().zip(imaginary).map(<[_; 2]>::from).collect(),
            residuals: prediction.residuals(record),
            scales: vec![1.0; record.len()],
        }
    }

    /// What one unit of a weight adds to the fields, for a term that acts before the receiver's front.
    fn field_change(term: &Term, weight: usize, clues: &Clues) -> Vec<Complex64> {
        let (scene, mut alone) = (clues.scene, vec![ZERO; term.weights.len()]);
        alone[weight] = ONE;
        let mut values = match term.form.place() {
            Place::Codes => vec![ZERO; scene.responses.len()],
            Place::Field => clues.fields.to_vec(),
            _ => vec![ZERO; clues.fields.len()],
        };
        term.form.act(&alone, scene, &mut values);
        match term.form.place() {
            Place::Codes => {
                values.iter_mut().zip(scene.responses).for_each(|(log, response)| *log *= response);
                return scene.sums(&values);
            }
            Place::Field => add_scaled(&mut values, -1.0, clues.fields),
            _ => values.iter_mut().zip(clues.fields).for_each(|(log, field)| *log *= field),
        }
        values
    }

    /// The unknowns of one of its terms, or of one that it might take up.
    pub fn part<'a>(&self, term: &Term, prediction: &Prediction, clues: &Clues<'a>) -> Box<dyn Part + 'a> {
        if let Some(part) = term.form.part(term, clues) {
            return part;
        }
        let (linear, mut columns) = (clues.linear, Vec::new());
        for (weight, variances) in term.variances.iter().enumerate() {
            let change = (term.form.place() < Place::Front).then(|| Self::field_change(term, weight, clues));
            for (way, &variance) in
                [ONE, Complex64::I].into_iter().zip(variances).filter(|(_, variance)| **variance > 0.0)
            {
                let readings = match &change {
                    Some(change) => {
                        change.iter().enumerate().map(|(i, change)| linear.answer(i, change * way)).collect()
                    }
                    None => {
                        let mut guest = term.clone();
                        guest.weights[weight] += way * NUDGE;
                        let nudged = self.received(clues.scene, clues.fields, &prediction.receiver, ZERO, Some(&guest));
                        let slopes = Self::slopes(clues.scene.record, prediction, nudged);
                        slopes.into_iter().zip(&linear.scales).map(|(slope, scale)| slope * scale).collect()
                    }
                };
                columns.push(Column::new(weight, way, variance, readings));
            }
        }
        Box::new(Few::new(term.weights.len(), columns))
    }
}

impl Prediction {
    /// Reading less model, on the scale on which they are compared.
    pub fn residuals(&self, record: &Record) -> Vec<Complex64> {
        let pairs = record.samples.iter().zip(&self.values);
        pairs.map(|(sample, &value)| compared(record, sample.value) - compared(record, value)).collect()
    }
}
