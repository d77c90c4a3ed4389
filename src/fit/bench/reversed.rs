//! Gain codes that run against the array file. Over a wide range, no fit finds its way from the one law to the other.
//!
//! In random phases a reading's power is exponentially distributed about Σ|gain × factor|², so the level alone tells.

use crate::array::{Gain, SharedCodes};
use crate::fit::design::Codes;
use crate::fit::{Design, Effect, EffectKind, Estimate, Known, Observed};
use crate::math::stats::mean;
use crate::math::{Complex64, ONE};

/// The logarithm of the odds by which the reversed law must beat the declared one, and codes that do nothing.
const LEAST_LOG_ODDS: f64 = 12.0;

/// With every code's loss in dB times `exponent`; less a constant. The receiver's gain is free after each resumption.
fn log_likelihood(known: &Known, stages: &[Observed], exponent: f64) -> f64 {
    let powers: Vec<f64> = known.shifter.attenuations.iter().map(|factor| factor.norm_sqr().powf(exponent)).collect();
    let total: f64 = known.expected.iter().map(|amplitude| amplitude * amplitude).sum();
    let in_blocks =
        |codes: &Codes| mean((0..codes.attenuator_bits).map(|bit| (1.0 + powers[1 << bit]) / 2.0)).unwrap_or(1.0);
    // The count of readings, and the sum of their powers over the expected ones.
    let (mut stretches, mut sum_of_logs) = (vec![(0.0, 0.0)], 0.0);
    for stage in stages {
        for step in 0..stage.readings.len() {
            stretches.extend(stage.breaks.contains(&step).then_some((0.0, 0.0)));
            let expected = match stage.design {
                Design::Blocks(blocks) => total * in_blocks(&blocks.codes),
                Design::Random(random) => (random.state(step).0.iter().zip(&known.expected))
                    .map(|(setting, amplitude)| amplitude * amplitude * powers[usize::from(setting.attenuator_code)])
                    .sum(),
                _ => continue,
            };
            if let Some((reading, (count, sum))) = stage.reading(step).zip(stretches.last_mut()) {
                (*count, *sum) = (*count + 1.0, *sum + reading.power().max(0.0) / expected);
                sum_of_logs += expected.ln();
            }
        }
    }
    let of_levels = stretches.iter().filter(|own| own.1 > 0.0).map(|(count, sum)| count * (sum / count).ln());
    -sum_of_logs - of_levels.sum::<f64>()
}

/// What is known with the law turned round, if the readings call for that.
pub fn find<'a>(known: &Known<'a>, stages: &[Observed]) -> Option<Known<'a>> {
    if known.shifter.attenuations.len() < 2 || known.loaded.is_some() || known.is_retuned {
        return None;
    }
    let [reversed, idle, declared] = [-1.0, 0.0, 1.0].map(|exponent| log_likelihood(known, stages, exponent));
    (reversed > idle.max(declared) + LEAST_LOG_ODDS).then(|| {
        let mut known = known.clone();
        known.shifter.attenuations.iter_mut().for_each(|factor| *factor /= factor.norm_sqr());
        known
    })
}

/// Refers an estimate that was made with the reversed law to the array file's.
pub fn refer(known: &Known, estimate: &mut Estimate) {
    let nominal = |count: usize| vec![Gain::new(ONE, 0.0); count];
    let codes = estimate.codes.get_or_insert_with(|| SharedCodes {
        phases: nominal(known.shifter.codes()),
        attenuations: nominal(known.shifter.attenuations.len()),
    });
    for (own, declared) in codes.attenuations.iter_mut().zip(&known.shifter.attenuations) {
        *own = own.times(Complex64::from(declared.norm_sqr().recip()));
    }
}

pub fn wrong_sign(declared_raises: bool) -> String {
    let does = if declared_raises { "lower" } else { "raise" };
    format!("the codes {does} the gain, so attenuator_step_db or the table has the wrong sign")
}

pub fn tell(known: &Known, effects: &mut Vec<Effect>) {
    let text = wrong_sign(known.shifter.attenuations.last().is_some_and(|last| last.norm() > 1.0));
    match effects.iter_mut().find(|effect| effect.kind == EffectKind::Attenuator) {
        Some(effect) => effect.text = format!("{text}; with the other sign, {}", effect.text),
        None => effects.push(Effect::new(EffectKind::Attenuator, 0.0, "deg/dB", text)),
    }
}
