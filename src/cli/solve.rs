//! `phasecal solve`

use std::io::Read;
use std::path::{Path, PathBuf};

use super::options::{RestOptions, StateOptions};
use super::record_failure;
use super::results::{ResultOptions, set_aside_stale};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::array::ArrayModel;
use crate::bench::SignalPath;
use crate::calibration::Calibration;
use crate::error::{Error, Result, gigahertz, listed, misuse};
use crate::fit::Observed;
use crate::formats::journal::{FORMAT, Recorded};
use crate::formats::output::{JOURNAL, Output, RESULTS};
use crate::formats::readings::{self, Context, Recording};
use crate::formats::table::Reader;
use crate::formats::{fitted, network, read_array};
use crate::methods::Method;
use crate::procedure::Settings;

/// Work out the channels and the constants from recorded readings, or from a journal
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal solve array.toml rev.csv --method rev --out unit-17\n  \
    phasecal solve array.toml unit-17/journal.jsonl --out again")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// A table of readings, a folder of an analyser's files, or a journal.jsonl
    readings: PathBuf,
    /// How the readings were taken; auto goes by the file's columns
    #[arg(long, default_value = "auto")]
    method: Method,
    /// The plan.json that the readings follow [default: the one beside them]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// MTE: the reference channel [default: the one with no sweep]
    #[arg(long, value_name = "CHANNEL")]
    reference: Option<usize>,
    /// Dynamic pattern: the controller added the phases that focus on the probe
    #[arg(long)]
    focused: bool,
    /// Harmonic: the rate of whole 0-90-180-270° cycles in a time series
    #[arg(long, value_name = "HZ", value_parser = super::options::rate)]
    cycle_hz: Option<f64>,
    #[command(flatten)]
    states: StateOptions,
    #[command(flatten)]
    rest: RestOptions,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    results: ResultOptions,
}

fn is_journal(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(64).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "jsonl")
        || (read.is_ok() && String::from_utf8_lossy(&start).contains(FORMAT))
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        RESULTS.iter().try_for_each(|result| output.protect([&self.readings], result))?;
        output.owns_journal = output.protect([&self.readings], JOURNAL).is_err();
        let (reader, start) = (self.table.reader(), std::time::Instant::now());
        let mut array = read_array(&self.array, &reader)?;
        let context = Context {
            method: self.method,
            plan: self.plan.clone(),
            rests: self.rest.states(&array, &reader)?,
            reference: self.reference,
            focused: self.focused,
            cycle_hz: self.cycle_hz,
        };
        if self.reference >= Some(array.len()) {
            misuse!("--reference must be under {}", array.len());
        }
        let (mut recording, mut settings) = match is_journal(&self.readings) {
            true => self.read_journal(&array, &context, &reader)?,
            false => (
                readings::read(
                    &network::read_table(&self.readings, &array.frequencies_hz, None, &reader)?,
                    &array,
                    &context,
                )?,
                Settings::default(),
            ),
        };
        reader.account()?;
        if settings.path == SignalPath::Reflected {
            return super::reflected_results::stage(&array, settings.coupling, &recording.stages, None, output);
        }
        array = settings.path.view_of(array);
        (settings.method, settings.states) = (recording.method, recording.states);
        if let Some(model) = self.states.model(&array) {
            settings.states = Some(model);
            settings.check(&array)?;
        }
        if settings.loaded.is_none() {
            keep_measured_frequencies(&mut array, &mut recording, &reader);
        } else {
            settings.check(&array)?;
        }
        let thresholds = self.results.check(&array)?.limits.faults;
        let mut effects = Vec::new();
        let solved =
            Calibration::solve(&array, (&settings, thresholds), recording.kind, &recording.stages, &mut effects);
        let calibration = record_failure(solved, "solve", &effects, output)?;

        // For scripts/benchmark.py.
        if std::env::var_os("PHASECAL_TIMES").is_some() {
            super::tell(&format!("solved after {} s", start.elapsed().as_secs_f64()));
        }

        let mut summary = Summary::about("solve", &array);
        summary.warnings = reader.account()?;
        let why = if self.method == Method::Auto { " (going by the file)" } else { "" };
        self.results.stage(&array, (&settings, why), &calibration, &mut summary, output)?;
        if !recording.rows.is_empty() {
            output.stage_table(
                "fitted.csv",
                &fitted::columns(&array.frequencies_hz, &recording.rows, &calibration.fitted),
            )?;
        }
        set_aside_stale(output)?;
        Ok(summary)
    }

    /// The array file may correct the journal's own in what does not change the states: the probe, the taper, the sense.
    fn read_journal(&self, array: &ArrayModel, context: &Context, reader: &Reader) -> Result<(Recording, Settings)> {
        let Recorded { header, stages, .. } = Recorded::read(&self.readings)?;
        let fits = header.array.len() == array.len()
            && header.array.frequencies_hz == array.frequencies_hz
            && header.array.control.phase_bits == array.control.phase_bits;
        if !fits || !stages.iter().all(|stage| stage.design.suits(array)) {
            let cause = format!(
                "it is the journal of another array, with {} channels and {} phase bits",
                header.array.len(),
                header.array.control.phase_bits
            );
            return Err(Error::in_file(&self.readings, cause + ", or of other frequencies"));
        }
        if ![Method::Auto, header.settings.method].contains(&self.method)
            || context.plan.is_some()
            || context.reference.is_some()
            || !context.rests.is_empty()
        {
            misuse!(
                "the journal says how it was measured (by the {} method), so leave out the options that say otherwise",
                header.settings.method.name()
            );
        }
        if header.array != header.settings.path.view_of(array.clone()) {
            reader.note("the array file differs from the one in the journal, and the file was used".into());
        }
        if header.simulator.is_some() {
            reader.note("these readings are simulated".into());
        }
        if stages.last().is_some_and(|stage| stage.readings.iter().any(|readings| readings.len() < stage.steps)) {
            reader.note("the journal ends before its run did".into());
        }
        Ok((
            Recording {
                method: header.settings.method,
                kind: header.reading,
                states: header.settings.states,
                stages,
                rows: Vec::new(),
            },
            header.settings,
        ))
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
