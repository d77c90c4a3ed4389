//! Drops the terms that the readings do not need.

use rayon::prelude::*;

use super::STEPS_PER_ROUND;
use crate::fit::bench::effects::wander;
use crate::fit::bench::fit::Fit;
use crate::fit::bench::opened::Verdict;
use crate::math::ZERO;
use crate::math::stats::least_by;

/// The χ² of a ramp of about 1.5 sigmas.
const IDLE_RAMP: f64 = 2.0;
/// For each reading, since the noise is learnt from a sample of them.
const SCORE_DOUBT: f64 = 0.02;

/// The term that later ones have made the most needless, if any but those that are `kept`.
fn needless(fit: &Fit, kept: &[String]) -> Option<(usize, Verdict)> {
    let is_open =
        |&number: &usize| fit.model.terms[number].is_optional && !kept.contains(&fit.model.terms[number].form.name());
    let optional: Vec<usize> = (0..fit.model.terms.len()).filter(is_open).collect();
    optional.first()?;
    let opened = fit.open();
    let judged: Vec<(usize, Verdict)> =
        optional.into_par_iter().map(|number| (number, opened.without_terms(&[number]).verdict)).collect();
    least_by(judged, |judged| judged.1.evidence()).filter(|judged| judged.1.evidence() < 0.0)
}

/// Without the needless terms, whose names are added to `dropped`.
pub fn pruned<'a>(mut fit: Fit<'a>, dropped: &mut Vec<String>) -> Fit<'a> {
    let mut kept = Vec::new();
    while let Some((number, verdict)) = needless(&fit, &kept) {
        let mut model = fit.model.clone();
        let name = model.terms.remove(number).form.name();
        let lesser = fit.with(model).refined(STEPS_PER_ROUND);
        // The verdict is linear, and so is not to be trusted for a large term.
        let slack = 2.0 * verdict.caution * verdict.price + SCORE_DOUBT * fit.record.len() as f64;
        if lesser.score() < fit.score() + slack {
            fit = lesser;
            dropped.push(name);
        } else {
            kept.push(name);
        }
    }
    fit
}

/// On a bench that shows nothing else, a ramp within its own noise is set to zero, so that the readings stay as they
/// are. It stays a term, and its doubt in the sigmas.
pub fn without_idle_ramps(fit: Fit) -> Fit {
    if fit.model.terms.iter().any(|term| term.is_optional) {
        return fit;
    }
    let (opened, mut model) = (fit.open(), fit.model.clone());
    for (number, term) in model.terms.iter_mut().enumerate().filter(|(_, term)| wander::is_ramp(term)) {
        if opened.without_terms(&[number]).verdict.worth < IDLE_RAMP * term.form.caution(fit.scene()) {
            term.weights.fill(ZERO);
        }
    }
    fit.with(model)
}
