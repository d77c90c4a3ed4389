//! `phasecal plan`

use std::path::PathBuf;

use super::options::MethodOptions;
use super::summary::Summary;
use crate::error::{Result, misuse};
use crate::formats::output::Output;
use crate::formats::plan::Plan;
use crate::formats::table::Reader;
use crate::formats::{channels, read_array};
use crate::math::ZERO;
use crate::methods::{Known, Method};
use crate::procedure::plan::{Prior, designs};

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
    #[command(flatten)]
    method: MethodOptions,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = Reader::default();
        let array = read_array(&self.array, &reader)?;
        let mut settings = self.method.settings(&array, &reader)?;
        let kind = settings.method.usual_reading();
        let why = if settings.method == Method::Auto { " (chosen because it works with any receiver)" } else { "" };
        settings.method = settings.method.for_readings(kind)?;
        if self.reference.is_some() && (settings.method != Method::Mte || self.reference >= Some(array.len())) {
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
        files.into_iter().try_for_each(|(name, content)| output.stage(name, content))?;

        let mut summary = Summary::about("plan", &array);
        summary.warnings = reader.notes();
        summary.line("Method", format!("{}{why}", settings.method.name()));
        summary.line("States", format!("{}, {:.1} a channel", plan.steps(), plan.steps() as f64 / array.len() as f64));
        let setting = match settings.method {
            Method::Rev => "set `channel` to `phase_code` while the others rest as in rests.csv",
            Method::Mte => "switch on only `reference`, at code 0, and `channel`, at `phase_code`",
            _ => "set each channel n to `code_n`",
        };
        summary.line("Each row", setting);
        let columns = if settings.method == Method::Walsh { "re and im" } else { "power_dbm (or re and im)" };
        let frequency = if array.frequencies_hz.len() > 1 { ", with a row for each frequency_hz" } else { "" };
        summary.line("Then", format!("add {columns} to plan.csv{frequency}, and give it to `phasecal solve`"));
        summary.set("method", settings.method);
        summary.set("readings", plan.steps());
        Ok(summary)
    }
}
