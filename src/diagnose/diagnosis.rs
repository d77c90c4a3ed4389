//! Judges the gains at one frequency: statuses, deviations, groups and findings.

use rayon::prelude::*;

use super::change::{self, Noise};
use super::deviations::{self, Deviations};
use super::findings::{self, Finding, Phases};
use super::groups::{GroupStatistics, Place};
use super::jumps::Jump;
use super::normality::Normality;
use super::status;
use super::thresholds::Thresholds;
use super::wiring::Wiring;
use crate::array::{ArrayModel, Gains, Status};
use crate::error::Result;
use crate::math::amplitude_to_db;
use crate::math::stats::rms;

/// With phases spread wider than this, the array is not aligned and they say nothing of faults.
const ALIGNED_SIGMA_DEG: f64 = 35.0;

#[derive(Clone, Copy, Default)]
pub struct Question<'a> {
    pub thresholds: Thresholds,
    /// Compare with these gains, not with the design.
    pub baseline: Option<&'a Gains>,
    /// Whether the channels ought to be in phase, or in the baseline's phases.
    pub should_be_aligned: bool,
    pub remove_tilt: bool,
}

/// At one frequency.
pub struct Diagnosis {
    /// With the statuses found.
    pub gains: Gains,
    pub deviations: Deviations,
    pub judges_phase: bool,
    /// Half-rows, then modules.
    pub groups: Vec<GroupStatistics>,
    /// The gravest first.
    pub findings: Vec<Finding>,
    /// Of the channels that no finding names.
    pub amplitude_normality: Option<Normality>,
    pub phase_normality: Option<Normality>,
    pub warnings: Vec<String>,
}

fn unjudged(question: Question) -> String {
    let (cause, remedy) = match question.baseline {
        Some(_) => (
            "the changes of phase are spread over the whole turn, so single channels' phases",
            "Check that both files are of the same unit, with the same codes loaded and the probe in the same place",
        ),
        None => (
            "the phases are spread over the whole turn, so the array is not aligned and they",
            "Compare with a --baseline, measure with the constants loaded",
        ),
    };
    format!("{cause} were not judged. {remedy}{}", if question.remove_tilt { "" } else { ", or try --remove-tilt" })
}

impl Diagnosis {
    pub fn new(array: &ArrayModel, gains: &Gains, question: Question) -> Result<Self> {
        let mut gains = gains.clone();
        gains
            .channels
            .iter_mut()
            .filter(|channel| channel.status.is_usable())
            .for_each(|channel| channel.status = Status::Ok);
        let reference = deviations::reference(array, question.baseline);
        let wiring = question
            .should_be_aligned
            .then(|| Wiring::new(array, &gains, &reference, question.baseline.is_some()))
            .transpose()?;
        let miswired = wiring.as_ref().and_then(Wiring::throughout);
        if miswired.is_none() {
            status::classify(
                &mut gains,
                &reference.iter().map(|expected| expected.amplitude).collect::<Vec<_>>(),
                question.thresholds,
            );
        }
        let thresholds = question.thresholds;
        let mut deviations = Deviations::new(array, &gains, &reference, question.remove_tilt)?;
        let has_phases = question.should_be_aligned && miswired.is_none();
        let noise = question.baseline.filter(|_| has_phases).map(|baseline| Noise::between(&gains, baseline));
        let jump = noise.and_then(|noise| Jump::find(&deviations, noise.deg, thresholds.mean_phase_deg));
        let within_parts = jump.as_ref().map(|jump| jump.taken_out(&deviations, gains.sigma_deg()));
        deviations.sigma_deg = within_parts.as_ref().unwrap_or(&deviations).sigma_deg;
        let judges_phase = has_phases && deviations.sigma_deg < ALIGNED_SIGMA_DEG;
        let warnings = (has_phases && !judges_phase).then(|| unjudged(question)).into_iter().collect();
        let places = Place::all(array);
        let statistics = |(place, channels): &(Place, Vec<usize>)| {
            GroupStatistics::new(*place, channels, &gains, &deviations, thresholds, judges_phase)
        };
        let groups = places.par_iter().with_min_len(16).map(statistics).collect();

        let left = within_parts.as_ref().unwrap_or(&deviations);
        let limit_deg = if judges_phase { thresholds.spread_deg } else { 0.0 };
        let change_deg = noise.and_then(|noise| noise.phase_change_deg(left, limit_deg));
        let phases = match change_deg {
            _ if !judges_phase => Phases::Unjudged,
            Some(_) => Phases::Scattered,
            None => Phases::Aligned,
        };
        let swaps = wiring.filter(|_| judges_phase).map(|wiring| wiring.swaps(&places, left)).unwrap_or_default();
        let of_parts = findings::attribute(&mut gains, left, &places, swaps, thresholds, phases);
        let change =
            noise.and_then(|noise| change::unexplained(&gains, left, &of_parts, noise, change_deg, thresholds));
        for channel in jump.iter().flat_map(Jump::channels) {
            if gains.channels[channel].status == Status::Ok {
                gains.channels[channel].status = Status::Misphased;
            }
        }
        let jumped = jump.map(|jump| jump.finding(array));
        let findings = miswired.into_iter().chain(jumped).chain(change).chain(of_parts).collect();

        let sound = || gains.with_status(Status::Ok).into_iter();
        Ok(Self {
            amplitude_normality: Normality::test(
                sound().filter_map(|n| deviations.amplitudes[n]).map(amplitude_to_db).collect(),
            ),
            phase_normality: Normality::test(
                sound().filter_map(|n| deviations.phases_deg[n]).filter(|_| judges_phase).collect(),
            ),
            gains,
            deviations,
            judges_phase,
            groups,
            findings,
            warnings,
        })
    }

    /// Over the live channels, if the phases were judged.
    pub fn rms_phase_deg(&self) -> Option<f64> {
        rms(self.deviations.phases_deg.iter().flatten().copied()).filter(|_| self.judges_phase)
    }

    /// Over the live channels.
    pub fn rms_amplitude_db(&self) -> Option<f64> {
        rms(self.gains.usable().filter_map(|(channel, _)| self.deviations.amplitudes[channel]).map(amplitude_to_db))
    }
}
