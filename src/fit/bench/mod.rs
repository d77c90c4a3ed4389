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
mod model;
mod noise;
mod parts;
mod record;
mod start;
mod switching;
mod system;
mod term;

use self::base::{OFFSETS, PLAIN};
use self::doubts::Doubts;
use self::effects::{late, lost_writes, rounding, settling};
use self::fit::Fit;
use self::record::Record;
use self::start::{FAIR, GOOD, Start};
use super::timing::{Readings, Timing};
use super::together::Effort;
use super::{Design, Effect, EffectKind, Estimate, Known, Observed, Rough, repeats, sweeps};
use crate::error::{Error, Result};
use crate::math::Complex64;

/// Readings are taken as late only if that leaves less than this share of the misfit.
const LEFT_BY_LATENESS: f64 = 0.6;
const LONG_SWEEP_STEPS: usize = 6;
/// A model that leaves more of the readings' changes unexplained says nothing of the bench.
const MOST_MISFIT: f64 = 0.45;
/// With fewer spare numbers than this, not even a ramp can be fitted.
const LEAST_SPARE: f64 = 4.0;
/// With more, and no term but the ramps, those leave no doubt worth working out.
const AMPLE_SPARE: f64 = 200.0;

/// A method's own fit, given the stages that measure.
pub type Solver<'a> = dyn Fn(&Known, &[Observed]) -> Result<Estimate> + Sync + 'a;

fn aligned(stages: &[Observed], late: isize) -> Readings {
    cleaned::on_one_scale(stages, Timing { late, ..Timing::default() }.undo(stages))
}

/// The lateness with which a first model fits best, and that model.
fn find_start(known: &Known, stages: &[Observed]) -> Option<(isize, Start)> {
    let attempt = |late: isize, effort: Effort| {
        let readings = aligned(stages, late);
        let stages = Observed::with_readings(stages, &readings);
        start::start(&Record::new(known, &stages)?, effort)
    };
    let mut best = (0, attempt(0, Effort::Quick)?);
    let quick = late::SHIFTS.map(|late| (late, Effort::Quick));
    let thorough = [0, late::SHIFTS[0]].map(|late| (late, Effort::Thorough));
    // A wrong lateness spoils one step of each sweep, but all of any other design. Short sweeps fit at any lateness.
    let has_sweeps = stages.iter().any(|stage| stage.purpose.measures() && matches!(stage.design, Design::Sweeps(_)));
    let are_short =
        has_sweeps && stages.iter().map(Observed::count).sum::<usize>() < LONG_SWEEP_STEPS * known.channels();
    let (good, most) = (if has_sweeps { GOOD } else { FAIR }, if are_short { GOOD } else { MOST_MISFIT });
    let is_timed = stages.iter().all(|stage| stage.is_timed);
    for (late, effort) in quick.into_iter().chain(thorough).filter(|(late, _)| is_timed || *late == 0) {
        if best.1.misfit < good {
            break;
        }
        let needed = if late == best.0 { best.1.misfit } else { (LEFT_BY_LATENESS * best.1.misfit).min(most) };
        best = attempt(late, effort).filter(|start| start.misfit < needed).map_or(best, |start| (late, start));
    }
    Some(best)
}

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

fn solve_cleaned(fit: &Fit, solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    let (record, opened) = (fit.record, fit.open());
    effects.extend(findings::effects_of(&opened));
    lost_writes::behind_jumps(fit, effects);
    let outliers = fit.outliers();
    let lost = lost_writes::among_outliers(fit, &outliers);
    let spoilt = if lost.is_some() { &outliers[..] } else { &[] };
    let is_told = effects.iter().any(|effect| effect.kind == EffectKind::LostWrites);
    effects.extend(lost.filter(|_| !is_told));

    let readings = cleaned::cleaned(fit, spoilt)?;
    let known = Known { rough: Some(rough(fit)), ..record.known.clone() };
    let is_plain = fit.model.terms[PLAIN..].iter().all(|term| !term.is_optional && term.weights.len() == 1);
    let has_doubts = !is_plain || record.has_sweeps() || fit.spare() < AMPLE_SPARE;
    let (estimate, doubts) = rayon::join(
        || solve(&known, &measuring(&Observed::with_readings(record.stages, &readings))),
        || has_doubts.then(|| Doubts::new(&opened)),
    );
    let mut estimate = estimate?;
    if let Some(doubts) = doubts {
        doubts.widen(&opened, &mut estimate);
        estimate.take_codes(loading::shared_codes(fit, &doubts));
    }
    estimate.blur(effects::interaction::unexplained(&fit.model.of_kind(EffectKind::Interaction), record));
    estimate.blur(effects::shifter::unexplained(&fit.model.of_kind(EffectKind::ShifterSteps), record));
    let suspected = doubts::cover_suspected_interaction(&opened, &mut estimate);
    let halves = doubts::test_by_halves(&opened, &mut estimate);
    estimate.quality.halves_sigmas = Some(halves.sigmas);
    // Halves that still disagree show that the channels did not move as in a warm-up, and their mean means little.
    if let Some(warm_up) = effects.iter_mut().find(|effect| effect.kind == EffectKind::WarmUp && halves.disagree) {
        estimate.blur(effects::warm_up::spread(&fit.model.of_kind(EffectKind::WarmUp)) / 2.0);
        warm_up.corrected = false;
    }
    estimate.quality.drift_db = Some(findings::drift_db(fit));
    estimate.quality.outliers += spoilt.len();
    estimate.timing.remains = settling::remains(&fit.model.of_kind(EffectKind::Settling));
    // A fit of every code leaves only what its model misses.
    let most = if estimate.responses.is_some() { estimate.quality.unexplained.powi(2) } else { f64::MAX };
    let of_codes = loading::code_variance(fit).min(most);
    estimate.loaded_variance = Some(of_codes + suspected + loading::unfollowed_variance(fit));
    Ok(estimate)
}

fn learn_and_solve(known: &Known, stages: &[Observed], solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    // A channel that is read alone has nothing to be compared with.
    let is_alone = |stage: &Observed| {
        stage.purpose.measures() && matches!(stage.design, Design::Sweeps(design) if design.is_silent())
    };
    let (late, start) = if stages.iter().any(is_alone) { None } else { find_start(known, stages) }.unzip();
    let late = late.unwrap_or(0);
    effects.extend((late != 0).then(|| late::tell(late)));
    let readings = aligned(stages, late);
    let stages = Observed::with_readings(stages, &readings);
    let is_rounded = effects.iter().any(|effect| effect.kind == EffectKind::Rounding);
    sweeps::check_description(known, &stages, is_rounded)?;

    let record = start.as_ref().and_then(|_| Record::new(known, &stages));
    let fit = record.as_ref().zip(start).map(|(record, start)| Fit::new(record, start.model));
    let fit = fit.filter(|fit| fit.spare() >= LEAST_SPARE).map(choose::choose);
    let fit = fit.filter(|fit| start::misfit(fit.record, &fit.prediction.values) < MOST_MISFIT);
    let mut estimate = match &fit {
        Some(fit) => solve_cleaned(fit, solve, effects)?,
        None => solve(known, &measuring(&stages))?,
    };
    estimate.timing.late = late;
    estimate.fitted = fitted::fitted(known, &stages, fit.as_ref(), &estimate);
    Ok(estimate)
}

/// Leads a refusal with the cause that the readings support.
fn with_cause(refusal: String, effects: &mut [Effect]) -> String {
    effects.iter_mut().for_each(|effect| effect.corrected = false);
    let texts: Vec<&str> = effects.iter().map(|effect| effect.text.as_str()).collect();
    if texts.is_empty() { refusal } else { format!("{}. What is left gives no result: {refusal}", texts.join("; ")) }
}

/// The gains from all the stages at one frequency. What the bench did is added to `effects`, also if there is no result.
pub fn estimate(known: &Known, stages: &[Observed], solve: &Solver, effects: &mut Vec<Effect>) -> Result<Estimate> {
    let mut found: Vec<Effect> = rounding::find(stages).into_iter().collect();
    let known = &Known { ignores_codes: repeats::ignore_the_codes(stages), ..known.clone() };
    let result = learn_and_solve(known, stages, solve, &mut found).map_err(|error| match error {
        Error::Refused(refusal) => Error::Refused(with_cause(refusal, &mut found)),
        other => other,
    });
    effects.extend(found.into_iter().map(|effect| Effect { frequency_hz: known.frequency_hz, ..effect }));
    result
}
