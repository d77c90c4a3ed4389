//! A few further readings that show what a method's own states do not: the receiver's noise, the shifters' top bit, the
//! attenuators, an I/Q imbalance, and what channels do while they are off.

use std::ops::RangeInclusive;

use super::Settings;
use super::recorder::Recorder;
use crate::array::{ReadingKind, Setting, State};
use crate::error::Result;
use crate::fit::design::{Codes, RandomStates, Sweep, Sweeps};
use crate::fit::{Design, Known, Observed, Purpose, sweeps};
use crate::math::random::Random;
use crate::math::stats::least_by;
use crate::math::{Complex64, Length, amplitude_to_db};

const REPEATS: usize = 8;
const RANDOM_STATES: usize = 24;
const RANDOM_STATES_WITH_ATTENUATORS: usize = 48;
/// With `--states`, for the law that all channels' gain codes share.
const STATES_PER_GAIN_CODE: usize = 3;
const STATES_FOR_GAIN_LAW: RangeInclusive<usize> = 48..=192;
const STEPS_PER_ATTENUATION: usize = 4;
/// Levelling seldom needs more, and a channel that is attenuated further tells little of its phase.
const USUAL_MOST_DB: f64 = 8.0;
const SILENT_REPEATS: usize = 8;
const SILENT_RANDOM_STATES: usize = 8;
const NEIGHBOUR_STATES: usize = 20;
/// So many channels are swept against a turned total. Arrays under four times the fewest show an imbalance without it.
const SWEPT_AGAIN: RangeInclusive<usize> = 4..=8;
const STEPS_AGAIN: usize = 4;
/// So many channels at most are set otherwise to turn it, which bounds the change of level if their gains are wrong.
const MOST_TURNING: usize = 8;

/// Loaded constants hold the attenuators, and with `--states` every design sets them.
fn sets_attenuators(known: &Known, settings: &Settings) -> bool {
    known.array.control.attenuator_bits > 0 && settings.loaded.is_none() && settings.states.is_none()
}

/// The designs of `--states` set one attenuator bit at a time, which does not show whether the bits add up.
fn states_for_gain_law(known: &Known, settings: &Settings) -> usize {
    let codes = known.array.control.attenuator_codes();
    let wanted = (STATES_PER_GAIN_CODE * codes).clamp(*STATES_FOR_GAIN_LAW.start(), *STATES_FOR_GAIN_LAW.end());
    if codes > 2 && settings.loaded.is_none() { wanted } else { 0 }
}

/// None, each bit, and again those that show the law best.
fn attenuator_codes(known: &Known) -> Vec<u16> {
    let control = &known.array.control;
    let bits = (0..Codes::attenuator_bits_in_use(control)).map(|bit| 1u16 << bit);
    let change_db = |code: u16| match control.attenuator_table {
        Some(_) => amplitude_to_db(known.shifter.attenuations[usize::from(code)].length()),
        None => control.attenuator_step_db * f64::from(code),
    };
    let top = bits.clone().rfind(|&code| change_db(code).abs() <= USUAL_MOST_DB).unwrap_or(1);
    bits.take(6).chain([0, top, 0, top.div_ceil(2), 0, top]).collect()
}

fn swept_again(known: &Known, settings: &Settings) -> usize {
    let is_rev = settings.method.schedule().in_turn().is_some_and(|method| !method.has_reference());
    let count = (known.channels() / 4).min(*SWEPT_AGAIN.end());
    if is_rev && known.kind == ReadingKind::Power && settings.link.is_none() && SWEPT_AGAIN.contains(&count) {
        count
    } else {
        0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    All,
    /// Only the readings with every channel off, since nothing else in MTE shows a leak.
    Silence,
}

/// The most readings at one frequency.
pub fn cost(known: &Known, settings: &Settings, extent: Extent) -> usize {
    let of_silence = if settings.method.has_reference() { SILENT_REPEATS + SILENT_RANDOM_STATES } else { 0 };
    if extent == Extent::Silence {
        return of_silence;
    }
    let sets_attenuators = sets_attenuators(known, settings);
    let of_method = match settings.method.schedule().in_turn() {
        _ if settings.states.is_some() => states_for_gain_law(known, settings),
        None if sets_attenuators => RANDOM_STATES_WITH_ATTENUATORS.min(known.channels()).max(RANDOM_STATES),
        None => RANDOM_STATES,
        Some(_) => usize::from(sets_attenuators) * attenuator_codes(known).len() * STEPS_PER_ATTENUATION,
    };
    REPEATS
        + of_method
        + STEPS_AGAIN * swept_again(known, settings)
        + of_silence
        + if settings.method.has_reference() { NEIGHBOUR_STATES } else { 0 }
}

fn repeated(rest: State) -> Sweeps {
    Sweeps { rest, reference: None, sweeps: vec![Sweep::resting(REPEATS)] }
}

fn draw(known: &Known, random: &mut Random) -> u16 {
    random.below(known.shifter.codes()) as u16
}

/// With other codes for the channels that are off.
fn with_codes(state: &State, mut code: impl FnMut() -> u16) -> State {
    State(
        state
            .0
            .iter()
            .map(|&setting| if setting.enabled { setting } else { Setting { phase_code: code(), ..setting } })
            .collect(),
    )
}

/// Every channel off: first in one state, then in random ones. A leak follows the codes.
pub fn silence(known: &Known, random: &mut Random) -> Design {
    let off = State::uniform(known.channels(), Setting::OFF);
    let mut states = vec![off.clone(); SILENT_REPEATS];
    states.extend((0..SILENT_RANDOM_STATES).map(|_| with_codes(&off, || draw(known, random))));
    Design::Listed { states }
}

fn for_all_at_once(known: &Known, settings: &Settings, random: &mut Random) -> Vec<Design> {
    let codes = match sets_attenuators(known, settings) {
        true if known.array.control.attenuator_step_db > 0.0 => Codes::with_each_bit(known.array),
        // A table has no bits, and codes that raise the gain are used near their top.
        true => Codes::with_any_gain(known.array),
        false => Codes::of(known.array),
    };
    let states =
        RandomStates { seed: random.below(1 << 32) as u64, steps: cost(known, settings, Extent::All) - REPEATS, codes };
    let rest = states.state(states.steps);
    let states = if settings.states.is_some() {
        RandomStates { codes: Codes::with_any_gain(known.array), ..states }
    } else {
        states
    };
    [Design::Random(states), Design::Sweeps(repeated(rest))].into_iter().filter(|design| design.steps() > 0).collect()
}

/// A resting state whose total is as large as that of the sweeps, and a quarter turn from it. `None` if a few channels
/// cannot turn it so far.
fn turned_rest(known: &Known, stage: &Observed, swept: &Sweeps) -> Option<State> {
    let (gains, totals) = sweeps::rough(known, &[*stage]);
    let (total, mut rest) = (*totals.first()?, swept.rest.clone());
    let mut missing = total * (Complex64::I - 1.0);
    for _ in 0..MOST_TURNING {
        let tried = |(channel, (&gain, &setting)): (usize, (&Complex64, &Setting))| {
            let wanted = gain * known.shifter.response(setting) + missing;
            let setting = Setting { phase_code: known.shifter.nearest((wanted * gain.conj()).arg()), ..setting };
            (channel, setting, wanted - gain * known.shifter.response(setting))
        };
        let (channel, setting, left) =
            least_by(gains.iter().zip(&rest.0).enumerate().map(tried), |tried| tried.2.length())?;
        (rest.0[channel], missing) = (setting, left);
    }
    (missing.length() < total.length() / 2.0).then_some(rest)
}

/// A power sweep reads an I/Q imbalance as part of the gain, with a sign that a quarter turn of the total reverses.
fn against_a_turned_total(known: &Known, count: usize, stage: &Observed, swept: &Sweeps) -> Option<Design> {
    let rest = (count > 0).then(|| turned_rest(known, stage, swept))??;
    let sweep = |channel: usize| Sweep::turning(&[channel], &rest, STEPS_AGAIN, &known.shifter);
    let sweeps = strongest_first(known, swept).into_iter().take(count).map(sweep).collect();
    Some(Design::Sweeps(Sweeps { rest, reference: None, sweeps }))
}

/// The channels that were swept singly.
fn strongest_first(known: &Known, swept: &Sweeps) -> Vec<usize> {
    let mut channels: Vec<usize> =
        swept.sweeps.iter().filter(|sweep| sweep.channels.len() == 1).map(|sweep| sweep.channels[0]).collect();
    channels.sort_by(|&a, &b| known.expected[b].total_cmp(&known.expected[a]).then(a.cmp(&b)));
    channels.dedup();
    channels
}

/// They keep to the resting state of the sweeps, and so to the level for which the receiver was set.
fn for_sweeps(known: &Known, settings: &Settings, swept: &Sweeps, random: &mut Random) -> Vec<Design> {
    let mut design = Sweeps { reference: swept.reference.clone(), ..repeated(swept.rest.clone()) };
    let codes = if sets_attenuators(known, settings) { attenuator_codes(known) } else { Vec::new() };
    for (&channel, code) in strongest_first(known, swept).iter().cycle().zip(codes) {
        let sweep = Sweep::turning(&[channel], &swept.rest, STEPS_PER_ATTENUATION, &known.shifter);
        design.sweeps.push(Sweep { attenuator_code: Some(code), ..sweep });
    }
    let mut designs = vec![Design::Sweeps(design)];
    if swept.reference.is_some() {
        // The reference alone, while the others change their codes: at random, and all alike so that they add up.
        let mut states: Vec<State> =
            (0..NEIGHBOUR_STATES / 2).map(|_| with_codes(&swept.rest, || draw(known, random))).collect();
        let alike = known.shifter.spread(0, NEIGHBOUR_STATES / 2);
        states.extend(alike.into_iter().map(|code| with_codes(&swept.rest, || code)));
        designs.extend([Design::Listed { states }, silence(known, random)]);
    }
    designs
}

/// After the first round, at each set of frequencies that it took together.
pub fn run(recorder: &mut Recorder, settings: &Settings, extent: Extent) -> Result<()> {
    // An earlier release may have had no room for them.
    if recorder.next_recorded().is_some_and(|next| next != Purpose::Bench) {
        return Ok(());
    }
    recorder.observer.doing("probing the bench");
    let (mut random, mut planned) = (Random::new(settings.seed, u64::MAX - 1), Vec::<(Vec<usize>, Vec<Design>)>::new());
    for stage in recorder.stages.iter().filter(|stage| stage.purpose == Purpose::Gains) {
        if planned.iter().all(|(frequencies, _)| *frequencies != stage.frequencies) {
            let middle = stage.frequencies[stage.frequencies.len() / 2];
            let known = recorder.known(middle)?;
            let designs = match (&stage.design, stage.at(middle)) {
                _ if extent == Extent::Silence => vec![silence(&known, &mut random)],
                (Design::Sweeps(swept), Some(stage)) => {
                    let mut designs = for_sweeps(&known, settings, swept, &mut random);
                    designs.extend(against_a_turned_total(&known, swept_again(&known, settings), &stage, swept));
                    designs
                }
                _ => for_all_at_once(&known, settings, &mut random),
            };
            planned.push((stage.frequencies.clone(), designs));
        }
    }
    for (frequencies, designs) in planned {
        designs.into_iter().try_for_each(|design| recorder.run(Purpose::Bench, design, &frequencies).map(drop))?;
    }
    Ok(())
}
