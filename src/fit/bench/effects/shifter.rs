//! All shifters depart alike from the array file: long steps, a wrong bit, a loss that follows the code.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use crate::array::Setting;
use crate::fit::bench::codes::Departure;
use crate::fit::bench::record::Record;
use crate::fit::bench::term::{Clues, Term, Told};
use crate::fit::{Curve, Effect, EffectKind, ShifterModel};
use crate::math::stats::{at_most, mean, rms};
use crate::math::{Complex64, DB_PER_NEPER, energy};

/// The rms over the codes. Less adds under a tenth to the error that the steps of six bits leave.
const LARGE_DEG: f64 = 0.9;
/// No shifter's loss varies by more, in rms, so such a table stands for something else.
const MOST_DB: f64 = 3.0;
/// REV's powers hardly tell a loss that follows the code from a receiver deep in compression.
const MOST_IN_REV_DB: f64 = 0.5;
/// A longer table would not fit into the cells of channels.csv.
const MOST_CODES: usize = 4096;
/// The top bit holds about two thirds of a shifter's error variance, in two real weights.
const TOP_BIT_SHARE: f64 = 0.33;
/// Modulators differ from each other by about half of what they share.
const UNEVEN_SHARE: f64 = 0.5;
/// Over a whole turn.
const USUAL_STEPS_RAD: f64 = 0.22;
/// An I/Q imbalance whose image lies 34 dB down.
const USUAL_IMAGE: f64 = 0.02;
const STEPS: &str = "steps";
const TOP_BIT: &str = "top bit";
/// A bit too few halves the steps, and a bit too many doubles them.
const WRONG_BITS_ERROR: f64 = 0.4;
/// As a share of the nominal step.
const NOTABLE_STEP_ERROR: f64 = 0.01;

/// A value for each code, less their mean.
fn shape(codes: usize, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let middle = mean((0..codes).map(&value)).unwrap_or(0.0);
    (0..codes).map(|code| value(code) - middle).collect()
}

fn term(name: &str, shapes: Vec<Vec<f64>>, sigma: f64, share: f64) -> Term {
    Departure::term(EffectKind::ShifterSteps, name, shapes, sigma, share)
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let (record, known) = (clues.scene.record, clues.scene.record.known);
    let codes = known.shifter.codes();
    if !(3..=MOST_CODES).contains(&codes) {
        return Vec::new();
    }
    let bits = (0..known.array.control.phase_bits).map(|bit| shape(codes, |code| (code >> bit & 1) as f64));
    let steps = term(STEPS, vec![shape(codes, |code| code as f64 / codes as f64)], 0.7, TOP_BIT_SHARE);
    // Where the channels are nearly aligned, sweeps hardly show the length of the steps.
    let mut terms =
        vec![steps.hidden_if(record.has_sweeps(), USUAL_STEPS_RAD), term("bits", bits.collect(), 0.05, TOP_BIT_SHARE)];
    if known.array.control.phase_bits > 0 && known.shifter_model.is_none() {
        // Blocks of opposite codes do not show it, and then each shifter's own error is met in few readings. A
        // run that measures every code has other blocks.
        let top = shape(codes, |code| (2 * code / codes) as f64);
        let share = TOP_BIT_SHARE * share_that_shows(&top, clues);
        terms.push(Term { is_look_alike: true, ..term(TOP_BIT, vec![top], 0.1, share) });
    }
    terms.extend(orders_shown(record).map(|order| of_harmonic(order, record)));
    terms
}

/// A few even steps would show a higher harmonic just as they show a bit, which is the likelier.
fn orders_shown(record: &Record) -> impl Iterator<Item = usize> {
    let enabled = record.switching.palette.iter().filter(|setting| setting.enabled);
    let set = enabled.map(|setting| setting.phase_code).collect::<BTreeSet<u16>>().len();
    let codes = record.known.shifter.codes();
    (1..=4).filter(move |&order| if order <= 2 { 2 * order <= codes } else { 2 * order < set })
}

fn of_harmonic(order: usize, record: &Record) -> Term {
    let codes = record.known.shifter.codes();
    let angle_rad = |code: usize| TAU * order as f64 * (code as f64 / codes as f64);
    let mut waves = [f64::cos, f64::sin].map(|wave| shape(codes, |code| wave(angle_rad(code)))).to_vec();
    // At four codes the second sine is zero.
    waves.truncate(if 2 * order < codes { 2 } else { 1 });
    // The higher harmonics hold less of the bits' errors. Shifters that have no bits may differ in any of them.
    let has_bits = record.known.shifter_model.is_none_or(|model| model == ShifterModel::Bits);
    let share = TOP_BIT_SHARE / if has_bits { (order * order) as f64 } else { 1.0 };
    let can_hide = order == 2 && record.has_sweeps() && record.is_power() && !record.is_ample();
    term(&harmonic(order), waves, 0.05, share).hidden_if(can_hide, USUAL_IMAGE)
}

/// Of the readings.
fn share_that_shows(shape: &[f64], clues: &Clues) -> f64 {
    let (scene, shifter) = (clues.scene, &clues.scene.record.known.shifter);
    let change = |&setting: &Setting| shifter.response(setting) * shape[usize::from(setting.phase_code)];
    let by_setting: Vec<Complex64> = scene.record.switching.palette.iter().map(change).collect();
    let fields = scene.sums(&by_setting);
    fields.iter().filter(|field| field.norm_sqr() > 1e-12).count() as f64 / fields.len() as f64
}

fn is_steps(term: &Term) -> bool {
    term.form.name() == STEPS
}

pub fn is_top_bit(term: &Term) -> bool {
    term.form.name() == TOP_BIT
}

fn harmonic(order: usize) -> String {
    format!("harmonic {order}")
}

/// An I/Q imbalance is the second harmonic, and a power sweep takes each channel's own share of it for the gain. This is
/// what may be left of it in each part of a gain.
pub fn unexplained(terms: &[&Term], record: &Record) -> f64 {
    let imbalance =
        terms.iter().find(|term| term.form.name() == harmonic(2) && record.has_sweeps() && record.is_power());
    imbalance.map_or(0.0, |term| UNEVEN_SHARE * energy(&term.weights).sqrt() / 2.0)
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let shifter = &clues.scene.record.known.shifter;
    let logs = Departure::logs(terms, shifter.codes());
    let spread = |part: fn(&Complex64) -> f64| rms(logs.iter().map(part)).unwrap_or(0.0);
    let (error_db, error_deg) = (DB_PER_NEPER * spread(|log| log.re), spread(|log| log.im).to_degrees());
    let slope = terms.iter().find(|term| is_steps(term)).zip(shifter.even_step_rad);
    let long = slope.map_or(0.0, |(term, step_rad)| term.weights[0].im / (step_rad * logs.len() as f64));
    let steps = match long.abs() > NOTABLE_STEP_ERROR {
        true => {
            format!("; their steps are {:.1} % too {}", 100.0 * long.abs(), if long > 0.0 { "long" } else { "short" })
        }
        false => String::new(),
    };
    let has_wrong_bits = long.abs() > WRONG_BITS_ERROR;
    let cause = if has_wrong_bits { ", so phase_bits in the array file is probably wrong" } else { "" };
    let text =
        format!("all shifters depart from the array file by {error_deg:.1}° and {error_db:.2} dB rms{steps}{cause}");
    let curve = |title: &'static str, label: &'static str, part: fn(Complex64) -> f64| {
        let points = at_most(256, logs.iter().enumerate()).map(|(code, log)| (code as f64, part(log - logs[0])));
        Curve { title, labels: ["Phase code", label], points: points.collect() }
    };
    let curves = vec![
        curve("The shifters' shared phase error", "Error, °", |log| log.im.to_degrees()),
        curve("The shifters' shared gain error", "Error, dB", |log| DB_PER_NEPER * log.re),
    ];
    let most_db = if clues.scene.record.is_rev_by_power() { MOST_IN_REV_DB } else { MOST_DB };
    let cost_deg = spread(|log| log.norm()).to_degrees();
    let effect = Effect {
        curves,
        corrected: unexplained(terms, clues.scene.record) == 0.0 && error_db < most_db,
        cost_deg: Some(cost_deg),
        ..Effect::new(EffectKind::ShifterSteps, error_deg, "deg", text)
    };
    let effect = match has_wrong_bits {
        true => Effect { advice: "Correct phase_bits, and measure again.", ..effect.uncorrected() },
        false => effect,
    };
    Told { effect, is_large: cost_deg > LARGE_DEG }
}
