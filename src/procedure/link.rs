//! Measures the modules against each other, each aligned inside and turned as one channel.

use super::level::{Unit, add_up_to};
use super::sweeping::{Segment, off_and_on};
use crate::array::{Shifter, State};
use crate::error::Result;
use crate::fit::sweeps::estimate_inside;
use crate::fit::{Estimate, Known, Observed};
use crate::math::random::Random;
use crate::math::{Complex64, ZERO};
use crate::methods::Method;

/// Of its aligned field, the most that a silenced module may leave. That shifts its own phase by up to 3°.
const MOST_LEFT: f64 = 0.05;
/// One channel at a time soon finds no better code, so the search starts afresh this often.
const SILENCING_STARTS: usize = 64;

/// Sets a module's channels so that they cancel as nearly as can be found. Returns the field that is left.
fn silence(state: &mut State, module: &[usize], gains: &[Complex64], shifter: &Shifter, starts: usize) -> f64 {
    for &channel in module.iter().step_by(2) {
        state.0[channel].phase_code = shifter.opposite(state.0[channel].phase_code);
    }
    let mut least_left = add_up_to(state, module, gains, shifter, ZERO);
    let (mut trial, mut random) = (state.clone(), Random::new(0, module[0] as u64));
    for _ in 1..starts {
        module.iter().for_each(|&channel| trial.0[channel].phase_code = random.below(shifter.codes()) as u16);
        let left = add_up_to(&mut trial, module, gains, shifter, ZERO);
        if left < least_left {
            least_left = left;
            module.iter().for_each(|&channel| state.0[channel] = trial.0[channel]);
        }
    }
    least_left
}

/// `None` if the channels of some live module cannot be made to cancel.
fn silent_state(known: &Known, inside: &Estimate, aligned: &State, starts: usize) -> Option<State> {
    if known.array.control.can_switch_off {
        let [off, _] = off_and_on(known.channels());
        return Some(off);
    }
    let (mut silent, gains) = (aligned.clone(), inside.values());
    for module in known.array.modules().values() {
        let left = silence(&mut silent, module, &gains, &known.shifter, starts);
        let is_live = inside.responding().any(|(channel, _)| module.contains(&channel));
        if is_live && left > MOST_LEFT * module.iter().map(|&channel| gains[channel].norm()).sum::<f64>() {
            return None;
        }
    }
    Some(silent)
}

/// The stages since `first_stage` have measured the inside of each module. Where MTE cannot silence the modules, REV
/// links them, so that those readings are not lost.
pub fn link_modules(segment: &mut Segment, method: Method, first_stage: usize, random: &mut Random) -> Result<()> {
    let known = segment.known;
    let inside =
        estimate_inside(known, &Observed::all(&segment.recorder.stages[first_stage..], segment.frequencies[0]))?;
    inside.require_response(known)?;
    let aligned = State::from_codes(inside.values().iter().map(|gain| known.shifter.nearest(-gain.arg())));
    let modules: Vec<Unit> = known.array.modules().into_values().map(|channels| Unit::of(channels, known)).collect();
    let starts = if segment.recorder.is_of_version_1 { 1 } else { SILENCING_STARTS };
    if let Some(silent) = method.has_reference().then(|| silent_state(known, &inside, &aligned, starts)).flatten() {
        segment.recorder.observer.doing("module against module");
        let live = segment.live_units(&modules, &silent, &aligned, 8)?;
        return segment.mte(&modules, &live, &silent, &aligned);
    }
    let (mut rest, mut leveller) = segment.levelled(&modules, &aligned, random)?;
    segment.recorder.observer.doing("module against module");
    segment.rev_at_a_level(&modules, &mut rest, &mut leveller)
}
