//! `phasecal calibrate`

use std::path::PathBuf;

use super::ctrl_c::interrupt_on_ctrl_c;
use super::live::{LiveOptions, Run};
use super::options::{MethodOptions, degrees, explain};
use super::results::{ResultOptions, set_aside_stale};
use super::summary::{Summary, rounded};
use super::table_options::TableOptions;
use super::{dry_run, tell};
use crate::bench::SignalPath;
use crate::bench::sim::{Simulator, TrueError};
use crate::calibration::Calibration;
use crate::error::{Result, gigahertz, listed};
use crate::formats::output::Output;
use crate::formats::{constants, read_array};
use crate::methods::Method;
use crate::procedure::{Budget, Recorder, Settings, verify};
use crate::report::Mood;

/// Measure every channel on a bench, and write the constants that align the array
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n  \
    phasecal calibrate array.toml --bench \"exec:python3 adapter.py\" --target-deg 0.5 --out unit-17")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// Measure with these constants loaded, and judge the phases too: the check after alignment
    #[arg(long, value_name = "FILE")]
    constants: Option<PathBuf>,
    /// Read through the array's built-in pilot network, for `refresh`
    #[arg(long, conflicts_with_all = ["constants", "verify"])]
    pilot: bool,
    /// Measure until the rms phase uncertainty is down to this, within --readings
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    target_deg: Option<f64>,
    /// Afterwards load the constants and compare the reading with the prediction; it is up to N² times one channel's power
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    live: LiveOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    pub rehearsal: dry_run::Options,
    #[command(flatten)]
    results: ResultOptions,
    #[command(flatten)]
    table: TableOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "REV and MTE by modules")]
struct GroupOptions {
    /// Measure inside each module, then module against module
    #[arg(long)]
    grouped: bool,
    /// How to measure module against module [default: as --method]
    #[arg(long, value_name = "METHOD", requires = "grouped", value_parser = ["rev", "mte"])]
    link: Option<String>,
    /// Wait for Enter between modules, so that the receiver can be retuned
    #[arg(long, requires = "grouped")]
    pause: bool,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let path = if self.pilot { SignalPath::Pilot } else { SignalPath::Radiated };
        let array = path.view_of(read_array(&self.array, &reader)?);
        output.protect(&self.constants, "constants.csv")?;
        let load = |file: &PathBuf| {
            array
                .frequencies_hz
                .iter()
                .map(|&frequency_hz| constants::read_at(file, &array, frequency_hz, &reader))
                .collect()
        };
        let link = self
            .groups
            .link
            .as_deref()
            .map_or(self.method.method, |name| if name == "mte" { Method::Mte } else { Method::Rev });
        let thresholds = self.results.check(&array)?.limits.faults;
        let mut settings = Settings {
            target_deg: self.target_deg,
            link: self.groups.grouped.then_some(link),
            pause: self.groups.pause,
            path,
            loaded: self.constants.as_ref().map(load).transpose()?,
            ..self.method.settings(&array, &reader)?
        };
        // Mistakes in the options are found before any hardware is touched.
        let usual_kind = settings.method.technique().needs();
        Settings { method: settings.method.for_readings(usual_kind)?, ..settings.clone() }.check(&array)?;
        let notes = reader.account()?;
        let (interrupt, held_back) = (interrupt_on_ctrl_c(), if self.verify { verify::READINGS } else { 0 });
        if self.rehearsal.dry_run {
            let connected = self
                .live
                .bench
                .bench
                .is_some()
                .then(|| self.live.bench.connect(&array, usual_kind, path, &interrupt))
                .transpose()?;
            let mut summary = self.rehearsal.run(&array, settings, connected, held_back, &interrupt)?;
            summary.warnings.extend(notes);
            return Ok(summary);
        }
        self.live.check_folder(output)?;
        let mut connected = self.live.bench.connect(&array, usual_kind, path, &interrupt)?;
        let kind = connected.bench().reading_kind();
        let why = explain(&settings, kind);
        settings.method = settings.method.for_readings(kind)?;
        let budget = Budget::new(&array, &settings, kind, held_back)?;
        if !why.is_empty() || settings.readings.is_none() {
            tell(&format!(
                "Measuring by the {} method{why}, starting with {} readings.",
                settings.method.name(),
                budget.first
            ));
        }
        let measure = |recorder: &mut Recorder| {
            let mut calibration = Calibration::measure(recorder, (&settings, thresholds), budget)?;
            if self.verify {
                calibration.verify(recorder)?;
            }
            Ok(calibration)
        };
        let run =
            Run { command: "calibrate", array: &array, settings: &settings, connected: &mut connected, interrupt };
        let calibration = self.live.record(run, output, measure)?;

        let mut summary = Summary::about("calibrate", &array);
        summary.warnings = [notes, connected.bench().warnings()].concat();
        summary.set("bench_identity", connected.bench().identity());
        self.results.stage(&array, (&settings, why), &calibration, &mut summary, output)?;
        if let Some(target_deg) = settings.target_deg {
            summary.set("target_met", calibration.meets(target_deg));
        }
        describe_verification(&calibration, &mut summary);
        if let Some(simulator) = connected.simulator() {
            describe_truth(simulator, &calibration, &mut summary);
        }
        set_aside_stale(output)?;
        Ok(summary)
    }
}

fn describe_verification(calibration: &Calibration, summary: &mut Summary) {
    for (check, gains) in calibration.verifications.iter().zip(&calibration.spectrum) {
        let (frequency, predicted_dbm) = (gigahertz(gains.frequency_hz), check.predicted_dbm);
        let text = match (check.measured_dbm, check.agrees) {
            (Some(level_dbm), Some(true)) => {
                format!("{level_dbm:.2} dBm at {frequency}, as predicted ({predicted_dbm:.2} dBm)")
            }
            (Some(level_dbm), _) => format!(
                "FAILED at {frequency}: {level_dbm:.2} dBm, not the predicted {predicted_dbm:.2} dBm. Is the receiver compressed?"
            ),
            (None, _) => format!(
                "not done at {frequency}: the predicted {predicted_dbm:.1} dBm is too near or over --max-level-dbm"
            ),
        };
        if check.agrees == Some(false) {
            (summary.outside_limits, summary.report().verdict) =
                (true, Some((Mood::Bad, format!("Verification {text}"))));
        }
        summary.line("Verified", text);
    }
    if !calibration.verifications.is_empty() {
        summary.set("verification", &calibration.verifications);
    }
}

fn describe_truth(simulator: &Simulator, calibration: &Calibration, summary: &mut Summary) {
    let error_at = |frequency: usize| {
        simulator.true_error(frequency, &calibration.spectrum[frequency], &calibration.constants[frequency].state)
    };
    let errors: Vec<TrueError> = (0..calibration.spectrum.len()).map(error_at).collect();
    if let Some(worst) = errors.iter().max_by(|a, b| a.rms_deg.total_cmp(&b.rms_deg)) {
        let faults = if worst.wrong_status.is_empty() {
            "every fault found".into()
        } else {
            format!("wrong status for {}", listed(&worst.wrong_status))
        };
        let (error_deg, error_db) = (rounded(worst.rms_deg), rounded(worst.rms_db));
        summary.line(
            "Simulator",
            format!(
                "true error {error_deg}° and {error_db} dB rms, {:.1}° once aligned; {faults}",
                worst.aligned_rms_deg
            ),
        );
    }
    summary.set("true_error", errors);
}
