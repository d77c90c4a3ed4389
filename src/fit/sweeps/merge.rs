//! Joins segments, each with a common factor of its own, through the units that they share.

use std::collections::BTreeMap;

use super::segment::Segment;
use crate::array::Gain;
use crate::math::ZERO;

/// Units whose gains are known relative to each other: (gain, irregular) by unit.
pub type Island = BTreeMap<usize, (Gain, bool)>;

/// Islands that no shared live unit ties together.
pub fn islands(segments: &[Segment]) -> Vec<Island> {
    let mut islands = Vec::<Island>::new();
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
            if !absorb(&mut islands[place], &gains) {
                continue;
            }
        }
        gains.keys().for_each(|&unit| home[unit] = Some(place));
        if known.is_none() && !gains.is_empty() {
            islands.push(gains);
        }
    }
    islands
}

/// False if the two share no live unit.
fn absorb(island: &mut Island, gains: &Island) -> bool {
    let (mut moment, mut information) = (ZERO, 0.0);
    for (unit, &(new, new_irregular)) in gains {
        if let Some(&(old, false)) = island.get(unit)
            && old.is_significant()
            && new.is_significant()
            && !new_irregular
        {
            let weight = 1.0 / (old.variance() / old.value.norm_sqr() + new.variance() / new.value.norm_sqr());
            moment += weight * old.value / new.value;
            information += weight;
        }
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
