//! `phasecal refresh`

use std::path::PathBuf;

use super::beams::gains_within;
use super::faults::{Against, FaultOptions};
use super::results::stage_constants;
use super::summary::Summary;
use crate::align::refresh::refreshed;
use crate::align::to_boresight;
use crate::array::Gains;
use crate::diagnose::status::{classify, normalising_factor};
use crate::error::{Result, listed, refuse};
use crate::formats::channels::View;
use crate::formats::output::Output;
use crate::formats::table::Reader;
use crate::formats::{channels, read_array};

/// A pilot reading that moved by more than this share is named.
const NOTABLE_CHANGE: f64 = 0.15;

/// Bring factory gains and constants up to date from pilot-signal readings, as after a module swap
#[derive(clap::Args)]
#[command(after_help = "The pilot readings are the channels.csv of `calibrate --pilot`.\n\nExample:\n  \
    phasecal refresh array.toml factory/channels.csv --stored-pilot old/channels.csv --pilot new/channels.csv")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The channels as measured over the air at the factory
    channels: PathBuf,
    /// The pilot reading that was taken with them
    #[arg(long, value_name = "CHANNELS")]
    stored_pilot: PathBuf,
    /// Today's pilot reading
    #[arg(long, value_name = "CHANNELS")]
    pilot: PathBuf,
    #[command(flatten)]
    faults: FaultOptions,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (reader, judge) = (Reader::default(), self.faults.judge()?);
        let array = read_array(&self.array, &reader)?;
        let paths = [&self.channels, &self.stored_pilot, &self.pilot];
        output.protect(paths, "channels.csv")?;
        channels::require_bare(&reader.auxiliary(&self.channels)?)?;
        let [factory, stored, pilot] = paths.map(|path| channels::read_file(path, &array, &reader));
        let (factory, stored, pilot) = (factory?, stored?, pilot?);
        let mut spectrum = Vec::<Gains>::new();
        for factory in &factory {
            let mut gains = refreshed(
                factory,
                &gains_within(&stored, factory.frequency_hz)?,
                &gains_within(&pilot, factory.frequency_hz)?,
            );
            classify(&mut gains, &array.design_amplitudes(), judge.limits.faults);
            if gains.usable().next().is_none() {
                refuse!("no channel is alive in all three files");
            }
            gains.scale(normalising_factor(&array, &gains, spectrum.last()));
            spectrum.push(gains);
        }
        let (old, new) = (&factory[factory.len() / 2], &spectrum[factory.len() / 2]);
        let changes = crate::diagnose::Diagnosis::new(
            &array,
            new,
            crate::diagnose::Question { baseline: Some(old), ..Default::default() },
        )?
        .deviations;
        let change = |n: usize| {
            Some(
                (crate::math::Complex64::from_polar(changes.amplitudes[n]?, changes.phases_deg[n]?.to_radians()) - 1.0)
                    .norm(),
            )
        };
        let changed: Vec<usize> = (0..array.len()).filter(|&n| change(n) > Some(NOTABLE_CHANGE)).collect();

        let mut summary = Summary::about("refresh", &array);
        summary.warnings = reader.notes();
        summary.line(
            "Changed",
            if changed.is_empty() {
                "no channel by much".into()
            } else {
                format!("{} channels ({})", changed.len(), listed(&changed))
            },
        );
        summary.set("changed", changed);
        judge.stage(&array, &spectrum, (View::Bare, Against::Amplitudes), &mut summary, output)?;
        stage_constants(
            &array,
            &spectrum,
            &spectrum.iter().map(|gains| to_boresight(&array, gains)).collect::<Vec<_>>(),
            &mut summary,
            output,
        )?;
        summary
            .warnings
            .push("the pilot does not see the radiators; check their amplitudes with an outside probe".into());
        Ok(summary)
    }
}
