//! Chooses a design for an array and a number of readings.

use super::design::{Blocks, Codes, Pairing, RandomStates};
use super::shapes::shapes;
use crate::array::ReadingKind;
use crate::error::{Result, misuse};
use crate::math::Complex64;
use crate::methods::{Design, Known};

/// Up to this many channels, powers are read in random states: blocks would spend too many readings on their offsets.
const MOST_FOR_RANDOM_STATES: usize = 64;
/// Powers need this many different blocks.
const FEWEST_BLOCKS: usize = 5;

/// The unknowns of one channel.
pub fn unknowns_per_channel(known: &Known) -> usize {
    known.shifter_model.map_or(1, |model| shapes(&known.array.control, &known.shifter, Some(model)).len())
}

fn walsh_order(known: &Known) -> usize {
    (known.channels() + 1).next_power_of_two()
}

pub fn fewest_readings(known: &Known) -> usize {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    match (known.kind, each) {
        (ReadingKind::Power, 1) => (9 * channels).div_ceil(2) + 1,
        (ReadingKind::Power, _) => 4 * each * channels + 16,
        (ReadingKind::Complex, 1) => walsh_order(known).max(channels + 8),
        (ReadingKind::Complex, _) => 2 * each * channels + 16,
    }
}

/// How many of a budget's complex readings the blocks can do without.
pub fn spare_readings(known: &Known, readings: usize) -> usize {
    let blocks = readings / walsh_order(known);
    // From the third block on, a few missing rows cost less than the checks that they pay for.
    let whole = if blocks > 2 { readings - readings / 8 } else { blocks * walsh_order(known) };
    readings.saturating_sub(whole.max(fewest_readings(known)))
}

pub fn usual_readings(known: &Known) -> usize {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    match (known.kind, each) {
        (ReadingKind::Power, 1) => (6 * channels).max((12 * channels).min(6 * channels + 400)).max(128),
        (ReadingKind::Complex, 1) => (walsh_order(known) * if channels < 1024 { 4 } else { 2 }).max(128),
        _ => fewest_readings(known) * 3 / 2 + 128,
    }
}

/// Powers cannot tell gains from their mirror image unless the shifter reaches phases off one line.
pub fn check_shifter(known: &Known) -> Result<()> {
    let phases = &known.shifter.phases;
    let centre = phases.iter().sum::<Complex64>() / phases.len() as f64;
    let swing: f64 = phases.iter().map(|phase| (phase - centre).norm_sqr()).sum();
    let along_a_line = phases.iter().map(|phase| (phase - centre).powi(2)).sum::<Complex64>().norm();
    if known.kind == ReadingKind::Power && along_a_line > 0.9 * swing {
        misuse!("power readings need shifters of 2 bits or more, or a table that covers well over 90°");
    }
    Ok(())
}

/// The designs for `readings` readings out of `planned` in all. Each seed gives fresh states.
pub fn designs(known: &Known, seed: u64, readings: usize, planned: usize, is_first: bool) -> Vec<Design> {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    let is_power = known.kind == ReadingKind::Power;
    let phases_only = Codes::of(known.array);
    let all_codes = Codes {
        attenuator_bits: if each > 1 { known.array.control.attenuator_bits } else { 0 },
        ..phases_only.clone()
    };
    if channels <= MOST_FOR_RANDOM_STATES && (is_power || each > 1) {
        return vec![Design::Random(RandomStates { seed, steps: readings, codes: all_codes })];
    }
    let blocks_wanted = if each > 1 {
        4 * each
    } else if is_power {
        FEWEST_BLOCKS
    } else {
        1
    };
    let order = walsh_order(known).min(1 << (planned.max(readings) / blocks_wanted).max(2).ilog2());
    let pairing = match known.shifter.even_step_rad {
        None => Pairing::widest(&known.shifter),
        Some(_) if is_power => Pairing::Balanced,
        // Independent blocks let the residuals show the shifters' errors at their true size.
        Some(_) => Pairing::Opposite,
    };
    let for_gains = match each {
        1 => readings,
        _ if is_power && is_first => (6 * channels).next_multiple_of(order).min(readings),
        _ => 0,
    };
    let designs = [
        Blocks { seed, steps: for_gains, order, pairing, codes: phases_only },
        Blocks { seed: !seed, steps: readings - for_gains, order, pairing: Pairing::Any, codes: all_codes },
    ];
    designs.into_iter().filter(|blocks| blocks.steps > 0).map(Design::Blocks).collect()
}
