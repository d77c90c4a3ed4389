//! All attenuators depart alike from the array file: in the size of their steps, and by the phase that comes with them.

use crate::array::Control;
use crate::fit::bench::codes::Departure;
use crate::fit::bench::record::Record;
use crate::fit::bench::term::{Clues, Term, Told};
use crate::fit::{Curve, Effect, EffectKind};
use crate::math::stats::at_most;
use crate::math::{Complex64, DB_PER_NEPER};

/// The rms spread of the attenuation that levels a usual array.
const USUAL_SPREAD_DB: f64 = 1.5;
/// Step attenuators turn the phase by up to about twice this.
const USUAL_DEG_PER_DB: f64 = 0.75;
/// With that spread, less adds little to the error that the steps of six phase bits leave.
const LARGE_DEG: f64 = 1.2;
/// The size is told for the codes up to this, which are the ones that levelling uses.
const USUAL_MOST_DB: f64 = 8.0;

fn is_set(record: &Record) -> bool {
    record.switching.palette.iter().any(|setting| setting.enabled && setting.attenuator_code > 0)
}

/// The rms phase that levelling may add if the attenuators were never set.
pub fn unseen_rad(record: &Record) -> f64 {
    let is_unseen = record.known.array.control.attenuator_bits > 0 && !is_set(record);
    if is_unseen { (USUAL_DEG_PER_DB * USUAL_SPREAD_DB).to_radians() } else { 0.0 }
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let record = clues.scene.record;
    let control = &record.known.array.control;
    // Loaded constants hold each attenuator at one code, and what it does there is part of the gain.
    if !is_set(record) || record.known.loaded.is_some() {
        return Vec::new();
    }
    let shape = |value: &dyn Fn(usize) -> f64| (0..control.attenuator_codes()).map(value).collect::<Vec<f64>>();
    let bits = (0..control.attenuator_bits).map(|bit| shape(&|code| (code >> bit & 1) as f64));
    vec![
        Departure::term(
            EffectKind::Attenuator,
            "attenuator slope",
            vec![shape(&|code| control.attenuator_step_db * code as f64)],
            0.05,
            0.0,
        )
        .hidden_if(record.has_sweeps(), USUAL_DEG_PER_DB.to_radians()),
        Departure::term(EffectKind::Attenuator, "attenuator bits", bits.collect(), 0.05, 0.0),
    ]
}

/// The slope of the logarithm over the codes that levelling uses.
fn per_db(logs: &[Complex64], control: &Control) -> Complex64 {
    let loss_db = |code: usize| control.attenuator_step_db * code as f64;
    let usual = || (1..logs.len()).filter(|&code| code == 1 || loss_db(code) <= USUAL_MOST_DB);
    usual().map(|code| logs[code] * loss_db(code)).sum::<Complex64>()
        / usual().map(|code| loss_db(code).powi(2)).sum::<f64>()
}

/// The rms phase that levelling adds if these terms are not allowed for.
pub fn spread_rad(terms: &[&Term], control: &Control) -> f64 {
    if terms.is_empty() {
        0.0
    } else {
        USUAL_SPREAD_DB * per_db(&Departure::logs(terms, control.attenuator_codes()), control).im.abs()
    }
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let control = &clues.scene.record.known.array.control;
    let logs = Departure::logs(terms, control.attenuator_codes());
    let per_db = per_db(&logs, control);
    let loss_db = |code: usize| control.attenuator_step_db * code as f64;
    let text = format!(
        "all attenuators turn the phase by {:.2}° for each dB, and their steps are {:.0} % of the array file's",
        per_db.im.to_degrees(),
        100.0 * (1.0 - DB_PER_NEPER * per_db.re)
    );
    let points = at_most(256, logs.iter().enumerate()).map(|(code, log)| (loss_db(code), log.im.to_degrees()));
    let curves = vec![Curve {
        title: "The attenuators' phase",
        labels: ["Attenuation, dB", "Phase, °"],
        points: points.collect(),
    }];
    let cost_deg = USUAL_SPREAD_DB * per_db.norm().to_degrees();
    let effect = Effect::new(EffectKind::Attenuator, per_db.im.to_degrees(), "deg/dB", text);
    Told { effect: Effect { curves, cost_deg: Some(cost_deg), ..effect }, is_large: cost_deg > LARGE_DEG }
}
