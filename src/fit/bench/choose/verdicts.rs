//! The evidence for each term that a fit lacks.

use rayon::prelude::*;

use crate::fit::bench::effects::{are_akin, wander};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::opened::{Alone, Opened, Verdict};
use crate::fit::bench::term::{Clues, Place, Term};
use crate::math::stats::least_by;

/// With fewer spare numbers than this, nothing can be told from noise.
const LEAST_SPARE: f64 = 16.0;
/// Where all channels switch together, the other unknowns hide less than three quarters of any term.
const MOST_HIDDEN: f64 = 4.0;
/// Sweeps can hide nearly all of a term, but one that shows so much less than another can wait for a later round.
const USUALLY_HIDDEN_IN_SWEEPS: f64 = 20.0;
const FEWEST_IN_LONG_TABLE: usize = 8;

pub type Judged = Vec<(Term, Verdict)>;

/// With the other unknowns free to follow, wherever that could matter.
fn in_full(opened: &Opened, terms: Vec<(Term, Alone)>) -> Judged {
    let judge = |(term, Alone { verdict, .. }): (Term, Alone)| {
        let has_chance =
            opened.fit.record.has_sweeps() || MOST_HIDDEN * verdict.worth >= verdict.caution * verdict.price;
        let verdict = if has_chance { opened.with_term(&term)? } else { verdict };
        Some((term, verdict))
    };
    terms.into_par_iter().filter_map(judge).collect()
}

/// If a strong term is proven, the far weaker ones keep the verdict that they get alone.
fn strongest_first(opened: &Opened, terms: Vec<Term>, is_proven: impl Fn(&Term, &Verdict) -> bool) -> Judged {
    let alone: Vec<Alone> = terms.par_iter().map(|term| opened.with_term_alone(term)).collect();
    let all: Vec<(Term, Alone)> = terms.into_iter().zip(alone).collect();
    let proven = all.iter().filter(|(term, alone)| alone.is_plausible && is_proven(term, &alone.verdict));
    let hidden = if opened.fit.record.has_sweeps() { USUALLY_HIDDEN_IN_SWEEPS } else { MOST_HIDDEN };
    let lead =
        least_by(proven, |(_, alone)| -alone.verdict.worth).map(|(term, alone)| (term.clone(), alone.verdict.worth));
    // The forms of one effect must be compared fairly, and sweeps can hide any share of a walk.
    let is_strong = |(term, alone): &(Term, Alone)| {
        lead.as_ref().is_none_or(|(lead, worth)| {
            let is_rival = term.form.kind() == lead.form.kind() || are_akin(term, lead);
            hidden * alone.verdict.worth >= *worth || is_rival || wander::is_walk(term)
        })
    };
    let (strong, weak): (Vec<_>, Vec<_>) = all.into_iter().partition(is_strong);
    let mut judged = in_full(opened, strong);
    if judged.iter().any(|(term, verdict)| is_proven(term, verdict)) {
        judged.extend(weak.into_iter().filter(|(_, alone)| alone.is_plausible).map(|(term, own)| (term, own.verdict)));
    } else {
        judged.extend(in_full(opened, weak));
    }
    judged
}

/// Each weight of a table takes a pass over all readings.
fn is_long_table(term: &Term) -> bool {
    term.form.place() == Place::Codes && term.weights.len() >= FEWEST_IN_LONG_TABLE
}

/// Those of the `candidates` that the model lacks, the strongest evidence first. The list is whole and exact only if
/// no term that `is_wanted` is proven, since otherwise another round follows.
pub fn judged(fit: &Fit, candidates: fn(&Clues) -> Vec<Term>, is_wanted: impl Fn(&Term) -> bool) -> Judged {
    let candidates = candidates(&fit.clues()).into_par_iter().filter(|term| !fit.model.has(term));
    if fit.spare() < LEAST_SPARE {
        return candidates.map(|term| (term, Verdict::NO_EVIDENCE)).collect();
    }
    let is_proven = |term: &Term, verdict: &Verdict| verdict.evidence() > 0.0 && is_wanted(term);
    let (tables, others) = candidates.partition(|term| fit.record.is_ample() && is_long_table(term));
    let opened = fit.open();
    let mut judged = strongest_first(&opened, others, is_proven);
    if !judged.iter().any(|(term, verdict)| is_proven(term, verdict)) {
        judged.extend(strongest_first(&opened, tables, is_proven));
    }
    judged.sort_by(|a, b| b.1.evidence().total_cmp(&a.1.evidence()));
    judged
}
