//! What a wander amounts to: its path, its jumps, and the words for it.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::ops::Range;

use super::walk::Walk;
use super::{LEAST_JUMP, Way};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::record::{Record, Sample};
use crate::fit::bench::term::{Clues, Scene, Term, Told, acted};
use crate::fit::{Curve, Effect, EffectKind, Estimate, Observed, repeats};
use crate::math::stats::{at_most, range};
use crate::math::walk::Course;
use crate::math::{DB_PER_NEPER, ZERO};

/// Ranges beyond these are told, whatever they cost.
const LARGE_DB: f64 = 0.45;
const LARGE_DEG: f64 = 8.0;
/// Receivers seldom move further, and in sweeps a shift of the resting total looks much the same.
const MOST_IN_SWEEPS_DB: f64 = 2.5;
/// Repeats show a frequency offset if their phase advances by so many sigmas.
const SURE_SIGMAS: f64 = 5.0;
/// With fewer readings between them, jumps can follow anything.
const FEWEST_BETWEEN_JUMPS: usize = 15;
/// In radians. A rougher walk leaves little of the readings but their sizes.
const MOST_FOLLOWED_STEP: f64 = 0.35;
/// A walk is named if it reaches this share of a large drift.
const NOTABLE_WALK: f64 = 0.05;

/// In nepers or radians, from zero at the first sample. Jumps at resumptions, and by whole turns, are left out.
pub fn path(terms: &[&Term], scene: Scene) -> Vec<f64> {
    let (samples, logs) = (&scene.record.samples, acted(terms, scene, vec![ZERO; scene.record.len()]));
    let mut path = vec![0.0];
    for at in 1..logs.len() {
        let step = logs[at] - logs[at - 1];
        let turn_rad = if samples[at].time == samples[at - 1].time + 1 {
            step.im - TAU * (step.im / TAU).round()
        } else {
            step.im
        };
        path.push(path[at - 1] + if samples[at].stretch == samples[at - 1].stretch { step.re + turn_rad } else { 0.0 });
    }
    path
}

fn course<'t>(terms: &[&'t Term]) -> Option<&'t Course> {
    terms.iter().find_map(|term| Some(&term.form_as::<Walk>()?.course))
}

/// The size of each jump that is worth telling.
pub fn jumps(terms: &[&Term], scene: Scene) -> Vec<f64> {
    let (path, places) = (path(terms, scene), course(terms).into_iter().flat_map(|course| &course.jumps));
    places.map(|&at| (path[at] - path[at - 1]).abs()).filter(|&jump| jump > LEAST_JUMP).collect()
}

/// A sweep has few readings to show where in it a jump fell, so the sigmas of its channels are doubled.
pub fn cover_jumps(fit: &Fit, estimate: &mut Estimate) {
    let walks = fit.model.terms.iter().filter_map(|term| term.form_as::<Walk>());
    let beside = walks.flat_map(|walk| &walk.course.jumps).flat_map(|&at| &fit.record.samples[at - 1..=at]);
    let channels: BTreeSet<usize> =
        beside.filter_map(|sample| sample.unit).flat_map(|unit| fit.record.units[unit].iter().copied()).collect();
    for channel in channels {
        estimate.gains[channel] = estimate.gains[channel].map(|gain| gain.widened(2.0));
    }
}

/// Only a unit that is swept both between two jumps and elsewhere shows that the swings jumped with the total. One that
/// was being swept at a jump shows nothing.
fn is_tied(span: Range<usize>, record: &Record) -> bool {
    let units = |samples: &[Sample]| samples.iter().filter_map(|sample| sample.unit).collect::<BTreeSet<usize>>();
    let (before, after) = (&record.samples[..span.start], &record.samples[span.end..]);
    let at_jumps = [before.last(), after.first()].map(|sample| sample.and_then(|sample| sample.unit));
    let mut inside = units(&record.samples[span]);
    inside.retain(|&unit| !at_jumps.contains(&Some(unit)));
    inside.is_empty() || !inside.is_disjoint(&units(before)) || !inside.is_disjoint(&units(after))
}

fn can_be_followed(course: &Course, record: &Record) -> bool {
    let edges = [&[0], &course.jumps[..], &[record.len()]].concat();
    let are_tied = || course.jumps.is_empty() || edges.windows(2).all(|edge| is_tied(edge[0]..edge[1], record));
    course.step_variance.sqrt() < MOST_FOLLOWED_STEP
        && course.jumps.len() * FEWEST_BETWEEN_JUMPS < record.len()
        && (!record.has_sweeps() || are_tied())
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let (record, is_gain) = (clues.scene.record, terms[0].form.kind() == Some(EffectKind::GainWander));
    let (way, factor, unit, large) = if is_gain {
        (Way::Gain, DB_PER_NEPER, " dB", LARGE_DB)
    } else {
        (Way::Phase, 1f64.to_degrees(), "°", LARGE_DEG)
    };
    let path: Vec<f64> = path(terms, clues.scene).into_iter().map(|value| factor * value).collect();
    let (range, course) = (range(&path), course(terms));
    let jumps: Vec<f64> = jumps(terms, clues.scene).into_iter().map(|jump| factor * jump).collect();
    let step = factor * course.map_or(0.0, |course| course.step_variance.sqrt());
    let ramp = factor * terms[0].weights[0].re;
    // A walk that is rough enough explains any slope.
    let reach = step * (record.len() as f64).sqrt();
    let mut forms = Vec::new();
    if ramp.abs() > (3.0 * reach).max(0.2 * range) {
        forms.push(format!("a ramp of {:.3}{unit} in 100 readings", 100.0 * ramp / record.len() as f64));
    }
    if reach > NOTABLE_WALK * large {
        // In a long run, even steps under a thousandth add up.
        let decimals = if step < 0.001 { 5 } else { 3 };
        forms.push(format!("a walk of {step:.decimals$}{unit} rms a reading"));
    }
    if let Some(largest) = jumps.iter().copied().reduce(f64::max) {
        forms.push(if jumps.len() == 1 {
            format!("a jump of {largest:.2}{unit}")
        } else {
            format!("{} jumps of up to {largest:.2}{unit}", jumps.len())
        });
    }
    let decimals = if is_gain { 2 } else { usize::from(range < 100.0) };
    let how = if forms.is_empty() { String::new() } else { format!(": {}", forms.join(", ")) };
    let text = format!(
        "the receiver's {} moved by {range:.decimals$}{unit} during the run{how}",
        if is_gain { "gain" } else { "phase" }
    );
    let points =
        at_most(1500, record.samples.iter().zip(&path)).map(|(sample, &value)| (sample.time as f64, value)).collect();
    let (title, label) =
        if is_gain { ("The receiver's gain", "Gain, dB") } else { ("The receiver's phase", "Phase, °") };
    let effect = Effect::new(way.kind(), range, if is_gain { "dB" } else { "deg" }, text);
    let corrected = course.is_none_or(|course| can_be_followed(course, record))
        && !(is_gain && record.has_sweeps() && range > MOST_IN_SWEEPS_DB);
    Told {
        effect: Effect { corrected, curves: vec![Curve { title, labels: ["Reading", label], points }], ..effect },
        is_large: range > large,
    }
}

/// For a run that no model fits: the phase of one state, read again and again, must hold.
pub fn from_repeats(stages: &[Observed]) -> Option<Effect> {
    let [turn_deg, sigma_deg] = repeats::turn_rad(stages)?.map(f64::to_degrees);
    let range_deg = turn_deg.abs() * stages.iter().map(Observed::count).sum::<usize>() as f64;
    let text = format!("the receiver's phase turns by {turn_deg:.2}° from one reading to the next");
    (turn_deg.abs() > SURE_SIGMAS * sigma_deg && range_deg > LARGE_DEG)
        .then(|| Effect::new(EffectKind::PhaseWander, range_deg, "deg", text).uncorrected())
}
