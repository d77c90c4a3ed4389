//! Works out the channels from recorded readings.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::calibrated::{Calibrated, Presenting};
use super::conditions::Several;
use super::context::{ArraySource, Context, Task, require};
use super::judging::Judging;
use super::measuring::{EveryCode, Rest};
use super::plan::Planned;
use super::reflect::{Reflected, command_of};
use crate::array::ArrayModel;
use crate::bench::SignalPath;
use crate::calibration::Calibration;
use crate::error::{Error, Result, gigahertz, listed, misuse};
use crate::fit::{Design, Observed, Stage};
use crate::formats::journal::{FORMAT, Recorded};
use crate::formats::output::{JOURNAL, RESULTS};
use crate::formats::plan::Plan;
use crate::formats::readings::{self, Circumstances, Recording};
use crate::formats::table::{Reader, Table};
use crate::formats::{fitted, network};
use crate::methods::Method;
use crate::procedure::Settings;

/// Works out the channels and the constants from recorded readings, or from a journal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solve {
    /// The array.
    pub array: ArraySource,
    /// A table of readings, a folder of an analyser's files, or a journal.
    pub readings: PathBuf,
    /// How the readings were taken; `Auto` goes by the columns.
    pub method: Method,
    /// The plan.json that the readings follow, if it is not beside them.
    pub plan: Option<PathBuf>,
    /// Stands in for that file.
    pub(crate) held_plan: Option<Plan>,
    /// MTE: the reference channel.
    pub reference: Option<usize>,
    /// Dynamic pattern: the controller added the phases that focus on the probe.
    pub focused: bool,
    /// Harmonic: the rate of whole cycles in a time series.
    pub cycle_hz: Option<f64>,
    /// Simultaneous samples: their rate, in place of the file's.
    pub sample_rate_hz: Option<f64>,
    /// Simultaneous samples: the frequency at their centre, in place of the file's.
    pub centre_hz: Option<f64>,
    /// Whether to work out every code.
    pub states: EveryCode,
    /// REV: the resting state.
    pub rest: Rest,
    /// Also give constants for these frequencies between the measured ones.
    pub constants_at_hz: Vec<f64>,
    /// What counts as a fault.
    pub judging: Judging,
}

/// What recorded readings give.
#[derive(Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Solved {
    /// The channels and the constants.
    Calibrated(Box<Calibrated>),
    /// From a journal of the reflected signal.
    Reflected(Box<Reflected>),
    /// From a log of several conditions.
    Several(Several),
    /// From simultaneous samples.
    Sampled(Box<super::Sampled>),
}

fn is_journal(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(64).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "jsonl")
        || (read.is_ok() && String::from_utf8_lossy(&start).contains(FORMAT))
}

/// What keeps the `stages` that were measured on one array from being solved for another.
fn difference(measured: &ArrayModel, array: &ArrayModel, stages: &[Stage]) -> Option<String> {
    if measured.len() != array.len() {
        Some(format!("with {} channels", measured.len()))
    } else if measured.control.phase_bits != array.control.phase_bits {
        Some(format!("with {} phase bits", measured.control.phase_bits))
    } else if measured.frequencies_hz != array.frequencies_hz {
        Some("at other frequencies".into())
    } else {
        let cause = "whose run set attenuator codes, phase codes or switches that this array file lacks";
        stages.iter().any(|stage| !stage.design.suits(array)).then(|| cause.into())
    }
}

impl Solve {
    /// Going by the file.
    pub fn new(array: impl Into<ArraySource>, readings: impl Into<PathBuf>) -> Self {
        Self {
            array: array.into(),
            readings: readings.into(),
            method: Method::Auto,
            plan: None,
            held_plan: None,
            reference: None,
            focused: false,
            cycle_hz: None,
            sample_rate_hz: None,
            centre_hz: None,
            states: EveryCode::No,
            rest: Rest::Usual,
            constants_at_hz: Vec::new(),
            judging: Judging::default(),
        }
    }

    /// For readings that follow a plan in memory.
    pub fn following(self, planned: &Planned) -> Self {
        Self { plan: Some("the plan".into()), held_plan: Some(planned.plan.clone()), ..self }
    }

    fn circumstances(&self, array: &ArrayModel, reader: &Reader) -> Result<Circumstances> {
        let given = Circumstances {
            method: self.method,
            plan: self.plan.clone(),
            held_plan: self.held_plan.clone(),
            rests: self.rest.states(array, reader)?,
            reference: self.reference,
            focused: self.focused,
            cycle_hz: self.cycle_hz,
        };
        require("cycle-hz", self.cycle_hz, 1e-9..=1e13)?;
        if self.reference >= Some(array.len()) {
            misuse!("--reference must be under {}", array.len());
        }
        Ok(given)
    }

    /// The array file may correct the journal's own in what does not change the states: the probe, the taper, the sense.
    fn read_journal(
        &self,
        array: &ArrayModel,
        given: &Circumstances,
        reader: &Reader,
    ) -> Result<(Recording, Settings)> {
        let Recorded { mut header, stages, .. } = Recorded::read(&self.readings)?;
        header.choice.iter().for_each(|choice| choice.apply(&mut header.settings));
        let (own, method) = (&header.array, header.settings.method);
        if let Some(difference) = difference(own, array, &stages) {
            return Err(Error::in_file(&self.readings, format!("it is the journal of another array, {difference}")));
        }
        if ![Method::Auto, method].contains(&self.method)
            || given.plan.is_some()
            || given.reference.is_some()
            || !given.rests.is_empty()
        {
            misuse!(
                "the journal says how it was measured (by the {} method), so leave out the options that say otherwise",
                method.name()
            );
        }
        if *own != header.settings.path.view_of(array.clone()) {
            reader.note("the array file differs from the one in the journal, and the file was used".into());
        }
        if !header.condition.is_like(&reader.condition()) {
            misuse!("the journal was measured under {}, which --condition contradicts", header.condition);
        }
        reader.adopt(&header.condition);
        if header.simulator.is_some() {
            reader.note("these readings are simulated".into());
        }
        if stages.last().is_some_and(|stage| stage.readings.iter().any(|readings| readings.len() < stage.steps)) {
            reader.note("the journal ends before its run did".into());
        }
        let recording =
            Recording { method, kind: header.reading, states: header.settings.states, stages, rows: Vec::new() };
        Ok((recording, header.settings))
    }

    fn solve_journal(&self, context: &mut Context, array: ArrayModel, given: &Circumstances) -> Result<Solved> {
        let (recording, settings) = self.read_journal(&array, given, &context.reader)?;
        context.unit = context.unit.take().or(Recorded::read_header(&self.readings)?.unit);
        if recording.stages.iter().any(|stage| matches!(stage.design, Design::Flips(_))) {
            misuse!("the journal is that of a re-check, and needs its baseline: use `phasecal recheck` with --resume");
        }
        if settings.path == SignalPath::Reflected {
            context.reader.account()?;
            let reflected = Reflected::new(context, array, settings.coupling, &recording.stages, None)?;
            context.command = command_of(settings.coupling);
            return Ok(Solved::Reflected(Box::new(reflected)));
        }
        Ok(Solved::Calibrated(Box::new(self.calibrated(context, array, recording, settings)?)))
    }

    fn solve_table(&self, context: &mut Context, array: &ArrayModel, given: &Circumstances) -> Result<Solved> {
        let solve = |context: &mut Context, list: Table| {
            let table = network::with_networks(list, &array.frequencies_hz, &context.reader.for_file(&self.readings))?;
            let recording = readings::read(&table, array, given)?;
            drop(table);
            self.calibrated(context, array.clone(), recording, Settings::default())
        };
        let table = network::read_list(&self.readings, None, &context.reader)?;
        let sets = table.like(&context.reader.condition())?;
        let [(condition, rows)] = &sets[..] else {
            return Ok(Solved::Several(Several::new(context, &table, sets, solve)?));
        };
        context.reader.adopt(condition);
        let table = if rows.len() == table.len() { table } else { table.only(rows) };
        Ok(Solved::Calibrated(Box::new(solve(context, table)?)))
    }

    fn calibrated(
        &self,
        context: &mut Context,
        array: ArrayModel,
        mut recording: Recording,
        mut settings: Settings,
    ) -> Result<Calibrated> {
        context.reader.account()?;
        let mut array = settings.path.view_of(array);
        let asked = self.states.model(&array);
        (settings.method, settings.states) = (recording.method, asked.or(recording.states));
        if asked.is_some() || settings.loaded.is_some() {
            settings.check_recorded(&array)?;
        }
        if settings.loaded.is_none() {
            keep_measured_frequencies(&mut array, &mut recording, &context.reader);
        }
        let (presenting, mut effects) = (Presenting::new(&array, &self.judging, &self.constants_at_hz)?, Vec::new());
        let Recording { kind, stages, rows, .. } = recording;
        let solved = Calibration::solve(&array, &settings, presenting.thresholds(), kind, &stages, &mut effects);
        let calibration = context.conclude(solved, effects)?;
        context.account()?;
        Ok(Calibrated {
            reason: (self.method == Method::Auto).then(|| "chosen from what the file holds".into()),
            fitted: (!rows.is_empty()).then(|| fitted::columns(&array.frequencies_hz, &rows, &calibration.fitted)),
            ..presenting.outcome(context, array, settings, calibration)?
        })
    }
}

impl Task for Solve {
    type Outcome = Solved;
    const COMMAND: &'static str = "solve";

    fn perform(self, context: &mut Context) -> Result<Solved> {
        RESULTS.iter().try_for_each(|result| context.protect([&self.readings], result))?;
        if let Some(output) = &mut context.output {
            output.owns_journal = output.protect([&self.readings], JOURNAL).is_err();
        }
        let array = context.array(&self.array)?;
        if self.is_of_samples(&array, context) {
            return self.solve_samples(array, context);
        }
        let given = self.circumstances(&array, &context.reader)?;
        match is_journal(&self.readings) {
            true => self.solve_journal(context, array, &given),
            false => self.solve_table(context, &array, &given),
        }
    }
}

/// A file may cover only some of the array's frequencies.
fn keep_measured_frequencies(array: &mut ArrayModel, recording: &mut Recording, reader: &Reader) {
    let is_measured =
        |&frequency: &usize| Observed::all(&recording.stages, frequency).iter().any(|stage| stage.purpose.measures());
    let (kept, dropped): (Vec<usize>, Vec<usize>) = (0..array.frequencies_hz.len()).partition(is_measured);
    if kept.is_empty() || dropped.is_empty() {
        return;
    }
    let names: Vec<String> = dropped.iter().map(|&frequency| gigahertz(array.frequencies_hz[frequency])).collect();
    reader.note(format!("there are no readings at {}", listed(&names)));
    array.keep_frequencies(&kept);
    for row in &mut recording.rows {
        *row = row.and_then(|(frequency, step)| Some((kept.binary_search(&frequency).ok()?, step)));
    }
    recording.stages.iter_mut().for_each(|stage| stage.keep_frequencies(&kept));
}
