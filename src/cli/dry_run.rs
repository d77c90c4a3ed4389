//! `calibrate --dry-run`: the same procedure on a simulated copy of the array.

use super::benches::Connected;
use super::options::{decibels, degrees, explain, seconds};
use super::progress::Progress;
use super::summary::{Summary, duration, rounded};
use crate::array::ArrayModel;
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{Bench, Interrupt};
use crate::calibration::Calibration;
use crate::error::{Result, misuse};
use crate::procedure::{Budget, Recorder, Settings};

/// Channels × readings that the simulator sums in about a second.
const QUICK_PRODUCTS: usize = 100_000_000;

#[derive(clap::Args)]
#[group(id = "rehearsal")]
#[command(next_help_heading = "Dry run")]
pub struct Options {
    /// Switch nothing; give the readings, the bench time and the accuracy to expect
    #[arg(long, conflicts_with = "resume")]
    pub dry_run: bool,
    /// The time that one reading takes
    #[arg(long, value_name = "SECONDS", default_value = "0.05", value_parser = seconds, requires = "dry_run")]
    reading_time_s: f64,
    /// The scatter of a repeated reading [default: 0.02]
    #[arg(long, value_name = "DB", value_parser = decibels, requires = "dry_run")]
    noise_db: Option<f64>,
    /// The rms error of a shifter's top bit [default: 2]
    #[arg(long, value_name = "DEG", value_parser = degrees, requires = "dry_run")]
    bit_error_deg: Option<f64>,
}

impl Options {
    /// A real bench is only asked what kind of readings it takes.
    pub fn run(
        &self,
        array: &ArrayModel,
        mut settings: Settings,
        mut connected: Option<Connected>,
        held_back: usize,
        interrupt: &Interrupt,
    ) -> Result<Summary> {
        let offer = connected.as_mut().map(|connected| (connected.bench().reading_kind(), connected.bench().sweeps()));
        let (kind, sweep) = offer.unwrap_or((settings.method.technique().needs(), false));
        let mut config = connected
            .as_ref()
            .and_then(Connected::simulator)
            .map_or_else(SimConfig::default, |simulator| simulator.config().clone());
        (config.reading, config.sweep, config.noise_db) = (Some(kind), sweep, self.noise_db.unwrap_or(config.noise_db));
        if let Some(error_deg) = self.bit_error_deg {
            (config.bit_error_deg, config.bit_error_db) = (error_deg, error_deg / 10.0);
        }
        if let Some((key, cause)) = config.objection(array) {
            misuse!("--{} {cause}", key.replace('_', "-"));
        }
        let why = if offer.is_some() { explain(&settings, kind) } else { "" };
        settings.method = settings.method.for_readings(kind)?;
        let budget = Budget::new(array, &settings, kind, held_back)?;
        let (mut simulator, mut observer) =
            (Simulator::new(array, config.clone(), kind, settings.path)?, Progress::new(interrupt));
        if array.len() * budget.first > QUICK_PRODUCTS {
            super::tell(&format!("Simulating at least {} readings of {} channels.", budget.first, array.len()));
        }
        let sweeps = simulator.sweeps();
        let mut recorder = Recorder::new(array, &mut simulator, &mut observer);
        (recorder.loaded, recorder.interrupt) = (settings.loaded.clone(), interrupt.clone());
        let calibration = Calibration::measure(&mut recorder, (&settings, Default::default()), budget)?;
        let requests_of = |stage: &crate::fit::Stage| stage.steps * if sweeps { 1 } else { stage.frequencies.len() };
        let requests = recorder.stages.iter().map(requests_of).sum::<usize>() + held_back * array.frequencies_hz.len();
        let (readings, time_s) = (calibration.readings + held_back, requests as f64 * self.reading_time_s);

        let mut summary = Summary::about("calibrate", array);
        summary.line("Dry run", "nothing was switched");
        summary.line("Method", format!("{}{why}", settings.method.name()));
        summary.line(
            "Readings",
            format!(
                "{readings} {} readings at each frequency, {:.1} a channel",
                kind.name(),
                readings as f64 / array.len() as f64
            ),
        );
        summary.line("Bench time", format!("{} at {} s a reading", duration(time_s), self.reading_time_s));
        let assumed = format!("with {} dB of noise and bit errors of {}°", config.noise_db, config.bit_error_deg);
        summary.line("Accuracy", format!("about {}° rms, {assumed}", rounded(calibration.sigma_deg())));
        summary.set("dry_run", true);
        summary.set("method", settings.method);
        summary.set("readings", readings);
        summary.set("bench_time_s", time_s);
        summary.set("expected_sigma_deg", calibration.sigma_deg());
        if let Some(target_deg) = settings.target_deg.filter(|&target_deg| !calibration.meets(target_deg)) {
            summary.warnings.push(format!("the budget is unlikely to reach {target_deg}°"));
        }
        Ok(summary)
    }
}
