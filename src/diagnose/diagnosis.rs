//! Judges the gains at one frequency: statuses, deviations, groups and findings.

use rayon::prelude::*;

use super::deviations::{self, Deviations};
use super::findings::{self, Finding};
use super::groups::{GroupStatistics, Place};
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
        let mirrored = wiring.as_ref().and_then(Wiring::mirrored);
        if mirrored.is_none() {
            status::classify(
                &mut gains,
                &reference.iter().map(|expected| expected.amplitude).collect::<Vec<_>>(),
                question.thresholds,
            );
        }
        let deviations = Deviations::new(array, &gains, &reference, question.remove_tilt)?;
        let judges_phase = question.should_be_aligned && mirrored.is_none() && deviations.sigma_deg < ALIGNED_SIGMA_DEG;
        let mut warnings = Vec::new();
        if question.should_be_aligned && !judges_phase && mirrored.is_none() {
            let remedy = "Compare with a --baseline, measure with the constants loaded, or try --remove-tilt";
            warnings.push(format!("the phases are spread over the whole turn, so the array is not aligned and they were not judged. {remedy}"));
        }
        let thresholds = question.thresholds;
        let places = Place::all(array);
        let statistics = |(place, channels): &(Place, Vec<usize>)| {
            GroupStatistics::new(*place, channels, &gains, &deviations, thresholds, judges_phase)
        };
        let groups = places.par_iter().with_min_len(16).map(statistics).collect();
        let mut findings: Vec<Finding> = mirrored.into_iter().collect();
        let swaps =
            wiring.filter(|_| judges_phase).map(|wiring| wiring.swaps(&places, &deviations)).unwrap_or_default();
        findings.extend(findings::attribute(&mut gains, &deviations, &places, swaps, thresholds, judges_phase));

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
