//! One file for each thing that a bench does: its form, how it is found, and how it is told.

pub mod attenuator;
pub mod averaging;
pub mod floor;
pub mod interaction;
pub mod late;
pub mod lost_writes;
pub mod nonlinear;
pub mod off_leak;
pub mod rounding;
pub mod settling;
pub mod shifter;
pub mod shifts;
pub mod wander;
pub mod warm_up;

use super::fit::Fit;
use super::term::{Clues, Term, Told};
use crate::fit::{EffectKind, Estimate};

/// Every term that a fit might take up next.
pub fn candidates(clues: &Clues) -> Vec<Term> {
    let all = [
        settling::candidates,
        floor::candidates,
        nonlinear::candidates,
        wander::candidates,
        warm_up::candidates,
        shifts::candidates,
        shifter::candidates,
        attenuator::candidates,
        interaction::candidates,
    ];
    let is_timed = clues.scene.record.stages.iter().all(|stage| stage.is_timed);
    let needs_time = |term: &Term| matches!(term.form.kind(), Some(EffectKind::Settling | EffectKind::WarmUp));
    all.into_iter().flat_map(|candidates| candidates(clues)).filter(|term| is_timed || !needs_time(term)).collect()
}

/// Whether both terms shape the receiver's law, the shifters' table or the warm-up, so that one can pass for the other.
pub fn are_akin(first: &Term, second: &Term) -> bool {
    use EffectKind::{Floor, Nonlinear, ShifterSteps, WarmUp};
    let kinds = first.form.kind().zip(second.form.kind());
    matches!(kinds, Some((Floor | Nonlinear, Floor | Nonlinear) | (ShifterSteps, ShifterSteps) | (WarmUp, WarmUp)))
}

/// Widens the sigmas by what each effect's terms cannot follow.
pub fn cover_what_is_left(fit: &Fit, estimate: &mut Estimate) {
    let of_kind = |kind: EffectKind| fit.model.of_kind(kind);
    estimate.blur(interaction::unexplained(&of_kind(EffectKind::Interaction), fit.record));
    estimate.blur(shifter::unexplained(&of_kind(EffectKind::ShifterSteps), fit.record));
    estimate.blur(warm_up::unexplained(&of_kind(EffectKind::WarmUp)));
    off_leak::cover_swaps(fit, estimate);
    wander::cover_jumps(fit, estimate);
}

/// What the terms of one kind amount to.
pub fn tell(kind: EffectKind, terms: &[&Term], clues: &Clues) -> Option<Told> {
    let tell = match kind {
        EffectKind::Settling => settling::tell,
        EffectKind::Nonlinear => nonlinear::tell,
        EffectKind::Floor => floor::tell,
        EffectKind::GainWander | EffectKind::PhaseWander => wander::tell,
        EffectKind::WarmUp => warm_up::tell,
        EffectKind::LostWrites => shifts::tell,
        EffectKind::ShifterSteps => shifter::tell,
        EffectKind::Attenuator => attenuator::tell,
        EffectKind::OffLeak => off_leak::tell,
        EffectKind::Interaction => interaction::tell,
        EffectKind::Late | EffectKind::Rounding => return None,
    };
    Some(tell(terms, clues))
}
