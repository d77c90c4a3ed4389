//! One estimate for each of the array's frequencies, and what the bench did at any of them.

use rayon::prelude::*;

use super::Settings;
use crate::array::{ArrayModel, ReadingKind};
use crate::error::{Error, Result, gigahertz, refuse};
use crate::fit::{Effect, EffectKind, Estimate, Observed, Stage};

/// A bench that takes the frequencies in turn hands its late or unsettled share on to the next frequency, in the same
/// state. That shows only at the first frequency, and mixes the gains at all the others.
fn check_mixing(estimates: &mut [Estimate], effects: &mut [Effect]) -> Result<()> {
    if estimates.iter().any(|estimate| estimate.timing.late != estimates[0].timing.late) {
        refuse!(
            "the readings come late, so each frequency has been given those of another. {}",
            EffectKind::Late.advice()
        );
    }
    let Some(effect) = effects.iter_mut().find(|effect| effect.kind == EffectKind::Settling) else { return Ok(()) };
    for estimate in
        estimates.iter_mut().filter(|estimate| estimate.timing.remains.is_empty() && estimate.timing.cycle.is_empty())
    {
        estimate.blur(effect.size.abs() / 100.0);
        effect.corrected = false;
    }
    Ok(())
}

/// `effects` is set to the worst of each kind, also if there is no result.
pub fn estimates(
    array: &ArrayModel,
    kind: ReadingKind,
    settings: &Settings,
    stages: &[Stage],
    effects: &mut Vec<Effect>,
) -> Result<Vec<Estimate>> {
    let at = |frequency: usize, effects: &mut Vec<Effect>| {
        let known = settings.known(array, frequency, kind)?;
        settings.method.estimate(&known, &Observed::all(stages, frequency), effects).map_err(|error| match error {
            Error::Refused(cause) if array.frequencies_hz.len() > 1 => {
                Error::Refused(format!("at {}, {cause}", gigahertz(known.frequency_hz)))
            }
            other => other,
        })
    };
    let mut found = vec![Vec::new(); array.frequencies_hz.len()];
    let results: Vec<Result<Estimate>> =
        found.par_iter_mut().enumerate().map(|(frequency, own)| at(frequency, own)).collect();
    *effects = found.concat();
    let harm = |effect: &Effect| effect.cost_deg.unwrap_or(effect.size.abs());
    effects.sort_by(|a, b| (a.kind, a.corrected).cmp(&(b.kind, b.corrected)).then(harm(b).total_cmp(&harm(a))));
    effects.dedup_by_key(|effect| effect.kind);
    let estimates: Result<Vec<Estimate>> = results.into_iter().collect();
    let checked = estimates.and_then(|mut estimates| check_mixing(&mut estimates, effects).map(|()| estimates));
    effects.iter_mut().for_each(|effect| effect.corrected &= checked.is_ok());
    checked
}
