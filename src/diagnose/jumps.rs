//! Parts of an array that have turned against each other since the baseline, none of them a clear majority.

use super::deviations::{Deviations, healthy_sigma, wrapped};
use super::findings::{Fault, Finding};
use super::groups::Place;
use crate::array::{ArrayModel, Element, Half};
use crate::error::listed;
use crate::math::stats::{at_most, least_by, mean, rms, robust_sigma};

/// A part with more of the channels is taken to be the one that stayed.
const MAJORITY: f64 = 0.6;
/// Clock dividers come up in one of four phases.
const MOST_PARTS: usize = 4;
/// Of the channels: what a part must hold, and what may belong to none.
const LEAST_SHARE: f64 = 0.125;
/// A part takes in the phases within so many sigmas of its middle, and within the second at least.
const REACH_SIGMAS: f64 = 4.0;
const LEAST_REACH_DEG: f64 = 6.0;
const MOST_SIGMA_DEG: f64 = 15.0;
/// Slices of one smooth spread lie about 3.5 of their own sigmas apart, and those of a few channels further by chance.
const APART_SIGMAS: f64 = 6.0;
const APART_SIGMAS_OF_FEW: f64 = 10.0;
const FEW_CHANNELS: usize = 16;

struct Part {
    phase_deg: f64,
    channels: Vec<usize>,
}

/// In the order of their first channels.
pub struct Jump(Vec<Part>);

fn apart_deg(first_deg: f64, second_deg: f64) -> f64 {
    wrapped((first_deg - second_deg).to_radians()).to_degrees()
}

/// From channels next to each other or next but one, most of which lie in the same part.
fn local_sigma_deg(phases_deg: &[(usize, f64)]) -> Option<f64> {
    let at = |stride: usize| robust_sigma(phases_deg.windows(stride + 1).map(|run| apart_deg(run[stride].1, run[0].1)));
    Some(at(1)?.min(at(2)?) / std::f64::consts::SQRT_2)
}

/// Takes the densest cluster out of `open`.
fn densest(open: &mut Vec<(usize, f64)>, reach_deg: f64) -> Option<Part> {
    let around = |middle_deg: f64| {
        open.iter().map(move |own| apart_deg(own.1, middle_deg)).filter(|offset_deg| offset_deg.abs() <= reach_deg)
    };
    let mut phase_deg = least_by(at_most(47, open.iter().map(|own| own.1)), |&own| -(around(own).count() as f64))?;
    for _ in 0..3 {
        phase_deg += mean(around(phase_deg))?;
    }
    let members = open.extract_if(.., |own| apart_deg(own.1, phase_deg).abs() <= reach_deg);
    Some(Part { phase_deg, channels: members.map(|own| own.0).collect() })
}

impl Jump {
    /// `noise_deg` is the uncertainty of one channel's change, and `least_deg` the smallest jump that counts.
    pub fn find(deviations: &Deviations, noise_deg: f64, least_deg: f64) -> Option<Self> {
        let phases = deviations.phases_deg.iter().enumerate();
        let mut open: Vec<(usize, f64)> = phases.filter_map(|(channel, phase)| Some((channel, (*phase)?))).collect();
        let (live, sigma_deg) = (open.len(), local_sigma_deg(&open)?.max(noise_deg));
        let (few, mut parts) = (LEAST_SHARE * live as f64, Vec::new());
        while parts.len() < MOST_PARTS
            && let Some(part) = densest(&mut open, (REACH_SIGMAS * sigma_deg).max(LEAST_REACH_DEG))
            && part.channels.len() as f64 >= few.max(2.0)
        {
            if part.channels.len() as f64 > MAJORITY * live as f64 {
                return None;
            }
            parts.push(part);
        }
        parts.sort_by_key(|part| part.channels[0]);
        let offsets_deg = parts.iter().flat_map(|part| {
            part.channels.iter().filter_map(|&n| Some(apart_deg(deviations.phases_deg[n]?, part.phase_deg)))
        });
        let (placed, within_deg) = (offsets_deg.clone().count(), rms(offsets_deg)?.max(noise_deg));
        let sigmas = if live < FEW_CHANNELS { APART_SIGMAS_OF_FEW } else { APART_SIGMAS };
        let stands_apart = |(number, part): (usize, &Part)| {
            let gap_deg = |other: &Part| apart_deg(part.phase_deg, other.phase_deg).abs();
            parts[..number].iter().all(|other| gap_deg(other) > least_deg.max(sigmas * within_deg))
        };
        let is_clear = within_deg < MOST_SIGMA_DEG && parts.iter().enumerate().all(stands_apart);
        (is_clear && (live - placed) as f64 <= few).then_some(Self(parts))
    }

    pub fn channels(&self) -> Vec<usize> {
        let mut channels: Vec<usize> = self.0.iter().flat_map(|part| part.channels.clone()).collect();
        channels.sort_unstable();
        channels
    }

    /// Each channel against the nearest part, which leaves the faults that the jump does not explain.
    pub fn taken_out(&self, deviations: &Deviations, noise_deg: f64) -> Deviations {
        let own =
            |phase_deg: f64| least_by(self.0.iter().map(|part| apart_deg(phase_deg, part.phase_deg)), |d| d.abs());
        let phases_deg: Vec<Option<f64>> = deviations.phases_deg.iter().map(|phase| own((*phase)?)).collect();
        let sigma_deg = healthy_sigma(phases_deg.iter().flatten().copied().collect()).max(noise_deg).max(1e-3);
        Deviations { phases_deg, sigma_deg, amplitudes: deviations.amplitudes.clone(), ..*deviations }
    }

    /// The part's modules, rows or side, if no other part has a channel there.
    fn name(&self, array: &ArrayModel, number: usize) -> String {
        let exclusive = |key: &dyn Fn(&Element) -> Option<usize>| {
            let keys = |part: &Part| part.channels.iter().map(|&n| key(&array.elements[n])).collect();
            let sets: Vec<std::collections::BTreeSet<usize>> = self.0.iter().map(keys).collect::<Option<_>>()?;
            let is_own = sets.iter().enumerate().all(|(other, set)| other == number || set.is_disjoint(&sets[number]));
            is_own.then(|| sets[number].iter().copied().collect::<Vec<usize>>())
        };
        let named =
            |noun: &str, all: &[usize]| format!("{noun}{} {}", if all.len() > 1 { "s" } else { "" }, listed(all));
        let side = |sides: Vec<usize>| format!("the {} half", [Half::Left, Half::Right][sides[0]].name());
        exclusive(&|element| element.module)
            .map(|modules| named("module", &modules))
            .or_else(|| exclusive(&|element| Some(element.row)).map(|rows| named("row", &rows)))
            .or_else(|| exclusive(&|element| Some(element.half() as usize)).map(side))
            .unwrap_or_else(|| named("channel", &self.0[number].channels))
    }

    pub fn finding(&self, array: &ArrayModel) -> Finding {
        let turned = |number: usize| {
            format!("{} by {:+.0}°", self.name(array, number), apart_deg(self.0[number].phase_deg, self.0[0].phase_deg))
        };
        let text = format!(
            "part of the array has jumped in phase: {} against {}; the readings cannot tell which part moved",
            (1..self.0.len()).map(turned).collect::<Vec<_>>().join(" and "),
            self.name(array, 0)
        );
        Finding { fault: Fault::Phase, place: Place::Array, text, p_value: None, channels: self.channels() }
    }
}
