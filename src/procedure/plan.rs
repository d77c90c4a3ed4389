//! Designs for a rig that runs by itself, and so cannot react to its readings.

use super::level::{Unit, rest_from_gains};
use super::sweeping::{alone_readings, mte_design, off_and_on};
use super::{Budget, Settings};
use crate::array::{Setting, State};
use crate::error::{Result, misuse};
use crate::fit::design::Sweeps;
use crate::fit::sweeps::fewest_states;
use crate::fit::{Design, Known};
use crate::math::random::Random;
use crate::math::stats::least_by;
use crate::math::{Complex64, ZERO};
use crate::methods::{InTurn, Round, Schedule};

/// What earlier measurements or the user say of the array.
#[derive(Default)]
pub struct Prior {
    /// As the receiver sees them; zero for channels that are of no use.
    pub gains: Option<Vec<Complex64>>,
    pub reference: Option<usize>,
}

pub fn designs(known: &Known, settings: &Settings, prior: &Prior) -> Result<Vec<Design>> {
    settings.check(known.array)?;
    match settings.method.schedule() {
        Schedule::Together(method) => {
            settings.method.check_shifter(known)?;
            let readings =
                Budget::checked(settings, method.fewest_readings(known), method.usual_readings(known))?.first;
            Ok(method.designs(
                known,
                Round { seed: settings.seed, readings, planned: readings, is_first: true, is_of_version_1: false },
            ))
        }
        Schedule::InTurn(method) => sweeps(known, settings, method, prior),
    }
}

fn sweeps(known: &Known, settings: &Settings, method: &dyn InTurn, prior: &Prior) -> Result<Vec<Design>> {
    let (channels, rests) = (Unit::singles(0..known.channels(), known), settings.rests.unwrap_or(1));
    let spare = if method.has_reference() { alone_readings(channels.len() - 1) } else { 0 };
    let readings_at = |steps: usize| steps * channels.len() * rests + spare;
    let usual = readings_at(8.min(known.shifter.codes()).max(4));
    let steps = (Budget::checked(settings, readings_at(method.cycle().unwrap_or(fewest_states(known.kind))), usual)?
        .first
        - spare)
        / (channels.len() * rests);
    if method.has_reference() {
        let strength =
            |channel: usize| prior.gains.as_ref().map_or(known.expected[channel], |gains| gains[channel].norm());
        let reference = prior.reference.or(least_by(0..channels.len(), |&channel| -strength(channel))).unwrap_or(0);
        let others: Vec<&Unit> = channels.iter().filter(|unit| unit.channels != [reference]).collect();
        let [off, on] = off_and_on(channels.len());
        return Ok(vec![Design::Sweeps(mte_design(known, &channels[reference], &others, [&off, &on], steps))]);
    }
    if rests > 1 && prior.gains.is_none() && known.channels() < 32 {
        misuse!("random resting states of a small array often cancel; give --prior so that their level can be set");
    }
    let mut random = Random::new(settings.seed, u64::MAX);
    let design = |_| {
        let rest = match (&settings.rest, &prior.gains) {
            (Some(rest), _) => rest.clone(),
            (None, Some(gains)) => rest_from_gains(gains, ZERO, &known.shifter, &mut random),
            (None, None) if rests > 1 => {
                State::from_codes(channels.iter().map(|_| random.below(known.shifter.codes()) as u16))
            }
            (None, None) => State::uniform(channels.len(), Setting::at(0)),
        };
        let sweep = |channel: usize| method.sweep(&[channel], &rest, steps, &known.shifter);
        let sweeps = (0..channels.len()).map(sweep).collect();
        Design::Sweeps(Sweeps { rest, reference: None, sweeps })
    };
    Ok((0..rests).map(design).collect())
}
