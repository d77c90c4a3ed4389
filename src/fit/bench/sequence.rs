//! Finds to which states the readings belong, by the first model that each timing allows.

use super::cleaned;
use super::effects::{averaging, late};
use super::record::Record;
use super::start::{self, FAIR, GOOD, MOST_MISFIT, Start};
use crate::array::ReadingKind;
use crate::fit::timing::{Readings, Timing};
use crate::fit::together::Effort;
use crate::fit::{Design, Known, Observed};

/// Another timing is believed only if it leaves less than this share of the misfit.
const LEFT_BY_TIMING: f64 = 0.6;
/// The same after so many steps of the fit.
const LEFT_BY_FITTED_TIMING: f64 = 0.8;
const FITTED_STEPS: usize = 6;
/// Real numbers read for each channel.
const LONG_SWEEP_NUMBERS: usize = 6;
/// With so many, every false fit to powers leaves about two thirds of their changes unexplained.
const MANY_CHANNELS: usize = 200;

pub fn aligned(stages: &[Observed], timing: &Timing) -> Readings {
    cleaned::on_one_scale(stages, timing.undo(stages))
}

fn has_sweeps(stages: &[Observed]) -> bool {
    stages.iter().any(|stage| stage.purpose.measures() && matches!(stage.design, Design::Sweeps(_)))
}

/// After a quick look at the readings as they are: what to try, the cheapest first.
fn attempts(stages: &[Observed]) -> Vec<(Timing, Effort)> {
    let late_by = |late: isize| Timing { late, ..Timing::default() };
    if stages.iter().any(|stage| !stage.is_timed) {
        return vec![(late_by(0), Effort::Thorough)];
    }
    let averaged = averaging::candidates(stages, &[0, 1, 2, 3]);
    let quick = averaged.iter().cloned().chain(late::SHIFTS.map(late_by)).map(|timing| (timing, Effort::Quick));
    let likeliest = averaged.iter().rfind(|timing| timing.late == 0).cloned();
    let thorough = [0, late::SHIFTS[0]].map(late_by).into_iter().chain(likeliest);
    quick.chain(thorough.map(|timing| (timing, Effort::Thorough))).collect()
}

/// Finds a start for the readings as they are with this timing.
fn on_record(
    known: &Known,
    stages: &[Observed],
    timing: &Timing,
    find: impl FnOnce(&Record) -> Option<Start>,
) -> Option<Start> {
    let readings = aligned(stages, timing);
    find(&Record::new(known, &Observed::with_readings(stages, &readings))?)
}

/// The timing with which a first model fits best, and that model.
pub fn find_start(known: &Known, stages: &[Observed]) -> Option<(Timing, Start)> {
    let attempt =
        |timing: &Timing, effort: Effort| on_record(known, stages, timing, |record| start::start(record, effort));
    let mut best = (Timing::default(), attempt(&Timing::default(), Effort::Quick)?);
    // A wrong lateness spoils one step of each sweep, but all of any other design. Short sweeps fit at any lateness.
    let numbers =
        stages.iter().map(Observed::count).sum::<usize>() * if known.kind == ReadingKind::Power { 1 } else { 2 };
    let are_short = has_sweeps(stages) && numbers < LONG_SWEEP_NUMBERS * known.channels();
    let most = if are_short { GOOD } else { MOST_MISFIT };
    let good = match known.kind {
        _ if has_sweeps(stages) => GOOD,
        ReadingKind::Power if known.channels() >= MANY_CHANNELS => MOST_MISFIT,
        _ => FAIR,
    };
    if best.1.misfit < good {
        return Some(best);
    }
    let (as_read, mut runner_up) = (best.1.misfit, None::<(Timing, Start)>);
    for (timing, effort) in attempts(stages) {
        let Some(start) = attempt(&timing, effort) else { continue };
        let mut needed = if timing == best.0 { best.1.misfit } else { (LEFT_BY_TIMING * best.1.misfit).min(most) };
        // Undoing a mean that was never taken adds large swings that sweeps fit well, so the misses themselves
        // must shrink.
        if has_sweeps(stages) && !timing.cycle.is_empty() {
            needed = needed.min(as_read / timing.cycle.len() as f64);
        }
        if start.misfit < needed {
            best = (timing, start);
        } else if timing != best.0
            && timing.cycle.is_empty()
            && runner_up.as_ref().is_none_or(|other| start.misfit < other.1.misfit)
        {
            runner_up = Some((timing, start));
        }
        if best.1.misfit < good {
            return Some(best);
        }
    }
    // Other vices can hide the gain of the right timing from a first model of sweeps, but not from a fit.
    let close = runner_up.filter(|other| has_sweeps(stages) && !are_short && other.1.misfit < best.1.misfit);
    let misfit = |(timing, start): &(Timing, Start)| {
        let fitted =
            on_record(known, stages, timing, |record| Some(start::refined(record, start.clone(), FITTED_STEPS)));
        fitted.map_or(f64::MAX, |fitted| fitted.misfit)
    };
    Some(close.filter(|other| misfit(other) < FAIR.min(LEFT_BY_FITTED_TIMING * misfit(&best))).unwrap_or(best))
}
