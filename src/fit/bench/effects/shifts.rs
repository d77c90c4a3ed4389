//! In sweeps, a channel that does not return to its rest shifts the total until it is swept again.

use std::ops::Range;

use crate::fit::bench::base::{self, GAINS, OFFSETS, UNIT_ERRORS};
use crate::fit::bench::fit::Fit;
use crate::fit::bench::model::Model;
use crate::fit::bench::parts::Shared;
use crate::fit::bench::record::Record;
use crate::fit::bench::switching::Layout;
use crate::fit::bench::system::Part;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told, acted};
use crate::fit::{Effect, EffectKind};
use crate::math::stats::{centre, least_by, median};
use crate::math::{Complex64, Length, ZERO, unit};

/// A resting total that shifts by less than this share of a channel has not met a lost write.
const LEAST_SHIFT: f64 = 0.15;
/// Powers show only the part of a shift that lies along the total, and the rest turns the gains unseen.
const LEAST_SHIFT_IN_POWERS: f64 = 0.03;
/// In typical changes of the total from one visit to the next.
const SHIFT_IN_NOISE: f64 = 3.0;
/// The same from one resting reading to the next.
const JUMP_IN_NOISE: f64 = 7.0;
const FEWEST_IN_A_VISIT: usize = 3;
/// In one run; a long run may have one for every so many visits.
const MOST_SHIFTS: usize = 32;
const VISITS_PER_SHIFT: usize = 32;

/// In each of these spans of samples the total is another than at the start of its run.
struct Shifts(Vec<Range<usize>>);

impl Form for Shifts {
    fn name(&self) -> String {
        format!("shifts {:?}", self.0)
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::LostWrites)
    }

    fn place(&self) -> Place {
        Place::Field
    }

    fn act(&self, shifts: &[Complex64], _: Scene, fields: &mut [Complex64]) {
        for (samples, shift) in self.0.iter().zip(shifts) {
            fields[samples.clone()].iter_mut().for_each(|field| *field += shift);
        }
    }

    fn part<'a>(&self, term: &Term, clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        let spans = self.0.iter().cloned().enumerate().collect();
        let shared = Shared { weights: self.0.len(), spans, samples: clues.fields.len(), factors: None };
        Some(Box::new(shared.part(clues.information, term.even_variances())))
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels()
    }
}

/// The samples of a run at which the `totals` step from one visit to the next, and stay there.
fn steps(samples: Range<usize>, totals: &[Complex64], least_shift: f64, scene: Scene) -> Vec<usize> {
    let (mut starts, mut levels, mut next) = (Vec::new(), Vec::new(), samples.start);
    for visit in scene.record.samples[samples].chunk_by(|a, b| a.unit == b.unit) {
        let own = next..next + visit.len();
        next = own.end;
        if visit.len() >= FEWEST_IN_A_VISIT {
            starts.push(own.start);
            levels.push(centre(&totals[own]));
        }
    }
    let gap = |at: usize, reach: usize| {
        (centre(&levels[at..(at + reach).min(levels.len())]) - centre(&levels[at.saturating_sub(reach)..at])).length()
    };
    let noise = median((1..levels.len()).map(|at| gap(at, 1))).unwrap_or(0.0);
    let least = (SHIFT_IN_NOISE * noise).max(least_shift * scene.typical());
    // Three visits on either side must agree, and of neighbouring places the sharpest is the step.
    let strength =
        |at: usize| if (1..levels.len()).contains(&at) && gap(at, 3) > least { gap(at, 1) + gap(at, 2) } else { 0.0 };
    let is_step =
        |&at: &usize| strength(at) > 1.5 * least && strength(at) > strength(at - 1) && strength(at) >= strength(at + 1);
    let mut found: Vec<usize> = (1..levels.len()).filter(is_step).collect();
    found.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    found.truncate(MOST_SHIFTS.max(levels.len() / VISITS_PER_SHIFT));
    found.sort_unstable();
    found.into_iter().map(|at| starts[at]).collect()
}

/// For each run of sweeps, its number and its samples.
fn runs<'a>(record: &'a Record) -> impl Iterator<Item = (usize, Range<usize>)> + 'a {
    let all = record.switching.runs.iter().enumerate();
    all.filter(|(_, run)| matches!(run.layout, Layout::Sweeps { .. }))
        .map(|(number, run)| (number, run.samples.clone()))
}

/// From each of the `starts` to the next, and from the last to the `end`.
fn spans(starts: &[usize], end: usize) -> impl Iterator<Item = Range<usize>> {
    starts.iter().zip(starts.iter().skip(1).copied().chain([end])).map(|(&start, end)| start..end)
}

fn term(spans: Vec<Range<usize>>, scene: Scene) -> Option<Term> {
    let count = Some(spans.len()).filter(|&count| count > 0)?;
    Some(Term::new(Shifts(spans), count, [scene.typical(); 2]))
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let (record, mut shifts) = (clues.scene.record, Vec::new());
    if !record.has_sweeps() {
        return Vec::new();
    }
    let miss = |sample: usize| clues.linear.miss(sample, clues.with_unit_errors(sample));
    let misses: Vec<Complex64> = (0..record.len()).map(miss).collect();
    for (_, run) in runs(record) {
        shifts.extend(spans(&steps(run.clone(), &misses, LEAST_SHIFT, clues.scene), run.end));
    }
    term(shifts, clues.scene).into_iter().collect()
}

/// The model with the shifts that its misses show.
pub fn from_misses(fit: &Fit) -> Option<Model> {
    Some(fit.model.with_more(&[candidates(&fit.clues()).pop()?]))
}

/// Sweeps of powers hardly show MTE's reference, so its shifts are read from the readings of it alone. This is the fit
/// with those shifts, each at the end of the sweep whose last reading is nearest to the new level.
pub fn from_resting(fit: &Fit) -> Option<Model> {
    let (record, mut model) = (fit.record, fit.model.clone());
    let amplitude = |sample: usize| record.amplitude(record.samples[sample].value);
    let (mut shifts, mut weights) = (Vec::new(), Vec::new());
    for (number, run) in runs(record) {
        let resting: Vec<usize> = run.clone().filter(|&sample| record.samples[sample].is_confirmed).collect();
        let Some(&first) = resting.first() else { continue };
        let (way, mut places) = (unit(model.terms[OFFSETS].weights[number]), Vec::new());
        let noise =
            median(resting.windows(2).map(|pair| (amplitude(pair[1]) - amplitude(pair[0])).abs())).unwrap_or(0.0);
        for pair in resting.windows(2) {
            let (old, new) = (amplitude(pair[0]), amplitude(pair[1]));
            if (new - old).abs() > (LEAST_SHIFT_IN_POWERS * old).max(JUMP_IN_NOISE * noise) {
                let starts =
                    (pair[0] + 1..=pair[1]).filter(|&at| record.samples[at].unit != record.samples[at - 1].unit);
                places.push(least_by(starts, |&at| (amplitude(at - 1) - new).abs()).unwrap_or(pair[1]));
                weights.push(way * (new - amplitude(first)));
            }
        }
        if !places.is_empty() {
            shifts.extend(spans(&places, run.end));
            model.terms[OFFSETS].weights[number] = way * amplitude(first);
        }
    }
    model.terms.iter_mut().filter(|term| term.form.place() == Place::Gain).for_each(|term| term.weights.fill(ZERO));
    model.terms[UNIT_ERRORS] = base::unit_errors(record, model.gains());
    model.terms.push(Term { weights, ..term(shifts, fit.scene())? });
    Some(model)
}

/// Sweeps go there and back, so the channels that are swept during a shift are swept only then. A wander of the
/// receiver, with their gains scaled against it, then gives the very same readings. This is the fit read the other way:
/// with steps of the total, and no other term that came on evidence.
pub fn in_place_of_wander(fit: &Fit) -> Option<Model> {
    let (record, scene) = (fit.record, fit.scene());
    let walks: Vec<&Term> = fit.model.at_place(Place::Gain).into_iter().filter(|term| term.is_optional).collect();
    if walks.is_empty() || !record.has_sweeps() {
        return None;
    }
    let factors: Vec<Complex64> = acted(&walks, scene, vec![ZERO; record.len()]).iter().map(|log| log.exp()).collect();
    let swings = scene.sums(scene.responses);
    let total = |sample: usize| {
        let field = fit.prediction.fields[sample] + fit.linear.miss(sample, fit.linear.residuals[sample]);
        (field - swings[sample]) * factors[sample]
    };
    let totals: Vec<Complex64> = (0..record.len()).map(total).collect();

    let least_shift = if record.is_power() { LEAST_SHIFT_IN_POWERS } else { LEAST_SHIFT };
    let mut model = fit.model.without(|_, term| term.is_optional);
    let (mut shifts, mut weights) = (Vec::new(), Vec::new());
    for (number, run) in runs(record).filter(|(_, run)| !run.is_empty()) {
        let starts = steps(run.clone(), &totals, least_shift, scene);
        let edges = [&[run.start], &starts[..], &[run.end]].concat();
        let levels: Vec<Complex64> = edges.windows(2).map(|edge| centre(&totals[edge[0]..edge[1]])).collect();
        model.terms[OFFSETS].weights[number] = levels[0];
        weights.extend(levels[1..].iter().map(|level| level - levels[0]));
        shifts.extend(spans(&starts, run.end));
    }
    let mut seen = vec![Vec::new(); scene.gains.len()];
    for (sample, &factor) in record.samples.iter().zip(&factors) {
        sample.unit.iter().flat_map(|&unit| &record.units[unit]).for_each(|&channel| seen[channel].push(factor));
    }
    model.terms[GAINS].weights.iter_mut().zip(&seen).for_each(|(gain, factors)| *gain *= centre(factors));
    model.terms[UNIT_ERRORS] = base::unit_errors(record, model.gains());
    model.terms.push(Term { weights, ..term(shifts, scene)? });
    Some(model)
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let totals = acted(terms, clues.scene, vec![ZERO; clues.fields.len()]);
    let of_run = |(_, run): (usize, Range<usize>)| totals[run].windows(2).map(|pair| (pair[1] - pair[0]).norm());
    let shifts: Vec<f64> = runs(clues.scene.record).flat_map(of_run).filter(|&shift| shift > 0.0).collect();
    let (count, largest) = (shifts.len(), shifts.into_iter().fold(0.0, f64::max) / clues.scene.typical());
    let text = format!(
        "the resting total shifted between sweeps {}, by up to {largest:.2} of one channel, as when a channel does not return to its rest",
        if count > 1 { format!("{count} times") } else { "once".into() }
    );
    Told { effect: Effect::new(EffectKind::LostWrites, largest, "channels", text).uncorrected(), is_large: true }
}

pub fn tell_turn(turn_rad: f64) -> Effect {
    let turn_deg = turn_rad.to_degrees();
    let text = format!(
        "channels that were swept again show that the reference turned by {turn_deg:.0}° during the sweeps, as when a channel stays on"
    );
    Effect::new(EffectKind::LostWrites, turn_deg, "deg", text).uncorrected()
}
