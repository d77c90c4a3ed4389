//! One pass of REV or MTE over the whole array, in one piece or module by module.

use super::Settings;
use super::level::{SURVEY_READINGS, Unit};
use super::link::link_modules;
use super::recorder::Recorder;
use super::sweeping::{Segment, level_allowance, mte_overhead, off_and_on};
use crate::array::{ReadingKind, Setting, State};
use crate::error::Result;
use crate::fit::sweeps::fewest_states;
use crate::fit::{Known, Purpose};
use crate::math::random::Random;
use crate::methods::{InTurn, Method};

const LINK_STEPS: usize = 12;

/// The readings of a method over `units` units at `steps` states each.
fn cost(method: Method, units: usize, steps: usize) -> usize {
    let (readings, sweeps) =
        if method.has_reference() { mte_overhead(units) } else { (SURVEY_READINGS + level_allowance(units), 0) };
    readings + (units + sweeps) * steps
}

fn link_cost(known: &Known, settings: &Settings) -> usize {
    settings.link.map_or(0, |link| cost(link, known.array.modules().len(), LINK_STEPS))
}

fn readings_for(known: &Known, settings: &Settings, steps: usize) -> usize {
    let modules = known.array.modules();
    let inside = match (settings.link, settings.method) {
        (Some(_), method) if method.has_reference() => {
            modules.values().map(|module| cost(method, module.len(), steps)).sum::<usize>() + cost(method, 8, 0)
        }
        (Some(_), method) => cost(method, known.channels(), steps) + modules.len(),
        (None, method) => cost(method, known.channels(), steps),
    };
    (inside + link_cost(known, settings)) * settings.rests.unwrap_or(1)
}

pub fn fewest_readings(known: &Known, settings: &Settings) -> usize {
    // Short segments have too few sweeps to show the noise unless each has a reading to spare.
    let short = settings.link.is_some() || known.channels() < 12 || known.kind == ReadingKind::Complex;
    readings_for(
        known,
        settings,
        settings
            .method
            .schedule()
            .in_turn()
            .and_then(InTurn::cycle)
            .unwrap_or(fewest_states(known.kind) + usize::from(short)),
    )
}

pub fn usual_readings(known: &Known, settings: &Settings) -> usize {
    let steps = if known.channels() <= 256 && settings.rests.is_none() { 16 } else { 8 };
    readings_for(known, settings, steps) + known.channels() * steps / 16
}

/// Whether the sweeps rest on a level that has to be found, or on modules that cancel.
pub fn holds_at_one_frequency(settings: &Settings, kind: ReadingKind) -> bool {
    let has_level = settings.method.schedule().in_turn().is_some_and(|method| !method.has_reference());
    (has_level && settings.rest.is_none() && kind == ReadingKind::Power) || settings.link.is_some()
}

/// Takes about `readings` readings at each frequency, and up to `spare` more where a resting level proves too low.
pub fn run(
    recorder: &mut Recorder,
    settings: &Settings,
    method: &dyn InTurn,
    readings: usize,
    spare: usize,
    random: &mut Random,
) -> Result<()> {
    let all = recorder.all_frequencies();
    let rests = settings.rests.unwrap_or(1);
    for frequencies in all.chunks(if holds_at_one_frequency(settings, recorder.kind()) { 1 } else { all.len() }) {
        let (known, start) = (recorder.known(frequencies[frequencies.len() / 2])?, recorder.used(frequencies));
        let mut segment = Segment {
            recorder,
            known: &known,
            frequencies,
            purpose: Purpose::Gains,
            limit: 0,
            spare,
            repeated: 0,
            method,
        };
        for pass in 1..=rests {
            let limit = start + readings * pass / rests;
            (segment.purpose, segment.limit) = (Purpose::Gains, limit.saturating_sub(link_cost(&known, settings)));
            let first_stage = segment.recorder.stages.len();
            match method.has_reference() {
                true => inside_by_mte(&mut segment, settings)?,
                false => inside_by_rev(&mut segment, settings, random)?,
            }
            if let Some(link) = settings.link {
                if settings.pause {
                    segment.recorder.pause("the modules against each other, at a much higher level")?;
                }
                (segment.purpose, segment.limit) = (Purpose::Link, limit);
                link_modules(&mut segment, link, first_stage, random)?;
            }
        }
    }
    Ok(())
}

/// Gives each group of channels in turn its share of the readings that are left.
fn for_each_group(
    segment: &mut Segment,
    settings: &Settings,
    mut measure: impl FnMut(&mut Segment, &[Unit]) -> Result<()>,
) -> Result<()> {
    let (known, limit) = (segment.known, segment.limit);
    if settings.link.is_none() {
        segment.recorder.observer.doing("sweeping the channels");
        return measure(segment, &Unit::singles(0..known.channels(), known));
    }
    let modules = known.array.modules();
    let least = |channels: &Vec<usize>| {
        let steps = fewest_states(known.kind) + 1;
        if settings.method.has_reference() {
            cost(settings.method, channels.len(), steps)
        } else {
            channels.len() * steps + 1
        }
    };
    let mut least_left: usize = modules.values().map(least).sum();
    for (number, (module, channels)) in modules.iter().enumerate() {
        if settings.pause && number > 0 {
            segment.recorder.pause(&format!("module {module}"))?;
        }
        segment.recorder.observer.doing(&format!("module {module}"));
        let used = segment.used();
        segment.limit = used + limit.saturating_sub(used) * least(channels) / least_left;
        least_left -= least(channels);
        measure(segment, &Unit::singles(channels.iter().copied(), known))?;
    }
    Ok(())
}

fn inside_by_rev(segment: &mut Segment, settings: &Settings, random: &mut Random) -> Result<()> {
    if let Some(rest) = &settings.rest {
        return for_each_group(segment, settings, |segment, units| segment.rev(units, rest));
    }
    let channels = Unit::singles(0..segment.known.channels(), segment.known);
    let (mut rest, mut leveller) =
        segment.levelled(&channels, &State::uniform(channels.len(), Setting::at(0)), random)?;
    for_each_group(segment, settings, |segment, units| {
        // The total wanders over hours. After a pause the receiver may have been retuned, so its reading proves nothing.
        if settings.link.is_some() && !settings.pause {
            let needed = units.len() * (fewest_states(segment.known.kind) + 1);
            leveller.settle(segment.recorder, &mut rest, segment.left().saturating_sub(needed).min(24))?;
        }
        segment.rev_at_a_level(units, &mut rest, &mut leveller)
    })
}

fn inside_by_mte(segment: &mut Segment, settings: &Settings) -> Result<()> {
    let known = segment.known;
    let [off, on] = off_and_on(known.channels());
    segment.recorder.observer.doing("finding a reference");
    let anywhere = segment.live_units(&Unit::singles(0..known.channels(), known), &off, &on, 64)?;
    for_each_group(segment, settings, |segment, units| {
        if settings.link.is_none() {
            return segment.mte(units, &anywhere, &off, &on);
        }
        let own = segment.live_units(units, &off, &on, 8)?;
        // A dead module is shown to be dead against a reference from elsewhere.
        segment.mte(units, if own.live.is_empty() { &anywhere } else { &own }, &off, &on)
    })
}
