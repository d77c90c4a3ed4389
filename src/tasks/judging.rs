//! What follows every measurement of channels: their diagnosis, the verdict, and the constants.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;

use super::context::{Context, middle};
use crate::align::Constants;
use crate::align::band::to_boresight_over;
use crate::align::delay::gains_within;
use crate::array::{ArrayModel, Channel, Gains, Setting, Status, is_same_frequency};
use crate::diagnose::findings::Finding;
use crate::diagnose::limits::Check;
use crate::diagnose::normality::Normality;
use crate::diagnose::status::classify_and_normalise;
use crate::diagnose::thresholds::Thresholds;
use crate::diagnose::{Diagnosis, Question};
use crate::error::{Result, gigahertz, listed, misuse};
use crate::formats::channels::View;
use crate::formats::diagnosis::Limits;

/// What counts as a fault. What is left out comes from the limits file, or else has its usual value.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Judging {
    /// A limits file, against which the unit passes or fails.
    pub limits: Option<PathBuf>,
    /// The share of its expected amplitude under which a channel or half-row is dead.
    pub dead_amplitude: Option<f64>,
    /// The same for weak.
    pub weak_amplitude: Option<f64>,
    /// The limit of a half-row's or module's mean phase.
    pub mean_phase_deg: Option<f64>,
    /// The limit of its phase spread.
    pub spread_deg: Option<f64>,
    /// The limit of one channel's phase.
    pub channel_phase_deg: Option<f64>,
    /// Take a tilt of the phases out before judging them.
    pub remove_tilt: bool,
}

/// [`Judging`], checked and with its file read.
pub struct Judge {
    pub limits: Limits,
    pub enforced: bool,
    remove_tilt: bool,
}

impl Judging {
    pub(crate) fn judge(&self) -> Result<Judge> {
        let mut limits = self.limits.as_deref().map_or_else(|| Ok(Limits::default()), Limits::read)?;
        let faults = &mut limits.faults;
        faults.dead_amplitude = self.dead_amplitude.unwrap_or(faults.dead_amplitude);
        faults.weak_amplitude = self.weak_amplitude.unwrap_or(faults.weak_amplitude);
        faults.mean_phase_deg = self.mean_phase_deg.unwrap_or(faults.mean_phase_deg);
        faults.spread_deg = self.spread_deg.unwrap_or(faults.spread_deg);
        faults.channel_phase_deg = self.channel_phase_deg.or(faults.channel_phase_deg);
        if let Some((key, largest)) = faults.objection() {
            misuse!("--{} must lie between 0 and {largest}", key.replace('_', "-"));
        }
        Ok(Judge { limits, enforced: self.limits.is_some(), remove_tilt: self.remove_tilt })
    }
}

/// What the channels are held against.
#[derive(Clone, Copy)]
pub enum Against<'a> {
    /// The design's amplitudes; the phases may be anything.
    Amplitudes,
    Design,
    Baseline(&'a [Gains]),
}

impl Against<'_> {
    /// Only with constants loaded should the channels be in phase.
    pub fn suiting(view: View) -> Self {
        if view == View::Loaded { Self::Design } else { Self::Amplitudes }
    }
}

#[derive(Serialize)]
pub struct Verdict {
    verdict: &'static str,
    pub checks: Vec<Check>,
}

impl Verdict {
    pub fn new(checks: Vec<Check>) -> Self {
        Self { verdict: if checks.iter().all(|check| check.passed) { "pass" } else { "fail" }, checks }
    }

    pub fn has_failed(&self) -> bool {
        self.checks.iter().any(|check| !check.passed)
    }
}

#[derive(Serialize)]
struct Errors {
    frequency_hz: f64,
    rms_phase_deg: Option<f64>,
    rms_amplitude_db: Option<f64>,
    tilt_uv: Option<[f64; 2]>,
    phase_normality: Option<Normality>,
    amplitude_normality: Option<Normality>,
}

/// Channels with their statuses, and what to mend. The lists hold the channels that are so at any frequency.
#[derive(Serialize)]
pub struct Diagnosed {
    /// The dead channels.
    pub dead: Vec<usize>,
    /// Those that do not follow their codes.
    pub stuck: Vec<usize>,
    /// Those that are out of phase.
    pub misphased: Vec<usize>,
    /// The weak ones.
    pub weak: Vec<usize>,
    /// Those of which the readings say nothing.
    pub unmeasured: Vec<usize>,
    pub(crate) findings: Vec<Finding>,
    diagnosis: Vec<Errors>,
    pub(crate) fault_limits: Thresholds,
    #[serde(flatten)]
    pub(crate) verdict: Option<Verdict>,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
    #[serde(skip)]
    pub(crate) by_frequency: Vec<Diagnosis>,
    #[serde(skip)]
    pub(crate) view: View,
    #[serde(skip)]
    pub(crate) has_baseline: bool,
}

impl Diagnosed {
    /// The channels at a frequency, if it was measured.
    pub fn channels(&self, frequency_hz: f64) -> Option<&[Channel]> {
        let gains = self.spectrum().find(|gains| is_same_frequency(gains.frequency_hz, frequency_hz))?;
        Some(&gains.channels)
    }

    /// Each fault as a sentence with its channels, the gravest first.
    pub fn findings(&self) -> impl Iterator<Item = (&str, &[usize])> {
        self.findings.iter().map(|finding| (finding.text.as_str(), finding.channels.as_slice()))
    }

    pub(crate) fn spectrum(&self) -> impl Iterator<Item = &Gains> + Clone {
        self.by_frequency.iter().map(|diagnosis| &diagnosis.gains)
    }
}

/// Each fault once, with its frequency unless it shows at all of them.
fn merged_findings(diagnoses: &[Diagnosis]) -> Vec<Finding> {
    let (mut merged, mut places) = (Vec::<(Finding, Vec<String>)>::new(), BTreeMap::new());
    for diagnosis in diagnoses {
        for finding in &diagnosis.findings {
            let place = *places.entry((finding.fault, finding.place)).or_insert(merged.len());
            merged.extend((place == merged.len()).then(|| (finding.clone(), Vec::new())));
            merged[place].1.push(gigahertz(diagnosis.gains.frequency_hz));
        }
    }
    for (finding, frequencies) in merged.iter_mut().filter(|(_, frequencies)| frequencies.len() < diagnoses.len()) {
        finding.text += &format!(" at {}", listed(frequencies));
    }
    merged.into_iter().map(|(finding, _)| finding).collect()
}

impl Judge {
    /// Gives fresh gains their statuses, and one scale over the frequencies.
    pub fn classify(&self, array: &ArrayModel, fresh: impl IntoIterator<Item = Gains>) -> Vec<Gains> {
        let mut spectrum = Vec::<Gains>::new();
        for mut gains in fresh {
            classify_and_normalise(array, &mut gains, self.limits.faults, spectrum.last());
            spectrum.push(gains);
        }
        spectrum
    }

    pub fn diagnose(
        &self,
        context: &mut Context,
        array: ArrayModel,
        spectrum: &[Gains],
        view: View,
        against: Against,
    ) -> Result<Diagnosed> {
        let mut diagnoses = Vec::new();
        for gains in spectrum {
            let baseline = match against {
                Against::Baseline(baseline) => Some(gains_within(baseline, gains.frequency_hz)?),
                _ => None,
            };
            let question = Question {
                thresholds: self.limits.faults,
                baseline: baseline.as_ref(),
                should_be_aligned: !matches!(against, Against::Amplitudes),
                remove_tilt: self.remove_tilt,
            };
            diagnoses.push(Diagnosis::new(&array, gains, question)?);
        }
        context.warnings.extend(diagnoses.iter().find_map(|diagnosis| diagnosis.warnings.first()).cloned());
        let ever = |status: Status| {
            (0..array.len()).filter(|&n| diagnoses.iter().any(|own| own.gains.channels[n].status == status)).collect()
        };
        let errors = |diagnosis: &Diagnosis| Errors {
            frequency_hz: diagnosis.gains.frequency_hz,
            rms_phase_deg: diagnosis.rms_phase_deg(),
            rms_amplitude_db: diagnosis.rms_amplitude_db(),
            tilt_uv: diagnosis.deviations.tilt,
            phase_normality: diagnosis.phase_normality,
            amplitude_normality: diagnosis.amplitude_normality,
        };
        Ok(Diagnosed {
            dead: ever(Status::Dead),
            stuck: ever(Status::Stuck),
            misphased: ever(Status::Misphased),
            weak: ever(Status::Weak),
            unmeasured: ever(Status::Unmeasured),
            findings: merged_findings(&diagnoses),
            diagnosis: diagnoses.iter().map(errors).collect(),
            fault_limits: self.limits.faults,
            verdict: self.enforced.then(|| Verdict::new(self.limits.channels.checks(&diagnoses))),
            array,
            by_frequency: diagnoses,
            view,
            has_baseline: matches!(against, Against::Baseline(_)),
        })
    }
}

/// The constants that align an array to boresight.
pub struct Alignment {
    pub(crate) all: Vec<Constants>,
    /// Without constants loaded, at the middle frequency.
    pub(crate) bare: Gains,
}

impl Alignment {
    pub(crate) fn to_boresight(context: &mut Context, array: &ArrayModel, spectrum: &[Gains]) -> Self {
        let (all, warning) = to_boresight_over(array, spectrum, spectrum);
        context.warnings.extend(warning);
        Self { all, bare: middle(spectrum).clone() }
    }

    /// Each channel's setting, if there are constants for this frequency.
    pub fn constants(&self, frequency_hz: f64) -> Option<&[Setting]> {
        Some(
            &self
                .all
                .iter()
                .find(|own| own.weights.is_none() && is_same_frequency(own.frequency_hz, frequency_hz))?
                .state
                .0,
        )
    }

    /// The same for a digital array, which has weights and no settings.
    pub fn weights(&self, frequency_hz: f64) -> Option<&[crate::math::Complex64]> {
        self.all.iter().find(|own| is_same_frequency(own.frequency_hz, frequency_hz))?.weights.as_deref()
    }
}
