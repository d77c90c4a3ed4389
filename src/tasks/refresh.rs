//! Brings factory gains up to date from pilot readings.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task, middle};
use super::judging::{Against, Alignment, Diagnosed, Judging};
use crate::align::delay::gains_within;
use crate::align::refresh::refreshed;
use crate::align::temperature::Measured;
use crate::diagnose::{Diagnosis, Question};
use crate::error::{Result, refuse};
use crate::formats::channels::{self, View};
use crate::formats::table::{Reader, Table};
use crate::math::Complex64;

/// A pilot reading that moved by more than this share is named.
const NOTABLE_CHANGE: f64 = 0.15;

/// Brings factory gains and constants up to date from pilot-signal readings, as after a module swap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refresh {
    /// The array.
    pub array: ArraySource,
    /// The channels as measured over the air at the factory.
    pub channels: PathBuf,
    /// The pilot reading that was taken with them.
    pub stored_pilot: PathBuf,
    /// Today's pilot reading.
    pub pilot: PathBuf,
    /// What counts as a fault.
    pub judging: Judging,
}

/// Today's channels and constants.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Refreshed {
    /// The channels that moved by much.
    pub changed: Vec<usize>,
    /// The channels.
    #[serde(flatten)]
    pub diagnosed: Diagnosed,
    /// The constants.
    #[serde(skip)]
    pub alignment: Alignment,
}

impl Refresh {
    /// With the usual limits.
    pub fn new(
        array: impl Into<ArraySource>,
        channels: impl Into<PathBuf>,
        stored_pilot: impl Into<PathBuf>,
        pilot: impl Into<PathBuf>,
    ) -> Self {
        let (channels, stored_pilot, pilot) = (channels.into(), stored_pilot.into(), pilot.into());
        Self { array: array.into(), channels, stored_pilot, pilot, judging: Judging::default() }
    }

    /// The factory's channels, and the two pilot readings.
    fn tables(&self, reader: &Reader) -> Result<[Table; 3]> {
        let factory = reader.auxiliary(&self.channels)?;
        channels::require_bare(&factory)?;
        if View::of(&factory)? == View::Refreshed {
            let cause = "these channels are already refreshed, and the change would be applied twice; start from the \
                         factory's channels and their pilot reading";
            return Err(factory.error(0, "view", cause));
        }
        let pilot = |path: &PathBuf| {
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
            Ok(table)
        };
        Ok([factory, pilot(&self.stored_pilot)?, pilot(&self.pilot)?])
    }

    /// Swapped pilots give gains that look as good as any, so only the files' times can show it.
    fn may_be_swapped(&self) -> bool {
        let [stored, today] = [&self.stored_pilot, &self.pilot].map(|path| path.metadata().ok()?.modified().ok());
        today.is_some() && stored > today
    }
}

impl Task for Refresh {
    type Outcome = Refreshed;
    const COMMAND: &'static str = "refresh";

    fn perform(self, context: &mut Context) -> Result<Refreshed> {
        let (judge, array) = (self.judging.judge()?, context.array(&self.array)?);
        context.protect([&self.channels, &self.stored_pilot, &self.pilot], "channels.csv")?;
        let [factory, stored, pilot] = self.tables(&context.reader)?;
        // The pilot is there to follow the temperature, so only the factory's two must share one.
        let pilot = channels::read(&pilot, &array)?;
        let today = context.reader.condition().at(None);
        let Measured { condition, spectrum: factory } = channels::read_under(&factory, &array, &today)?;
        let stored = channels::read_baseline(&stored, &array, &condition.or(&today))?;
        context.reader.adopt(&condition.at(None));
        let mut fresh = Vec::new();
        for gains in &factory {
            let frequency_hz = gains.frequency_hz;
            fresh.push(refreshed(gains, &gains_within(&stored, frequency_hz)?, &gains_within(&pilot, frequency_hz)?));
        }
        let spectrum = judge.classify(&array, fresh);
        if spectrum.iter().any(|gains| gains.usable().next().is_none()) {
            refuse!("no channel is alive in all three files");
        }
        let question = Question { baseline: Some(middle(&factory)), ..Question::default() };
        let changes = Diagnosis::new(&array, middle(&spectrum), question)?.deviations;
        let factor =
            |n: usize| Some(Complex64::from_polar(changes.amplitudes[n]?, changes.phases_deg[n]?.to_radians()));
        let changed =
            (0..array.len()).filter(|&n| factor(n).is_some_and(|own| (own - 1.0).norm() > NOTABLE_CHANGE)).collect();

        context.account()?;
        if self.may_be_swapped() {
            context.warn(
                "the file of --stored-pilot is newer than that of --pilot; if the two are swapped, these constants double \
                 the change instead of correcting it",
            );
        }
        let alignment = Alignment::to_boresight(context, &array, &spectrum);
        let diagnosed = judge.diagnose(context, array, &spectrum, View::Refreshed, Against::Amplitudes)?;
        context.warn("the pilot does not see the radiators; check their amplitudes with an outside probe");
        Ok(Refreshed { changed, diagnosed, alignment })
    }
}
