//! A log of one's own states may never move a channel, or never set an attenuator. The fit is then that of a smaller array.

use super::{Design, Estimate, Known, Observed};
use crate::array::{Gain, Responses, State};
use crate::error::{Result, refuse};
use crate::math::ZERO;

/// Runs `estimate` on the channels that move. What the others radiate is part of the stray path.
pub fn among_moving(
    known: &Known,
    stages: &[Observed],
    estimate: impl FnOnce(&Known, &[Observed]) -> Result<Estimate>,
) -> Result<Estimate> {
    let [stage @ Observed { design: Design::Listed { states }, .. }] = stages else { return estimate(known, stages) };
    let read: Vec<&State> =
        states.iter().enumerate().filter(|(step, _)| stage.reading(*step).is_some()).map(|(_, state)| state).collect();
    let moves = |&channel: &usize| read.iter().any(|state| state.0[channel] != read[0].0[channel]);
    let moving: Vec<usize> = (0..known.channels()).filter(moves).collect();
    let is_attenuated = states.iter().flat_map(|state| &state.0).any(|setting| setting.attenuator_code > 0);
    if moving.len() == known.channels() && (is_attenuated || known.shifter_model.is_none()) {
        return estimate(known, stages);
    }
    if moving.len() < 2 {
        refuse!(
            "the log moves {} of the channels, and a phase needs two",
            if moving.is_empty() { "none" } else { "only one" }
        );
    }
    let mut array = known.array.with_only(&moving);
    array.control.attenuator_bits *= u32::from(is_attenuated);
    let fewer = Known {
        array: &array,
        expected: moving.iter().map(|&channel| known.expected[channel]).collect(),
        paths: moving.iter().map(|&channel| known.paths[channel]).collect(),
        ..known.clone()
    };
    let states = states.iter().map(|state| State(moving.iter().map(|&channel| state.0[channel]).collect())).collect();
    let mut found = estimate(&fewer, &[Observed { design: &Design::Listed { states }, ..*stage }])?;

    fn spread<T: Clone>(values: Vec<T>, places: &[usize], mut all: Vec<T>) -> Vec<T> {
        values.into_iter().zip(places).for_each(|(value, &place)| all[place] = value);
        all
    }
    let nominal: Vec<Gain> = known.shifter.attenuations.iter().map(|&factor| Gain::new(factor, 0.0)).collect();
    for responses in found.responses.iter_mut().flatten().filter(|_| !is_attenuated) {
        responses.attenuations = nominal.clone();
    }
    let unknown = Responses {
        phases: vec![Gain::new(ZERO, 0.0); known.shifter.codes()],
        attenuations: nominal,
        ..Responses::default()
    };
    found.gains = spread(found.gains, &moving, vec![None; known.channels()]);
    found.disagreeing.iter_mut().for_each(|channel| *channel = moving[*channel]);
    found.stuck = spread(found.stuck, &moving, vec![false; known.channels()]);
    found.responses = found.responses.map(|responses| spread(responses, &moving, vec![unknown; known.channels()]));
    Ok(found)
}
