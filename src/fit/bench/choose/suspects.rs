//! Terms that the readings neither prove nor rule out.

use crate::fit::EffectKind;
use crate::fit::bench::effects::{are_akin, wander};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::opened::Verdict;
use crate::fit::bench::term::Term;

/// Chance comes this near to the χ² that would prove a term once in 20 to 50 times.
const NEARLY_PROVEN: f64 = 10.0;
/// The shifters' own errors could pass for a term, but that does not rule it out.
const MOST_CAUTION: f64 = 2.2;
/// The prior variance that is left to the other forms of an effect, once one has been fitted.
const OTHER_FORMS_SHARE: f64 = 0.1;

pub fn is_suspected(verdict: &Verdict) -> bool {
    verdict.worth > (verdict.price - NEARLY_PROVEN) * verdict.caution.min(MOST_CAUTION)
}

/// Terms of one weight that deserve a full fit. One of many weights in the model may be standing in for them. Or they
/// show in so few readings that the noise learnt for those has swallowed them.
pub fn worth_a_trial(fit: &Fit, judged: &[(Term, Verdict)]) -> Vec<Term> {
    let is_worthy = |(term, verdict): &&(Term, Verdict)| {
        let has_stand_in = fit.model.terms.iter().any(|own| own.weights.len() > 1 && are_akin(own, term));
        let is_swallowed = fit.record.known.shifter_model.is_none()
            && term.form.kind() == Some(EffectKind::ShifterSteps)
            && is_suspected(verdict);
        term.weights.len() == 1 && (has_stand_in || is_swallowed)
    };
    judged.iter().filter(is_worthy).map(|(term, _)| term.clone()).collect()
}

/// Those whose doubt belongs in the sigmas.
pub fn suspects(fit: &Fit, judged: Vec<(Term, Verdict)>) -> Vec<Term> {
    // Ample complex readings tell the forms of an effect apart.
    let is_plain_to_see = fit.record.is_ample() && !fit.record.is_power() && fit.record.has_sweeps();
    let suspect = |(mut term, verdict): (Term, Verdict)| {
        // A walk is offered only if the misses show one, and sweeps take much of it into their gains.
        if is_suspected(&verdict) || (fit.record.has_sweeps() && wander::is_walk(&term)) {
            return Some(term);
        }
        let has_kin = !is_plain_to_see && fit.model.terms.iter().any(|own| are_akin(own, &term));
        let share = match has_kin {
            true if term.is_look_alike => 1.0,
            true => OTHER_FORMS_SHARE,
            false => 0.0,
        };
        let hidden = term.hidden_sigma.unwrap_or(0.0).powi(2);
        term.variances
            .iter_mut()
            .flatten()
            .for_each(|variance| *variance = variance.min(hidden).max(share * *variance));
        (has_kin || hidden > 0.0).then_some(term)
    };
    let mut suspects: Vec<Term> = judged.into_iter().filter_map(suspect).collect();
    for walk in wander::beside_ramps(&fit.model.terms, fit.record) {
        if !fit.model.has(&walk) && suspects.iter().all(|own| own.form.name() != walk.form.name()) {
            suspects.push(walk);
        }
    }
    suspects
}
