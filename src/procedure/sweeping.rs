//! REV and MTE over a set of units, each a channel or a module.

use super::level::Unit;
use super::recorder::Recorder;
use crate::array::{Setting, State};
use crate::error::{Result, refuse};
use crate::math::stats::{mean, rms};
use crate::methods::sweeps::{self, Sweep, Sweeps};
use crate::methods::{Design, Estimate, Known, Observed, Purpose};

/// With fewer steps a glitch cannot be told from a stuck shifter.
const STEPS_TO_SPOT_GLITCH: usize = 6;
const ANCHORS: usize = 4;
const CANDIDATES: usize = 8;
const SILENT_READINGS: usize = 3;
/// MTE reads its reference alone after so many sweeps.
const SWEEPS_PER_ALONE: usize = 8;

/// The readings that MTE needs beyond its sweeps, and how many sweeps it adds.
pub fn mte_overhead(units: usize) -> (usize, usize) {
    (SILENT_READINGS + CANDIDATES.min(units) + units / SWEEPS_PER_ALONE + 4, 3)
}

/// Sweeps that share a resting state or a reference.
pub struct Segment<'a, 'r> {
    pub recorder: &'a mut Recorder<'r>,
    /// At the middle frequency.
    pub known: &'a Known<'r>,
    pub frequencies: &'a [usize],
    pub purpose: Purpose,
    /// The count of readings at one frequency that the segment must not pass.
    pub limit: usize,
}

/// The strongest by design first, and otherwise spread over the array.
fn by_promise(units: &[Unit]) -> Vec<&Unit> {
    let mut order: Vec<usize> = (0..units.len()).collect();
    let rank = |&number: &usize| {
        (-(4.0 * units[number].expected.ln()).round() as i64, (number as u32 + 1).wrapping_mul(0x9e37_79b9))
    };
    order.sort_by_key(rank);
    order.into_iter().map(|number| &units[number]).collect()
}

impl Segment<'_, '_> {
    fn left(&self) -> usize {
        self.limit.saturating_sub(self.recorder.used(self.frequencies))
    }

    fn steps(&self, readings: usize, sweeps: usize) -> Result<usize> {
        match readings / sweeps.max(1) {
            steps if steps < sweeps::fewest_states(self.known.kind) => {
                refuse!("the budget ran out before every channel could be swept")
            }
            steps => Ok(steps),
        }
    }

    /// The latest stage on its own.
    fn latest(&self) -> Result<Estimate> {
        let last = &self.recorder.stages[self.recorder.stages.len() - 1..];
        sweeps::estimate_inside(self.known, &Observed::all(last, self.frequencies[self.frequencies.len() / 2]))
    }

    /// Sweeps each unit against all the others. Where readings can be spared, a few anchors are swept again and again
    /// to follow the drift of the resting total.
    pub fn rev(&mut self, units: &[Unit], rest: &State) -> Result<()> {
        let (fewest, left) = (sweeps::fewest_states(self.known.kind) + 1, self.left());
        let spare_sweeps = (left / fewest).saturating_sub(units.len());
        let visits =
            if units.len() < 40 { 0 } else { (units.len() / 100).clamp(2, 32).min(spare_sweeps / (2 * ANCHORS)) };
        let anchors = &by_promise(units)[..if visits < 2 { 0 } else { ANCHORS }];
        let mut order: Vec<&Unit> = anchors.to_vec();
        for stretch in units.chunks(units.len().div_ceil(visits.max(2) - 1)) {
            order.extend(stretch.iter().chain(anchors.iter().copied()));
        }
        let mut steps = self.steps(left, order.len())?;
        if steps < STEPS_TO_SPOT_GLITCH && steps > fewest {
            steps = self.steps(left - left / 50, order.len())?;
        }
        let sweeps =
            order.iter().map(|unit| Sweep::turning(&unit.channels, rest, steps, &self.known.shifter)).collect();
        let design = Sweeps { rest: rest.clone(), reference: None, sweeps };
        self.recorder.run(self.purpose, Design::Sweeps(design.clone()), self.frequencies)?;
        if steps < STEPS_TO_SPOT_GLITCH && self.purpose == Purpose::Gains {
            self.sweep_irregular_again(design)
        } else {
            Ok(())
        }
    }

    fn sweep_irregular_again(&mut self, design: Sweeps) -> Result<()> {
        let estimate = self.latest()?;
        let irregular: Vec<usize> = (0..estimate.stuck.len()).filter(|&channel| estimate.stuck[channel]).collect();
        // Sound channels show the noise and tie the new sweeps to the old.
        let affordable = self.left() / STEPS_TO_SPOT_GLITCH;
        let count = irregular.len().min(affordable.saturating_sub(1) / 2);
        let channels =
            irregular[..count].iter().copied().chain(estimate.responding().map(|(channel, _)| channel).take(count + 1));
        let sweeps = channels
            .map(|channel| Sweep::turning(&[channel], &design.rest, STEPS_TO_SPOT_GLITCH, &self.known.shifter))
            .collect();
        if count > 0 {
            self.recorder.run(self.purpose, Design::Sweeps(Sweeps { sweeps, ..design }), self.frequencies)?;
        }
        Ok(())
    }

    /// Reads units alone until two prove to be alive, or `most` were tried. Returns the live ones, the strongest first.
    pub fn live_units(&mut self, units: &[Unit], silent: &State, active: &State, most: usize) -> Result<Vec<Unit>> {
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
                let level = mean(amplitudes[..quiet].iter().copied()).unwrap_or(0.0);
                (level, rms(amplitudes[..quiet].iter().map(|amplitude| amplitude - level)).unwrap_or(0.0))
            });
            let is_live = |(amplitude, _): &(f64, &&Unit)| (amplitude - level).abs() > 8.0 * noise + 0.05 * level;
            live.extend(
                amplitudes[quiet..]
                    .iter()
                    .copied()
                    .zip(candidates)
                    .filter(is_live)
                    .map(|(amplitude, &unit)| (amplitude, unit)),
            );
            if live.len() >= 2 {
                break;
            }
        }
        live.sort_by(|a, b| b.0.total_cmp(&a.0));
        let strongest = live.first().map_or(0.0, |unit| unit.0);
        Ok(live.into_iter().filter(|unit| unit.0 > 0.1 * strongest).map(|(_, unit)| unit.clone()).collect())
    }

    /// Sweeps each unit against the first of the `live` ones. That one is then swept against the second, along with
    /// others that tie the two together, so that a stray path enters no gain.
    pub fn mte(&mut self, units: &[Unit], live: &[Unit], silent: &State, active: &State) -> Result<()> {
        let Some(reference) = live.first() else {
            refuse!("no channel reads above the noise when it is the only one switched on, so MTE has no reference");
        };
        let others: Vec<&Unit> = units.iter().filter(|unit| unit.channels != reference.channels).collect();
        let again: Vec<&Unit> = live.iter().skip(2).take(2).chain([reference]).filter(|_| live.len() > 2).collect();
        let alone_readings = others.len().div_ceil(SWEEPS_PER_ALONE) + 3;
        let steps = self.steps(self.left().saturating_sub(alone_readings), others.len() + again.len())?;
        for (reference, units) in live.iter().zip([others, again]).filter(|(_, units)| !units.is_empty()) {
            let design = mte_design(self.known, reference, &units, [silent, active], steps);
            self.recorder.run(self.purpose, Design::Sweeps(design), self.frequencies)?;
        }
        Ok(())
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
    for stretch in units.chunks(SWEEPS_PER_ALONE) {
        sweeps.extend(stretch.iter().map(|unit| Sweep::turning(&unit.channels, active, steps, &known.shifter)));
        sweeps.push(Sweep::resting(1));
    }
    Sweeps { rest, reference: Some(reference.channels.clone()), sweeps }
}

/// Every channel off, and every channel on at code 0.
pub fn off_and_on(channels: usize) -> [State; 2] {
    [Setting::OFF, Setting::at(0)].map(|setting| State::uniform(channels, setting))
}
