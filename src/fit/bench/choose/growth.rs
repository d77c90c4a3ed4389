//! Takes terms up one after the other, as long as the readings call for them.

use super::pruning::pruned;
use super::suspects::{suspects, worth_a_trial};
use super::verdicts::{Judged, judged, standing};
use super::{Chosen, STEPS_PER_ROUND};
use crate::fit::EffectKind;
use crate::fit::bench::base::{self, UNIT_ERRORS};
use crate::fit::bench::effects::{self, lost_writes, off_leak, shifter, shifts, wander};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::opened::Verdict;
use crate::fit::bench::parts::MARGIN;
use crate::fit::bench::start::{self, MOST_MISFIT};
use crate::fit::bench::term::{Clues, Term};

const MOST_ROUNDS: usize = 16;
/// A fit that explains little with so many terms is on the wrong track.
const ROUNDS_TO_SUCCEED: usize = 4;
/// Ample readings take up all that they call for at once, so there a round that leaves this share of the misfit tells.
const STALLED_SHARE: f64 = 0.85;
/// A fit that has taken up terms in vain so many times is on the wrong track too.
const MOST_SETBACKS: usize = 4;
/// Or has more terms than any bench needs; with ample readings each further round then costs seconds.
const MOST_TERMS: usize = 16;
/// A term of more weights mostly soaks up a stronger effect, so it is not taken up beside that.
const MOST_WEIGHTS_BESIDE: usize = 3;

/// In sweeps, a wander of the receiver and shifts of the total soak up most of each other. So each leads a fit of its
/// own, and the whole fits compete.
#[derive(Clone, Copy, PartialEq)]
pub enum Lead {
    Wander,
    Shifts,
}

/// The terms to take up next. Ample readings take one of each kind at once, and drop the wrong ones afterwards.
fn called_for(fit: &Fit, judged: &[(Term, Verdict)], dropped: &[String], lead: Lead) -> Vec<Term> {
    let is_proven = |(term, own): &&(Term, Verdict)| own.evidence() > 0.0 && !dropped.contains(&term.form.name());
    let mut proven: Vec<&Term> = judged.iter().filter(is_proven).map(|(term, _)| term).collect();
    if lead == Lead::Wander && proven.iter().any(|term| wander::is_walk(term)) {
        proven.retain(|term| term.form.kind() != Some(EffectKind::LostWrites));
    }
    let mut chosen = Vec::<Term>::new();
    for term in proven {
        let is_apart = chosen.iter().all(|own| own.form.kind() != term.form.kind());
        // Whatever follows the level can pass for much else, and in sweeps so can what follows the time.
        let is_distinct = |term: &Term| match term.form.kind() {
            Some(EffectKind::Settling | EffectKind::ShifterSteps) => true,
            Some(EffectKind::Floor | EffectKind::Nonlinear) => false,
            _ => !fit.record.has_sweeps() || wander::is_walk(term),
        };
        let is_small = term.weights.len() <= MOST_WEIGHTS_BESIDE || wander::is_walk(term);
        if chosen.is_empty() || (is_apart && is_small && fit.record.is_ample() && is_distinct(term)) {
            chosen.push(term.clone());
        }
    }
    chosen
}

/// Leaks and the sweeps' constant errors look alike, so the second start afresh.
pub fn with_leak<'a>(fit: &Fit<'a>, find: fn(&Clues) -> Option<Term>) -> Option<Fit<'a>> {
    let leak = find(&fit.clues())?;
    (!fit.model.has(&leak)).then(|| {
        let mut model = fit.model.clone();
        model.terms[UNIT_ERRORS] = base::unit_errors(fit.record, model.gains());
        model.terms.push(leak);
        fit.with(model).refined(STEPS_PER_ROUND)
    })
}

fn misfit(fit: &Fit) -> f64 {
    start::misfit(fit.record, &fit.prediction.values)
}

/// A fit on its way to all the terms that it needs.
pub struct Growth<'a> {
    pub fit: Fit<'a>,
    pub lead: Lead,
    /// The names of terms that were tried in vain.
    dropped: Vec<String>,
    setbacks: usize,
    is_tightened: bool,
    has_held_trial: bool,
    /// The terms as they were after the latest pruning.
    pruned_names: Vec<String>,
    /// The verdicts of the latest round that still hold.
    standing: Judged,
    pub rounds: usize,
    /// Once it is complete: the verdicts on the terms that it lacks.
    lacking: Option<Judged>,
    pub is_ended: bool,
}

impl<'a> Growth<'a> {
    pub fn new(fit: Fit<'a>, lead: Lead) -> Self {
        let (dropped, lacking) = (Vec::new(), None);
        Self {
            fit,
            lead,
            dropped,
            setbacks: 0,
            is_tightened: false,
            has_held_trial: false,
            pruned_names: Vec::new(),
            standing: Vec::new(),
            rounds: 0,
            lacking,
            is_ended: false,
        }
    }

    pub fn advance(&mut self) {
        let misfit_before = misfit(&self.fit);
        (self.lacking, self.rounds) = (self.round(), self.rounds + 1);
        self.is_ended = self.lacking.is_some() || self.rounds == MOST_ROUNDS || self.is_hopeless(misfit_before);
    }

    pub fn is_complete(&self) -> bool {
        self.lacking.is_some()
    }

    pub fn into_chosen(self) -> Chosen<'a> {
        // A fit that explains little gives no sigmas for suspects to widen.
        if misfit(&self.fit) >= MOST_MISFIT {
            return Chosen { suspects: Vec::new(), fit: self.fit };
        }
        let lacking = self.lacking.unwrap_or_else(|| judged(&self.fit, effects::candidates, &self.standing, |_| false));
        Chosen { suspects: suspects(&self.fit, lacking), fit: self.fit }
    }

    /// False if none of the `judged` terms is called for.
    fn take_up(&mut self, judged: &[(Term, Verdict)]) -> bool {
        let wanted = called_for(&self.fit, judged, &self.dropped, self.lead);
        if wanted.is_empty() {
            return false;
        }
        let mut larger = self.fit.with_more(&wanted).refined(STEPS_PER_ROUND);
        // The verdict is linear, and sweeps leave trades so open that it can promise what no fit reaches.
        if self.fit.record.has_sweeps() && larger.score() > self.fit.score() - MARGIN / 2.0 {
            self.dropped.extend(wanted.iter().map(|term| term.form.name()));
            (self.setbacks, self.standing) = (self.setbacks + 1, judged.to_vec());
            return true;
        }
        if wanted.len() > 1 && !self.is_stalled(misfit(&self.fit), misfit(&larger)) {
            // Those that only soaked up another go at once, but may come back.
            larger = pruned(larger, &mut Vec::new());
            self.pruned_names = larger.model.names();
        }
        (self.standing, self.fit) = (standing(judged, &wanted, &self.fit, &larger), larger);
        true
    }

    /// Gives doubtful terms a full fit, once, and drops the needless ones. False if that changes nothing.
    fn tidy(&mut self, judged: &[(Term, Verdict)]) -> bool {
        let before = self.fit.model.names();
        let on_trial = if self.has_held_trial { Vec::new() } else { worth_a_trial(&self.fit, judged) };
        if !on_trial.is_empty() {
            (self.fit, self.has_held_trial) = (self.fit.with_more(&on_trial).refined(STEPS_PER_ROUND), true);
        }
        if self.fit.model.names() != self.pruned_names {
            self.fit = pruned(self.fit.clone(), &mut self.dropped);
            self.pruned_names = self.fit.model.names();
        }
        self.fit.model.names() != before
    }

    /// One change of the model. If none is left to make, the verdicts on the terms that it lacks.
    fn round(&mut self) -> Option<Judged> {
        let standing = std::mem::take(&mut self.standing);
        if self.lead == Lead::Shifts && self.take_up(&judged(&self.fit, shifts::candidates, &standing, |_| false)) {
            return None;
        }
        // Lost writes leave errors that last, and a rough walk of the gain would soak them up.
        let (record, is_spoilt) = (self.fit.record, !self.is_tightened && lost_writes::are_likely(&self.fit));
        let is_barred = |term: &Term| is_spoilt && wander::is_walk_of_gain(term);
        let is_wanted = |term: &Term| !is_barred(term) && !self.dropped.contains(&term.form.name());
        let mut judged = judged(&self.fit, effects::candidates, &standing, is_wanted);
        judged.retain(|(term, _)| !is_barred(term));
        if self.take_up(&judged) {
            return None;
        }
        if let Some(leaking) = with_leak(&self.fit, off_leak::in_sweeps) {
            self.fit = leaking;
            return None;
        }
        if is_spoilt {
            (self.fit, self.is_tightened) = (self.fit.clone().tightened().refined(STEPS_PER_ROUND), true);
            return None;
        }
        judged.retain(|(term, _)| record.has_sweeps() || !record.is_ample() || shifter::is_top_bit(term));
        (!self.tidy(&judged)).then_some(judged)
    }

    /// Whether a round has left the fit far off, with little hope of more.
    fn is_stalled(&self, misfit_before: f64, misfit: f64) -> bool {
        let is_slow = self.fit.record.is_ample() && misfit > STALLED_SHARE * misfit_before;
        misfit > MOST_MISFIT && (self.rounds >= ROUNDS_TO_SUCCEED || is_slow)
    }

    fn is_hopeless(&self, misfit_before: f64) -> bool {
        let is_crowded = self.fit.record.is_ample() && self.fit.model.terms.len() > MOST_TERMS;
        is_crowded || self.setbacks >= MOST_SETBACKS || self.is_stalled(misfit_before, misfit(&self.fit))
    }
}
