//! The receiver's own noise, from states that were read several times running.

use crate::array::Reading;
use crate::fit::{Design, Observed, Purpose};
use crate::math::stats::{mean, median, quantile, rms};

/// The first readings of a long row may still hold some of the state before.
const SETTLING_READINGS: usize = 2;
/// Readings ignore the codes if nine in ten change by less than this share of their level, or than so many times the noise.
const LEAST_CHANGE: f64 = 0.004;
const LEAST_CHANGE_IN_NOISE: f64 = 5.0;

pub struct Repeats {
    /// Of one reading's amplitude.
    pub variance: f64,
    pub freedom: f64,
}

/// How many of a stage's first steps have one state in which something radiates.
fn repeated_steps(stage: &Observed) -> usize {
    match stage.design {
        Design::Listed { states }
            if states.first().is_some_and(|first| first.0.iter().any(|setting| setting.enabled)) =>
        {
            states.iter().take_while(|&state| *state == states[0]).count()
        }
        Design::Sweeps(design) if stage.purpose == Purpose::Bench => {
            design.sweeps.first().filter(|sweep| sweep.channels.is_empty()).map_or(0, |sweep| sweep.codes.len())
        }
        _ => 0,
    }
}

/// The settled readings of the longest row.
fn row(stages: &[Observed]) -> Vec<Reading> {
    let Some(stage) = stages.iter().max_by_key(|stage| repeated_steps(stage)) else { return Vec::new() };
    let count = repeated_steps(stage);
    let first = if count > 2 * SETTLING_READINGS { SETTLING_READINGS } else { 0 };
    (first..count).filter_map(|step| stage.reading(step)).collect()
}

/// How far the phase advances from one reading to the next, and the sigma of that.
pub fn turn_rad(stages: &[Observed]) -> Option<[f64; 2]> {
    let turns: Vec<f64> = row(stages).windows(2).map(|pair| (pair[1].field() * pair[0].field().conj()).arg()).collect();
    let turn = mean(turns.iter().copied()).filter(|_| turns.len() > 2)?;
    Some([turn, rms(turns.iter().map(|own| own - turn))? / (turns.len() as f64).sqrt()])
}

pub fn repeats(stages: &[Observed]) -> Option<Repeats> {
    let amplitudes: Vec<f64> = row(stages).into_iter().map(Reading::amplitude).collect();
    let squares: f64 = amplitudes.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let gaps = amplitudes.len().checked_sub(1).filter(|&gaps| gaps >= 2)? as f64;
    // Neighbouring differences share a reading, so each is worth two thirds of one.
    Some(Repeats { variance: squares / (2.0 * gaps), freedom: gaps * 2.0 / 3.0 })
}

/// Whether other states read the same as one state repeated.
pub fn ignore_the_codes(stages: &[Observed]) -> bool {
    let measuring = stages.iter().filter(|stage| stage.purpose.measures());
    let amplitudes: Vec<f64> =
        measuring.flat_map(|stage| stage.readings.iter().flatten()).map(|reading| reading.amplitude()).collect();
    let changes = amplitudes.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let (Some(change), Some(level)) = (quantile(changes, 0.9), median(amplitudes.iter().copied())) else {
        return false;
    };
    let noise = repeats(stages).map_or(0.0, |repeats| repeats.variance.sqrt());
    amplitudes.len() >= 8 && change <= (LEAST_CHANGE * level).max(LEAST_CHANGE_IN_NOISE * noise)
}
