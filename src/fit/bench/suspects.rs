//! Terms that the readings neither prove nor rule out.

use super::effects::{are_akin, nonlinear, shifter, wander};
use super::fit::Fit;
use super::opened::Verdict;
use super::term::Term;
use crate::fit::EffectKind;

/// Of the χ² that would prove a term. Chance reaches this about once in 20 times.
const SUSPECT_SHARE: f64 = 0.35;
/// In a very small array the shifters' own errors could pass for a lag, but that does not rule one out.
const MOST_CAUTION_OF_SETTLING: f64 = 3.0;
/// The prior variance that is left to the other forms of an effect, once one has been fitted. Those that the
/// readings may not show at all keep the whole.
const OTHER_FORMS_SHARE: f64 = 0.1;
/// An ordinary receiver's slope, bend and floor, each as a share of a typical reading.
const UNSEEN_LAW: f64 = 0.02;
const FEW_CHANNELS: usize = 8;

fn is_suspected(term: &Term, verdict: &Verdict) -> bool {
    let most = if term.form.kind() == Some(EffectKind::Settling) { MOST_CAUTION_OF_SETTLING } else { f64::MAX };
    verdict.worth > SUSPECT_SHARE * verdict.price * verdict.caution.min(most)
}

/// Terms of one weight that deserve a full fit. One of many weights in the model may be standing in for them. Or they
/// show in so few readings that the noise learnt for those has swallowed them.
pub fn worth_a_trial(fit: &Fit, judged: &[(Term, Verdict)]) -> Vec<Term> {
    let is_worthy = |(term, verdict): &&(Term, Verdict)| {
        let has_stand_in = fit.model.terms.iter().any(|own| own.weights.len() > 1 && are_akin(own, term));
        let is_swallowed = fit.record.known.shifter_model.is_none()
            && term.form.kind() == Some(EffectKind::ShifterSteps)
            && is_suspected(term, verdict);
        term.weights.len() == 1 && (has_stand_in || is_swallowed)
    };
    judged.iter().filter(is_worthy).map(|(term, _)| term.clone()).collect()
}

/// A few channels swing the power so far that the receiver's law moves their gains much, and shows little.
fn is_lost_in_few_sweeps(term: &Term, fit: &Fit) -> bool {
    let is_of_law = nonlinear::is_bend(term) || term.form.kind() == Some(EffectKind::Floor);
    is_of_law && fit.record.has_sweeps() && fit.record.known.channels() <= FEW_CHANNELS
}

/// Those whose doubt belongs in the sigmas.
pub fn suspects(fit: &Fit, judged: Vec<(Term, Verdict)>) -> Vec<Term> {
    let suspect = |(mut term, verdict): (Term, Verdict)| {
        if is_suspected(&term, &verdict) {
            return Some(term);
        }
        let has_kin = fit.model.terms.iter().any(|own| are_akin(own, &term));
        if !has_kin && is_lost_in_few_sweeps(&term, fit) {
            term.variances.iter_mut().for_each(|[real, _]| *real = UNSEEN_LAW.powi(2));
            return Some(term);
        }
        if !nonlinear::is_bend(&term) && !shifter::is_top_bit(&term) {
            term.variances.iter_mut().flatten().for_each(|variance| *variance *= OTHER_FORMS_SHARE);
        }
        // Where the channels are nearly aligned, sweeps hardly show the length of the steps.
        let is_hidden = fit.record.has_sweeps() && shifter::is_steps(&term);
        (is_hidden || has_kin).then_some(term)
    };
    let mut suspects: Vec<Term> = judged.into_iter().filter_map(suspect).collect();
    for walk in wander::beside_ramps(&fit.model.terms, fit.record) {
        if !fit.model.has(&walk) && suspects.iter().all(|own| own.form.name() != walk.form.name()) {
            suspects.push(walk);
        }
    }
    suspects
}
