//! A random walk with jumps: a weight for every sample, tied to the one before.

use super::Way;
use crate::fit::EffectKind;
use crate::fit::bench::system::{Changes, Part};
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term};
use crate::math::Complex64;
use crate::math::random::Random;
use crate::math::walk::{Course, Series, Smoother};

/// The real parts of its weights are the walk.
pub struct Walk {
    pub way: Way,
    pub course: Course,
}

struct WalkPart {
    course: Course,
    /// What a unit step of each sample's weight does to its reading.
    answers: Vec<Complex64>,
    weights: Vec<f64>,
    smoother: Smoother,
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
        as_complex(self.smoother.solve(real_parts(pull)))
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
pub fn series(way: Way, walk: &[Complex64], clues: &Clues) -> Series {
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

pub fn walk_term(way: Way, course: Course, walk: Vec<f64>) -> Term {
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
        let weights: Vec<f64> = answers.iter().map(Complex64::norm_sqr).collect();
        let smoother = self.course.smoother(&weights);
        Some(Box::new(WalkPart { course: self.course.clone(), answers, weights, smoother }))
    }

    fn retuned(&self, term: &Term, clues: &Clues) -> Option<Term> {
        let series = series(self.way, &term.weights, clues);
        let course = series.likeliest(self.way.jump_variance());
        // The old walk may be far too rough for the new course.
        let weights: Vec<f64> = answers(self.way, clues).iter().map(Complex64::norm_sqr).collect();
        let pulls: Vec<f64> = weights.iter().zip(&term.weights).map(|(weight, walk)| weight * walk.re).collect();
        let is_smoother = course.step_variance < 0.5 * self.course.step_variance || course.jumps != self.course.jumps;
        let walk = if is_smoother { course.smoother(&weights).solve(pulls) } else { real_parts(&term.weights) };
        Some(walk_term(self.way, course, walk))
    }
}
