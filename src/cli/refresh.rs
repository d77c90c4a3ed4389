//! `phasecal refresh`

use std::path::PathBuf;

use super::alignment::Alignment;
use super::beams::gains_within;
use super::faults::{Against, FaultOptions};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::align::refresh::refreshed;
use crate::array::Gains;
use crate::diagnose::status::classify_and_normalise;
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
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    fn check_views(&self, reader: &Reader) -> Result<()> {
        let factory = reader.auxiliary(&self.channels)?;
        channels::require_bare(&factory)?;
        if View::of(&factory)? == View::Refreshed {
            let cause = "these channels are already refreshed, and the change would be applied twice; start from the \
                         factory's channels and their pilot reading";
            return Err(factory.error(0, "view", cause));
        }
        for path in [&self.stored_pilot, &self.pilot] {
            let table = reader.auxiliary(path)?;
            match View::stated(&table)? {
                Some(View::Pilot) => {}
                Some(view) => {
                    let cause =
                        format!("these are {} channels; pilot readings come from `calibrate --pilot`", view.name());
                    return Err(table.error(0, "view", cause));
                }
                None => reader.note(format!("{} has no view, and is taken to be a pilot reading", path.display())),
            }
        }
        Ok(())
    }

    /// Swapped pilots give gains that look as good as any, so only the files' times can show it.
    fn order_warning(&self) -> Option<String> {
        let [stored, today] = [&self.stored_pilot, &self.pilot].map(|path| path.metadata().ok()?.modified().ok());
        (stored? > today?).then(|| {
            "the file of --stored-pilot is newer than that of --pilot; if the two are swapped, these constants double \
             the change instead of correcting it"
                .into()
        })
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (reader, judge) = (self.table.reader(), self.faults.judge()?);
        let array = read_array(&self.array, &reader)?;
        let paths = [&self.channels, &self.stored_pilot, &self.pilot];
        output.protect(paths, "channels.csv")?;
        self.check_views(&reader)?;
        let [factory, stored, pilot] = paths.map(|path| channels::read_file(path, &array, &reader));
        let (factory, stored, pilot) = (factory?, stored?, pilot?);
        let mut spectrum = Vec::<Gains>::new();
        for factory in &factory {
            let mut gains = refreshed(
                factory,
                &gains_within(&stored, factory.frequency_hz)?,
                &gains_within(&pilot, factory.frequency_hz)?,
            );
            classify_and_normalise(&array, &mut gains, judge.limits.faults, spectrum.last());
            if gains.usable().next().is_none() {
                refuse!("no channel is alive in all three files");
            }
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
        summary.warnings = reader.account()?;
        summary.warnings.extend(self.order_warning());
        summary.line(
            "Changed",
            match changed[..] {
                [] => "no channel by much".into(),
                [only] => format!("channel {only}"),
                _ => format!("{} channels ({})", changed.len(), listed(&changed)),
            },
        );
        summary.set("changed", changed);
        judge.stage(&array, &spectrum, (View::Refreshed, Against::Amplitudes), &mut summary, output)?;
        Alignment::to_boresight(&array, &spectrum).stage(&mut summary, output)?;
        summary
            .warnings
            .push("the pilot does not see the radiators; check their amplitudes with an outside probe".into());
        Ok(summary)
    }
}
