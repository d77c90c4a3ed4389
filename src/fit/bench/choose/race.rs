//! The fit that a wander leads and those that shifts lead grow side by side, and the best wins.

use rayon::prelude::*;

use super::STEPS_PER_ROUND;
use super::growth::{Growth, Lead};
use crate::fit::EffectKind;
use crate::fit::bench::effects::{lost_writes, shifts, wander};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::model::Model;
use crate::fit::bench::record::Record;
use crate::fit::bench::term::Term;
use crate::math::stats::least_by;

/// A lost write that passes for a jump does more harm than the reverse, so a fit must lead by this score for each jump.
const PRICE_OF_A_JUMP: f64 = 15.0;
/// A receiver's gain seldom jumps by more than 1.5 dB.
const RARE_JUMP: f64 = 0.17;
const PRICE_OF_A_RARE_JUMP: f64 = 60.0;
/// A fit is far behind by this score, plus this much for each real number read, which is 15 % more variance.
const FAR_BEHIND: f64 = 200.0;
const FAR_BEHIND_PER_NUMBER: f64 = 0.14;

fn score(fit: &Fit) -> f64 {
    let jumps = wander::jumps(&fit.model.of_kind(EffectKind::GainWander), fit.scene());
    // Where single readings show lost writes anyway, any jump is more likely another.
    let loses_writes = !jumps.is_empty() && lost_writes::among_outliers(fit, &fit.outliers()).is_some();
    let price = |jump: f64| if jump > RARE_JUMP || loses_writes { PRICE_OF_A_RARE_JUMP } else { PRICE_OF_A_JUMP };
    fit.score() + jumps.into_iter().map(price).sum::<f64>()
}

/// In ample readings a shift that a wander has soaked up still shows as a jump.
fn may_hide_shifts(led: &Fit) -> bool {
    let has_jumped = |kind: EffectKind| !wander::jumps(&led.model.of_kind(kind), led.scene()).is_empty();
    !led.record.is_ample()
        || has_jumped(EffectKind::GainWander)
        || has_jumped(EffectKind::PhaseWander)
        || !led.model.of_kind(EffectKind::LostWrites).is_empty()
}

fn margin(record: &Record) -> f64 {
    FAR_BEHIND + FAR_BEHIND_PER_NUMBER * record.components() * record.len() as f64
}

/// A fit that has all the means of a complete one, and still is far behind it, is on the wrong track. More terms would
/// only patch it, and slowly.
fn is_outclassed(own: &Growth, complete: &Growth) -> bool {
    let is_matched = |other: &Term| {
        let is_soaked_up = own.lead == Lead::Wander && other.form.kind() == Some(EffectKind::LostWrites);
        let matches = |term: &Term| term.form.kind() == other.form.kind() || (is_soaked_up && wander::is_walk(term));
        own.fit.model.terms.iter().any(|term| term.is_optional && matches(term))
    };
    let means = || complete.fit.model.terms.iter().filter(|term| term.is_optional);
    // With the very same terms and more, it has little left to gain.
    let is_same = own.fit.record.is_ample() && means().all(|term| own.fit.model.has(term));
    let margin = if is_same && means().next().is_some() { FAR_BEHIND } else { margin(own.fit.record) };
    means().all(is_matched) && score(&own.fit) > score(&complete.fit) + margin
}

/// Takes the fits that have not ended one round further. One that is far behind another waits, and may then be outclassed.
fn advance(all: &mut [Growth]) {
    let mut running: Vec<&mut Growth> = all.iter_mut().filter(|growth| !growth.is_ended).collect();
    if running.len() > 1 {
        let scores: Vec<f64> = running.iter().map(|growth| score(&growth.fit)).collect();
        let most = scores.iter().copied().fold(f64::INFINITY, f64::min) + margin(running[0].fit.record);
        let mut waits = scores.into_iter().map(|score| score > most);
        running.retain(|growth| waits.next() == Some(false) || growth.rounds == 0);
    }
    running.into_par_iter().for_each(Growth::advance);
    for own in 0..all.len() {
        let mut complete = all.iter().filter(|other| other.is_complete());
        all[own].is_ended = all[own].is_ended || complete.any(|other| is_outclassed(&all[own], other));
    }
}

/// `plain` has no term on evidence.
pub fn winner<'a>(plain: &Fit<'a>) -> Growth<'a> {
    let rival = |model: Model| Growth::new(Fit::new(plain.record, model).refined(STEPS_PER_ROUND), Lead::Shifts);
    let mut all = vec![Growth::new(plain.clone(), Lead::Wander)];
    all.extend(shifts::from_resting(plain).map(rival));
    let mut awaits_shifts = all.len() == 1;
    loop {
        if awaits_shifts && may_hide_shifts(&all[0].fit) {
            all.extend(shifts::from_misses(plain).map(rival));
            awaits_shifts = false;
        }
        if all[0].is_ended {
            break;
        }
        advance(&mut all);
    }
    if may_hide_shifts(&all[0].fit) {
        all.extend(shifts::in_place_of_wander(&all[0].fit).map(rival));
    }
    while all.iter().any(|growth| !growth.is_ended) {
        advance(&mut all);
    }
    let best = if all.len() > 1 { least_by(0..all.len(), |&own| score(&all[own].fit)) } else { None };
    all.swap_remove(best.unwrap_or(0))
}
