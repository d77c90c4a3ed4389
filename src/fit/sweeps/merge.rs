//! Joins segments, each with a common factor of its own, through the units that they share.

use std::collections::BTreeMap;

use super::segment::Segment;
use crate::array::Gain;
use crate::math::ZERO;
use crate::math::stats::at_most;

/// Units whose gains are known relative to each other: (gain, irregular) by unit.
pub type Island = BTreeMap<usize, (Gain, bool)>;

/// A turn of MTE's reference must stand out by so many sigmas, and be more than a warm-up or the shifters would cause.
const TURN_SIGMAS: f64 = 5.0;
const LEAST_TURN_DEG: f64 = 8.0;
const MOST_COMPARED: usize = 6;

pub struct Merged {
    /// No shared live unit ties one to another.
    pub islands: Vec<Island>,
    /// The most by which a reference of MTE turned between one sweep and a later one.
    pub turn_rad: Option<f64>,
}

pub fn merge(segments: &[Segment]) -> Merged {
    let (mut islands, mut turns_rad) = (Vec::<Island>::new(), Vec::new());
    let swept = || segments.iter().flat_map(|segment| &segment.gains).map(|gain| gain.0);
    let units = swept().chain(segments.iter().filter_map(|segment| Some(segment.reference?.0)));
    let count = units.max().map_or(0, |last| last + 1);
    let (mut home, mut is_swept) = (vec![None; count], vec![false; count]);
    swept().for_each(|unit| is_swept[unit] = true);
    for segment in segments {
        let mut gains: Island =
            segment.gains.iter().map(|&(unit, gain, irregular)| (unit, (gain, irregular))).collect();
        // A reference is better measured by a sweep of its own, which leaves the stray path out.
        gains.extend(segment.reference.filter(|(unit, _)| !is_swept[*unit]).map(|(unit, gain)| (unit, (gain, false))));
        let known = gains.keys().find_map(|&unit| home[unit]);
        let place = known.unwrap_or(islands.len());
        if known.is_some() {
            gains.retain(|&unit, _| home[unit].is_none_or(|own| own == place));
            let turn_rad = segment.reference.and_then(|_| turn_rad(&islands[place], &gains));
            if !absorb(&mut islands[place], &gains) {
                continue;
            }
            if let Some(turn_rad) = turn_rad {
                // Nothing shows at which channel it turned, so each may lie on either side.
                for (gain, _) in islands[place].values_mut() {
                    gain.sigma_across = gain.sigma_across.hypot(gain.value.norm() * turn_rad / 2.0);
                }
                turns_rad.push(turn_rad);
            }
        }
        gains.keys().for_each(|&unit| home[unit] = Some(place));
        if known.is_none() && !gains.is_empty() {
            islands.push(gains);
        }
    }
    Merged { islands, turn_rad: turns_rad.into_iter().reduce(f64::max) }
}

/// The old and the new gain of each unit that is sound in both.
fn shared<'a>(island: &'a Island, gains: &'a Island) -> impl Iterator<Item = [Gain; 2]> + 'a {
    let both = gains.iter().filter_map(|(unit, &new)| Some([*island.get(unit)?, new]));
    both.filter(|both| both.iter().all(|(gain, irregular)| gain.is_significant() && !irregular))
        .map(|both| both.map(|(gain, _)| gain))
}

/// A channel that stays on joins MTE's reference. If that keeps its size, the only sign is that the units which are
/// swept again no longer lie against each other as they did.
fn turn_rad(island: &Island, gains: &Island) -> Option<f64> {
    let some: Vec<[Gain; 2]> = at_most(MOST_COMPARED, shared(island, gains).collect::<Vec<_>>().into_iter()).collect();
    let mut turns_deg = Vec::new();
    for (number, one) in some.iter().enumerate() {
        for other in &some[..number] {
            let turn_deg = (one[0].value / one[1].value * other[1].value / other[0].value).arg().abs().to_degrees();
            let sigma_deg = one.iter().chain(other).map(|gain| gain.sigma_deg().powi(2)).sum::<f64>().sqrt();
            turns_deg.extend((turn_deg > LEAST_TURN_DEG.max(TURN_SIGMAS * sigma_deg)).then_some(turn_deg));
        }
    }
    turns_deg.into_iter().reduce(f64::max).map(f64::to_radians)
}

/// False if the two share no live unit.
fn absorb(island: &mut Island, gains: &Island) -> bool {
    let (mut moment, mut information) = (ZERO, 0.0);
    for [old, new] in shared(island, gains) {
        let weight = 1.0 / (old.variance() / old.value.norm_sqr() + new.variance() / new.value.norm_sqr());
        moment += weight * old.value / new.value;
        information += weight;
    }
    if information == 0.0 {
        return false;
    }
    for (&unit, &(gain, irregular)) in gains {
        let gain = gain.blurred(gain.value.norm() / information.sqrt()).times(moment / information);
        // One clean sweep shows that an irregular one met a glitch.
        let join = |old: &mut (Gain, bool)| match (old.1, irregular) {
            (true, false) => *old = (gain, false),
            (false, true) => {}
            _ => old.0 = Gain::mean(&[old.0, gain]).unwrap_or(gain),
        };
        island.entry(unit).and_modify(join).or_insert((gain, irregular));
    }
    true
}
