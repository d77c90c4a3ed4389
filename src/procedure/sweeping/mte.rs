//! Sweeps against one reference, with all other units silent.

use super::Segment;
use crate::array::{Setting, State};
use crate::error::{Result, refuse};
use crate::fit::design::{Sweep, Sweeps};
use crate::fit::{Design, Known, Purpose, sweeps};
use crate::math::stats::{least_by, median, robust_sigma};
use crate::procedure::level::{Unit, by_promise};

const CANDIDATES: usize = 8;
const SILENT_READINGS: usize = 3;
/// MTE sweeps its reference and this many others against a second reference.
const LINKS: usize = 2;
/// Of the strongest. A weaker link would tie the reference too loosely.
const LEAST_LINK_SHARE: f64 = 0.5;
/// Of the strongest candidate's level.
const LEAST_CANDIDATE_SHARE: f64 = 0.3;
/// Of the strongest swing.
const LEAST_SWING_SHARE: f64 = 0.1;
/// Of the reference.
const NEGLIGIBLE_STRAY_SHARE: f64 = 0.03;

/// MTE reads its reference alone after so many sweeps.
fn sweeps_per_alone(units: usize) -> usize {
    (units / 6).clamp(1, 8)
}

pub fn alone_readings(units: usize) -> usize {
    units.div_ceil(sweeps_per_alone(units)) + 1
}

/// The readings that MTE needs beyond its sweeps, and how many sweeps it adds.
pub fn mte_overhead(units: usize) -> (usize, usize) {
    (SILENT_READINGS + CANDIDATES.min(units) + alone_readings(units).max(12) + alone_readings(LINKS + 1), LINKS)
}

/// What reading the units one at a time showed.
#[derive(Clone)]
pub struct Candidates {
    /// The strongest first.
    pub live: Vec<Unit>,
    /// The reading with every unit silent, over that of the strongest.
    stray_share: f64,
}

impl Segment<'_, '_> {
    /// Channels that are off leak less if they are attenuated too.
    fn quietened(&self, mut design: Sweeps) -> Sweeps {
        let most = self.known.shifter.faintest();
        if most > 0 && !self.recorder.is_of_version_1 && self.known.array.control.can_switch_off {
            design
                .rest
                .0
                .iter_mut()
                .filter(|setting| !setting.enabled)
                .for_each(|setting| setting.attenuator_code = most);
            design.sweeps.iter_mut().for_each(|sweep| sweep.attenuator_code = Some(0));
        }
        design
    }

    /// Reads units alone until one proves to be alive, or `most` were tried.
    pub fn live_units(&mut self, units: &[Unit], silent: &State, active: &State, most: usize) -> Result<Candidates> {
        let (mut live, mut floor) = (Vec::new(), None);
        for candidates in by_promise(units)[..most.min(units.len())].chunks(CANDIDATES) {
            let alone = |unit: &&Unit| Sweep::turning(&unit.channels, active, 1, &self.known.shifter);
            let quiet = if floor.is_none() { SILENT_READINGS } else { 0 };
            let sweeps = [Sweep::resting(quiet)].into_iter().chain(candidates.iter().map(alone)).collect();
            let design = Design::Sweeps(Sweeps { rest: silent.clone(), reference: None, sweeps });
            let stage = self.recorder.run(Purpose::Setup, design, &[self.frequencies[self.frequencies.len() / 2]])?;
            let amplitudes: Vec<f64> =
                (0..quiet + candidates.len()).map(|step| stage.reading(step).map_or(0.0, |r| r.amplitude())).collect();
            let &mut (level, noise) = floor.get_or_insert_with(|| {
                let level = median(amplitudes[..quiet].iter().copied()).unwrap_or(0.0);
                (level, robust_sigma(amplitudes[..quiet].iter().map(|amplitude| amplitude - level)).unwrap_or(0.0))
            });
            let is_live = |(amplitude, _): &(f64, &&Unit)| {
                (amplitude - level).abs() > (6.0 * noise).clamp(0.01 * level, 2.0 * level)
            };
            live.extend(
                amplitudes[quiet..]
                    .iter()
                    .copied()
                    .zip(candidates)
                    .filter(is_live)
                    .map(|(amplitude, &unit)| (amplitude, unit)),
            );
            if !live.is_empty() {
                break;
            }
        }
        live.sort_by(|a, b| b.0.total_cmp(&a.0));
        let strongest = live.first().map_or(0.0, |unit| unit.0);
        live.retain(|unit| unit.0 > LEAST_CANDIDATE_SHARE * strongest);
        let live = live.into_iter().map(|(_, unit)| unit.clone()).collect();
        Ok(Candidates { live, stray_share: floor.map_or(0.0, |(level, _)| level / strongest) })
    }

    /// Of units with their swings, the strongest first: the earliest and the latest strong one to have been swept, so
    /// that a turn of the reference in between shows. Where readings are left, also those at the ends of a taper.
    fn links<'u>(&self, units: &[(f64, &'u Unit)], steps: usize) -> Vec<&'u Unit> {
        let ends = |least_share: f64| {
            let strong = || units.iter().filter(|(swing, _)| *swing >= least_share * units[0].0).map(|link| link.1);
            strong().min_by_key(|unit| &unit.channels).into_iter().chain(strong().max_by_key(|unit| &unit.channels))
        };
        let mut links: Vec<&Unit> = ends(LEAST_LINK_SHARE).collect();
        if self.recorder.is_of_version_1 || links[0].channels == links[1].channels {
            return units.iter().take(LINKS).map(|link| link.1).collect();
        }
        if self.left() >= (2 * LINKS + 1) * steps + alone_readings(2 * LINKS + 1) {
            links.extend(ends(0.0));
            links.sort_by_key(|unit| &unit.channels);
            links.dedup_by_key(|unit| unit.channels[0]);
        }
        links
    }

    /// Single channels start their sweeps at different codes, so that together they show what all shifters share at each.
    /// Steps that divide the codes never move the lowest bits, whose errors would then enter each gain otherwise.
    fn staggered(&self, active: &State, units: &[&Unit], steps: usize) -> State {
        let (mut starts, codes) = (active.clone(), self.known.shifter.codes());
        let gap = if codes.is_multiple_of(steps) { 1 } else { codes.div_ceil(steps) };
        for unit in units.iter().filter(|_| self.purpose == Purpose::Gains && !self.recorder.is_of_version_1) {
            starts.0[unit.channels[0]].phase_code = (unit.channels[0] % gap) as u16;
        }
        starts
    }

    /// Sweeps each unit against the strongest candidate. That one is then swept against a second reference, along with
    /// others that tie the two stages together, so that a stray path enters no gain.
    pub fn mte(&mut self, units: &[Unit], candidates: &Candidates, silent: &State, active: &State) -> Result<()> {
        let Some(reference) = candidates.live.first() else {
            refuse!(
                "no channel reads above the noise when it is the only one switched on, so MTE has no reference. \
                 Raise the level, and switch the receiver's averaging off"
            );
        };
        let others: Vec<&Unit> = units.iter().filter(|unit| unit.channels != reference.channels).collect();
        let is_own = others.len() < units.len();
        let alone = alone_readings(others.len()) + alone_readings(LINKS + 1);
        let steps = self.steps_with_reserve(self.left().saturating_sub(alone), others.len() + LINKS + 1)?;
        let mut design =
            mte_design(self.known, reference, &others, [silent, &self.staggered(active, &others, steps)], steps);
        // A lag turns every sweep alike, which matters only for a lone one. Taken backwards, that turns the other way.
        if others.len() == 1 && !self.recorder.is_of_version_1 {
            design.sweeps.extend([design.sweeps[1].part((0..steps).rev()), Sweep::resting(1)]);
        }
        let design = self.there_and_back(self.quietened(design));
        let stage = self.recorder.run(self.purpose, Design::Sweeps(design.clone()), self.frequencies)?;
        let swings = sweeps::swings(&stage);
        let limit = self.limit;
        self.limit = limit.saturating_sub((LINKS + 1) * steps + alone_readings(LINKS + 1));
        self.sweep_irregular_again(design)?;
        self.limit = limit;
        let strongest = swings.iter().copied().fold(0.0, f64::max);
        let mut strong: Vec<(f64, &Unit)> =
            swings.into_iter().zip(others).filter(|(swing, _)| *swing > LEAST_SWING_SHARE * strongest).collect();
        // Readings alone show which candidates the stray path does not cancel.
        let rank =
            |unit: &Unit| candidates.live.iter().position(|live| live.channels == unit.channels).unwrap_or(usize::MAX);
        strong.sort_by(|a, b| b.0.total_cmp(&a.0));
        let second =
            least_by(0..strong.len(), |&place| rank(strong[place].1) as f64).map(|place| strong.remove(place).1);
        match second.filter(|_| !strong.is_empty() && is_own) {
            Some(second) => {
                let again: Vec<&Unit> = self.links(&strong, steps).into_iter().chain([reference]).collect();
                let design = self.there_and_back(self.quietened(mte_design(
                    self.known,
                    second,
                    &again,
                    [silent, active],
                    steps,
                )));
                self.recorder.run(self.purpose, Design::Sweeps(design), self.frequencies).map(drop)
            }
            None if is_own && candidates.stray_share > NEGLIGIBLE_STRAY_SHARE => refuse!(
                "with only two live channels or modules, MTE cannot take out a stray path, and this one is {:.0} % of the \
                 reference; use another method",
                100.0 * candidates.stray_share
            ),
            None => Ok(()),
        }
    }
}

pub fn mte_design(
    known: &Known,
    reference: &Unit,
    units: &[&Unit],
    [silent, active]: [&State; 2],
    steps: usize,
) -> Sweeps {
    let mut rest = silent.clone();
    reference.channels.iter().for_each(|&channel| rest.0[channel] = active.0[channel]);
    let mut sweeps = vec![Sweep::resting(1)];
    for stretch in units.chunks(sweeps_per_alone(units.len())) {
        sweeps.extend(stretch.iter().map(|unit| Sweep::turning(&unit.channels, active, steps, &known.shifter)));
        sweeps.push(Sweep::resting(1));
    }
    Sweeps { rest, reference: Some(reference.channels.clone()), sweeps }
}

/// Every channel off, and every channel on at code 0.
pub fn off_and_on(channels: usize) -> [State; 2] {
    [Setting::OFF, Setting::at(0)].map(|setting| State::uniform(channels, setting))
}
