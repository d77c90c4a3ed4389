//! The receiver's gain and phase ramp, walk and jump.
//!
//! The ramp is in every model, since it costs one unknown and a run's few hundred readings seldom prove one that
//! matters. The walk has a weight for every sample, tied to the one before.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use crate::fit::bench::record::Record;
use crate::fit::bench::system::{Changes, Part};
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told, acted};
use crate::fit::{Curve, Effect, EffectKind};
use crate::math::random::Random;
use crate::math::stats::{at_most, median, range};
use crate::math::walk::{Course, Series};
use crate::math::{Complex64, DB_PER_NEPER, ONE, ZERO};

/// Ranges beyond these are told, whatever they cost.
const LARGE_DB: f64 = 0.45;
const LARGE_DEG: f64 = 8.0;
/// Receivers seldom move further, and in sweeps a shift of the resting total looks much the same.
const MOST_IN_SWEEPS_DB: f64 = 2.5;
/// With fewer readings between them, jumps can follow anything.
const FEWEST_BETWEEN_JUMPS: usize = 15;
/// In radians. A rougher walk leaves little of the readings but their sizes.
const MOST_FOLLOWED_STEP: f64 = 0.35;
/// In nepers or radians.
const LEAST_JUMP: f64 = 0.015;
const MOST_UNSEEN_WALK: f64 = 0.05;
/// The rms step, in radians, that a phase which is followed from the start may take until more is known.
const FIRST_STEP_RAD: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Gain,
    Phase,
}

impl Way {
    fn all(record: &Record) -> &'static [Self] {
        if record.is_power() { &[Self::Gain] } else { &[Self::Gain, Self::Phase] }
    }

    fn kind(self) -> EffectKind {
        if self == Self::Gain { EffectKind::GainWander } else { EffectKind::PhaseWander }
    }

    /// In the logarithm of the receiver's gain.
    fn direction(self) -> Complex64 {
        if self == Self::Gain { ONE } else { Complex64::I }
    }

    /// A gain that moves by more than 0.17 dB rms from one reading to the next is noise, and no wander.
    fn most_step_variance(self) -> f64 {
        if self == Self::Gain { 0.02 * 0.02 } else { 1.0 }
    }

    /// The prior variance of a jump.
    fn jump_variance(self) -> f64 {
        if self == Self::Gain { 0.05 } else { 1.0 }
    }
}

/// The real part of its weight is the change from start to end.
struct Ramp(Way);

impl Form for Ramp {
    fn name(&self) -> String {
        format!("ramp {:?}", self.0)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(self.0.kind())
    }

    fn place(&self) -> Place {
        Place::Gain
    }

    fn act(&self, change: &[Complex64], scene: Scene, logs: &mut [Complex64]) {
        for (log, sample) in logs.iter_mut().zip(&scene.record.samples) {
            *log += self.0.direction() * change[0].re * (scene.record.progress(sample) - 0.5);
        }
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels()
    }
}

pub fn is_ramp(term: &Term) -> bool {
    term.form_as::<Ramp>().is_some()
}

pub fn is_walk_of_gain(term: &Term) -> bool {
    term.form_as::<Walk>().is_some_and(|walk| walk.way == Way::Gain)
}

pub fn is_walk(term: &Term) -> bool {
    term.form_as::<Walk>().is_some()
}

/// The real parts of its weights are the walk.
struct Walk {
    way: Way,
    course: Course,
}

struct WalkPart {
    course: Course,
    /// What a unit step of each sample's weight does to its reading.
    answers: Vec<Complex64>,
    weights: Vec<f64>,
}

fn real_parts(values: &[Complex64]) -> Vec<f64> {
    values.iter().map(|value| value.re).collect()
}

fn as_complex(values: Vec<f64>) -> Vec<Complex64> {
    values.into_iter().map(Complex64::from).collect()
}

impl Part for WalkPart {
    fn add(&self, step: &[Complex64], changes: &mut Changes) {
        for ((reading, answer), step) in changes.readings.iter_mut().zip(&self.answers).zip(step) {
            *reading += answer * step.re;
        }
    }

    fn gather(&self, pulls: &Changes) -> Vec<Complex64> {
        self.answers.iter().zip(&pulls.readings).map(|(answer, pull)| (answer.conj() * pull).re.into()).collect()
    }

    fn restoring(&self, walk: &[Complex64]) -> Vec<Complex64> {
        as_complex(
            self.course.pulls(|at, variance| {
                (walk[at].re - at.checked_sub(1).map_or(0.0, |before| walk[before].re)) / variance
            }),
        )
    }

    fn shaken(&self, random: &mut Random) -> Vec<Complex64> {
        as_complex(self.course.pulls(|_, variance| random.corner().re / variance.sqrt()))
    }

    fn alone(&self, pull: &[Complex64]) -> Vec<Complex64> {
        as_complex(self.course.solve(&self.weights, &real_parts(pull)))
    }

    fn freedom(&self) -> f64 {
        self.course.freedom(&self.weights)
    }

    fn price(&self) -> f64 {
        self.course.price(&self.weights)
    }
}

fn answers(way: Way, clues: &Clues) -> Vec<Complex64> {
    clues
        .fields
        .iter()
        .enumerate()
        .map(|(sample, field)| clues.linear.answer(sample, field * way.direction()))
        .collect()
}

/// What each reading alone says of the walk, which so far is `walk`.
fn series(way: Way, walk: &[Complex64], clues: &Clues) -> Series {
    let record = clues.scene.record;
    let mut series = Series {
        values: real_parts(walk),
        weights: Vec::with_capacity(record.len()),
        most_step_variance: way.most_step_variance(),
    };
    let answers = answers(way, clues);
    for visit in record.samples.chunk_by(|a, b| a.unit == b.unit) {
        // A sweep's constant error may be hiding the walk, so it counts here as noise.
        let hidden = visit[0].unit.map_or(0.0, |unit| clues.unit_errors.1[unit] * visit.len() as f64);
        for (sample, answer) in answers.iter().enumerate().skip(series.weights.len()).take(visit.len()) {
            let weight = answer.norm_sqr().max(1e-12);
            series.values[sample] += (answer.conj() * clues.with_unit_errors(sample)).re / weight;
            series.weights.push(weight / (1.0 + hidden * weight / clues.fields[sample].norm_sqr().max(1e-12)));
        }
    }
    // Some part of the readings must be left to show the noise, and a walk that is rougher than that would take it all.
    if way == Way::Gain {
        series.most_step_variance =
            series.most_step_variance.min(record.len() as f64 / series.weights.iter().sum::<f64>());
    }
    series
}

fn walk_term(way: Way, course: Course, walk: Vec<f64>) -> Term {
    Term { weights: as_complex(walk), ..Term::new(Walk { way, course }, 0, [0.0; 2]) }
}

impl Form for Walk {
    fn name(&self) -> String {
        format!("walk {:?}", self.way)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(self.way.kind())
    }

    fn place(&self) -> Place {
        Place::Gain
    }

    fn act(&self, walk: &[Complex64], _: Scene, logs: &mut [Complex64]) {
        logs.iter_mut().zip(walk).for_each(|(log, walk)| *log += self.way.direction() * walk.re);
    }

    fn part<'a>(&self, _: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        let answers = answers(self.way, clues);
        let weights = answers.iter().map(Complex64::norm_sqr).collect();
        Some(Box::new(WalkPart { course: self.course.clone(), answers, weights }))
    }

    fn retuned(&self, term: &Term, clues: &Clues) -> Option<Term> {
        let series = series(self.way, &term.weights, clues);
        let course = series.likeliest(self.way.jump_variance());
        // The old walk may be far too rough for the new course.
        let weights: Vec<f64> = answers(self.way, clues).iter().map(Complex64::norm_sqr).collect();
        let pulls: Vec<f64> = weights.iter().zip(&term.weights).map(|(weight, walk)| weight * walk.re).collect();
        let is_smoother = course.step_variance < 0.5 * self.course.step_variance || course.jumps != self.course.jumps;
        let walk = if is_smoother { course.solve(&weights, &pulls) } else { real_parts(&term.weights) };
        Some(walk_term(self.way, course, walk))
    }
}

/// The ramps. Given the `fields` of a first guess, also a walk that follows the readings' phase against them.
pub fn first_terms(record: &Record, fields: Option<&Vec<Complex64>>) -> Vec<Term> {
    let ramp = |&way: &Way| Term::new(Ramp(way), 1, [if way == Way::Gain { 0.3 } else { 1e6 }, 0.0]).always();
    let mut terms: Vec<Term> = Way::all(record).iter().map(ramp).collect();
    let Some(fields) = fields else { return terms };
    let turns: Vec<Complex64> =
        record.samples.iter().zip(fields).map(|(sample, field)| sample.value * field.conj()).collect();
    let times: Vec<f64> = record.samples.iter().map(|sample| sample.time as f64).collect();
    // Each longer gap refines the ramp, without the doubt of whole turns.
    let mut ramp_rad = 0.0;
    for gap in [1, 4, 16].into_iter().filter(|&gap| gap < turns.len()) {
        let turned =
            |at: usize| turns[at] * turns[at - gap].conj() * Complex64::cis(-ramp_rad * (times[at] - times[at - gap]));
        ramp_rad += (gap..turns.len()).map(turned).sum::<Complex64>().arg() / gap as f64;
    }
    let change = ramp_rad * (times[times.len() - 1] - times[0]);
    terms[1].weights[0] = change.into();
    let (typical, mut phase_rad, mut walk) =
        (median(turns.iter().map(|turn| turn.norm())).unwrap_or(1.0), None, Vec::new());
    for (sample, turn) in record.samples.iter().zip(&turns) {
        let before = phase_rad.unwrap_or(0.0);
        let miss_rad = (turn * Complex64::cis(-before - change * (record.progress(sample) - 0.5))).arg();
        // The phase of a faint reading says little.
        let trust = if phase_rad.is_none() { 1.0 } else { turn.norm() / (turn.norm() + 0.1 * typical + 1e-300) };
        walk.push(*phase_rad.insert(before + trust * miss_rad));
    }
    terms.push(walk_term(Way::Phase, Course::new(record.len(), FIRST_STEP_RAD.powi(2)), walk));
    terms
}

/// A receiver that drifts seldom does so evenly, and sweeps may hide the rest in their gains. These walks stand for it.
pub fn beside_ramps(terms: &[Term], record: &Record) -> Vec<Term> {
    let walk = |term: &Term| {
        let (way, reach) = (term.form_as::<Ramp>()?.0, (term.weights[0].re.abs() / 2.0).min(MOST_UNSEEN_WALK));
        let course = Course::new(record.len(), reach * reach / record.len() as f64);
        (record.has_sweeps() && reach > LEAST_JUMP).then(|| walk_term(way, course, vec![0.0; record.len()]))
    };
    terms.iter().filter_map(walk).collect()
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let count = clues.scene.record.len();
    let candidate = |&way: &Way| {
        let course = series(way, &vec![ZERO; count], clues).likeliest(way.jump_variance());
        (!course.is_still()).then(|| walk_term(way, course, vec![0.0; count]))
    };
    Way::all(clues.scene.record).iter().filter_map(candidate).collect()
}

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

/// Only a unit that is swept on both sides of a jump shows that the swings jumped with the total.
fn is_straddled(at: usize, record: &Record) -> bool {
    let (before, after) = record.samples.split_at(at);
    let earlier: BTreeSet<usize> = before.iter().filter_map(|sample| sample.unit).collect();
    let is_within_a_visit = |unit: usize| before.last().is_some_and(|last| last.unit == Some(unit));
    after.iter().filter_map(|sample| sample.unit).any(|unit| earlier.contains(&unit) && !is_within_a_visit(unit))
}

fn can_be_followed(course: &Course, record: &Record) -> bool {
    course.step_variance.sqrt() < MOST_FOLLOWED_STEP
        && course.jumps.len() * FEWEST_BETWEEN_JUMPS < record.len()
        && (!record.has_sweeps() || course.jumps.iter().all(|&at| is_straddled(at, record)))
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
    if reach > 0.05 * large {
        forms.push(format!("a walk of {step:.3}{unit} rms a reading"));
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
