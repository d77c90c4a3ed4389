//! What the fit needs of the shifters and of the number of readings.

use std::ops::RangeInclusive;

use super::shapes::shapes;
use crate::array::ReadingKind;
use crate::error::{Result, misuse};
use crate::fit::{Design, Known, Observed, ShifterModel};
use crate::math::Complex64;

/// Beyond the unknowns, to show the noise.
const SPARE_COMPLEX_READINGS: usize = 8;
/// Further bits are so fine that their errors lie under the noise, and take no readings.
const MOST_THAT_COUNT: usize = 12;
/// For every code, a channel: six for its gain, and the rest for its bits.
const FEWEST_POWERS: usize = 10;
/// The usual readings a channel, beyond the fewest.
const MORE_POWERS: usize = 6;
const MORE_COMPLEX: usize = 8;
/// A few channels say little of the usual errors and of the noise, so each gets more readings. They take only seconds.
const OF_A_SMALL_ARRAY: usize = 32;
const SMALL_ARRAY_TOTAL: RangeInclusive<usize> = 600..=1000;
/// Of a shifter's swing. Power readings need responses that do not all lie on one line.
const MOST_ALONG_A_LINE: f64 = 0.9;

/// The unknowns of one channel.
pub fn unknowns_per_channel(known: &Known) -> usize {
    known.shifter_model.map_or(1, |model| shapes(&known.array.control, &known.shifter, Some(model)).len())
}

pub fn walsh_order(known: &Known) -> usize {
    (known.channels() + 1).next_power_of_two()
}

/// Two real numbers for each real unknown of every code.
fn without_prior(known: &Known) -> usize {
    let each = if known.kind == ReadingKind::Power { 4 } else { 2 };
    each * unknowns_per_channel(known) * known.channels() + 16
}

/// For the response of every code.
pub fn usual_for_every_code(known: &Known) -> usize {
    let ample = without_prior(known) * 3 / 2 + 128;
    if known.shifter_model == Some(ShifterModel::Table) {
        return ample;
    }
    let more = if known.kind == ReadingKind::Power { MORE_POWERS } else { MORE_COMPLEX };
    let least = (OF_A_SMALL_ARRAY * known.channels()).clamp(*SMALL_ARRAY_TOTAL.start(), *SMALL_ARRAY_TOTAL.end());
    (fewest_readings(known) + more * known.channels()).max(least).min(ample)
}

pub fn fewest_readings(known: &Known) -> usize {
    let (channels, each) = (known.channels(), unknowns_per_channel(known));
    let with_prior = |more: usize| (each.min(MOST_THAT_COUNT) + more) * channels;
    match (known.kind, each) {
        (ReadingKind::Power, 1) => (9 * channels).div_ceil(2) + 1,
        (ReadingKind::Complex, 1) => walsh_order(known).max(channels + SPARE_COMPLEX_READINGS),
        _ if known.shifter_model == Some(ShifterModel::Table) => without_prior(known),
        (ReadingKind::Power, _) => (with_prior(4).max(FEWEST_POWERS * channels) + 16).min(without_prior(known)),
        (ReadingKind::Complex, _) => (with_prior(0) + 16).min(without_prior(known)),
    }
}

/// Powers cannot tell gains from their mirror image unless the shifter reaches phases off one line.
pub fn check_shifter(known: &Known) -> Result<()> {
    let phases = &known.shifter.phases;
    let centre = phases.iter().sum::<Complex64>() / phases.len() as f64;
    let swing: f64 = phases.iter().map(|phase| (phase - centre).norm_sqr()).sum();
    let along_a_line = phases.iter().map(|phase| (phase - centre).powi(2)).sum::<Complex64>().norm();
    if known.kind == ReadingKind::Power && along_a_line > MOST_ALONG_A_LINE * swing {
        misuse!("power readings need shifters of 2 bits or more, or a table that covers well over 90°");
    }
    Ok(())
}

/// States that are listed need not fill a Walsh block.
pub fn fewest_for(known: &Known, stages: &[Observed]) -> usize {
    let is_listed = stages.iter().all(|stage| matches!(stage.design, Design::Listed { .. }));
    let is_linear = known.kind == ReadingKind::Complex && known.shifter_model.is_none();
    if is_listed && is_linear { known.channels() + SPARE_COMPLEX_READINGS } else { fewest_readings(known) }
}
