//! Chooses the terms of the bench's model.

mod growth;
mod pruning;
mod suspects;

use self::growth::{Lead, grown, with_leak};
use self::pruning::without_idle_ramps;
use super::effects::{lost_writes, off_leak, shifts, wander};
use super::fit::Fit;
use super::model::Model;
use super::term::Term;
use crate::fit::EffectKind;
use crate::math::stats::least_by;

const STEPS_PER_ROUND: usize = 8;
/// A lost write that passes for a jump does more harm than the reverse, so a fit must lead by this score for each jump.
const PRICE_OF_A_JUMP: f64 = 15.0;
/// A receiver's gain seldom jumps by more than 1.5 dB.
const RARE_JUMP: f64 = 0.17;
const PRICE_OF_A_RARE_JUMP: f64 = 60.0;

pub struct Chosen<'a> {
    pub fit: Fit<'a>,
    /// Terms that the readings neither prove nor rule out.
    pub suspects: Vec<Term>,
}

fn score(Chosen { fit, .. }: &Chosen) -> f64 {
    let jumps = wander::jumps(&fit.model.of_kind(EffectKind::GainWander), fit.scene());
    // Where single readings show lost writes anyway, any jump is more likely another.
    let loses_writes = !jumps.is_empty() && lost_writes::among_outliers(fit, &fit.outliers()).is_some();
    let price = |jump: f64| if jump > RARE_JUMP || loses_writes { PRICE_OF_A_RARE_JUMP } else { PRICE_OF_A_JUMP };
    fit.score() + jumps.into_iter().map(price).sum::<f64>()
}

/// Starts for fits that shifts lead. `plain` has no term on evidence, and in `led` a wander has come first.
fn rivals(plain: &Fit, led: &Fit) -> Vec<Model> {
    let from_resting = shifts::from_resting(plain);
    let has_jumped = |kind: EffectKind| !wander::jumps(&led.model.of_kind(kind), led.scene()).is_empty();
    let has_steps = has_jumped(EffectKind::GainWander)
        || has_jumped(EffectKind::PhaseWander)
        || !led.model.of_kind(EffectKind::LostWrites).is_empty();
    // In ample readings a shift that a wander has soaked up still shows as a jump.
    if plain.record.is_ample() && !has_steps {
        return from_resting.into_iter().collect();
    }
    from_resting.or_else(|| shifts::from_misses(plain)).into_iter().chain(shifts::in_place_of_wander(led)).collect()
}

pub fn choose(fit: Fit) -> Chosen {
    let fit = fit.refined(STEPS_PER_ROUND);
    let fit = with_leak(&fit, off_leak::in_silence).unwrap_or(fit);
    let led = grown(fit.clone(), Lead::Wander);
    let rival = |model: Model| grown(Fit::new(fit.record, model).refined(STEPS_PER_ROUND), Lead::Shifts);
    let best_rival = least_by(rivals(&fit, &led.fit).into_iter().map(rival), score);
    let best = best_rival.filter(|rival| score(rival) < score(&led)).unwrap_or(led);
    Chosen { fit: without_idle_ramps(best.fit), ..best }
}
