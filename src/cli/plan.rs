//! `phasecal plan`

use std::path::PathBuf;

use super::options::{ErrorOptions, MethodOptions, degrees};
use super::summary::{Summary, rounded};
use super::table_options::TableOptions;
use crate::array::ReadingKind;
use crate::error::{Result, misuse};
use crate::fit::Known;
use crate::formats::output::Output;
use crate::formats::plan::Plan;
use crate::formats::{channels, read_array};
use crate::math::ZERO;
use crate::methods::Method;
use crate::procedure::plan::{Prior, designs};
use crate::radiation::envelope::ChannelErrors;

/// Write the table of states for a rig that runs by itself; `solve` takes its readings back
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal plan array.toml --method coded --out plan\n  \
    (run plan/plan.csv, and save step,power_dbm as plan/readings.csv)\n  phasecal solve array.toml plan/readings.csv --out unit-17")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// An earlier channels.csv, from which to set REV's level or choose MTE's reference
    #[arg(long, value_name = "CHANNELS")]
    prior: Option<PathBuf>,
    /// MTE: the reference channel, which must be alive [default: the strongest]
    #[arg(long, value_name = "CHANNEL")]
    reference: Option<usize>,
    /// Dynamic: take the samples needed for this rms phase uncertainty, given errors of 2° and 0.2 dB unless told
    #[arg(long, value_name = "DEG", value_parser = degrees, conflicts_with = "readings")]
    target_deg: Option<f64>,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    errors: ErrorOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        let mut settings = self.method.settings(&array, &reader)?;
        let kind = settings.method.technique().needs();
        let why = if settings.method == Method::Auto { " (chosen because it works with any receiver)" } else { "" };
        settings.method = settings.method.for_readings(kind)?;
        if self.reference.is_some() && (!settings.method.has_reference() || self.reference >= Some(array.len())) {
            misuse!("--reference goes with --method mte, and must be under {}", array.len());
        }
        let mut prior = Prior { gains: None, reference: self.reference };
        if let Some(path) = &self.prior {
            let spectrum = channels::read_file(path, &array, &reader)?;
            let gains = &spectrum[spectrum.len() / 2];
            let seen = gains.channels.iter().zip(array.paths(gains.frequency_hz)?);
            prior.gains = Some(
                seen.map(|(channel, path)| if channel.status.is_usable() { channel.value() * path } else { ZERO })
                    .collect(),
            );
        }
        let known =
            Known { shifter_model: settings.states, ..Known::new(&array, array.frequencies_hz.len() / 2, kind)? };
        let errors = ChannelErrors {
            phase_deg: self.errors.error_deg.unwrap_or(2.0),
            amplitude_db: self.errors.error_db.unwrap_or(0.2),
        };
        let together = settings.method.schedule().together();
        let variance = together.and_then(|method| method.variance_by_readings(&known, errors.variance()));
        if let Some(target_deg) = self.target_deg {
            let Some((method, variance)) = together.zip(variance).filter(|_| target_deg > 0.0) else {
                misuse!(
                    "a positive --target-deg goes with --method dynamic; for other methods, `calibrate --dry-run --target-deg` gives the readings"
                );
            };
            // The grid is a little smaller than the number allowed.
            let samples = (variance / target_deg.to_radians().powi(2)).max(method.fewest_readings(&known) as f64);
            settings.readings = Some((samples + samples.sqrt()).min(1e12) as usize);
        }
        let plan = Plan::new(settings.method, settings.states, designs(&known, &settings, &prior)?);
        // Readings by step are worthless without the plan that they followed.
        let files = plan.files(&array)?;
        let is_other = |(name, content): &(&str, Vec<u8>)| {
            *name == "plan.json" && std::fs::read(output.folder.join(name)).is_ok_and(|old| old != *content)
        };
        if files.iter().any(is_other) {
            misuse!(
                "{} holds another plan, which its readings still need; choose another --out",
                output.folder.display()
            );
        }
        let is_edited = |(name, content): &&(&str, Vec<u8>)| {
            std::fs::read(output.folder.join(name)).is_ok_and(|old| old != *content)
        };
        if let Some((name, _)) = files.iter().find(is_edited) {
            misuse!(
                "{} differs from the plan and may hold readings; choose another --out",
                output.folder.join(name).display()
            );
        }
        files.into_iter().try_for_each(|(name, content)| output.stage(name, content))?;

        let mut summary = Summary::about("plan", &array);
        summary.warnings = reader.account()?;
        summary.line("Method", format!("{}{why}", settings.method.name()));
        summary.line("States", format!("{}, {:.1} a channel", plan.steps(), plan.steps() as f64 / array.len() as f64));
        if let Some(variance) = variance {
            let sigma_deg = (variance / plan.steps() as f64).sqrt().to_degrees();
            summary.line(
                "Accuracy",
                format!(
                    "about {}° rms, with errors of {}° and {} dB and the shifters' rounding",
                    rounded(sigma_deg),
                    errors.phase_deg,
                    errors.amplitude_db
                ),
            );
            summary.set("expected_sigma_deg", sigma_deg);
        }
        summary.line("Each row", settings.method.technique().instruction());
        let columns = if kind == ReadingKind::Complex { "re and im" } else { "power_dbm (or re and im)" };
        let frequency = if array.frequencies_hz.len() > 1 { ", with a row for each frequency_hz" } else { "" };
        summary.line("Then", format!("add {columns} to plan.csv{frequency}, and give it to `phasecal solve`"));
        summary.set("method", settings.method);
        summary.set("readings", plan.steps());
        Ok(summary)
    }
}
