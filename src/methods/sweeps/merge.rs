//! Joins segments, each with a common factor of its own, through the units that they share.

use std::collections::BTreeMap;

use super::drift::average;
use super::segment::Segment;
use crate::array::Gain;
use crate::math::ZERO;

/// Units whose gains are known relative to each other: (gain, irregular) by unit.
pub type Island = BTreeMap<usize, (Gain, bool)>;

/// Islands that no shared live unit ties together.
pub fn islands(segments: &[Segment]) -> Vec<Island> {
    let mut islands = Vec::<Island>::new();
    let mut home = BTreeMap::<usize, usize>::new();
    let swept: std::collections::BTreeSet<usize> =
        segments.iter().flat_map(|segment| &segment.gains).map(|gain| gain.0).collect();
    for segment in segments {
        let mut gains: Island =
            segment.gains.iter().map(|&(unit, gain, irregular)| (unit, (gain, irregular))).collect();
        // A reference is better measured by a sweep of its own, which leaves the stray path out.
        gains.extend(
            segment.reference.filter(|(unit, _)| !swept.contains(unit)).map(|(unit, gain)| (unit, (gain, false))),
        );
        let place = gains.keys().find_map(|unit| home.get(unit).copied()).unwrap_or(islands.len());
        gains.retain(|unit, _| home.get(unit).is_none_or(|&own| own == place));
        if let Some(island) = islands.get_mut(place) {
            if !absorb(island, &gains) {
                continue;
            }
        } else if !gains.is_empty() {
            islands.push(gains.clone());
        }
        home.extend(gains.keys().map(|&unit| (unit, place)));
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
            _ => old.0 = average(&[old.0, gain]).unwrap_or(gain),
        };
        island.entry(unit).and_modify(join).or_insert((gain, irregular));
    }
    true
}
