//! The response of every code, from complex sweeps that visit them all.

use super::segment::samples;
use super::sinusoid::SweepFit;
use super::units::Units;
use super::visits;
use crate::array::{Gain, ReadingKind, Responses};
use crate::error::{Result, channels_that, misuse, refuse};
use crate::fit::{Estimate, Known, Observed, Purpose};
use crate::math::stats::{median, rms, student_inflation};
use crate::math::{Complex64, Length, ZERO};

/// Where the constant part of the sweeps is under this share of the channels, each channel was on alone.
const ALONE_SHARE: f64 = 0.2;
/// A bit that makes less than this share of its nominal step is stuck, if that step is so many sigmas.
const STUCK_SHARE: f64 = 0.4;
const CLEAR_STEP_SIGMAS: f64 = 8.0;
/// To take the noise from repeated readings.
const LEAST_FREEDOM: f64 = 4.0;

/// One channel's readings at all its codes, in one resting state.
struct Whole {
    channel: usize,
    by_code: Vec<Vec<Complex64>>,
    fit: SweepFit,
}

fn whole_sweeps(known: &Known, stages: &[Observed]) -> Vec<Whole> {
    let (units, mut all) = (Units::channels(&known.shifter, &known.expected), Vec::new());
    for joined in stages.iter().filter(|stage| stage.purpose == Purpose::Gains).map(visits::joined) {
        let (Some(design), Some(stage)) = (joined.design.sweeps(), joined.at(0)) else { continue };
        for (start, sweep) in design.numbered().filter(|(_, sweep)| sweep.codes.len() >= known.shifter.codes()) {
            let &[channel] = &sweep.channels[..] else { continue };
            let mut by_code = vec![Vec::new(); known.shifter.codes()];
            for (step, codes) in sweep.codes.iter().enumerate() {
                by_code[usize::from(codes[0])].extend(stage.reading(start + step).map(|reading| reading.field()));
            }
            if by_code.iter().all(|fields| !fields.is_empty()) {
                let fit = SweepFit::new(&samples(sweep, start, design, &stage, &units), None);
                all.extend(fit.map(|fit| Whole { channel, by_code, fit }));
            }
        }
    }
    all
}

/// The measured channels that have no whole sweep.
fn lacking(estimate: &Estimate, sweeps: &[Whole]) -> Vec<usize> {
    let mut lacks: Vec<bool> = estimate.gains.iter().map(Option::is_some).collect();
    sweeps.iter().for_each(|sweep| lacks[sweep.channel] = false);
    (0..lacks.len()).filter(|&channel| lacks[channel]).collect()
}

/// Whether [`add_responses`] would tell more than the gains do.
pub fn has_every_code(known: &Known, stages: &[Observed], estimate: &Estimate) -> bool {
    known.kind == ReadingKind::Complex
        && known.shifter.codes() > 2
        && stages.iter().map(Observed::count).sum::<usize>() >= known.shifter.codes() * estimate.responding().count()
        && lacking(estimate, &whole_sweeps(known, stages)).is_empty()
}

fn typical(sweeps: &[Whole], part: fn(&Whole) -> f64) -> f64 {
    median(sweeps.iter().map(part)).unwrap_or(0.0)
}

fn are_alone(sweeps: &[Whole]) -> bool {
    typical(sweeps, |sweep| sweep.fit.sinusoid.constant.length())
        < ALONE_SHARE * typical(sweeps, |sweep| sweep.fit.sinusoid.harmonic.length())
}

/// Whether each channel was on alone while it went through its codes. There is then no resting total to follow.
pub fn are_codes_read_alone(known: &Known, stages: &[Observed]) -> bool {
    known.kind == ReadingKind::Complex && are_alone(&whole_sweeps(known, stages))
}

fn mean(fields: &[Complex64]) -> Complex64 {
    fields.iter().sum::<Complex64>() / fields.len() as f64
}

/// Of one part of a reading, if enough are repeated.
fn noise_of_repeats(sweeps: &[Whole]) -> Option<f64> {
    let (mut squares, mut freedom) = (0.0, 0.0);
    for fields in sweeps.iter().flat_map(|sweep| &sweep.by_code) {
        let middle = mean(fields);
        squares += fields.iter().map(|field| (field - middle).norm_sqr()).sum::<f64>();
        freedom += 2.0 * (fields.len() - 1) as f64;
    }
    (freedom >= LEAST_FREEDOM).then(|| (squares / freedom * student_inflation(freedom)).sqrt())
}

fn stuck_bits(nominal: &[Complex64], phases: &[Gain]) -> Vec<u32> {
    let size = rms(phases.iter().map(|own| own.value.length())).unwrap_or(0.0);
    let is_stuck = |&bit: &u32| {
        let set = || (0..phases.len()).filter(move |code| code >> bit & 1 == 1);
        let step = |at: &dyn Fn(usize) -> Complex64| {
            rms(set().map(|code| (at(code) - at(code ^ 1 << bit)).length())).unwrap_or(0.0)
        };
        let wanted = size * step(&|code| nominal[code]);
        step(&|code| phases[code].value) < STUCK_SHARE * wanted && wanted > CLEAR_STEP_SIGMAS * phases[0].sigma_along
    };
    (0..phases.len().next_power_of_two().ilog2()).filter(is_stuck).collect()
}

pub fn add_responses(known: &Known, stages: &[Observed], estimate: &mut Estimate) -> Result<()> {
    if known.kind == ReadingKind::Power {
        misuse!(
            "one power for each code does not give that code's loss and phase: --states needs complex sweeps, or the \
             coded method"
        );
    }
    let sweeps = whole_sweeps(known, stages);
    let lacking = lacking(estimate, &sweeps);
    if !lacking.is_empty() {
        let (subject, codes) = (channels_that(&lacking, ["was", "were"]), known.shifter.codes());
        refuse!("--states needs sweeps of every code, and {subject} not read at all {codes}");
    }
    let (is_alone, own) = (are_alone(&sweeps), typical(&sweeps, |sweep| sweep.fit.sinusoid.harmonic.length()));
    let of_repeats = noise_of_repeats(&sweeps);
    let scatter = typical(&sweeps, |sweep| (sweep.fit.squares() / sweep.fit.freedom.max(1) as f64).sqrt());
    let noise = of_repeats.unwrap_or(scatter).max(1e-7 * own);

    let mut found = vec![vec![Vec::new(); known.shifter.codes()]; known.channels()];
    for Whole { channel, by_code, fit } in &sweeps {
        let (Some(gain), harmonic) = (estimate.gains[*channel], fit.sinusoid.harmonic) else { continue };
        // The gain has brought all resting states to one scale.
        let factor = if gain.is_significant() && harmonic != ZERO { gain.value / harmonic } else { 1.0.into() };
        let others = if is_alone { ZERO } else { fit.sinusoid.constant };
        for (all, fields) in found[*channel].iter_mut().zip(by_code) {
            all.push(Gain::new(mean(fields) - others, noise / (fields.len() as f64).sqrt()).times(factor));
        }
    }
    let mut all = Vec::new();
    for (channel, by_code) in found.iter().enumerate() {
        let phases: Vec<Gain> = by_code.iter().map(|own| Gain::mean(own).unwrap_or(Gain::new(ZERO, 0.0))).collect();
        let stuck_phase_bits = stuck_bits(&known.shifter.phases, &phases);
        estimate.stuck[channel] |= !stuck_phase_bits.is_empty();
        let attenuations = known.shifter.attenuations.iter().map(|&factor| Gain::new(factor, 0.0)).collect();
        all.push(Responses { phases, attenuations, stuck_phase_bits, ..Responses::default() });
    }
    estimate.responses = Some(all);
    let notes = [
        (
            is_alone,
            "each channel seems to have been on alone, so its readings are taken as its responses, leaks included",
        ),
        (
            !is_alone,
            "what is the same at all of a channel's codes cannot be told from the other channels, and is not in states.csv",
        ),
        (
            of_repeats.is_none(),
            "no code was read twice, so the sigmas in states.csv count the codes' own errors as noise",
        ),
        (known.shifter.attenuations.len() > 1, "the attenuators were not swept, so states.csv has their nominal steps"),
    ];
    estimate.warnings.extend(notes.into_iter().filter(|note| note.0).map(|note| note.1.to_owned()));
    Ok(())
}
