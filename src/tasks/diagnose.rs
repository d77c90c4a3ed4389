//! Names the faults of measured channels.

use std::path::PathBuf;

use super::context::{ArraySource, Context, Task};
use super::judging::{Against, Diagnosed, Judging};
use crate::error::Result;
use crate::formats::channels::{self, View};

/// Names the dead, weak and mis-phased channels, half-rows and modules of an array that should be aligned.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnose {
    /// The array.
    pub array: ArraySource,
    /// The measured channels: a table, or a folder of results.
    pub channels: PathBuf,
    /// Compare with these earlier channels, not with the design.
    pub baseline: Option<PathBuf>,
    /// What counts as a fault.
    pub judging: Judging,
}

impl Diagnose {
    /// Against the design.
    pub fn new(array: impl Into<ArraySource>, channels: impl Into<PathBuf>) -> Self {
        Self { array: array.into(), channels: channels.into(), baseline: None, judging: Judging::default() }
    }
}

impl Task for Diagnose {
    type Outcome = Diagnosed;
    const COMMAND: &'static str = "diagnose";

    fn perform(mut self, context: &mut Context) -> Result<Diagnosed> {
        for folder in self.baseline.iter_mut().chain([&mut self.channels]).filter(|path| path.is_dir()) {
            folder.push("channels.csv");
        }
        context.keep_apart("the diagnosis")?;
        let (judge, array) = (self.judging.judge()?, context.array(&self.array)?);
        context.protect(self.baseline.iter().chain([&self.channels]), "channels.csv")?;
        let table = context.reader.table(&self.channels)?;
        let (spectrum, view) = (channels::read(&table, &array)?, View::of(&table)?);
        let baseline = self.baseline.as_ref().map(|path| context.reader.auxiliary(path)).transpose()?;
        baseline
            .iter()
            .try_for_each(|baseline| [&table, baseline].into_iter().try_for_each(channels::require_sense))?;
        if let Some(baseline) = &baseline
            && let Some((now, then)) = View::stated(&table)?.zip(View::stated(baseline)?)
            && !now.compares_with(then)
        {
            let cause = format!(
                "the baseline's view is {} and that of {} is {}, so they would differ even if nothing had changed; \
                 compare two measurements of the same kind",
                then.name(),
                self.channels.display(),
                now.name()
            );
            return Err(baseline.error(0, "view", cause));
        }
        let now = context.reader.condition();
        let baseline = baseline.map(|baseline| channels::read_baseline(&baseline, &array, &now)).transpose()?;
        context.account()?;
        judge.diagnose(context, array, &spectrum, view, baseline.as_deref().map_or(Against::Design, Against::Baseline))
    }
}
