//! Learns the bench from the readings of a calibration, for every method alike.
//!
//! The readings over-determine the gains, and the rest shows the bench. One model takes the codes through the shifters,
//! the aperture and the receiver to each reading, and takes up a term for an effect only where the readings call for
//! it. The method then solves the readings as a clean bench would have given them, and its sigmas are widened by what
//! the terms leave in doubt.

mod base;
mod choose;
mod cleaned;
mod codes;
mod doubts;
mod effects;
mod findings;
mod fit;
mod fitted;
mod loading;
mod long_scan;
mod model;
mod noise;
mod opened;
mod parts;
mod record;
mod reversed;
mod sequence;
mod start;
mod switching;
mod system;
mod term;

use self::base::{OFFSETS, PLAIN};
use self::choose::Chosen;
use self::doubts::Doubts;
use self::effects::{averaging, late, lost_writes, rounding, settling, shifts, wander};
use self::fit::Fit;
use self::record::Record;
use self::start::MOST_MISFIT;
use super::{Design, Effect, EffectKind, Estimate, Known, Observed, Rough, repeats, sweeps};
use crate::error::{Error, Result, refuse};
use crate::math::Complex64;

/// With fewer spare numbers than this, not even a ramp can be fitted.
const LEAST_SPARE: f64 = 4.0;
/// With more, and no term but the ramps, those leave no doubt worth working out.
const AMPLE_SPARE: f64 = 200.0;
/// With more of the channels lost in unexplained scatter, the rest cannot be trusted either.
const MOST_LOST_SHARE: f64 = 0.4;

/// A method's own fit, given the stages that measure.
pub type Solver<'a> = dyn Fn(&Known, &[Observed]) -> Result<Estimate> + Sync + 'a;

fn measuring<'a>(stages: &[Observed<'a>]) -> Vec<Observed<'a>> {
    stages.iter().filter(|stage| stage.purpose.measures()).copied().collect()
}

/// The model's gains and stray path, in the units of the cleaned readings.
fn rough(fit: &Fit) -> Rough {
    let (record, gains) = (fit.record, fit.model.gains());
    let held = record.switching.held_still(gains, &fit.prediction.responses);
    let runs = record.switching.runs.iter().zip(held).zip(&fit.model.terms[OFFSETS].weights);
    let stray: Complex64 = runs.map(|((run, held), offset)| (offset - held) * run.samples.len() as f64).sum();
    let factor = cleaned::last_gain(fit) * record.level;
    Rough { gains: gains.iter().map(|gain| gain * factor).collect(), stray: stray * factor / record.len() as f64 }
}

fn solve_cleaned(chosen: &Chosen, solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    let Chosen { fit, suspects } = chosen;
    let (record, opened) = (fit.record, fit.open());
    for effect in findings::effects_of(&opened) {
        findings::add(effects, effect);
    }
    let outliers = fit.outliers();
    let lost = lost_writes::among_outliers(fit, &outliers);
    let spoilt = if lost.is_some() { &outliers[..] } else { &[] };
    lost.into_iter().for_each(|effect| findings::add(effects, effect));
    if record.has_sweeps() {
        findings::join_lost_writes(effects);
    }

    // A channel's own departure rides on the attenuators' true law, so a fit of every code is given that law.
    let kept = record.known.shifter_model.map(|_| EffectKind::Attenuator);
    let readings = cleaned::cleaned(fit, spoilt, kept)?;
    let mut known = Known { rough: Some(rough(fit)), ..record.known.clone() };
    if let Some(kind) = kept {
        let logs = codes::Departure::logs(&fit.model.of_kind(kind), known.shifter.attenuations.len());
        known.shifter.attenuations.iter_mut().zip(logs).for_each(|(factor, log)| *factor *= log.exp());
    }
    let is_plain = fit.model.terms[PLAIN..].iter().all(|term| !term.is_optional && term.weights.len() == 1);
    let has_doubts = !is_plain || !suspects.is_empty() || record.has_sweeps() || fit.spare() < AMPLE_SPARE;
    let (estimate, doubts) = rayon::join(
        || solve(&known, &measuring(&Observed::with_readings(record.stages, &readings))),
        || has_doubts.then(|| Doubts::new(fit, suspects)),
    );
    let (mut estimate, mut suspected) = (estimate?, 0.0);
    let responding: Vec<_> = estimate.responding().collect();
    if let Some(doubts) = doubts {
        doubts.widen(fit, &mut estimate);
        estimate.take_codes(loading::shared_codes(fit, &doubts));
        suspected = loading::suspected_variance(fit, &doubts, estimate.codes.is_some());
    }
    effects::cover_what_is_left(fit, &mut estimate);
    estimate.through_neighbours = effects::interaction::reach(&fit.model.of_kind(EffectKind::Interaction));
    let halves = doubts::test_by_halves(&opened, &mut estimate);
    estimate.quality.halves_sigmas = Some(halves.sigmas);
    // Halves that still disagree show that the channels did not move as in a warm-up, and their mean means little.
    if let Some(warm_up) = effects.iter_mut().find(|effect| effect.kind == EffectKind::WarmUp && halves.disagree) {
        estimate.blur(effects::warm_up::spread(&fit.model.of_kind(EffectKind::WarmUp)) / 2.0);
        warm_up.corrected = false;
    }
    doubts::keep_alive(&responding, &mut estimate);
    estimate.quality.drift_db = Some(findings::drift_db(fit));
    estimate.quality.outliers += spoilt.len();
    let of_codes = loading::code_variance(fit).min(loading::most_code_variance(fit, &estimate));
    loading::refer_to_all_codes(fit, &mut estimate, of_codes);
    estimate.loaded_variance = Some(of_codes + suspected + loading::unfollowed_variance(fit));
    Ok(estimate)
}

fn learn_and_solve(known: &Known, stages: &[Observed], solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    // A channel that is read alone has nothing to be compared with.
    let is_alone = |stage: &Observed| {
        stage.purpose.measures() && matches!(stage.design, Design::Sweeps(design) if design.is_silent())
    };
    let found = if stages.iter().any(is_alone) { None } else { sequence::find_start(known, stages) };
    let (timing, start) = found.unzip();
    let mut timing = timing.unwrap_or_default();
    effects.extend((timing.late != 0).then(|| late::tell(timing.late)));
    effects.extend(averaging::tell(&timing));
    let readings = sequence::aligned(stages, &timing);
    let stages = Observed::with_readings(stages, &readings);
    sweeps::check_description(known, &stages)?;

    let record = start.as_ref().and_then(|_| Record::new(known, &stages));
    let fit = record.as_ref().zip(start).map(|(record, mut start)| {
        start.model.terms.extend(averaging::term(&timing, record));
        Fit::new(record, start.model)
    });
    let chosen = fit.filter(|fit| fit.spare() >= LEAST_SPARE).map(choose::choose);
    let (chosen, failed) = match chosen {
        Some(chosen) if start::misfit(chosen.fit.record, &chosen.fit.prediction.values) < MOST_MISFIT => {
            (Some(chosen), None)
        }
        other => (None, other),
    };
    if let Some(lag) = failed.as_ref().and_then(|failed| settling::beyond_repair(&failed.fit)) {
        findings::add(effects, lag);
        refuse!("no model of the bench explains the readings. Check that each reading is fresh");
    }
    let mut estimate = match &chosen {
        Some(chosen) => solve_cleaned(chosen, solve, effects)?,
        None => solve(known, &measuring(&stages))?,
    };
    let fit = chosen.map(|chosen| chosen.fit);
    let lost = estimate.lost_in_noise(&known.expected).len();
    if failed.is_some() && lost as f64 > MOST_LOST_SHARE * known.channels() as f64 {
        refuse!(
            "{lost} of {} channels are lost in the scatter of the readings, and no model of the bench explains it. Check \
             the level and the noise, that each reading is fresh, and that the codes take effect",
            known.channels()
        );
    }
    if let Some(fit) = &fit {
        timing.remains = settling::remains(&fit.model.of_kind(EffectKind::Settling));
        averaging::complete(&mut timing, &fit.model.terms, fit.record);
    }
    // A fit that explains little corrects nothing, but the terms that it was driven to are the best clue to why.
    for effect in failed.iter().flat_map(|failed| findings::effects_of(&failed.fit.open())) {
        findings::add(effects, Effect { cost_deg: None, ..effect.uncorrected() });
    }
    estimate.reference_turn_rad.into_iter().for_each(|turn_rad| findings::add(effects, shifts::tell_turn(turn_rad)));
    estimate.timing = timing;
    estimate.fitted = fitted::fitted(known, &stages, fit.as_ref(), &estimate);
    Ok(estimate)
}

/// Leads a refusal with the causes that the readings support, the worst first.
fn with_cause(refusal: String, stages: &[Observed], effects: &mut Vec<Effect>) -> String {
    for effect in averaging::from_correlation(stages).into_iter().chain(wander::from_repeats(stages)) {
        findings::add(effects, effect);
    }
    // A law of the codes that was learnt spoils no reading.
    let is_law = |effect: &Effect| matches!(effect.kind, EffectKind::ShifterSteps | EffectKind::Attenuator);
    let mut causes: Vec<&Effect> = effects.iter().filter(|effect| !(effect.corrected && is_law(effect))).collect();
    let harm = |effect: &Effect| effect.cost_deg.filter(|_| effect.corrected).unwrap_or(f64::INFINITY);
    causes.sort_by(|a, b| harm(b).total_cmp(&harm(a)));
    let causes = causes.iter().map(|effect| effect.text.as_str()).collect::<Vec<_>>().join("; ");
    effects.iter_mut().for_each(|effect| effect.corrected = false);
    if causes.is_empty() { refusal } else { format!("{causes}. What is left gives no result: {refusal}") }
}

/// The gains from all the stages at one frequency. What the bench did is added to `effects`, also if there is no result.
pub fn estimate(known: &Known, stages: &[Observed], solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    let known = &Known {
        ignores_codes: repeats::ignore_the_codes(stages),
        rounding_db: rounding::step_db(stages),
        ..known.clone()
    };
    let mut found: Vec<Effect> = known.rounding_db.map(rounding::tell).into_iter().collect();
    let turned = reversed::find(known, stages);
    let mut result = learn_and_solve(turned.as_ref().unwrap_or(known), stages, solve, &mut found);
    if turned.is_some() {
        result.iter_mut().for_each(|estimate| reversed::refer(known, estimate));
        reversed::tell(known, &mut found);
    }
    let result = result.map_err(|error| match error {
        Error::Refused(refusal) => Error::Refused(with_cause(refusal, stages, &mut found)),
        other => other,
    });
    effects.extend(found.into_iter().map(|effect| Effect { frequency_hz: known.frequency_hz, ..effect }));
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_leads_with_the_worst_cause_and_not_with_a_learnt_law() {
        let effect =
            |kind, text: &str, cost_deg| Effect { cost_deg: Some(cost_deg), ..Effect::new(kind, 1.0, "", text.into()) };
        let mut effects = vec![
            effect(EffectKind::Attenuator, "law", 9.0),
            effect(EffectKind::Floor, "floor", 0.5),
            effect(EffectKind::Settling, "lag", 4.0),
            effect(EffectKind::LostWrites, "lost", 1.0).uncorrected(),
        ];
        assert_eq!(with_cause("glitches".into(), &[], &mut effects[..1].to_vec()), "glitches");
        assert!(with_cause("glitches".into(), &[], &mut effects).starts_with("lost; lag; floor. "));
    }
}
