//! What every command that reads a bench shares: the journal, resuming, progress and interruption.

use super::benches::{BenchOptions, Connected};
use super::options::decibels;
use super::progress::Progress;
use super::{record_failure, tell};
use crate::array::ArrayModel;
use crate::bench::Interrupt;
use crate::error::{Error, Result, misuse};
use crate::formats::journal::{Header, Journal, Recorded};
use crate::formats::output::{JOURNAL, Output, RESULTS};
use crate::procedure::{Recorder, Settings};

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub struct LiveOptions {
    #[command(flatten)]
    pub bench: BenchOptions,
    /// Go on with the run whose journal is in the folder
    #[arg(long, conflicts_with = "restart")]
    resume: bool,
    /// Start afresh, moving the folder's journal and results into a subfolder
    #[arg(long)]
    restart: bool,
    /// Stop if any reading exceeds this level, and never verify above it
    #[arg(long, value_name = "DBM", value_parser = decibels, allow_hyphen_values = true)]
    max_level_dbm: Option<f64>,
}

/// One run on a connected bench.
pub struct Run<'a> {
    pub command: &'a str,
    pub array: &'a ArrayModel,
    pub settings: &'a Settings,
    pub connected: &'a mut Connected,
    pub interrupt: Interrupt,
}

impl LiveOptions {
    /// Before any hardware is touched.
    pub fn check_folder(&self, output: &mut Output) -> Result<()> {
        let path = output.folder.join(JOURNAL);
        if !self.resume {
            output.create_folder()?;
        }
        output.lock()?;
        output.owns_journal = true;
        let holds_nothing =
            || !Journal::has_header(&path) || Recorded::read(&path).is_ok_and(|recorded| recorded.reading_count() == 0);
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

    fn open_journal(&self, run: &mut Run, output: &Output) -> Result<(Journal, Option<Recorded>)> {
        let simulator = run.connected.simulator().and_then(|simulator| serde_json::to_value(simulator.config()).ok());
        let (header, path) = (
            Header::new(run.array, run.settings, run.connected.bench().reading_kind(), simulator),
            output.folder.join(JOURNAL),
        );
        if self.resume && Journal::has_header(&path) {
            let (journal, recorded) = Journal::resume(&path, &header)?;
            tell(&format!("Resuming after {} readings.", recorded.reading_count()));
            if let Connected::Simulated(simulator) = run.connected {
                simulator.readings_taken = recorded.reading_count();
            }
            return Ok((journal, Some(recorded)));
        }
        output.create_folder()?;
        let holds_a_run = path.exists() || output.folder.join(RESULTS[0]).exists();
        if let Some(folder) = output.set_aside(RESULTS.iter().copied().chain([JOURNAL]).filter(|_| holds_a_run))? {
            tell(&format!("The earlier run was moved to {}", folder.display()));
        }
        Ok((Journal::create(&path, &header)?, None))
    }

    pub fn record<T>(
        &self,
        mut run: Run,
        output: &Output,
        measure: impl FnOnce(&mut Recorder) -> Result<T>,
    ) -> Result<T> {
        let (journal, recorded) = self.open_journal(&mut run, output)?;
        let (measured, effects) = {
            let mut progress = Progress::new(&run.interrupt);
            let mut recorder = Recorder::new(run.array, run.connected.bench(), &mut progress);
            (recorder.interrupt, recorder.max_level_dbm, recorder.loaded) =
                (run.interrupt, self.max_level_dbm, run.settings.loaded.clone());
            recorder.is_of_version_1 = recorded.as_ref().is_some_and(|recorded| recorded.header.version == 1);
            recorder.keep_journal(Box::new(journal), recorded.map_or(Vec::new(), |recorded| recorded.stages));
            (measure(&mut recorder), recorder.effects)
        };
        if matches!(measured, Err(Error::Bench(_) | Error::Interrupted | Error::Io { .. })) {
            tell(&format!(
                "Every reading so far is in {}. The same command with --resume goes on from there.",
                output.folder.join(JOURNAL).display()
            ));
        }
        record_failure(measured, run.command, &effects, output)
    }
}
