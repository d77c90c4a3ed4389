//! All attenuators depart alike from the array file: in the size of their steps, by the phase that comes with them, and
//! by a law that is not straight.

use crate::array::Shifter;
use crate::fit::bench::codes::Departure;
use crate::fit::bench::record::Record;
use crate::fit::bench::reversed::wrong_sign;
use crate::fit::bench::term::{Clues, Term, Told};
use crate::fit::design::Codes;
use crate::fit::{Curve, Effect, EffectKind};
use crate::math::stats::{at_most, least_by};
use crate::math::{Complex64, DB_PER_NEPER, amplitude_to_db};

/// The rms spread of the attenuation that levels a usual array.
const USUAL_SPREAD_DB: f64 = 1.5;
/// Step attenuators turn the phase by up to about twice this.
const USUAL_DEG_PER_DB: f64 = 0.75;
/// With that spread, less adds little to the error that the steps of six phase bits leave.
const LARGE_DEG: f64 = 1.2;
/// The size is told for the codes up to this, which are the ones that levelling uses.
const USUAL_MOST_DB: f64 = 8.0 + 1e-9;
/// An amplifier comes out of compression over about so much back-off, from a hard limiter to a soft one.
const BACK_OFFS_DB: [f64; 3] = [2.0, 4.0, 8.0];
/// The points of a smooth law, and of one that is free at every code.
const SMOOTH_KNOTS: usize = 8;
const MOST_KNOTS: usize = 64;
/// Each knot takes a column as long as the record.
const MOST_READINGS_FOR_EVERY_CODE: usize = 50_000;
/// A law that strays further from even steps, or from the array file's table, is told as such.
const NOTABLE_DB: f64 = 0.5;
/// Behind an amplifier in compression, the steps at the top are under this share of those further down.
const COMPRESSED_SHARE: f64 = 0.75;

fn is_set(record: &Record) -> bool {
    record.switching.palette.iter().any(|setting| setting.enabled && setting.attenuator_code > 0)
}

/// The rms phase that levelling may add if the attenuators were never set.
pub fn unseen_rad(record: &Record) -> f64 {
    let is_unseen = record.known.array.control.attenuator_bits > 0 && !is_set(record);
    if is_unseen { (USUAL_DEG_PER_DB * USUAL_SPREAD_DB).to_radians() } else { 0.0 }
}

/// By code, the loss against the code with the most gain.
fn back_offs_db(shifter: &Shifter) -> Vec<f64> {
    let headroom = shifter.headroom();
    shifter.attenuations.iter().map(|factor| amplitude_to_db(headroom / factor.norm())).collect()
}

/// Straight between `count` codes spread evenly after code 0.
fn knots(codes: usize, count: usize) -> Vec<Vec<f64>> {
    let spacing = (codes - 1) as f64 / count as f64;
    let hat =
        |knot: usize| (0..codes).map(|code| (1.0 - (code as f64 / spacing - knot as f64).abs()).max(0.0)).collect();
    (1..=count).map(hat).collect()
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let record = clues.scene.record;
    // Loaded constants hold each attenuator at one code, and what it does there is part of the gain.
    if !is_set(record) || record.known.loaded.is_some() {
        return Vec::new();
    }
    let back_offs = back_offs_db(&record.known.shifter);
    let codes = back_offs.len();
    // Gains are those at code 0.
    let shape = |value: &dyn Fn(usize) -> f64| (0..codes).map(|code| value(code) - value(0)).collect::<Vec<f64>>();
    let term = |name: &str, shapes, sigma: f64| Departure::term(EffectKind::Attenuator, name, shapes, sigma, 0.0);
    let bits = 0..Codes::attenuator_bits_in_use(&record.known.array.control);
    let mut terms = vec![
        term("attenuator slope", vec![shape(&|code| back_offs[code])], 0.05)
            .hidden_if(record.has_sweeps(), USUAL_DEG_PER_DB.to_radians()),
        term("attenuator bits", bits.map(|bit| shape(&|code| (code >> bit & 1) as f64)).collect(), 0.05),
    ];
    if codes > BACK_OFFS_DB.len() + 1 {
        let bends = BACK_OFFS_DB.map(|scale_db| shape(&|code| (-back_offs[code] / scale_db).exp()));
        terms.push(term("attenuator bend", bends.to_vec(), 0.2));
    }
    // Single bits say nothing of the codes between them.
    if record.switching.palette.iter().any(|setting| setting.enabled && setting.attenuator_code.count_ones() > 1) {
        if codes > 2 * SMOOTH_KNOTS {
            terms.push(term("attenuator curve", knots(codes, SMOOTH_KNOTS), 0.05));
        }
        if record.len() <= MOST_READINGS_FOR_EVERY_CODE {
            terms.push(term("attenuator codes", knots(codes, MOST_KNOTS.min(codes - 1)), 0.05));
        }
    }
    terms
}

/// The slope of the logarithm over the codes that levelling uses.
fn per_db(logs: &[Complex64], back_offs_db: &[f64]) -> Complex64 {
    let top = least_by(0..logs.len(), |&code| back_offs_db[code]).unwrap_or(0);
    let first_db = (0..logs.len()).filter(|&code| code != top).map(|code| back_offs_db[code]).fold(f64::MAX, f64::min);
    let usual = || (0..logs.len()).filter(|&code| back_offs_db[code] <= USUAL_MOST_DB.max(first_db));
    usual().map(|code| (logs[code] - logs[top]) * back_offs_db[code]).sum::<Complex64>()
        / usual().map(|code| back_offs_db[code].powi(2)).sum::<f64>().max(1e-12)
}

/// The rms phase that levelling adds if these terms are not allowed for.
pub fn spread_rad(terms: &[&Term], shifter: &Shifter) -> f64 {
    if terms.is_empty() {
        0.0
    } else {
        USUAL_SPREAD_DB * per_db(&Departure::logs(terms, shifter.attenuations.len()), &back_offs_db(shifter)).im.abs()
    }
}

/// What a law that is more than steps of another size looks like. Both lists are back-offs by code, from any level.
fn cause(declared_db: &[f64], found_db: &[f64]) -> Option<String> {
    let mut codes: Vec<usize> = (0..declared_db.len()).collect();
    codes.sort_by(|&a, &b| declared_db[a].total_cmp(&declared_db[b]));
    let [top, quarter, half, bottom] = [0, codes.len() / 4, codes.len() / 2, codes.len() - 1].map(|rank| codes[rank]);
    let share = |from: usize, to: usize| (found_db[to] - found_db[from]) / (declared_db[to] - declared_db[from]);
    let whole = share(top, bottom);
    if whole < 0.0 {
        return Some(wrong_sign(top > bottom));
    }
    let off_db = |&code: &usize| (found_db[code] - found_db[top] - whole * declared_db[code]).abs();
    let most_db = codes.iter().map(off_db).reduce(f64::max).filter(|&most_db| most_db > NOTABLE_DB)?;
    let is_compressed = share(top, quarter) < COMPRESSED_SHARE * share(half, bottom);
    let like = if is_compressed { ", as behind an amplifier in compression" } else { "" };
    Some(format!("the law bends by up to {most_db:.1} dB{like}"))
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let known = clues.scene.record.known;
    let back_offs = back_offs_db(&known.shifter);
    let logs = Departure::logs(terms, back_offs.len());
    let per_db = per_db(&logs, &back_offs);
    let found_db: Vec<f64> = back_offs.iter().zip(&logs).map(|(own_db, log)| own_db - DB_PER_NEPER * log.re).collect();
    let mut text = format!(
        "all attenuators turn the phase by {:.2}° for each dB, and their steps are {:.0} % of the array file's",
        per_db.im.to_degrees(),
        100.0 * (1.0 - DB_PER_NEPER * per_db.re)
    );
    let cause = cause(&back_offs, &found_db);
    if let Some(cause) = &cause {
        text += &format!("; {cause}");
        if known.shifter_model.is_none() {
            text += "; --states measures every code";
        }
    }
    let curve = |title: &'static str, label: &'static str, value: &dyn Fn(usize) -> f64| Curve {
        title,
        labels: ["Attenuation, dB", label],
        points: at_most(256, 0..logs.len()).map(|code| (back_offs[code], value(code))).collect(),
    };
    let mut curves = vec![curve("The attenuators' phase", "Phase, °", &|code| logs[code].im.to_degrees())];
    curves.extend(cause.is_some().then(|| curve("The attenuators' law", "As measured, dB", &|code| found_db[code])));
    let cost_deg = USUAL_SPREAD_DB * per_db.norm().to_degrees();
    let effect = Effect::new(EffectKind::Attenuator, per_db.im.to_degrees(), "deg/dB", text);
    let is_large = cost_deg > LARGE_DEG || cause.is_some();
    Told { effect: Effect { curves, cost_deg: Some(cost_deg), ..effect }, is_large }
}
