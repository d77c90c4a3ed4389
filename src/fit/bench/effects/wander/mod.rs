//! The receiver's gain and phase ramp, walk and jump.
//!
//! The ramp is in every model, since it costs one unknown and a run's few hundred readings seldom prove one that
//! matters.

mod account;
mod walk;

pub use account::{cover_jumps, from_repeats, jumps, path, tell};

use self::walk::{Walk, series, walk_term};
use crate::fit::EffectKind;
use crate::fit::bench::record::Record;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term};
use crate::math::stats::median;
use crate::math::walk::Course;
use crate::math::{Complex64, ONE, ZERO};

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
