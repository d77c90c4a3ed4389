//! A first model, near enough for the fit to go on from.

use std::iter::once_with;

use rayon::prelude::*;

use super::base::{self, GAINS, OFFSETS};
use super::effects::wander;
use super::fit::Fit;
use super::model::Model;
use super::record::{Record, Sample, is_modelled, is_probing_sweeps};
use super::switching::Layout;
use crate::array::{Reading, ReadingKind};
use crate::fit::together::{self, Effort};
use crate::fit::{Design, Known, Observed, Purpose, Rough, repeats, sweeps};
use crate::math::iterative::leading_eigenvector;
use crate::math::random::Random;
use crate::math::stats::least_by;
use crate::math::{Complex64, ZERO, energy, unit};

/// A start that leaves less of the readings' changes unexplained needs no second look.
pub const GOOD: f64 = 0.15;
/// One that leaves less than this is the true one on a rough bench; false ones leave about half.
pub const FAIR: f64 = 0.3;
/// A model that leaves more says nothing of the bench.
pub const MOST_MISFIT: f64 = 0.45;
/// A less likely kind of start must leave less than this share of what the plain one leaves.
const BETTER: f64 = 0.7;
/// The sizes alone of so many readings a channel settle the gains.
const ENOUGH_FOR_SIZES: usize = 6;
/// The receiver's phase is taken to hold for so many readings on either side, but for a steady ramp.
const STEADY_READINGS: usize = 5;
/// With more, no channel outweighs the rest.
const MOST_TO_BE_OUTWEIGHED: usize = 32;
/// More channels nearly always add up to more than any one of them.
const MOST_TO_TRY_SWAPPED: usize = 6;
/// Ramps tried, evenly over a turn a reading.
const RAMPS: i32 = 12;
/// On either side of the ramp that repeats show.
const MOST_RAMP_STEPS: i32 = 200;

#[derive(Clone)]
pub struct Start {
    pub model: Model,
    pub misfit: f64,
}

/// The mean miss in amplitude, over the mean change from one state to the next.
pub fn misfit(record: &Record, values: &[Complex64]) -> f64 {
    let amplitudes: Vec<f64> = record.samples.iter().map(|sample| record.amplitude(sample.value)).collect();
    let changes: f64 = amplitudes.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    let misses: f64 =
        amplitudes.iter().zip(values).map(|(amplitude, &value)| (amplitude - record.amplitude(value)).abs()).sum();
    Some(misses / (changes * record.dwell) * std::f64::consts::SQRT_2)
        .filter(|misfit| misfit.is_finite())
        .unwrap_or(f64::MAX)
}

/// With `follow`, the receiver's phase is followed from reading to reading.
fn finished(record: &Record, gains: Vec<Complex64>, offsets: Vec<Complex64>, follow: bool) -> Start {
    let mut plain = Model { terms: base::plain_terms(record, gains, offsets) };
    let start = with_receiver(record, plain.clone(), follow);
    let Some(stepped) = base::with_steps(&plain.terms[GAINS], record, start.misfit) else { return start };
    plain.terms[GAINS] = stepped;
    with_receiver(record, plain, follow)
}

/// Sets the receiver's gain in each stretch, and with `follow` its phase at each reading.
fn with_receiver(record: &Record, mut model: Model, follow: bool) -> Start {
    let fields = model.predict(record).fields;
    let mut sums = vec![(1e-12, 1e-12, ZERO); record.stretches()];
    for (sample, field) in record.samples.iter().zip(&fields) {
        let (read, modelled, turn) = &mut sums[sample.stretch];
        (*read, *modelled) = (*read + record.amplitude(sample.value), *modelled + field.norm());
        *turn += if record.is_power() || follow { ZERO } else { sample.value * field.conj() };
    }
    let logs: Vec<Complex64> =
        sums.iter().map(|(read, modelled, turn)| Complex64::new((read / modelled).ln(), turn.arg())).collect();
    if let [only] = logs[..] {
        model.terms[GAINS..=OFFSETS]
            .iter_mut()
            .flat_map(|term| &mut term.weights)
            .for_each(|weight| *weight *= only.exp());
    } else {
        model.terms.push(base::stretches(logs));
    }
    model.terms.extend(wander::first_terms(record, follow.then_some(&fields)));
    Start { misfit: misfit(record, &model.predict(record).values), model }
}

fn from_rough(record: &Record, Rough { gains, stray }: Rough, follow: bool) -> Start {
    let offsets = record.switching.held_still(&gains, &record.nominal()).into_iter().map(|held| held + stray).collect();
    finished(record, gains, offsets, follow)
}

/// Complex readings are linear in the gains.
fn by_least_squares(record: &Record) -> Start {
    let terms = base::plain_terms(record, vec![ZERO; record.known.channels()], vec![ZERO; record.switching.runs.len()]);
    let mut terms = Fit::evenly_weighted(record, Model { terms }).into_step().terms;
    let (mut offsets, gains) = (std::mem::take(&mut terms[OFFSETS].weights), terms.swap_remove(GAINS).weights);
    // Probing sweeps have a receiver's phase of their own, which only their swings show.
    let swings = record.switching.apply(&gains, &record.nominal());
    for (run, offset) in record.switching.runs.iter().zip(&mut offsets) {
        let (samples, swings) = (&record.samples[run.samples.clone()], &swings[run.samples.clone()]);
        if samples.first().is_some_and(|first| is_probing_sweeps(&record.stages[first.stage])) {
            let count = samples.len() as f64;
            let mean = samples.iter().map(|sample| sample.value).sum::<Complex64>() / count;
            let turn =
                unit(samples.iter().zip(swings).map(|(sample, swing)| (sample.value - mean) * swing.conj()).sum());
            *offset = mean / turn - swings.iter().sum::<Complex64>() / count;
        }
    }
    finished(record, gains, offsets, false)
}

fn by_sweeps(record: &Record, stages: &[Observed]) -> Start {
    let (gains, totals) = sweeps::rough(record.known, stages);
    let mut totals = totals.into_iter();
    let runs = record.switching.runs.iter();
    let offsets =
        runs.map(|run| if let Layout::Sweeps { .. } = run.layout { totals.next().unwrap_or(ZERO) } else { ZERO });
    let scaled = |value: Complex64| value / record.level;
    finished(record, gains.into_iter().map(scaled).collect(), offsets.map(scaled).collect(), !record.is_power())
}

/// The product of a reading with the conjugate of a neighbour is free of the receiver's phase. The gains that agree
/// best with all such products are the leading eigenvector of Aᴴ Y K Yᴴ A, where K sums over the neighbours.
fn by_neighbours(record: &Record, ramp_rad: f64) -> Start {
    let (nominal, channels) = (record.nominal(), record.known.channels());
    let softened = |sample: &Sample| {
        sample.value / (sample.value.norm_sqr() + 1.0).sqrt() * Complex64::cis(-ramp_rad * sample.time as f64)
    };
    // Blocks that switch between any two codes hold much still, which says nothing of single gains.
    let is_plain = |sample: &Sample| !matches!(record.stages[sample.stage].design, Design::Blocks(blocks) if !blocks.pairing.is_plain());
    let readings: Vec<Complex64> =
        record.samples.iter().map(|sample| if is_plain(sample) { softened(sample) } else { ZERO }).collect();
    // The last unknown is the stray path.
    let operator = |unknowns: &[Complex64]| {
        let fields = record.switching.apply(&unknowns[..channels], &nominal);
        let echoes: Vec<Complex64> = fields
            .iter()
            .zip(&readings)
            .map(|(field, reading)| (field + unknowns[channels]) * reading.conj())
            .collect();
        let around = |at: usize| {
            let near = &echoes[at.saturating_sub(STEADY_READINGS)..(at + STEADY_READINGS + 1).min(echoes.len())];
            readings[at] * (near.iter().sum::<Complex64>() - echoes[at])
        };
        let pulls: Vec<Complex64> = (0..echoes.len()).map(around).collect();
        let mut image = record.switching.adjoint(&pulls, &nominal);
        image.push(pulls.iter().sum());
        image
    };
    let mut gains = leading_eigenvector(operator, Random::new(0, 3).complex_normals(channels + 1), 16);
    let size = energy(&gains).sqrt().max(1e-300);
    gains.iter_mut().for_each(|gain| *gain /= size);
    let stray = gains.pop().unwrap_or(ZERO);
    followed(record, Rough { gains, stray })
}

/// With the receiver's phase followed against these gains.
fn followed(record: &Record, rough: Rough) -> Start {
    let start = from_rough(record, rough, true);
    if start.misfit > 2.0 * FAIR { start } else { refined(record, start, 4) }
}

/// A scan of a nearly aligned array has few strong readings, and so few products of neighbours. Repeats of one state
/// show a frequency offset roughly, and the ramp near theirs that gathers the most power into the channels is the true one.
fn by_repeats(record: &Record) -> Option<Start> {
    let ([turn_rad, sigma_rad], nominal) = (repeats::turn_rad(record.stages)?, record.nominal());
    let gains_with = |ramp_rad: f64| {
        let unwound = |sample: &Sample| sample.value * Complex64::cis(-ramp_rad * sample.time as f64);
        record.switching.adjoint(&record.samples.iter().map(unwound).collect::<Vec<_>>(), &nominal)
    };
    // One step turns the end of the run by a radian against its start.
    let step_rad = (record.len() as f64).recip();
    // Noisy repeats leave too many ramps to try.
    if sigma_rad > 2.0 * f64::from(MOST_RAMP_STEPS) * step_rad {
        return None;
    }
    let reach = ((3.0 * sigma_rad / step_rad).ceil() as i32).min(MOST_RAMP_STEPS);
    let ramps = (-reach..=reach).map(|step| turn_rad + f64::from(step) * step_rad);
    let gains = least_by(ramps.map(gains_with), |gains| -energy(gains))?;
    Some(followed(record, Rough { gains, stray: ZERO }))
}

pub fn refined(record: &Record, start: Start, steps: usize) -> Start {
    let fit = Fit::new(record, start.model).refined(steps);
    Start { misfit: misfit(record, &fit.prediction.values), model: fit.model }
}

/// From the sizes of the readings alone.
fn by_sizes(record: &Record, effort: Effort) -> Option<Start> {
    let stages: Vec<Observed> = record.stages.iter().copied().filter(is_modelled).collect();
    let power = |reading: &Option<Reading>| reading.map(|reading| Reading::PowerMw(reading.power()));
    let powers: Vec<Vec<_>> = stages.iter().map(|stage| stage.readings.iter().map(power).collect()).collect();
    let mut stages = Observed::with_readings(&stages, &powers);
    if record.has_sweeps() {
        return Some(by_sweeps(record, &stages));
    }
    stages.retain(|stage| stage.purpose.measures());
    let Rough { gains, stray } =
        together::rough(&Known { kind: ReadingKind::Power, ..record.known.clone() }, &stages, effort)?;
    let gains = gains.into_iter().map(|gain| gain / record.level).collect();
    Some(from_rough(record, Rough { gains, stray: stray / record.level }, !record.is_power()))
}

fn by_method(record: &Record) -> Option<Start> {
    let estimate = sweeps::estimate(record.known, record.stages).ok()?;
    let gains = estimate.values().into_iter().map(|gain| gain / record.level).collect();
    Some(from_rough(record, Rough { gains, stray: estimate.stray? / record.level }, false))
}

/// A power sweep is the same if the channel and the sum of the others change places: a share s of the total becomes
/// conj(1 − s).
fn with_one_outweighing(record: &Record, start: &Start, channel: usize) -> Option<Start> {
    let (rest, mut model) =
        (&record.stages.iter().find(|stage| stage.purpose.measures())?.design.sweeps()?.rest, start.model.clone());
    let (total, response) = (model.terms[OFFSETS].weights[0], record.known.shifter.response(rest.0[channel]));
    let gain = &mut model.terms[GAINS].weights[channel];
    *gain = total * (1.0 - *gain * response / total).conj() / response;
    gain.is_finite().then_some(Start { model, misfit: f64::MAX })
}

/// One of a few channels or modules may outweigh the rest, which the `first` start rules out. The sweeps' own fit can
/// mostly tell, and else a sweep of all channels together does.
fn of_few_sweeps(record: &Record, first: Start) -> Start {
    let channels = record.known.channels();
    let swapped = (0..channels)
        .filter(|_| channels <= MOST_TO_TRY_SWAPPED)
        .filter_map(|channel| with_one_outweighing(record, &first, channel));
    let fitted = |start: Start| refined(record, start, 4);
    let plain = fitted(first.clone());
    let others = least_by(swapped.map(fitted).chain([plain.clone()]), |start| start.misfit);
    unless_bettered(by_method(record).map_or(plain, fitted), others)
}

/// For complex readings whose phase wanders.
fn by_any_means(record: &Record) -> Option<Start> {
    // 0, 1, −1, 2, … steps
    let ramps: Vec<i32> = (1..=RAMPS).map(|turn| turn / 2 * if turn % 2 == 0 { 1 } else { -1 }).collect();
    let by_ramp = |&ramp: &i32| Some(by_neighbours(record, std::f64::consts::TAU * f64::from(ramp) / f64::from(RAMPS)));
    // The first mostly serves. The others are worked out together, once it has failed.
    let by_ramps =
        [&ramps[..1], &ramps[1..]].into_iter().flat_map(|some| some.par_iter().map(by_ramp).collect::<Vec<_>>());
    let has_enough = record.len() >= ENOUGH_FOR_SIZES * record.known.channels();
    let starts = by_ramps
        .chain(once_with(|| by_repeats(record)))
        .chain(once_with(|| has_enough.then(|| by_sizes(record, Effort::Quick))?));
    let mut tried = Vec::new();
    for start in starts.flatten() {
        tried.push(start);
        if tried.iter().any(|start| start.misfit < FAIR) {
            break;
        }
    }
    least_by(tried, |start| start.misfit)
}

fn unless_bettered(plain: Start, other: Option<Start>) -> Start {
    other.filter(|other| other.misfit < BETTER * plain.misfit).unwrap_or(plain)
}

/// With `Effort::Quick`, only what is cheap is tried.
pub fn start(record: &Record, effort: Effort) -> Option<Start> {
    if record.is_power() {
        let first = by_sizes(record, effort)?;
        let has_modules = record.stages.iter().any(|stage| stage.purpose == Purpose::Link);
        return Some(if has_modules || (record.has_sweeps() && record.known.channels() <= MOST_TO_BE_OUTWEIGHED) {
            of_few_sweeps(record, first)
        } else {
            first
        });
    }
    let plain = by_least_squares(record);
    let is_resumed = record.stages.iter().any(|stage| !stage.breaks.is_empty());
    let other = match effort {
        _ if plain.misfit < GOOD => None,
        // Neither start knows the receiver's change at a resumption, so only the fits can be compared.
        _ if record.has_sweeps() && is_resumed => {
            let both = [Some(plain), by_sizes(record, effort)].into_iter().flatten();
            return least_by(both.map(|start| refined(record, start, 8)), |start| start.misfit);
        }
        // The sizes alone mislead where one channel outweighs the rest, and a phase that is followed hides it.
        _ if record.has_sweeps() && record.known.channels() <= MOST_TO_BE_OUTWEIGHED => {
            let plain = refined(record, plain, 8);
            let other = (plain.misfit > FAIR).then(|| by_sizes(record, effort)).flatten();
            return Some(unless_bettered(plain, other));
        }
        _ if record.has_sweeps() => by_sizes(record, effort),
        Effort::Quick => None,
        Effort::Thorough => by_any_means(record),
    };
    Some(unless_bettered(plain, other))
}
