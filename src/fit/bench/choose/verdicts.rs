//! The evidence for each term that a fit lacks.

use rayon::iter::Either;
use rayon::prelude::*;

use super::suspects::is_suspected;
use crate::fit::EffectKind;
use crate::fit::bench::effects::{are_akin, wander};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::opened::{Alone, MOST_HIDDEN, Opened, Verdict};
use crate::fit::bench::start::misfit;
use crate::fit::bench::term::{Clues, Place, Term};
use crate::math::stats::least_by;

/// With fewer spare numbers than this, nothing can be told from noise.
const LEAST_SPARE: f64 = 16.0;
/// Sweeps can hide nearly all of a term, but one that shows so much less than another can wait for a later round.
const USUALLY_HIDDEN_IN_SWEEPS: f64 = 20.0;
const FEWEST_IN_LONG_TABLE: usize = 8;
/// Terms that take away less χ² than this for each reading leave the noise as it was.
const SLIGHT_SHARE: f64 = 0.02;
/// Gains that explain less than a constant would can be mended only by what changes with time.
const MISFIT_OF_A_CONSTANT: f64 = 1.0;

pub type Judged = Vec<(Term, Verdict)>;

fn are_rivals(first: &Term, second: &Term) -> bool {
    first.form.kind() == second.form.kind() || are_akin(first, second)
}

fn in_full(opened: &Opened, terms: Vec<(Term, Alone)>) -> Judged {
    let judge = |(term, alone): (Term, Alone)| opened.with_term(&term, alone).map(|verdict| (term, verdict));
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
            hidden * alone.verdict.worth >= *worth || are_rivals(term, lead) || wander::is_walk(term)
        })
    };
    let (strong, weak): (Vec<_>, Vec<_>) = all.into_iter().partition(is_strong);
    let mut judged = in_full(opened, strong);
    if judged.iter().any(|(term, verdict)| is_proven(term, verdict)) {
        let plausible = weak.into_iter().filter(|(_, alone)| alone.is_plausible);
        judged.extend(plausible.map(|(term, alone)| (term, Verdict { is_rough: true, ..alone.verdict })));
    } else {
        judged.extend(in_full(opened, weak));
    }
    judged
}

fn follows_time(term: &Term) -> bool {
    use EffectKind::{GainWander, LostWrites, PhaseWander, Settling, WarmUp};
    matches!(term.form.kind(), Some(Settling | GainWander | PhaseWander | WarmUp | LostWrites))
}

/// Each weight of a table takes a pass over all readings.
fn is_long_table(term: &Term) -> bool {
    term.form.place() == Place::Codes && term.weights.len() >= FEWEST_IN_LONG_TABLE
}

/// Those of the `candidates` that the model lacks, the strongest evidence first. The list is whole and exact only if
/// no term that `is_wanted` is proven, since otherwise another round follows. `standing` verdicts are taken over.
pub fn judged(
    fit: &Fit,
    candidates: fn(&Clues) -> Vec<Term>,
    standing: &[(Term, Verdict)],
    is_wanted: impl Fn(&Term) -> bool,
) -> Judged {
    let is_lost = fit.record.is_ample() && misfit(fit.record, &fit.prediction.values) > MISFIT_OF_A_CONSTANT;
    let is_open = |term: &Term| !fit.model.has(term) && (!is_lost || follows_time(term));
    let candidates = candidates(&fit.clues()).into_par_iter().filter(is_open);
    if fit.spare() < LEAST_SPARE {
        return candidates.map(|term| (term, Verdict::NO_EVIDENCE)).collect();
    }
    let is_proven = |term: &Term, verdict: &Verdict| verdict.evidence() > 0.0 && is_wanted(term);
    let (mut judged, open): (Judged, Vec<Term>) =
        candidates.partition_map(|term| match standing.iter().find(|(own, _)| own.form.name() == term.form.name()) {
            Some(&(_, verdict)) if !verdict.is_rough => Either::Left((term, verdict)),
            _ => Either::Right(term),
        });
    let (tables, others) = open.into_iter().partition(|term| fit.record.is_ample() && is_long_table(term));
    let opened = fit.open();
    judged.extend(strongest_first(&opened, others, is_proven));
    if !judged.iter().any(|(term, verdict)| is_proven(term, verdict)) {
        judged.extend(strongest_first(&opened, tables, is_proven));
    }
    judged.sort_by(|a, b| b.1.evidence().total_cmp(&a.1.evidence()));
    judged
}

/// The verdicts that still hold for the `larger` fit, which has `taken` some terms up. A term that explains little
/// cannot have hidden a term of another kind.
pub fn standing(judged: &[(Term, Verdict)], taken: &[Term], fit: &Fit, larger: &Fit) -> Judged {
    if !fit.record.is_ample() || fit.score() - larger.score() > SLIGHT_SHARE * fit.record.len() as f64 {
        return Vec::new();
    }
    let stands = |(term, verdict): &&(Term, Verdict)| {
        !is_suspected(verdict) && !taken.iter().any(|own| are_rivals(term, own) || wander::is_walk(own))
    };
    judged.iter().filter(stands).cloned().collect()
}
