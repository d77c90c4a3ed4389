//! Takes terms up one after the other, as long as the readings call for them.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::base::{self, UNIT_ERRORS};
use super::effects::{self, lost_writes, off_leak, wander};
use super::fit::Fit;
use super::term::{Clues, Term};
use crate::math::ZERO;
use crate::math::stats::least_by;

/// The χ² of a ramp of about 1.5 sigmas.
const IDLE_RAMP: f64 = 2.0;
const MOST_ROUNDS: usize = 24;
const STEPS_PER_ROUND: usize = 8;
/// With fewer spare numbers than this, nothing can be told from noise.
const LEAST_SPARE: f64 = 16.0;
/// From so many readings on, terms of different kinds are taken up together, and the wrong ones dropped afterwards.
const MANY_READINGS: usize = 8000;

/// The terms to take up next.
fn called_for(fit: &Fit, dropped: &[String]) -> Vec<Term> {
    let is_new = |term: &Term| {
        let name = term.form.name();
        !dropped.contains(&name) && fit.model.terms.iter().all(|own| own.form.name() != name)
    };
    let (opened, next) = (fit.open(), OnceLock::new());
    // Two cores may both work it out, which is better than one waiting inside the pool.
    let next = || {
        next.get().unwrap_or_else(|| {
            let found = opened.next_step();
            next.get_or_init(|| found)
        })
    };
    let candidates: Vec<Term> = effects::candidates(&fit.clues()).into_iter().filter(is_new).collect();
    let mut judged: Vec<(f64, Term)> =
        candidates.into_par_iter().map(|term| (opened.with_term(&term, &next).evidence(), term)).collect();
    judged.retain(|(evidence, _)| *evidence > 0.0);
    judged.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut chosen = Vec::<Term>::new();
    for (_, term) in judged {
        let is_apart = chosen.iter().all(|own| own.form.kind() != term.form.kind());
        if chosen.is_empty() || (is_apart && fit.record.len() >= MANY_READINGS && !fit.record.has_sweeps()) {
            chosen.push(term);
        }
    }
    chosen
}

/// The term that later ones have made the most needless, if any.
fn needless(fit: &Fit) -> Option<usize> {
    let optional: Vec<usize> =
        (0..fit.model.terms.len()).filter(|&number| fit.model.terms[number].is_optional).collect();
    optional.first()?;
    let opened = fit.open();
    let next = opened.next_step();
    let judged: Vec<(usize, f64)> =
        optional.into_par_iter().map(|number| (number, opened.without_terms(&[number], &next).evidence())).collect();
    least_by(judged, |judged| judged.1).filter(|judged| judged.1 < 0.0).map(|judged| judged.0)
}

/// Leaks and the sweeps' constant errors look alike, so the second start afresh.
fn with_leak<'a>(fit: &Fit<'a>, find: fn(&Clues) -> Option<Term>) -> Option<Fit<'a>> {
    let leak = find(&fit.clues())?;
    fit.model.terms.iter().all(|term| term.form.name() != leak.form.name()).then(|| {
        let mut model = fit.model.clone();
        model.terms[UNIT_ERRORS] = base::unit_errors(fit.record, model.gains());
        model.terms.push(leak);
        fit.with(model).refined(STEPS_PER_ROUND)
    })
}

/// On a bench that shows nothing else, a ramp within its own noise is set to zero, so that the readings stay as they
/// are. It stays a term, and its doubt in the sigmas.
fn without_idle_ramps(fit: Fit) -> Fit {
    if fit.model.terms.iter().any(|term| term.is_optional) {
        return fit;
    }
    let (opened, mut model) = (fit.open(), fit.model.clone());
    let next = opened.next_step();
    for (number, term) in model.terms.iter_mut().enumerate().filter(|(_, term)| wander::is_ramp(term)) {
        if opened.without_terms(&[number], &next).worth < IDLE_RAMP * term.form.caution(fit.scene()) {
            term.weights.fill(ZERO);
        }
    }
    fit.with(model)
}

pub fn choose(fit: Fit) -> Fit {
    let (mut fit, mut dropped) = (fit.refined(STEPS_PER_ROUND), Vec::new());
    fit = with_leak(&fit, off_leak::in_silence).unwrap_or(fit);
    let mut is_tightened = false;
    for _ in 0..MOST_ROUNDS {
        let wanted = if fit.spare() < LEAST_SPARE { Vec::new() } else { called_for(&fit, &dropped) };
        let mut model = fit.model.clone();
        if !wanted.is_empty() {
            model.terms.extend(wanted);
        } else if let Some(leaking) = with_leak(&fit, off_leak::in_sweeps) {
            fit = leaking;
            continue;
        } else if !is_tightened && lost_writes::are_likely(&fit) {
            (fit, is_tightened) = (fit.tightened().refined(STEPS_PER_ROUND), true);
            continue;
        } else if let Some(number) = needless(&fit) {
            dropped.push(model.terms.remove(number).form.name());
        } else {
            break;
        }
        fit = fit.with(model).refined(STEPS_PER_ROUND);
    }
    without_idle_ramps(fit)
}
