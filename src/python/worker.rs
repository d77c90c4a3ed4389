//! Runs a task on threads of its own. The calling thread answers for the bench and the progress bar, as instrument
//! libraries and notebooks need, and stays free to notice Ctrl-C.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use clap::Parser;
use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::prelude::*;

use super::array::ArrayModel;
use super::bench::Entry;
use super::errors::UsageError;
use super::outcome::Outcome;
use super::tables::{Held, from_python};
use crate::array::{Array, Reading, ReadingKind, Setting};
use crate::bench::Bench;
use crate::cli::front::{Front, Given, Ran};
use crate::cli::{Arguments, Command};
use crate::error::{Error, Result};
use crate::formats::origin::Origin;
use crate::formats::plan::Plan;
use crate::formats::run_folder::HeldRun;
use crate::procedure::{Observer, Unwatched};
use crate::runner::{Ending, Runner};

/// How often the calling thread looks for Ctrl-C, and the bar is drawn.
const POLL: Duration = Duration::from_millis(50);
/// How long a task has to notice Ctrl-C.
const GRACE: Duration = Duration::from_millis(400);
const STACK_BYTES: usize = 8 << 20;

/// Fits that were left to end by themselves, with the folders that they still lock.
static ABANDONED: Mutex<Vec<(PathBuf, Receiver<Call>)>> = Mutex::new(Vec::new());

enum Call {
    Started(Ending),
    Measure(Vec<Setting>, Vec<f64>, Sender<Result<Vec<Reading>>>),
    MeasureList(Vec<Entry>, Sender<Result<Vec<Vec<Reading>>>>),
    Pause(String, Sender<Result<()>>),
    Progress { taken: usize, expected: usize, doing: String },
    Finish,
    Tell(String),
    Done(Ran),
}

/// Waits for the calling thread's answer. One that has gone away was interrupted.
fn ask<T>(calls: &Sender<Call>, call: impl FnOnce(Sender<Result<T>>) -> Call) -> Result<T> {
    let (sender, answer) = channel();
    let _ = calls.send(call(sender));
    answer.recv().unwrap_or(Err(Error::Interrupted))
}

struct FarBench {
    calls: Sender<Call>,
    kind: ReadingKind,
    sweeps: bool,
    longest_list: usize,
    identity: Option<String>,
}

impl Bench for FarBench {
    fn reading_kind(&self) -> ReadingKind {
        self.kind
    }

    fn sweeps(&self) -> bool {
        self.sweeps
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        ask(&self.calls, |answer| Call::Measure(settings.to_vec(), frequencies_hz.to_vec(), answer))
    }

    fn longest_list(&self) -> usize {
        self.longest_list
    }

    fn measure_list(&mut self, list: &[(&[Setting], &[f64])]) -> Result<Vec<Vec<Reading>>> {
        let list = list.iter().map(|(settings, frequencies_hz)| (settings.to_vec(), frequencies_hz.to_vec()));
        ask(&self.calls, |answer| Call::MeasureList(list.collect(), answer))
    }

    fn identity(&self) -> Option<String> {
        self.identity.clone()
    }
}

struct FarObserver {
    calls: Sender<Call>,
    taken: usize,
    expected: usize,
    doing: String,
    last_sent: Option<Instant>,
}

impl FarObserver {
    fn send_progress(&mut self) {
        let _ =
            self.calls.send(Call::Progress { taken: self.taken, expected: self.expected, doing: self.doing.clone() });
        self.last_sent = Some(Instant::now());
    }
}

impl Observer for FarObserver {
    fn expect(&mut self, readings: usize) {
        self.expected = readings;
    }

    fn progress(&mut self, taken: usize, replayed: bool) {
        self.taken = taken;
        if !replayed && self.last_sent.is_none_or(|last| last.elapsed() > POLL) {
            self.send_progress();
        }
    }

    fn doing(&mut self, what: &str) {
        what.clone_into(&mut self.doing);
    }

    fn finish(&mut self) {
        self.send_progress();
        let _ = self.calls.send(Call::Finish);
    }

    fn tell(&mut self, text: &str) {
        let _ = self.calls.send(Call::Tell(text.to_owned()));
    }

    fn pause(&mut self, next: &str) -> Result<()> {
        ask(&self.calls, |answer| Call::Pause(next.to_owned(), answer))
    }
}

/// The calling thread's side.
struct Caller<'py> {
    bench: Option<Bound<'py, super::bench::Bench>>,
    watcher: Bound<'py, PyAny>,
    last_settings: Vec<Setting>,
    ending: Option<Ending>,
    /// The first exception, which the user gets back, and when it came.
    raised: Option<(PyErr, Instant)>,
}

impl Caller<'_> {
    /// Keeps an exception, and stops the task with it.
    fn attempt<T>(&mut self, result: PyResult<T>) -> Result<T> {
        result.map_err(|exception| {
            let is_failure = exception.is_instance_of::<PyException>(self.watcher.py());
            let error = if is_failure { Error::Bench(exception.to_string()) } else { Error::Interrupted };
            self.ending.iter().for_each(|ending| ending.interrupt.raise());
            self.raised.get_or_insert((exception, Instant::now()));
            error
        })
    }

    /// An answer that is dropped unsent interrupts the task.
    fn serve(&mut self, call: Call) -> Option<Ran> {
        let watcher = self.watcher.clone();
        match call {
            Call::Done(ran) => return Some(ran),
            Call::Started(ending) => self.ending = Some(ending),
            Call::Measure(..) | Call::MeasureList(..) | Call::Pause(..) if self.raised.is_some() => {}
            Call::Measure(settings, frequencies_hz, answer) => {
                let readings =
                    self.bench.as_ref()?.get().measure(watcher.py(), &settings, &self.last_settings, &frequencies_hz);
                self.last_settings = settings;
                let _ = answer.send(self.attempt(readings));
            }
            Call::MeasureList(mut list, answer) => {
                let readings = self.bench.as_ref()?.get().measure_list(watcher.py(), &list, &self.last_settings);
                self.last_settings = list.pop()?.0;
                let _ = answer.send(self.attempt(readings));
            }
            Call::Pause(next, answer) => {
                _ = answer.send(self.attempt(watcher.call_method1("pause", (next,)).map(drop)))
            }
            Call::Progress { taken, expected, doing } => {
                _ = self.attempt(watcher.call_method1("progress", (taken, expected, doing)))
            }
            Call::Finish => _ = self.attempt(watcher.call_method0("finish")),
            Call::Tell(text) => _ = self.attempt(watcher.call_method1("tell", (text,))),
        }
        None
    }

    fn wait(mut self, command: &str, mut calls: Receiver<Call>) -> PyResult<Outcome> {
        let py = self.watcher.py();
        loop {
            let call = next_call(py, &mut calls);
            let _ = self.attempt(py.check_signals());
            match call.map(|call| self.serve(call)) {
                Ok(Some(ran)) => return self.raised.map_or_else(|| Ok(Outcome::new(ran?)), |raised| Err(raised.0)),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("phasecal stopped on a fault of its own"));
                }
                Err(RecvTimeoutError::Timeout) => _ = self.attempt(self.watcher.call_method0("wait")),
                Ok(None) => {}
            }
            if let Some(ending) =
                self.ending.as_ref().filter(|_| self.raised.as_ref().is_some_and(|own| own.1.elapsed() > GRACE))
                && ending.abandon(command, &mut Unwatched).is_some()
                && let Some((exception, _)) = self.raised.take()
            {
                let locked = ending.output.as_ref().map(|output| (resolved(&output.folder), calls));
                ABANDONED.lock().unwrap_or_else(PoisonError::into_inner).extend(locked);
                return Err(exception);
            }
        }
    }
}

fn next_call(py: Python, calls: &mut Receiver<Call>) -> std::result::Result<Call, RecvTimeoutError> {
    py.detach(move || calls.recv_timeout(POLL))
}

fn resolved(folder: &std::path::Path) -> PathBuf {
    folder.canonicalize().unwrap_or_else(|_| folder.to_owned())
}

/// An abandoned fit keeps its folder locked until it ends.
fn wait_for_folder(py: Python, folder: PathBuf) -> PyResult<()> {
    let is_busy = || {
        let mut abandoned = ABANDONED.lock().unwrap_or_else(PoisonError::into_inner);
        abandoned.retain(|(_, calls)| !matches!(calls.try_recv(), Err(std::sync::mpsc::TryRecvError::Disconnected)));
        abandoned.iter().any(|(own, _)| *own == folder)
    };
    while is_busy() {
        py.detach(|| std::thread::sleep(POLL));
        py.check_signals()?;
    }
    Ok(())
}

/// Each piece of work gets its own, since a shared one would have no threads in a forked process.
fn pool() -> std::result::Result<rayon::ThreadPool, rayon::ThreadPoolBuildError> {
    rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).panic_handler(drop).build()
}

/// Short work, without the interpreter's lock.
pub fn on_pool<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> T {
    py.detach(|| match pool() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    })
}

/// What Python gives beside the command's words.
#[derive(FromPyObject)]
pub struct Inputs<'py> {
    tables: Held<'py>,
    /// The text of the summary.json of each table that is an earlier result.
    summaries: HashMap<PathBuf, String>,
    array: Option<Bound<'py, ArrayModel>>,
    bench: Option<Bound<'py, super::bench::Bench>>,
    /// The text of a plan.json.
    plan: Option<String>,
    /// Each run's name, array and unit.
    runs: Vec<(PathBuf, Bound<'py, ArrayModel>, Option<String>)>,
    out: Option<PathBuf>,
    is_journal_only: bool,
    unit: Option<String>,
}

/// Runs the task that the command's words ask for.
#[pyfunction]
pub fn run<'py>(words: Vec<OsString>, inputs: Inputs<'py>, watcher: Bound<'py, PyAny>) -> PyResult<Outcome> {
    let Inputs { tables, summaries, array, bench, plan, runs, out, is_journal_only, unit } = inputs;
    let name = words.first().map(|name| name.display().to_string()).unwrap_or_default();
    let parsed = Arguments::try_parse_from(["phasecal".into()].into_iter().chain(words));
    let arguments = parsed.map_err(|error| UsageError::new_err(error.render().to_string()))?;
    let (condition, Command::Task(task)) = (arguments.condition(), arguments.command) else {
        return Err(UsageError::new_err(format!("{name} is no task")));
    };
    out.iter().try_for_each(|folder| wait_for_folder(watcher.py(), resolved(folder)))?;
    let given = Given {
        array: array.map(|array| Array(array.get().0.clone())),
        plan: plan.map(|text| Plan::parse(&text, "<plan>".as_ref())).transpose()?,
        runs: runs
            .into_iter()
            .map(|(name, array, unit)| HeldRun { name, array: array.get().0.clone(), unit })
            .collect(),
    };
    let (tables, (sender, calls)) = (from_python(tables), channel());
    let mut far_bench = bench.as_ref().map(Bound::get).map(|own| FarBench {
        calls: sender.clone(),
        kind: own.kind(),
        sweeps: own.sweeps,
        longest_list: own.lists.as_ref().map_or(1, |lists| lists.1),
        identity: own.identity.clone(),
    });
    let work = move || {
        let observer =
            FarObserver { calls: sender.clone(), taken: 0, expected: 0, doing: String::new(), last_sent: None };
        let runner = tables
            .into_iter()
            .fold(Runner::new().condition(condition), |runner, (name, table)| runner.hold(name, table));
        let mut runner =
            unit.into_iter().fold(out.into_iter().fold(runner, Runner::out), Runner::unit).observer(observer);
        runner.is_journal_only = is_journal_only;
        let origin = |(name, summary): (PathBuf, String)| Some((name, Origin::parse(summary.as_bytes())?));
        runner.origins = summaries.into_iter().filter_map(origin).collect();
        let _ = sender.send(Call::Started(runner.ending()));
        let ran = task.run(Front { runner, given, bench: far_bench.as_mut().map(|bench| bench as &mut dyn Bench) });
        let _ = sender.send(Call::Done(ran));
    };
    pool().map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?.spawn(work);
    Caller { bench, watcher, last_settings: Vec::new(), ending: None, raised: None }.wait(&name, calls)
}
