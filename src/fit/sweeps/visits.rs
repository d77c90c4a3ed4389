//! A run may come back to a channel. Once the bench's wander is out of the readings, all its visits are one sweep.

use std::collections::HashMap;

use crate::array::Reading;
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::{Design, Observed, Stage};

/// The stage at frequency 0, with each unit's sweep where its first visit stood.
pub fn joined(stage: &Observed) -> Stage {
    let with = |design: Design, readings: Vec<Option<Reading>>| Stage {
        readings: vec![readings],
        ..Stage::new(stage.purpose, design, vec![0])
    };
    let Design::Sweeps(design) = stage.design else { return with(stage.design.clone(), stage.readings.to_vec()) };
    let (mut sweeps, mut readings, mut places) =
        (Vec::<Sweep>::new(), Vec::<Vec<Option<Reading>>>::new(), HashMap::new());
    for (start, sweep) in design.numbered() {
        let own = (start..start + sweep.codes.len()).map(|step| stage.reading(step));
        let place = *places.entry((&sweep.channels, sweep.attenuator_code)).or_insert(sweeps.len());
        if place < sweeps.len() {
            sweeps[place].append(sweep);
            readings[place].extend(own);
        } else {
            sweeps.push(sweep.clone());
            readings.push(own.collect());
        }
    }
    let design = Sweeps { rest: design.rest.clone(), reference: design.reference.clone(), sweeps };
    with(Design::Sweeps(design), readings.concat())
}
