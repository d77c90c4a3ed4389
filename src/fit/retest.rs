//! Tells dead from stuck. A shifter whose top bit is stuck does not answer to 180° switching, yet its other bits
//! still move the reading; one that is stuck altogether still radiates when it is the only channel on.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use super::design::{Sweep, Sweeps};
use super::{Design, Estimate, Known, Observed, Purpose, Stage};
use crate::array::{Setting, Shifter, State};
use crate::math::DB_PER_NEPER;
use crate::math::stats::{median, rms, robust_sigma};

/// Under this share of its expected amplitude a channel may be stuck.
const SUSPECT_SHARE: f64 = 0.3;
const MOST_WANDER_DB: f64 = 0.6;
const RESTING_STEPS: usize = 3;
const ALONE_STEPS: usize = 2;
/// Pairs of readings that differ by more do not count towards the noise.
const CALM_SIGMAS: f64 = 6.0;

/// Four phases if the shifter has them, and then their opposites. A receiver that jumps or drifts meanwhile makes the
/// two readings of a pair differ, and a stuck top bit does not.
fn codes(shifter: &Shifter) -> Vec<u16> {
    let pairs = (shifter.codes() / 2).min(4);
    let firsts = (0..pairs).map(|pair| shifter.turned(0, PI * pair as f64 / pairs as f64));
    firsts.clone().chain(firsts.map(|code| shifter.opposite(code))).collect()
}

/// The amplitudes at each two opposite codes. Journals of version 1 read them one after the other.
fn pairs(sweep: &Sweep, amplitudes: &[Option<f64>], shifter: &Shifter) -> Vec<[f64; 2]> {
    let (codes, half) = (sweep.codes.iter().flatten().copied().collect::<Vec<u16>>(), amplitudes.len() / 2);
    let are_apart = half > 1 && codes.get(half).is_some_and(|&code| code == shifter.opposite(codes[0]));
    let steps = |pair: usize| if are_apart { [pair, pair + half] } else { [2 * pair, 2 * pair + 1] };
    (0..half).map(steps).filter_map(|[first, second]| Some([amplitudes[first]?, amplitudes[second]?])).collect()
}

/// The channels that look dead, or nearly.
pub fn suspects(estimate: &Estimate, known: &Known) -> Vec<usize> {
    let scale = estimate.scale(&known.expected);
    let is_faint = |channel: usize| {
        estimate.gains[channel].is_some_and(|gain| gain.value.norm() < SUSPECT_SHARE * scale * known.expected[channel])
    };
    (0..known.channels()).filter(|&channel| is_faint(channel) && !estimate.stuck[channel]).collect()
}

/// Whether the gains come only from designs to which a stuck top bit looks dead.
pub fn is_needed(stages: &[Stage]) -> bool {
    let by_halves = |stage: &Stage| match &stage.design {
        Design::Blocks(blocks) => blocks.pairing.is_plain(),
        design => matches!(design, Design::Scan(_)),
    };
    stages.iter().filter(|stage| stage.purpose.measures()).all(by_halves)
}

/// The channels that have been looked at again.
pub fn tested(stages: &[Stage]) -> BTreeSet<usize> {
    let sweeps = stages.iter().filter(|stage| stage.purpose == Purpose::Retest).flat_map(|stage| match &stage.design {
        Design::Sweeps(design) => &design.sweeps[..],
        _ => &[],
    });
    sweeps.flat_map(|sweep| sweep.channels.iter().copied()).collect()
}

/// The readings that the designs below take for this many suspects.
pub fn cost(known: &Known, suspects: usize) -> usize {
    let alone = usize::from(known.array.control.can_switch_off);
    (1 + alone) * RESTING_STEPS + suspects * (codes(&known.shifter).len() + alone * ALONE_STEPS)
}

/// `rest` should add up to a few channels' worth.
pub fn designs(known: &Known, suspects: &[usize], rest: State) -> Vec<Design> {
    let design = |rest: State, codes: &[u16]| {
        let sweeps = suspects.iter().map(|&channel| Sweep::single(channel, codes.iter().copied()));
        Design::Sweeps(Sweeps {
            rest,
            reference: None,
            sweeps: [Sweep::resting(RESTING_STEPS)].into_iter().chain(sweeps).collect(),
        })
    };
    let mut designs = vec![design(rest, &codes(&known.shifter))];
    if known.array.control.can_switch_off {
        designs.push(design(State::uniform(known.channels(), Setting::OFF), &[0; ALONE_STEPS]));
    }
    designs
}

/// Marks as stuck the suspects that turned out to radiate.
pub fn apply(estimate: &mut Estimate, known: &Known, stages: &[Observed]) {
    let scale = estimate.scale(&known.expected);
    // A receiver that has wandered may do so again within one suspect's readings.
    let wander = estimate.quality.drift_db.unwrap_or(0.0).min(MOST_WANDER_DB) / DB_PER_NEPER;
    let readings = estimate.timing.undo(stages);
    for stage in Observed::with_readings(stages, &readings).iter().filter(|stage| stage.purpose == Purpose::Retest) {
        let Design::Sweeps(design) = stage.design else { continue };
        let of_sweep = |(start, sweep): (usize, &Sweep)| {
            let amplitude = |step: usize| stage.reading(start + step).map(|reading| reading.amplitude());
            pairs(sweep, &(0..sweep.codes.len()).map(amplitude).collect::<Vec<_>>(), &known.shifter)
        };
        let sweeps: Vec<Vec<[f64; 2]>> = design.numbered().map(of_sweep).collect();
        // Both readings of a pair should agree, whether the channel is dead or its top bit stuck.
        let gaps = sweeps.iter().flatten().map(|[first, second]| first - second);
        let usual = robust_sigma(gaps.clone()).unwrap_or(0.0);
        let calm_gaps: Vec<f64> = gaps.filter(|gap| gap.abs() <= CALM_SIGMAS * usual).collect();
        // Few pairs may agree well by chance.
        let noise =
            rms(calm_gaps.iter().copied()).unwrap_or(0.0) / 2f64.sqrt() * (1.0 + 6.0 / calm_gaps.len().max(1) as f64);
        let resting = (0..RESTING_STEPS).filter_map(|step| stage.reading(step)).map(|reading| reading.amplitude());
        let resting = median(resting).unwrap_or(0.0);
        for (sweep, pairs) in design.sweeps.iter().zip(&sweeps) {
            let &[channel] = &sweep.channels[..] else { continue };
            let alone = !design.rest.0[channel].enabled;
            let middle = if alone { resting } else { median(pairs.iter().flatten().copied()).unwrap_or(0.0) };
            // Only what both readings of a pair show counts, so that a glitch is not taken for a sign of life.
            let high = pairs.iter().map(|[first, second]| first.min(*second)).fold(middle, f64::max);
            let low = pairs.iter().map(|[first, second]| first.max(*second)).fold(middle, f64::min);
            let explained = 2.0 * estimate.gains[channel].map_or(0.0, |gain| gain.value.norm())
                + estimate.through_neighbours * scale * known.expected[channel];
            let least = (0.2 * scale * known.expected[channel]).max(6.0 * noise).max(wander * resting);
            estimate.stuck[channel] |= high - low > explained + least;
        }
    }
}
