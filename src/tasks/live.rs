//! What every task that reads a bench shares: connecting, the journal and resuming.

use std::path::Path;
use std::time::Duration;

use super::context::{Context, LEVELS_DB, TIMES_S, require};
use crate::array::{ArrayModel, ReadingKind};
use crate::bench::protocol::{Lines, ProtocolBench};
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{Bench, Patience, SignalPath};
use crate::error::{Error, Result, misuse, quoted};
use crate::formats::journal::{Header, Journal, Recorded};
use crate::formats::output::{JOURNAL, Output, RESULTS};
use crate::formats::{bench_file, sim_file};
use crate::procedure::{Recorder, Settings};

pub const USUAL_TIMEOUT_S: f64 = 30.0;

/// The bench of a request. A name, or `&mut` of your own [`Bench`], converts to it.
#[non_exhaustive]
pub enum BenchChoice<'a> {
    /// None, which will do for a dry run.
    Missing,
    /// A bench that phasecal opens.
    Named {
        /// `sim`, `sim:FILE.toml`, `exec:COMMAND`, `tcp://HOST:PORT`, or a bench file.
        name: String,
        /// How long to wait for one reply.
        timeout_s: f64,
    },
    /// Your own.
    Given(&'a mut dyn Bench),
}

impl From<&str> for BenchChoice<'_> {
    fn from(name: &str) -> Self {
        Self::Named { name: name.to_owned(), timeout_s: USUAL_TIMEOUT_S }
    }
}

impl<'a, B: Bench> From<&'a mut B> for BenchChoice<'a> {
    fn from(bench: &'a mut B) -> Self {
        Self::Given(bench)
    }
}

pub enum Connected<'a> {
    Simulated(Box<Simulator>),
    Opened(Box<dyn Bench>),
    Given(&'a mut dyn Bench),
}

impl Connected<'_> {
    pub fn bench(&mut self) -> &mut dyn Bench {
        match self {
            Self::Simulated(simulator) => simulator.as_mut(),
            Self::Opened(bench) => bench.as_mut(),
            Self::Given(bench) => *bench,
        }
    }

    pub fn simulator(&self) -> Option<&Simulator> {
        if let Self::Simulated(simulator) = self { Some(simulator) } else { None }
    }
}

impl<'a> BenchChoice<'a> {
    /// A simulator takes readings of the `wanted` kind unless its file says otherwise.
    pub(crate) fn connect(
        self,
        array: &ArrayModel,
        wanted: ReadingKind,
        path: SignalPath,
        context: &Context,
    ) -> Result<Connected<'a>> {
        let (name, timeout_s) = match self {
            Self::Missing => misuse!("--bench is needed; try --bench sim"),
            Self::Given(bench) => return Ok(Connected::Given(bench)),
            Self::Named { name, timeout_s } => (name, timeout_s),
        };
        require("timeout-s", [timeout_s], TIMES_S)?;
        let patience = Patience { timeout: Duration::from_secs_f64(timeout_s), interrupt: context.interrupt.clone() };
        let simulated = |config: SimConfig| {
            let config = SimConfig { condition: context.reader.condition(), ..config };
            Ok(Connected::Simulated(Box::new(Simulator::new(array, config, wanted, path)?)))
        };
        match name.split_once(':') {
            None if name == "sim" => simulated(SimConfig::default()),
            Some(("sim", file)) => simulated(sim_file::read(Path::new(file), array)?),
            _ if Lines::is_named_by(&name) => {
                Ok(Connected::Opened(Box::new(ProtocolBench::greet(Lines::open(&name, patience)?, array, path)?)))
            }
            _ if Path::new(&name).is_file() => {
                Ok(Connected::Opened(Box::new(bench_file::open(Path::new(&name), array, path, &patience)?)))
            }
            _ => misuse!(
                "{} is no bench: expected sim, sim:FILE.toml, exec:COMMAND, tcp://HOST:PORT or a bench file",
                quoted(&name)
            ),
        }
    }
}

/// How a run on a bench begins, and what stops it. Its journal is kept in the runner's folder, if that has one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Live {
    /// Go on with the run whose journal is in the folder.
    pub resume: bool,
    /// Start afresh, moving the folder's journal and results into a subfolder.
    pub restart: bool,
    /// Stop if any reading exceeds this level.
    pub max_level_dbm: Option<f64>,
}

impl Live {
    /// Before any hardware is touched.
    pub(crate) fn check(&self, context: &mut Context) -> Result<()> {
        require("max-level-dbm", self.max_level_dbm, LEVELS_DB)?;
        if self.resume && (self.restart || context.output.is_none()) {
            misuse!("--resume needs the --out that holds the journal, and does not go with --restart");
        }
        let Some(output) = &mut context.output else { return Ok(()) };
        let path = output.folder.join(JOURNAL);
        if !self.resume {
            output.create_folder()?;
        }
        output.owns_journal = true;
        let holds_nothing =
            || !Journal::has_header(&path) || Recorded::read(&path).is_ok_and(|recorded| recorded.reading_count() == 0);
        match (path.exists(), self.resume) {
            (false, true) => misuse!("there is no {} to resume", path.display()),
            (true, false) if !self.restart && !holds_nothing() => misuse!(
                "{} holds an earlier run. Go on with it by --resume, set it aside by --restart, or choose another --out",
                path.display()
            ),
            (true, _) => Journal::ensure_idle(&path),
            (false, false) => Ok(()),
        }
    }

    fn open_journal(
        &self,
        header: &Header,
        output: &Output,
        tell: impl FnOnce(&str),
    ) -> Result<(Journal, Option<Recorded>)> {
        let path = output.folder.join(JOURNAL);
        if self.resume && Journal::has_header(&path) {
            let (journal, recorded) = Journal::resume(&path, header)?;
            tell(&format!("Resuming after {} readings.", recorded.reading_count() + recorded.timing_readings));
            return Ok((journal, Some(recorded)));
        }
        output.create_folder()?;
        let holds_a_run = path.exists() || output.has_constants();
        if let Some(folder) = output.set_aside(RESULTS.iter().copied().chain([JOURNAL]).filter(|_| holds_a_run))? {
            tell(&format!("The earlier run was moved to {}", folder.display()));
        }
        Ok((Journal::create(&path, header)?, None))
    }

    pub(crate) fn record<T>(
        &self,
        context: &mut Context,
        array: &ArrayModel,
        settings: &Settings,
        connected: &mut Connected,
        measure: impl FnOnce(&mut Recorder) -> Result<T>,
    ) -> Result<T> {
        let simulator = connected.simulator().and_then(|simulator| serde_json::to_value(simulator.config()).ok());
        let mut header = Header::new(array, settings, connected.bench().reading_kind(), simulator);
        (header.unit, header.condition) = (context.unit.clone(), context.reader.condition());
        let open = |output| self.open_journal(&header, output, |text| context.observer.tell(text));
        let journal = context.output.as_ref().map(open).transpose()?;
        if let Some((_, Some(recorded))) = &journal {
            context.reader.adopt(&recorded.header.condition);
        }
        if let (Connected::Simulated(simulator), Some((_, Some(recorded)))) = (&mut *connected, &journal) {
            simulator.readings_taken = recorded.reading_count();
        }
        if self.max_level_dbm.is_some() && connected.bench().longest_list() > 1 {
            context.observer.tell("Reading one state at a time, since a list could not stop at --max-level-dbm.");
        }
        let (measured, effects) = {
            let mut recorder = Recorder::new(array, connected.bench(), context.observer.as_mut());
            recorder.interrupt = context.interrupt.clone();
            recorder.max_level_dbm = self.max_level_dbm;
            recorder.loaded = settings.loaded.clone();
            if let Some((journal, recorded)) = journal {
                recorder.is_of_version_1 = recorded.as_ref().is_some_and(|recorded| recorded.header.version == 1);
                if let Some(recorded) = &recorded {
                    (recorder.choice, recorder.timing_readings) =
                        (recorded.header.choice.clone(), recorded.timing_readings);
                }
                recorder.keep_journal(Box::new(journal), recorded.map_or(Vec::new(), |recorded| recorded.stages));
            }
            let measured = measure(&mut recorder);
            if measured.is_ok() {
                // Readings that were held in reserve are no longer to come.
                recorder.observer.expect(recorder.total_used());
            }
            (measured, recorder.effects)
        };
        context.observer.finish();
        if let (Err(Error::Bench(_) | Error::Interrupted | Error::Io { .. }), Some(output)) =
            (&measured, &context.output)
        {
            context.observer.tell(&output.how_to_resume());
        }
        context.conclude(measured, effects)
    }
}
