//! The diagnosis that follows every measurement of channels: its options, files, summary and report.

mod findings;
mod verdict;

use std::path::PathBuf;

pub use findings::describe_findings;
use serde_json::json;
pub use verdict::describe_verdict;

use self::findings::merged_findings;
use super::beams::gains_within;
use super::options::degrees;
use super::summary::{Summary, rounded};
use crate::array::{ArrayModel, Gains, Status};
use crate::diagnose::{Diagnosis, Question};
use crate::error::{Result, gigahertz, listed, misuse};
use crate::formats::channels::View;
use crate::formats::columns::Columns;
use crate::formats::csv_out::Probability;
use crate::formats::diagnosis::Limits;
use crate::formats::output::Output;
use crate::formats::{channels, diagnosis};
use crate::report::figures;

#[derive(clap::Args)]
#[command(next_help_heading = "Diagnosis")]
pub struct FaultOptions {
    /// A limits file; a unit outside them gives exit status 3
    #[arg(long, value_name = "FILE")]
    limits: Option<PathBuf>,
    /// The share of its expected amplitude under which a channel or half-row is dead [default: 0.1]
    #[arg(long, value_name = "SHARE")]
    dead_amplitude: Option<f64>,
    /// The same for weak [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    weak_amplitude: Option<f64>,
    /// The limit of a half-row's or module's mean phase [default: 12]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    mean_phase_deg: Option<f64>,
    /// The limit of its phase spread [default: 10]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    spread_deg: Option<f64>,
    /// The limit of one channel's phase [default: 20, or five sigmas of the healthy channels if that is more]
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    channel_phase_deg: Option<f64>,
    /// Take a tilt of the phases out before judging them
    #[arg(long)]
    remove_tilt: bool,
}

/// The options, checked and with their file read.
pub struct Judge {
    pub limits: Limits,
    pub enforced: bool,
    remove_tilt: bool,
}

impl FaultOptions {
    pub fn judge(&self) -> Result<Judge> {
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

impl Judge {
    /// Stages channels.csv with the statuses found, and the groups' tables.
    pub fn stage(
        &self,
        array: &ArrayModel,
        spectrum: &[Gains],
        (view, against): (View, Against),
        summary: &mut Summary,
        output: &mut Output,
    ) -> Result<Vec<Gains>> {
        let diagnose = |gains: &Gains| {
            let baseline = if let Against::Baseline(baseline) = against {
                Some(gains_within(baseline, gains.frequency_hz)?)
            } else {
                None
            };
            let should_be_aligned = !matches!(against, Against::Amplitudes);
            Diagnosis::new(
                array,
                gains,
                Question {
                    thresholds: self.limits.faults,
                    baseline: baseline.as_ref(),
                    should_be_aligned,
                    remove_tilt: self.remove_tilt,
                },
            )
        };
        let diagnoses = spectrum.iter().map(diagnose).collect::<Result<Vec<_>>>()?;
        let judged: Vec<Gains> = diagnoses.iter().map(|diagnosis| diagnosis.gains.clone()).collect();
        let [half_rows, modules] = [diagnosis::half_row_columns, diagnosis::module_columns]
            .map(|part| Columns::joined(diagnoses.iter().map(part)));
        let middle = &diagnoses[diagnoses.len() / 2];
        let reference = if matches!(against, Against::Baseline(_)) { "the baseline" } else { "the design" };
        let stage_tables = || {
            output.stage_table("channels.csv", &channels::columns(&judged, view))?;
            output.stage_table("half_rows.csv", &half_rows)?;
            output.stage_table("modules.csv", &modules)
        };
        let draw =
            || rayon::join(|| figures::aperture(array, middle, reference), || figures::hover(array, &middle.gains));
        let (staged, (mut aperture, hover)) = rayon::join(stage_tables, draw);
        staged?;

        describe_statuses(&judged, summary);
        describe_findings(&merged_findings(&diagnoses), summary);
        describe_errors(middle, summary);
        summary.set("diagnosis", diagnoses.iter().map(figures_of).collect::<Vec<_>>());
        summary.set("fault_limits", self.limits.faults);
        if let Some(warning) = diagnoses.iter().find_map(|diagnosis| diagnosis.warnings.first()) {
            summary.warnings.push(warning.clone());
            summary.doubt("The phases could not be judged");
        }
        if judged.iter().any(|gains| !gains.with_status(Status::Unmeasured).is_empty()) {
            summary.doubt("No fault found, but some channels are unmeasured");
        }
        if self.enforced {
            describe_verdict(self.limits.channels.checks(&diagnoses), summary);
        }
        if diagnoses.len() > 1 {
            aperture.note += &format!(" All figures are at {}.", gigahertz(middle.gains.frequency_hz));
        }
        let report = summary.report();
        report.hover = Some(hover);
        report.sections.extend([aperture, figures::half_rows(middle, self.limits.faults)]);
        Ok(judged)
    }
}

fn figures_of(diagnosis: &Diagnosis) -> serde_json::Value {
    json!({
        "frequency_hz": diagnosis.gains.frequency_hz,
        "rms_phase_deg": diagnosis.rms_phase_deg(),
        "rms_amplitude_db": diagnosis.rms_amplitude_db(),
        "tilt_uv": diagnosis.deviations.tilt,
        "phase_normality": diagnosis.phase_normality,
        "amplitude_normality": diagnosis.amplitude_normality,
    })
}

fn describe_statuses(spectrum: &[Gains], summary: &mut Summary) {
    let mut found = Vec::new();
    for status in [Status::Dead, Status::Stuck, Status::Misphased, Status::Weak, Status::Unmeasured] {
        let ever = |&channel: &usize| spectrum.iter().any(|gains| gains.channels[channel].status == status);
        let channels: Vec<usize> = (0..spectrum[0].channels.len()).filter(ever).collect();
        if !channels.is_empty() {
            found.push(format!("{} {} ({})", channels.len(), status.name(), listed(&channels)));
        }
        summary.set(status.name(), channels);
    }
    summary.line("Faulty", if found.is_empty() { "none".into() } else { found.join("; ") });
}

fn describe_errors(diagnosis: &Diagnosis, summary: &mut Summary) {
    if let Some((phase_deg, amplitude_db)) = diagnosis.rms_phase_deg().zip(diagnosis.rms_amplitude_db()) {
        let normal = diagnosis.phase_normality.map_or(String::new(), |test| {
            format!(
                "; the healthy phases are {}normal (χ² p = {})",
                if test.p_value < 0.01 { "not " } else { "" },
                Probability(test.p_value)
            )
        });
        summary.line(
            "Errors",
            format!("{}° and {} dB rms over the live channels{normal}", rounded(phase_deg), rounded(amplitude_db)),
        );
    }
    if let Some([u, v]) = diagnosis.deviations.tilt {
        summary.line("Tilt", format!("removed; it points the beam to u = {u:.4}, v = {v:.4}"));
    }
}
