//! Each reading is the mean of the last few states, as from a meter whose filter is not cleared between them.
//!
//! No few taps undo that, since the mean loses some frequencies altogether. It is undone exactly, before the fit.

use crate::array::Reading;
use crate::fit::bench::record::Record;
use crate::fit::bench::term::{Form, Place, Scene, Term};
use crate::fit::timing::Timing;
use crate::fit::{Design, Effect, EffectKind, Observed};
use crate::math::Complex64;
use crate::math::stats::{mean, rms};

const MOST_AVERAGED: usize = 8;
/// Undoing a mean of n makes the steps between readings about n times larger. A wrong n makes them grow without end.
const MOST_GROWTH: f64 = 2.5;
/// The levels of random states are alike by chance by less than so many sigmas, and by less than this correlation.
const CHANCE_SIGMAS: f64 = 5.0;
const LEAST_CORRELATION: f64 = 0.25;

fn mean_of(readings: impl Iterator<Item = Reading> + Clone) -> Option<Reading> {
    let count = readings.clone().count() as f64;
    Some(readings.reduce(Reading::plus)?.times(count.recip()))
}

fn rms_step(readings: &[Option<Reading>]) -> Option<f64> {
    let size = |step: Reading| if let Reading::PowerMw(power_mw) = step { power_mw } else { step.amplitude() };
    rms(readings.windows(2).filter_map(|pair| Some(size(pair[1]?.minus(pair[0]?)))))
}

/// With the pattern that leaves the least of itself in the readings. `None` if they cannot be such means.
fn timing(stages: &[Observed], late: isize, count: usize) -> Option<Timing> {
    let read = Timing { late, ..Timing::default() }.undone(stages);
    let mut timing = Timing { late, cycle: vec![(*read.first()?)?.times(0.0); count], remains: Vec::new() };
    let single = timing.undone(stages);
    let of_place = |place: usize| mean_of(single.iter().skip(place).step_by(count).flatten().copied());
    let means: Vec<Reading> = (0..count).map(of_place).collect::<Option<_>>()?;
    let middle = mean_of(means.iter().copied())?;
    timing.cycle = means.into_iter().map(|own| own.minus(middle)).collect();
    (rms_step(&timing.undone(stages))? < MOST_GROWTH * count as f64 * rms_step(&read)?).then_some(timing)
}

/// The timings that are worth a first fit.
pub fn candidates(stages: &[Observed], lates: &[isize]) -> Vec<Timing> {
    if stages.iter().any(|stage| !stage.breaks.is_empty() || stage.count() < stage.readings.len()) {
        return Vec::new();
    }
    let counts = (2..=MOST_AVERAGED).filter(|&count| timing(stages, 0, count).is_some());
    counts.flat_map(|count| lates.iter().filter_map(move |&late| timing(stages, late, count))).collect()
}

/// What the first guess of the hidden pattern has left in the readings. It sums to zero, so one weight is spared.
struct Pattern;

impl Form for Pattern {
    fn name(&self) -> String {
        "pattern".into()
    }

    fn kind(&self) -> Option<EffectKind> {
        None
    }

    fn place(&self) -> Place {
        Place::Filter
    }

    fn act(&self, weights: &[Complex64], scene: Scene, values: &mut [Complex64]) {
        let pattern = whole(weights);
        for (value, sample) in values.iter_mut().zip(&scene.record.samples) {
            *value += pattern[sample.time % pattern.len()];
        }
    }
}

fn whole(weights: &[Complex64]) -> Vec<Complex64> {
    weights.iter().copied().chain([-weights.iter().sum::<Complex64>()]).collect()
}

pub fn term(timing: &Timing, record: &Record) -> Option<Term> {
    let sigmas = [0.3, if record.is_power() { 0.0 } else { 0.3 }];
    Some(Term::new(Pattern, timing.cycle.len().checked_sub(1)?, sigmas).always())
}

/// Takes what the fit found of the pattern into the timing.
pub fn complete(timing: &mut Timing, terms: &[Term], record: &Record) {
    let found = terms.iter().filter(|term| term.form_as::<Pattern>().is_some()).flat_map(|term| whole(&term.weights));
    timing.cycle.iter_mut().zip(found).for_each(|(hidden, found)| *hidden = hidden.plus(record.reading(found)));
}

/// Errors of the display pile up as the mean is undone, and reach every later reading.
pub fn tell(timing: &Timing) -> Option<Effect> {
    let count = Some(timing.cycle.len()).filter(|&count| count > 0)?;
    let text = format!("each reading is the mean over the last {count} states");
    Some(Effect::new(EffectKind::Settling, 100.0 * (1.0 - (count as f64).recip()), "%", text).uncorrected())
}

/// For a run that no model fits: the levels of random states must not follow each other.
pub fn from_correlation(stages: &[Observed]) -> Option<Effect> {
    let random = stages.iter().filter(|stage| matches!(stage.design, Design::Blocks(_) | Design::Random(_)));
    let levels: Vec<f64> =
        random.flat_map(|stage| stage.readings.iter().flatten()).map(|own| own.amplitude()).collect();
    let scatter = |gap: usize| mean(levels.windows(gap + 1).map(|row| (row[gap] - row[0]).powi(2)));
    // Under a wander of the receiver the scatter would go on growing.
    let whole = scatter(MOST_AVERAGED).filter(|&whole| scatter(3 * MOST_AVERAGED) < Some(1.5 * whole))?;
    let correlation = 1.0 - scatter(1)? / whole;
    let text = format!("about {:.0} % of each reading is left over from the states before", 100.0 * correlation);
    (correlation > LEAST_CORRELATION.max(CHANCE_SIGMAS / (levels.len() as f64).sqrt()))
        .then(|| Effect::new(EffectKind::Settling, 100.0 * correlation, "%", text).uncorrected())
}
