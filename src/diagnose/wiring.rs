//! Swapped and mirrored wiring.
//!
//! If channel n in fact drives element m, a near probe sees it over m's path. If the addresses are crossed, it also
//! shows the gain that m had in the baseline. A far probe and an aligned array hide both.

use std::collections::HashMap;

use super::deviations::{Deviations, Expected, common_phase_rad, wrapped};
use super::findings::{Fault, Finding};
use super::groups::Place;
use super::orders;
use crate::array::{ArrayModel, Gains};
use crate::error::Result;
use crate::math::Complex64;
use crate::math::stats::{least_by, quantile, robust_sigma};

/// With more suspects than this, some pair would fit a swap by chance.
const MOST_SUSPECTS: usize = 24;
/// An array looks mirrored only if its phases spread by more than the first as described, and less than the second so.
const LEAST_STRAIGHT_SPREAD_DEG: f64 = 8.0;
const MOST_MIRRORED_SPREAD_DEG: f64 = 20.0;
/// Another order of the channels must mend this share of them. So many normal errors lie within the second, in sigmas.
const MENDED_SHARE: f64 = 0.87;
const MENDED_SIGMAS: f64 = 1.5;
/// A channel that is off by more may be part of a swap.
const SUSPECT_TOLERANCES: f64 = 1.5;
const MOST_SWAP_P_VALUE: f64 = 0.25;
/// With the flips in x and y, and whether x and y change places.
const TURNS: [(&str, [bool; 2], bool); 4] = [
    ("mirrored left to right", [true, false], false),
    ("mirrored top to bottom", [false, true], false),
    ("turned by 180°", [true, true], false),
    ("wired with rows and columns exchanged", [false, false], true),
];

pub struct Wiring<'a> {
    array: &'a ArrayModel,
    /// Of the live channels, with each one's own path put back.
    seen_rad: Vec<Option<f64>>,
    paths_rad: Vec<f64>,
    reference: &'a [Expected],
    /// Whether a channel's gain moves with it: no, and with a baseline also yes.
    ways: &'static [bool],
}

impl<'a> Wiring<'a> {
    pub fn new(array: &'a ArrayModel, gains: &Gains, reference: &'a [Expected], has_baseline: bool) -> Result<Self> {
        let paths_rad: Vec<f64> = array.paths(gains.frequency_hz)?.iter().map(|path| path.arg()).collect();
        let seen = |(channel, path_rad): (&crate::array::Channel, &f64)| {
            channel.status.is_usable().then(|| channel.value().arg() + path_rad)
        };
        let seen_rad = gains.channels.iter().zip(&paths_rad).map(seen).collect();
        Ok(Self { array, seen_rad, paths_rad, reference, ways: if has_baseline { &[false, true] } else { &[false] } })
    }

    /// What is left of a channel's phase if it is really the `other`.
    fn residual_rad(&self, channel: usize, other: usize, gain_moves: bool) -> Option<f64> {
        Some(
            self.seen_rad[channel]?
                - self.paths_rad[other]
                - self.reference[if gain_moves { other } else { channel }].phase_rad?,
        )
    }

    fn spread_deg(&self, others: &[usize], gain_moves: bool) -> Option<f64> {
        let residuals: Vec<f64> = others
            .iter()
            .enumerate()
            .filter_map(|(channel, &other)| self.residual_rad(channel, other, gain_moves))
            .collect();
        let common = common_phase_rad(&residuals);
        robust_sigma(residuals.iter().map(|residual| wrapped(residual - common)))
            .filter(|_| residuals.len() >= 6)
            .map(f64::to_degrees)
    }

    /// Each channel's counterpart when the layout is turned over. A triangular lattice is turned over by its numbering.
    fn counterparts(&self, flips: [bool; 2], transposed: bool) -> Option<Vec<usize>> {
        let turn = |[x, y]: [i64; 2]| {
            let [x, y] = if transposed { [y, x] } else { [x, y] };
            [if flips[0] { -x } else { x }, if flips[1] { -y } else { y }]
        };
        let place = |channel: usize| match &self.array.lattice {
            Some(lattice) => [(channel % lattice.columns, lattice.columns), (channel / lattice.columns, lattice.rows)]
                .map(|(i, count)| 2 * i as i64 + 1 - count as i64),
            None => [0, 1].map(|axis| (self.array.elements[channel].position_mm[axis] * 10.0).round() as i64),
        };
        let channels: HashMap<[i64; 2], usize> =
            (0..self.array.len()).map(|channel| (place(channel), channel)).collect();
        (0..self.array.len()).map(|channel| channels.get(&turn(place(channel))).copied()).collect()
    }

    /// A spread that half of the channels cannot hide, as they can hide a median's.
    fn wide_spread_deg(&self, others: &[usize], gain_moves: bool) -> Option<f64> {
        let pairs = others.iter().enumerate();
        let residuals: Vec<f64> = pairs.filter_map(|(own, &other)| self.residual_rad(own, other, gain_moves)).collect();
        let common = residuals.iter().map(|&residual| Complex64::cis(residual)).sum::<Complex64>().arg();
        let reach = quantile(residuals.iter().map(|residual| wrapped(residual - common).abs()), MENDED_SHARE)?;
        (residuals.len() >= 6).then(|| reach.to_degrees() / MENDED_SIGMAS)
    }

    /// One mistake of wiring that runs through the whole array.
    pub fn throughout(&self) -> Option<Finding> {
        // A mirror mends half of a serpentine, which is enough for a median, so the stricter test comes first.
        let mirrored = self.mirrored();
        self.reordered(mirrored.is_some()).or(mirrored)
    }

    /// Every other row reversed, or the same wrong order in every module.
    fn reordered(&self, looks_mirrored: bool) -> Option<Finding> {
        let all: Vec<usize> = (0..self.array.len()).collect();
        let straight_deg = self.wide_spread_deg(&all, false).filter(|&deg| deg > LEAST_STRAIGHT_SPREAD_DEG)?;
        let spread_of = |(name, others): orders::Order| {
            let spreads = self.ways.iter().filter_map(|&gain_moves| self.wide_spread_deg(&others, gain_moves));
            Some((spreads.reduce(f64::min)?, name, others))
        };
        // Of equal orders the first is kept, which has the array file's own words.
        let fitting = orders::mistaken(self.array).filter_map(spread_of);
        let (spread_deg, name, others) = fitting.reduce(|best, next| if next.0 < best.0 { next } else { best })?;
        let moved = all.into_iter().filter(|&channel| others[channel] != channel).collect();
        let is_mirror = |(_, flips, transposed)| self.counterparts(flips, transposed).as_ref() == Some(&others);
        self.if_mended(&name, spread_deg, straight_deg, moved)
            .filter(|_| !(looks_mirrored && TURNS.into_iter().any(is_mirror)))
    }

    fn if_mended(&self, name: &str, spread_deg: f64, straight_deg: f64, channels: Vec<usize>) -> Option<Finding> {
        let needed = if self.array.len() < 20 { 8.0 } else { 2.5 };
        let text = format!(
            "the array looks {name}: that leaves {spread_deg:.1}° of phase error, against {straight_deg:.0}° as described"
        );
        (needed * spread_deg < straight_deg && spread_deg < MOST_MIRRORED_SPREAD_DEG).then_some(Finding {
            fault: Fault::Wiring,
            place: Place::Array,
            text,
            p_value: None,
            channels,
        })
    }

    /// The whole array wired the wrong way round.
    fn mirrored(&self) -> Option<Finding> {
        let all: Vec<usize> = (0..self.array.len()).collect();
        let straight_deg = self.spread_deg(&all, false).filter(|&spread_deg| spread_deg > LEAST_STRAIGHT_SPREAD_DEG)?;
        let spread_of = |(name, flips, transposed)| {
            let others = self.counterparts(flips, transposed)?;
            Some((
                name,
                self.ways.iter().filter_map(|&gain_moves| self.spread_deg(&others, gain_moves)).reduce(f64::min)?,
            ))
        };
        let (name, spread_deg) = least_by(TURNS.into_iter().filter_map(spread_of), |turn| turn.1)?;
        self.if_mended(name, spread_deg, straight_deg, all)
    }

    /// Groups in reverse order, pairs of groups exchanged, and pairs of channels exchanged.
    pub fn swaps(&self, places: &[(Place, Vec<usize>)], deviations: &Deviations) -> Vec<Finding> {
        let tolerance_deg = (3.5 * deviations.sigma_deg).max(3.0);
        let mut suspect: Vec<bool> = deviations
            .phases_deg
            .iter()
            .map(|phase| phase.is_some_and(|phase_deg| phase_deg.abs() > SUSPECT_TOLERANCES * tolerance_deg))
            .collect();
        let miss_deg = |channel: usize, other: usize, gain_moves: bool| {
            let change = self.residual_rad(channel, other, gain_moves)? - self.residual_rad(channel, channel, false)?;
            Some(wrapped(deviations.phases_deg[channel]?.to_radians() + change).to_degrees().abs())
        };
        let mut findings = Vec::new();
        let mut test = |suspect: &mut Vec<bool>,
                        place: Place,
                        text: String,
                        from: Vec<usize>,
                        to: Vec<usize>,
                        candidates: usize| {
            let wrong = from.iter().filter(|&&channel| suspect[channel]).count();
            let mends = |&gain_moves: &bool| {
                from.iter().zip(&to).all(|(&channel, &other)| {
                    miss_deg(channel, other, gain_moves).map_or(!suspect[channel], |miss| miss <= tolerance_deg)
                })
            };
            // The phases of a swap come in opposite pairs, so each pair is one coincidence.
            let p_value = candidates as f64 * (tolerance_deg / 180.0).powi(wrong as i32 / 2);
            if wrong >= 2 && 2 * wrong >= from.len() && self.ways.iter().any(mends) && p_value < MOST_SWAP_P_VALUE {
                from.iter().for_each(|&channel| suspect[channel] = false);
                findings.push(Finding { fault: Fault::Wiring, place, text, p_value: Some(p_value), channels: from });
            }
        };
        let mostly_wrong = |(_, channels): &&(Place, Vec<usize>)| {
            2 * channels.iter().filter(|&&channel| suspect[channel]).count() >= channels.len()
        };
        let groups: Vec<(Place, Vec<usize>)> =
            places.iter().filter(mostly_wrong).take(MOST_SUSPECTS).cloned().collect();
        for (place, channels) in &groups {
            test(
                &mut suspect,
                *place,
                format!("{place} looks wired in reverse order"),
                channels.clone(),
                channels.iter().rev().copied().collect(),
                groups.len(),
            );
        }
        let mut pairs = |suspect: &mut Vec<bool>, groups: &[(Place, Vec<usize>)]| {
            for (number, (first, own)) in groups.iter().enumerate() {
                for (second, other) in groups[number + 1..].iter().filter(|(_, other)| other.len() == own.len()) {
                    let candidates = groups.len() * (groups.len() - 1) / 2;
                    test(
                        suspect,
                        *first,
                        format!("{first} and {second} look swapped"),
                        [&own[..], other].concat(),
                        [&other[..], own].concat(),
                        candidates,
                    );
                }
            }
        };
        pairs(&mut suspect, &groups);
        let singles: Vec<(Place, Vec<usize>)> =
            (0..suspect.len()).filter(|&n| suspect[n]).map(|n| (Place::Channel(n), vec![n])).collect();
        pairs(&mut suspect, if singles.len() <= MOST_SUSPECTS { &singles } else { &[] });
        findings
    }
}
