//! `phasecal calibrate`

use std::path::PathBuf;

use super::benches::{BenchOptions, Connected, interrupt_on_ctrl_c};
use super::options::{MethodOptions, decibels, degrees};
use super::progress::Progress;
use super::results::{ResultOptions, set_aside_stale};
use super::summary::{Summary, gigahertz, rounded};
use super::{dry_run, record_failure, tell};
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::Interrupt;
use crate::bench::sim::{Simulator, TrueError};
use crate::calibration::Calibration;
use crate::error::{Error, Result, listed, misuse};
use crate::formats::output::{JOURNAL, Output, RESULTS};
use crate::formats::read_array;
use crate::formats::table::Reader;
use crate::methods::{Method, Stage};
use crate::procedure::journal::{Header, Journal, Recorded};
use crate::procedure::{Budget, Recorder, Settings, verify};

/// Measure every channel on a bench, and write the constants that align the array
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal calibrate arrays/demo.toml --bench sim --out demo\n  \
    phasecal calibrate array.toml --bench 'exec:python3 adapter.py' --target-deg 0.5 --out unit-17")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// Go on with the run whose journal is in the folder
    #[arg(long, conflicts_with_all = ["restart", "dry_run"])]
    resume: bool,
    /// Start afresh, moving the folder's journal and results into a subfolder
    #[arg(long)]
    restart: bool,
    /// Measure until the rms phase uncertainty is down to this, within --readings
    #[arg(long, value_name = "DEG", value_parser = degrees)]
    target_deg: Option<f64>,
    /// Afterwards load the constants and compare the reading with the prediction; it is up to N² times one channel's power
    #[arg(long)]
    verify: bool,
    /// Never verify above this level, and stop if any reading exceeds it
    #[arg(long, value_name = "DBM", value_parser = decibels, allow_hyphen_values = true)]
    max_level_dbm: Option<f64>,
    #[command(flatten)]
    bench: BenchOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    rehearsal: dry_run::Options,
    #[command(flatten)]
    results: ResultOptions,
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
        let reader = Reader::default();
        let array = read_array(&self.array, &reader)?;
        let link = self
            .groups
            .link
            .as_deref()
            .map_or(self.method.method, |name| if name == "mte" { Method::Mte } else { Method::Rev });
        let mut settings = Settings {
            target_deg: self.target_deg,
            link: self.groups.grouped.then_some(link),
            pause: self.groups.pause,
            ..self.method.settings(&array, &reader)?
        };
        self.results.check(&array)?;
        // Mistakes in the options are found before any hardware is touched.
        let usual_kind = settings.method.usual_reading();
        Settings { method: settings.method.for_readings(usual_kind)?, ..settings.clone() }.check(&array)?;
        let (interrupt, held_back) = (interrupt_on_ctrl_c(), if self.verify { verify::READINGS } else { 0 });
        if self.rehearsal.dry_run {
            let connected =
                self.bench.bench.is_some().then(|| self.bench.connect(&array, usual_kind, &interrupt)).transpose()?;
            return self.rehearsal.run(&array, settings, connected, held_back, output);
        }
        self.check_folder(output)?;
        let mut connected = self.bench.connect(&array, usual_kind, &interrupt)?;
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
        let journal = self.open_journal(&array, &settings, &mut connected, output)?;
        let measured = self.measure(&array, &settings, budget, &mut connected, journal, interrupt);
        if matches!(measured, Err(Error::Bench(_) | Error::Interrupted | Error::Io { .. })) {
            tell(&format!(
                "Every reading so far is in {}. The same command with --resume goes on from there.",
                output.folder.join(JOURNAL).display()
            ));
        }
        let calibration = record_failure(measured, "calibrate", output)?;

        let mut summary = Summary::about("calibrate", &array);
        summary.warnings = reader.notes();
        self.results.stage(&array, &calibration, why, &mut summary, output)?;
        if let Some(target_deg) = settings.target_deg {
            summary.set("target_met", calibration.sigma_deg() <= 1.001 * target_deg);
        }
        describe_verification(&calibration, &mut summary);
        if let Some(simulator) = connected.simulator() {
            describe_truth(simulator, &calibration, &mut summary);
        }
        set_aside_stale(output)?;
        Ok(summary)
    }

    fn check_folder(&self, output: &Output) -> Result<()> {
        let path = output.folder.join(JOURNAL);
        let holds_nothing = || {
            path.metadata().is_ok_and(|file| file.len() == 0)
                || Recorded::read(&path).is_ok_and(|recorded| recorded.reading_count() == 0)
        };
        match (path.exists(), self.resume) {
            (false, true) => misuse!("there is no {} to resume", path.display()),
            (true, false) if !self.restart && !holds_nothing() => {
                misuse!(
                    "{} holds an earlier run. Go on with it by --resume, set it aside by --restart, or choose another --out",
                    path.display()
                )
            }
            (true, _) => Journal::ensure_idle(&path),
            (false, false) => Ok(()),
        }
    }

    fn open_journal(
        &self,
        array: &ArrayModel,
        settings: &Settings,
        connected: &mut Connected,
        output: &Output,
    ) -> Result<(Journal, Vec<Stage>)> {
        let simulator = connected.simulator().and_then(|simulator| serde_json::to_value(simulator.config()).ok());
        let (header, path) =
            (Header::new(array, settings, connected.bench().reading_kind(), simulator), output.folder.join(JOURNAL));
        if self.resume && Journal::has_header(&path) {
            let (journal, recorded) = Journal::resume(&path, &header)?;
            tell(&format!("Resuming after {} readings.", recorded.reading_count()));
            if let Connected::Simulated(simulator) = connected {
                simulator.readings_taken = recorded.reading_count();
            }
            return Ok((journal, recorded.stages));
        }
        output.create_folder()?;
        if let Some(folder) = output.set_aside(
            RESULTS
                .iter()
                .copied()
                .chain([JOURNAL])
                .filter(|_| path.exists() || output.folder.join(RESULTS[0]).exists()),
        )? {
            tell(&format!("The earlier run was moved to {}", folder.display()));
        }
        Ok((Journal::create(&path, &header)?, Vec::new()))
    }

    fn measure(
        &self,
        array: &ArrayModel,
        settings: &Settings,
        budget: Budget,
        connected: &mut Connected,
        (journal, recorded): (Journal, Vec<Stage>),
        interrupt: Interrupt,
    ) -> Result<Calibration> {
        let mut progress = Progress::new(&interrupt);
        let mut recorder = Recorder::new(array, connected.bench(), &mut progress);
        (recorder.interrupt, recorder.max_level_dbm) = (interrupt, self.max_level_dbm);
        recorder.keep_journal(journal, recorded);
        let mut calibration = Calibration::measure(&mut recorder, settings, budget)?;
        if self.verify {
            calibration.verify(&mut recorder)?;
        }
        Ok(calibration)
    }
}

pub fn explain(settings: &Settings, kind: ReadingKind) -> &'static str {
    match (settings.method, kind) {
        (Method::Auto, ReadingKind::Power) => " (chosen because the bench reads power)",
        (Method::Auto, ReadingKind::Complex) => " (chosen because the bench reads amplitude and phase)",
        _ => "",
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
        summary.line("Verified", text);
        summary.outside_limits |= check.agrees == Some(false);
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
