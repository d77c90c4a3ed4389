//! What all shifters or all attenuators do at each code, beyond what the array file says.

use super::term::{Form, Place, Scene, Term};
use crate::fit::EffectKind;
use crate::math::Complex64;

/// The logarithm of the response departs by a sum of shapes, each with a value for every code.
pub struct Departure {
    kind: EffectKind,
    name: String,
    shapes: Vec<Vec<f64>>,
    /// Of the variance of each shifter's own errors, what can pass for one real weight.
    share: f64,
}

impl Departure {
    pub fn term(kind: EffectKind, name: &str, shapes: Vec<Vec<f64>>, sigma: f64, share: f64) -> Term {
        let count = shapes.len();
        Term::new(Self { kind, name: name.into(), shapes, share }, count, [sigma; 2])
    }

    fn at_code(&self, weights: &[Complex64], code: usize) -> Complex64 {
        self.shapes.iter().zip(weights).map(|(shape, weight)| weight * shape[code]).sum()
    }

    /// At each code, from terms of one kind.
    pub fn logs(terms: &[&Term], codes: usize) -> Vec<Complex64> {
        (0..codes)
            .map(|code| {
                terms.iter().filter_map(|term| Some(term.form_as::<Self>()?.at_code(&term.weights, code))).sum()
            })
            .collect()
    }
}

impl Form for Departure {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(self.kind)
    }

    fn place(&self) -> Place {
        Place::Codes
    }

    fn act(&self, weights: &[Complex64], scene: Scene, logs: &mut [Complex64]) {
        for (log, setting) in logs.iter_mut().zip(&scene.record.switching.palette) {
            let code = if self.kind == EffectKind::Attenuator { setting.attenuator_code } else { setting.phase_code };
            *log += self.at_code(weights, code.into());
        }
    }

    /// Attenuators are read so seldom that a law missed would cost more than one taken up in vain.
    fn caution(&self, scene: Scene) -> f64 {
        if self.kind == EffectKind::Attenuator { 0.7 } else { scene.caution(self.share) }
    }

    fn learns_its_size(&self) -> bool {
        self.shapes.len() > 1
    }
}
