//! Which of a fit's terms the user should be told of: those that are both sure and large enough to matter.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::doubts::relative_to;
use super::effects::{self, wander};
use super::fit::Fit;
use super::opened::Opened;
use super::term::Told;
use crate::fit::{Effect, EffectKind};
use crate::math::stats::{median, range, rms};
use crate::math::{Complex64, DB_PER_NEPER, energy};

/// An effect that would have moved the gains by less than this, or than their noise, does not matter.
const LEAST_COST_DEG: f64 = 0.3;
/// A ramp of less than so many radians or nepers cannot cost that much.
const LEAST_RAMP: f64 = 0.01;
/// A walk that uses up fewer unknowns than this is a smooth drift.
const SMOOTH_FREEDOM: f64 = 14.0;

/// The rms of the changes, relative to the gains and less the common factor.
fn as_degrees(gains: &[Complex64], changes: &[Complex64]) -> f64 {
    (energy(&relative_to(gains, changes)) / energy(gains).max(1e-300)).sqrt().to_degrees()
}

fn judged(opened: &Opened, kind: EffectKind) -> Option<Effect> {
    let (fit, terms) = (opened.fit, opened.fit.model.of_kind(kind));
    let Told { effect, is_large } = effects::tell(kind, &terms, &fit.clues())?;
    if effect.cost_deg.is_some() {
        return is_large.then_some(effect);
    }
    let numbers: Vec<usize> =
        (0..fit.model.terms.len()).filter(|&number| fit.model.terms[number].form.kind() == Some(kind)).collect();
    let loss = opened.without_terms(&numbers);
    let cost_deg = as_degrees(fit.model.gains(), &loss.gain_changes).min(90.0);
    let noise_deg =
        ((2.0 * median(opened.gain_variances()).unwrap_or(0.0)).sqrt() / fit.scene().typical()).to_degrees();
    let is_sure =
        loss.verdict.evidence() > 0.0 || kind == EffectKind::OffLeak || terms.iter().any(|term| term.is_optional);
    (is_sure && (is_large || cost_deg > noise_deg.max(LEAST_COST_DEG)))
        .then_some(Effect { cost_deg: Some(cost_deg), ..effect })
}

fn is_smooth(fit: &Fit, kind: EffectKind) -> bool {
    let own = fit.model.terms.iter().zip(&fit.freedoms).filter(|(term, _)| term.form.kind() == Some(kind));
    own.map(|(_, freedom)| freedom).sum::<f64>() < SMOOTH_FREEDOM
        && wander::jumps(&fit.model.of_kind(kind), fit.scene()).is_empty()
}

/// One cause is one finding: the effect at `part` becomes a clause of that at `whole`.
fn join(effects: &mut Vec<Effect>, [part, whole]: [usize; 2], clause: String) {
    let curves = std::mem::take(&mut effects[part].curves);
    effects[whole].text += &format!("; with it {clause}");
    effects[whole].curves.extend(curves);
    effects.remove(part);
}

/// A warm-up also moves all channels together, and in gain as in phase.
fn join_drifts(fit: &Fit, effects: &mut Vec<Effect>) {
    let has = |effects: &[Effect], kind: EffectKind| effects.iter().position(|effect| effect.kind == kind);
    let hosts = [
        (EffectKind::PhaseWander, EffectKind::WarmUp),
        (EffectKind::GainWander, EffectKind::WarmUp),
        (EffectKind::GainWander, EffectKind::PhaseWander),
    ];
    for (part, whole) in hosts {
        let Some((own, host)) = has(effects, part).zip(has(effects, whole)) else { continue };
        // A few degrees and tenths of a decibel are what heat does to an amplifier.
        let is_mild = effects[own].size < if part == EffectKind::GainWander { 0.5 } else { 20.0 };
        if is_mild && is_smooth(fit, part) && (whole == EffectKind::WarmUp || is_smooth(fit, whole)) {
            let clause = match part {
                EffectKind::GainWander => format!("the common gain drifted by {:.2} dB", effects[own].size),
                _ => format!("the common phase drifted by {:.2}°", effects[own].size),
            };
            join(effects, [own, host], clause);
        }
    }
}

/// In sweeps, lost writes leave steps that a wander soaks up. One that could not be followed is told as part of them.
pub fn join_lost_writes(effects: &mut Vec<Effect>) {
    let left = |kind: EffectKind| effects.iter().position(|effect| effect.kind == kind && !effect.corrected);
    if let Some((wander, host)) = left(EffectKind::GainWander).zip(left(EffectKind::LostWrites)) {
        let clause =
            format!("the level moved by {:.2} dB, which may also be the receiver's gain", effects[wander].size);
        join(effects, [wander, host], clause);
    }
}

/// Keeps to one finding of each kind.
pub fn add(effects: &mut Vec<Effect>, effect: Effect) {
    match effects.iter_mut().find(|told| told.kind == effect.kind) {
        Some(told) => told.corrected &= effect.corrected,
        None => effects.push(effect),
    }
}

pub fn effects_of(opened: &Opened) -> Vec<Effect> {
    let terms = &opened.fit.model.terms;
    let counts = |term: &&super::term::Term| {
        term.is_optional
            || rms(term.weights.iter().map(|weight| weight.norm())) > Some(LEAST_RAMP)
            || term.weights.len() > 1
    };
    let kinds: BTreeSet<EffectKind> = terms.iter().filter(counts).filter_map(|term| term.form.kind()).collect();
    if kinds.is_empty() {
        return Vec::new();
    }
    let mut effects = kinds.into_par_iter().filter_map(|kind| judged(opened, kind)).collect();
    join_drifts(opened.fit, &mut effects);
    // The stairs of a receiver that rounds are a bent law too, and are told by themselves.
    let step_db = opened.fit.record.known.rounding_db;
    effects.retain(|effect| effect.kind != EffectKind::Nonlinear || Some(effect.size) > step_db);
    effects
}

/// From the lowest to the highest gain of the receiver.
pub fn drift_db(fit: &Fit) -> f64 {
    DB_PER_NEPER * range(&wander::path(&fit.model.of_kind(EffectKind::GainWander), fit.scene()))
}
