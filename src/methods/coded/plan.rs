//! Chooses a design for an array and a number of readings.

use crate::array::ReadingKind;
use crate::fit::design::{Blocks, Codes, Pairing, RandomStates};
use crate::fit::together::{fewest_readings, unknowns_per_channel, usual_for_every_code, walsh_order};
use crate::fit::{Design, Known};
use crate::methods::technique::Round;
use crate::methods::two_state;

/// Up to this many channels, powers are read in random states: blocks would spend too many readings on their offsets.
const MOST_FOR_RANDOM_STATES: usize = 64;
/// The same for the response of every code, whose fit to random states is slow.
const MOST_FOR_EVERY_CODE: usize = 24;
/// The same for complex readings. A block draws a shifter's errors only once, and a small array has few blocks.
const MOST_FOR_COMPLEX: usize = 16;
/// Powers need this many different blocks.
const FEWEST_BLOCKS: usize = 5;
/// A block shows one difference of each channel's responses, and every code needs this many for each unknown.
const BLOCKS_PER_UNKNOWN: usize = 3;
/// Shorter blocks spend much on their offsets, so there may then be one block fewer for each unknown.
const SHORT_ORDER: usize = 16;

/// Those beyond five powers a channel, or beyond whole Walsh blocks.
pub fn spare_readings(known: &Known, readings: usize) -> usize {
    if two_state::hides_sense(known) {
        return readings.saturating_sub(two_state::fewest_readings(known.channels()));
    }
    if known.kind == ReadingKind::Power {
        return readings.saturating_sub(fewest_readings(known).max(5 * known.channels() + 16));
    }
    let blocks = readings / walsh_order(known);
    // From the third block on, a few missing rows cost less than the checks that they pay for.
    let whole = if blocks > 2 { readings - readings / 8 } else { blocks * walsh_order(known) };
    readings.saturating_sub(whole.max(fewest_readings(known)))
}

pub fn usual_readings(known: &Known) -> usize {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    match (known.kind, each) {
        _ if two_state::hides_sense(known) => two_state::usual_readings(channels),
        (ReadingKind::Power, 1) => (6 * channels).max((12 * channels).min(6 * channels + 400)).max(128),
        (ReadingKind::Complex, 1) => (walsh_order(known) * if channels < 1024 { 4 } else { 2 }).max(128),
        _ => usual_for_every_code(known),
    }
}

pub fn designs(known: &Known, Round { seed, readings, planned, is_first, is_of_version_1 }: Round) -> Vec<Design> {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    let is_power = known.kind == ReadingKind::Power;
    let phases_only = Codes::of(known.array);
    let all_codes = if each > 1 { Codes::with_each_bit(known.array) } else { phases_only.clone() };
    let most_in_random_states = match (each, known.kind) {
        _ if two_state::hides_sense(known) => two_state::MOST_IN_RANDOM_STATES,
        (1, ReadingKind::Power) => MOST_FOR_RANDOM_STATES,
        (1, ReadingKind::Complex) if is_of_version_1 || planned < 4 * channels => 0,
        (1, ReadingKind::Complex) => MOST_FOR_COMPLEX,
        _ if is_of_version_1 => MOST_FOR_RANDOM_STATES,
        _ => MOST_FOR_EVERY_CODE,
    };
    if channels <= most_in_random_states {
        return vec![Design::Random(RandomStates { seed, steps: readings, codes: all_codes })];
    }
    let pairing = match known.shifter.even_step_rad {
        None => Pairing::widest(&known.shifter),
        Some(_) if is_power => Pairing::Balanced,
        // Independent blocks let the residuals show the shifters' errors at their true size.
        Some(_) => Pairing::Opposite,
    };
    let planned = planned.max(readings);
    let order_for = |readings: usize, blocks: usize| {
        let order = walsh_order(known).min(1 << (readings / blocks).max(2).ilog2());
        order.max((channels / 16).next_power_of_two())
    };
    if each == 1 {
        let order = order_for(planned, if is_power { FEWEST_BLOCKS } else { 1 });
        let blocks = Blocks { seed, steps: readings, order, pairing, codes: phases_only };
        return (readings > 0).then_some(Design::Blocks(blocks)).into_iter().collect();
    }
    let for_gains = match known.kind {
        ReadingKind::Power if is_first => 6 * channels,
        // For a start, should the receiver's phase wander.
        _ if is_first && !is_of_version_1 => (4 * channels).min(readings / 4),
        _ => 0,
    };
    let order = order_for(for_gains, FEWEST_BLOCKS);
    let for_gains = for_gains.next_multiple_of(order).min(readings);
    let [usual, longer] = [0, 1].map(|fewer| order_for(planned - for_gains, (BLOCKS_PER_UNKNOWN - fewer) * each));
    let designs = [
        Blocks { seed, steps: for_gains, order, pairing, codes: phases_only },
        Blocks {
            seed: !seed,
            steps: readings - for_gains,
            order: usual.max(longer.min(SHORT_ORDER)),
            pairing: Pairing::Cycled,
            codes: all_codes,
        },
    ];
    designs.into_iter().filter(|blocks| blocks.steps > 0).map(Design::Blocks).collect()
}
