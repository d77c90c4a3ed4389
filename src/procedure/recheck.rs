//! The states of a re-check.

use crate::array::{ArrayModel, Shifter};
use crate::error::{Result, misuse, refuse};
use crate::fit::changes::FEWEST_READINGS;
use crate::fit::design::Flips;
use crate::math::random::Random;
use crate::math::stats::at_most;

const USUAL_READINGS_PER_CHANNEL: f64 = 0.3;
/// The fit holds a column of this length for each change.
const MOST_READINGS: usize = 100_000;
/// One reading in so many is a repeat, within these bounds.
const READINGS_PER_REPEAT: usize = 20;
const FEWEST_REPEATS: usize = 8;
const MOST_REPEATS: usize = 40;
/// With fewer codes, a code and its complement are too far from opposite.
const FEWEST_CODES_TO_COMPLEMENT: usize = 8;
/// Of other shifters, so many codes are tried, and the pairs with this share of the best contrast are used.
const MOST_TRIED_CODES: usize = 256;
const GOOD_CONTRAST: f64 = 0.9;

/// A quarter turn and its complement, 0100… and 1011…, differ in every bit and are nearly opposite. So a bit's error
/// adds the same field in both, and goes into the stray path; and a stuck bit always shows. The same holds for three
/// quarters, and with both pairs in use the small mean fields of an aligned array cancel.
fn code_pairs(shifter: &Shifter) -> Vec<[u16; 2]> {
    let codes = shifter.codes();
    if shifter.even_step_rad.is_some() && codes >= FEWEST_CODES_TO_COMPLEMENT {
        return [codes / 4, 3 * codes / 4].map(|code| [code as u16, (codes - 1 - code) as u16]).into();
    }
    let pair = |code: usize| [code as u16, shifter.opposite(code as u16)];
    let mut pairs: Vec<[u16; 2]> = at_most(MOST_TRIED_CODES, 0..codes).map(pair).collect();
    let contrast = |pair: &[u16; 2]| (shifter.phase(pair[0]) - shifter.phase(pair[1])).norm();
    let best = pairs.iter().map(contrast).fold(0.0, f64::max);
    pairs.retain(|pair| contrast(pair) >= GOOD_CONTRAST * best);
    pairs
}

/// The channels that `are_known` flip. The others stay at code 0, and so become part of the stray path.
pub fn design(array: &ArrayModel, are_known: &[bool], readings: Option<usize>, seed: u64) -> Result<Flips> {
    let fewest = FEWEST_READINGS + FEWEST_REPEATS;
    let steps =
        readings.unwrap_or(((USUAL_READINGS_PER_CHANNEL * array.len() as f64) as usize).max(fewest + fewest / 2));
    if steps < fewest {
        refuse!("a budget of {steps} readings is too small: a re-check needs at least {fewest}");
    }
    if steps > MOST_READINGS {
        misuse!("a re-check takes at most {MOST_READINGS} readings at one frequency");
    }
    let pairs = code_pairs(&array.control.shifter(array.frequencies_hz.len() / 2));
    let mut random = Random::new(seed, u64::MAX);
    let codes = |&is_known: &bool| {
        let (pair, side) = (pairs[random.below(pairs.len())], random.below(2));
        if is_known { [pair[side], pair[1 - side]] } else { [0; 2] }
    };
    let repeats = (steps / READINGS_PER_REPEAT).clamp(FEWEST_REPEATS, MOST_REPEATS);
    Ok(Flips { seed, steps, repeats, codes: are_known.iter().map(codes).collect() })
}
