//! `phasecal diagnose`

use std::path::PathBuf;

use super::faults::{Against, FaultOptions};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::error::Result;
use crate::formats::channels::View;
use crate::formats::output::Output;
use crate::formats::{channels, read_array};

/// Name the dead, weak and mis-phased channels, half-rows and modules of an array that should be aligned
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal diagnose arrays/demo.toml check/channels.csv --out diagnosis\n  \
    phasecal diagnose arrays/demo.toml today/channels.csv --baseline factory/channels.csv --out changes")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The measured channels
    channels: PathBuf,
    /// Compare with these earlier channels, not with the design; the array then need not be aligned
    #[arg(long, value_name = "CHANNELS")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (reader, judge) = (self.table.reader(), self.faults.judge()?);
        let array = read_array(&self.array, &reader)?;
        output.protect(self.baseline.iter().chain([&self.channels]), "channels.csv")?;
        let table = reader.table(&self.channels)?;
        let (spectrum, view) = (channels::read(&table, &array)?, View::of(&table)?);
        let baseline = self.baseline.as_ref().map(|path| reader.auxiliary(path)).transpose()?;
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
        let baseline = baseline.map(|baseline| channels::read(&baseline, &array)).transpose()?;
        let mut summary = Summary::about("diagnose", &array);
        summary.warnings = reader.account()?;
        judge.stage(
            &array,
            &spectrum,
            (view, baseline.as_deref().map_or(Against::Design, Against::Baseline)),
            &mut summary,
            output,
        )?;
        Ok(summary)
    }
}
