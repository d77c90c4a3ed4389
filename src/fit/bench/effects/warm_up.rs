//! Modules, or single channels, move against each other during the run.
//!
//! Each moves by a weight of its own times one shared course, whose mean is zero: the gains are those of the run's mean.

use crate::fit::bench::base::Channels;
use crate::fit::bench::parts::Many;
use crate::fit::bench::record::Record;
use crate::fit::bench::system::Part;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told, acted};
use crate::fit::{Effect, EffectKind};
use crate::math::overdetermined::LinearMap;
use crate::math::stats::{mean, rms};
use crate::math::{Complex64, ZERO, add_scaled};

/// The time constants that are tried, in lengths of the run.
const TIME_CONSTANTS: [f64; 2] = [2.0, 0.3];
/// The first guess of a module's move from start to end, in radians and nepers.
const USUAL_MOVE: f64 = 0.02;
const LARGE_DEG: f64 = 1.5;
/// No real warm-up keeps closer than this to one of the courses.
const OFF_COURSE_SHARE: f64 = 0.02;

struct WarmUp {
    time_constant: f64,
    /// By channel.
    groups: Vec<usize>,
    /// By sample. It rises by 1 from start to end.
    course: Vec<f64>,
}

struct Moves<'a> {
    channels: Channels<'a>,
    gains: &'a [Complex64],
    groups: Vec<usize>,
    course: Vec<f64>,
}

impl LinearMap for Moves<'_> {
    fn apply(&self, moves: &[Complex64]) -> Vec<Complex64> {
        let changes: Vec<Complex64> =
            self.gains.iter().zip(&self.groups).map(|(gain, &group)| gain * moves[group]).collect();
        self.channels.apply(&changes).into_iter().zip(&self.course).map(|(field, course)| field * course).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let timed: Vec<Complex64> = samples.iter().zip(&self.course).map(|(sample, course)| sample * course).collect();
        let mut sums = vec![ZERO; group_count(&self.groups)];
        for ((pull, gain), &group) in self.channels.adjoint(&timed).into_iter().zip(self.gains).zip(&self.groups) {
            sums[group] += pull * gain.conj();
        }
        sums
    }
}

/// From 0 at the start of the run to 1 at its end.
fn warmth(progress: f64, time_constant: f64) -> f64 {
    (-progress / time_constant).exp_m1() / (-time_constant.recip()).exp_m1()
}

fn group_count(groups: &[usize]) -> usize {
    groups.iter().max().map_or(0, |last| last + 1)
}

impl WarmUp {
    fn new(record: &Record, time_constant: f64) -> Self {
        let mut groups: Vec<usize> = (0..record.known.channels()).collect();
        let modules = record.known.array.modules();
        if modules.len() > 1 && modules.values().map(Vec::len).sum::<usize>() == groups.len() {
            modules.values().enumerate().for_each(|(group, channels)| channels.iter().for_each(|&n| groups[n] = group));
        }
        let mut course: Vec<f64> =
            record.samples.iter().map(|sample| warmth(record.progress(sample), time_constant)).collect();
        let middle = mean(course.iter().copied()).unwrap_or(0.0);
        course.iter_mut().for_each(|warmth| *warmth -= middle);
        Self { time_constant, groups, course }
    }

    fn map<'a>(&self, scene: Scene<'a>) -> Moves<'a> {
        let channels = Channels { switching: &scene.record.switching, by_setting: scene.responses.to_vec() };
        Moves { channels, gains: scene.gains, groups: self.groups.clone(), course: self.course.clone() }
    }
}

impl Form for WarmUp {
    fn name(&self) -> String {
        format!("warm-up {}", self.time_constant)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::WarmUp)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, moves: &[Complex64], scene: Scene, fields: &mut [Complex64]) {
        add_scaled(fields, 1.0, &self.map(scene).apply(moves));
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_gains()
    }

    fn part<'a>(&self, term: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        let (scene, mut energies) = (clues.scene, vec![0.0; term.weights.len()]);
        let weights: Vec<f64> =
            clues.information.iter().zip(&self.course).map(|(weight, course)| weight * course * course).collect();
        for (channel, energy) in scene.record.switching.energies(&weights, scene.responses).into_iter().enumerate() {
            energies[self.groups[channel]] += energy * scene.gains[channel].norm_sqr();
        }
        Some(Box::new(Many {
            map: Box::new(self.map(scene)),
            energies,
            variances: term.even_variances(),
            damped: Vec::new(),
        }))
    }

    fn learns_its_size(&self) -> bool {
        true
    }
}

/// In sweeps the resting channels move too, and with them their total: by one weight for each of these courses.
struct TotalDrift {
    time_constants: &'static [f64],
}

impl Form for TotalDrift {
    fn name(&self) -> String {
        format!("total {:?}", self.time_constants)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::WarmUp)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, moves: &[Complex64], scene: Scene, fields: &mut [Complex64]) {
        for (field, sample) in fields.iter_mut().zip(&scene.record.samples) {
            for (weight, &time_constant) in moves.iter().zip(self.time_constants) {
                *field += weight * (warmth(scene.record.progress(sample), time_constant) - 0.5);
            }
        }
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels()
    }
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let record = clues.scene.record;
    let of_modules = |time_constant: f64| {
        let form = WarmUp::new(record, time_constant);
        let count = group_count(&form.groups);
        Term::new(form, count, [USUAL_MOVE; 2])
    };
    let of_total = [&TIME_CONSTANTS[..1], &TIME_CONSTANTS]
        .map(|time_constants| Term::new(TotalDrift { time_constants }, time_constants.len(), [0.3; 2]));
    TIME_CONSTANTS.map(of_modules).into_iter().chain(of_total.into_iter().filter(|_| record.has_sweeps())).collect()
}

/// The rms of the groups' moves against each other from start to end, in radians and nepers together.
pub fn spread(terms: &[&Term]) -> f64 {
    let mut moves = Vec::new();
    for term in terms.iter().filter(|term| term.form_as::<WarmUp>().is_some()) {
        moves.resize(term.weights.len(), ZERO);
        add_scaled(&mut moves, 1.0, &term.weights);
    }
    let common = moves.iter().sum::<Complex64>() / moves.len().max(1) as f64;
    rms(moves.iter().map(|own| (own - common).norm())).unwrap_or(0.0)
}

/// What may be left of it in each part of a gain.
pub fn unexplained(terms: &[&Term]) -> f64 {
    OFF_COURSE_SHARE * spread(terms)
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let (record, spread_deg) = (clues.scene.record, spread(terms).to_degrees());
    let effect = if spread_deg > 0.0 {
        let movers = if record.known.array.modules().len() > 1 { "modules" } else { "channels" };
        let text = format!(
            "the {movers} moved against each other by {spread_deg:.1}° rms during the run; the gains are those of its mean"
        );
        Effect::new(EffectKind::WarmUp, spread_deg, "deg", text)
    } else {
        let course = acted(terms, clues.scene, vec![ZERO; record.len()]);
        let channels =
            course.iter().map(|total| (total - course[0]).norm()).fold(0.0, f64::max) / clues.scene.typical();
        let text = format!("the resting total drifted by {channels:.2} of one channel during the run");
        // Each channel was read at a time of its own, and how it moved since is not known.
        Effect::new(EffectKind::WarmUp, channels, "channels", text).uncorrected()
    };
    Told { effect, is_large: spread_deg > LARGE_DEG }
}
