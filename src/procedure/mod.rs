//! Runs the methods against a bench: the budget, the level, groups, re-tests and verification.

pub mod choice;
pub mod forecast;
mod level;
mod link;
pub mod pace;
mod passes;
pub mod patch;
pub mod plan;
mod probes;
pub mod recheck;
mod recorder;
pub mod reflected;
mod settings;
mod spectrum;
mod suspects;
mod sweeping;
pub mod trial;
pub mod verify;

pub use recorder::{Logbook, Observer, Recorder, Unwatched};
pub use settings::Settings;
pub use spectrum::estimates;

use self::level::{SURVEY_READINGS, Unit};
use self::probes::Extent;
use crate::array::{ArrayModel, DEAD_SHARE, ReadingKind, Setting, State};
use crate::error::{Error, Result, misuse, refuse};
use crate::fit::{Estimate, Known, Purpose};
use crate::math::random::Random;
use crate::math::stats::rms;
use crate::methods::{Round, Schedule, two_state};

/// Without `--readings`, a target may take this many times the usual readings, and a fit that fails this many.
const ROOM_FOR_TARGET: usize = 20;
const ROOM_FOR_RETRY: usize = 3;
/// The usual readings of `--states` lean on a prior, and without it take about this many times as many.
const ROOM_FOR_STATES: usize = 4;
/// Probes that take one reading in so many are worth more than the readings that they replace.
const SMALL_PART: usize = 12;
/// The factor on the readings after a fit that failed.
const RETRY_GROWTH: f64 = 1.7;
/// Early sigmas are rough, and the error falls faster than 1/√readings at first, so the steps are cautious.
const GROWTH_EXPONENT: f64 = 0.85;
const MOST_GROWTH: f64 = 4.0;
/// A longer first round begins with a survey.
const LONG_RUN_READINGS: usize = 200;

/// Counts of readings at one frequency.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub fewest: usize,
    /// To take before the first result.
    pub first: usize,
    pub most: usize,
}

impl Budget {
    fn checked(settings: &Settings, fewest: usize, usual: usize) -> Result<Self> {
        let room = if settings.states.is_some() { usual * ROOM_FOR_STATES } else { usual };
        let most = settings
            .readings
            .unwrap_or(room * if settings.target_deg.is_some() { ROOM_FOR_TARGET } else { ROOM_FOR_RETRY });
        if most < fewest {
            refuse!(
                "a budget of {most} readings is too small: the {} method needs at least {fewest} for this array",
                settings.method.name()
            );
        }
        let first =
            if settings.readings.is_some() && settings.target_deg.is_none() { most } else { usual.clamp(fewest, most) };
        Ok(Self { fewest, first, most })
    }

    /// The method must already be settled. `held_back` readings are left for the caller.
    pub fn new(array: &ArrayModel, settings: &Settings, kind: ReadingKind, held_back: usize) -> Result<Self> {
        settings.check(array)?;
        let known =
            Known { shifter_model: settings.states, ..Known::new(array, array.frequencies_hz.len() / 2, kind)? };
        settings.method.check_shifter(&known)?;
        if two_state::hides_sense(&known) && !settings.path.is_radiated() {
            misuse!("--pilot needs complex readings if the cells have two states: powers leave the phases' sense open");
        }
        let (fewest, usual) = match settings.method.schedule() {
            Schedule::InTurn(_) => {
                (passes::fewest_readings(&known, settings), passes::usual_readings(&known, settings))
            }
            Schedule::Together(method) => {
                let checks =
                    if method.has_room_for_checks(&known) { 0 } else { SURVEY_READINGS + suspects::reserve(&known) };
                (method.fewest_readings(&known), method.usual_readings(&known) + checks)
            }
        };
        let Self { fewest, first, most } = Self::checked(settings, fewest + held_back, usual + held_back)?;
        Ok(Self { fewest: fewest - held_back, first: first - held_back, most: most - held_back })
    }
}

/// The rms phase uncertainty of the live channels, at the worst frequency.
fn sigma_deg(recorder: &Recorder, estimates: &[Estimate]) -> Result<f64> {
    let mut worst_deg: f64 = 0.0;
    for (frequency, estimate) in estimates.iter().enumerate() {
        let expected = recorder.known(frequency)?.expected;
        let scale = estimate.scale(&expected);
        let live = estimate
            .responding()
            .filter(|(channel, gain)| gain.value.norm() >= DEAD_SHARE * scale * expected[*channel]);
        worst_deg = worst_deg.max(rms(live.map(|(_, gain)| gain.sigma_deg())).unwrap_or(180.0));
    }
    Ok(worst_deg)
}

/// Measures in rounds until there is a result that meets the target, or the budget is spent.
pub fn measure(recorder: &mut Recorder, settings: &Settings, budget: Budget) -> Result<Vec<Estimate>> {
    let frequencies = recorder.all_frequencies();
    let middle = frequencies.len() / 2;
    let known = Known { shifter_model: settings.states, ..recorder.known(middle)? };
    let together = settings.method.schedule().together();
    let mut random = Random::new(settings.seed, u64::MAX);
    recorder.observer.expect(budget.first * frequencies.len());

    // Spare readings go to a first check and to re-tests.
    let mut spare = together.map_or(0, |method| method.spare_readings(&known, budget.first));
    // Two states leave nothing for a re-test or a probe to show.
    let is_two_state = two_state::hides_sense(&known);
    let reserve = if is_two_state || (settings.states.is_some() && !known.array.control.can_switch_off) {
        0
    } else {
        suspects::reserve(&known).min(spare)
    };
    spare -= reserve;
    let has_survey = spare >= SURVEY_READINGS && budget.first > LONG_RUN_READINGS;
    if recorder.next_recorded().filter(|_| settings.states.is_some()).map_or(has_survey, |next| next == Purpose::Setup)
    {
        let start = State::uniform(known.channels(), Setting::at(0));
        level::survey(recorder, middle, &start, &Unit::singles(0..known.channels(), &known), &mut random)?;
    }

    // Probes come on top of the first round where the budget has room, and else out of it if they are a small part.
    // Further Walsh blocks only lessen the noise, and never show the shifters' top bit.
    let ample = budget.first.saturating_sub(3 * budget.fewest) / 2;
    let room =
        together.map_or((budget.first - budget.fewest) / 2, |_| spare.saturating_sub(SURVEY_READINGS).max(ample));
    let afforded = |extent: Extent| {
        let cost = Some(probes::cost(&known, settings, extent))
            .filter(|&cost| cost > 0 && !is_two_state && !recorder.is_of_version_1)?;
        let short = (budget.first + cost).saturating_sub(budget.most);
        let is_small = SMALL_PART * short <= budget.first && budget.first >= budget.fewest + short + reserve;
        (2 * short <= room || is_small).then_some((extent, short))
    };
    let (extent, short) = afforded(Extent::All).or_else(|| afforded(Extent::Silence)).unzip();

    let (mut goal, most) = (budget.first - reserve - short.unwrap_or(0), budget.most - reserve);
    let mut round = 0;
    let for_probes = extent.map_or(0, |extent| probes::cost(&known, settings, extent));
    recorder.observer.expect((goal + reserve + for_probes) * frequencies.len());
    let mut estimates = loop {
        let (readings, seed) = (goal - recorder.used(&frequencies), settings.seed.wrapping_add(round << 32));
        match settings.method.schedule() {
            Schedule::Together(method) => {
                recorder.observer.doing("switching all channels");
                for design in method.designs(
                    &known,
                    Round {
                        seed,
                        readings,
                        planned: goal,
                        is_first: round == 0,
                        is_of_version_1: recorder.is_of_version_1,
                    },
                ) {
                    recorder.run(Purpose::Gains, design, &frequencies)?;
                }
            }
            Schedule::InTurn(method) => {
                let for_probes = if round == 0 { for_probes } else { 0 };
                passes::run(recorder, settings, method, readings, most.saturating_sub(goal + for_probes), &mut random)?
            }
        }
        if let Some(extent) = extent.filter(|_| round == 0) {
            probes::run(recorder, settings, extent)?;
        }
        recorder.observer.doing("solving");
        let result = estimates(recorder.array, known.kind, settings, &recorder.stages, &mut recorder.effects);
        let used = recorder.used(&frequencies);
        let growth = match (&result, settings.target_deg) {
            (Ok(estimates), Some(target_deg)) => (sigma_deg(recorder, estimates)? / target_deg).powi(2),
            (Ok(all), None) if is_two_state && round < 2 && all.iter().any(|own| own.gains.contains(&None)) => {
                RETRY_GROWTH
            }
            (Err(Error::Refused(_)), _) if together.is_some() && round < 2 => RETRY_GROWTH,
            _ => 0.0,
        };
        let least = together.map_or(budget.fewest, |method| method.least_round(&known, used));
        let goes_on =
            recorder.next_recorded().map_or(growth > 1.0, |next| !matches!(next, Purpose::Retest | Purpose::Verify));
        if !goes_on || used + least > most {
            break result?;
        }
        goal = ((used as f64 * growth.powf(GROWTH_EXPONENT).min(MOST_GROWTH)) as usize).clamp(used + least, most);
        recorder.observer.expect((goal + reserve) * frequencies.len());
        round += 1;
    };
    if together.is_some() && !is_two_state {
        let left = budget.most.saturating_sub(recorder.used(&[middle]));
        suspects::retest(recorder, middle, &mut estimates[middle], left, &mut random)?;
    }
    Ok(estimates)
}

#[cfg(test)]
mod tests;
