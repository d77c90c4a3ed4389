//! `phasecal reflections` and `phasecal coupling`: measuring without a probe.

use std::path::PathBuf;

use super::beams::gains_within;
use super::ctrl_c::interrupt_on_ctrl_c;
use super::live::{LiveOptions, Run};
use super::reflected_results::{command, stage};
use super::summary::Summary;
use super::table_options::TableOptions;
use crate::array::{Gains, ReadingKind};
use crate::bench::SignalPath;
use crate::error::{Result, misuse};
use crate::formats::output::Output;
use crate::formats::{channels, read_array};
use crate::methods::Method;
use crate::procedure::{Settings, reflected};

#[derive(clap::Args)]
struct Common {
    /// The array file
    array: PathBuf,
    /// The most readings at one frequency [default: about 18 for each result, or 36 in small arrays]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    table: TableOptions,
}

/// Find breaks and added loss from the signal that the aperture reflects, without a probe
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal reflections arrays/demo.toml --bench sim --out healthy\n  \
    phasecal reflections arrays/demo.toml --bench sim --baseline healthy/reflections.csv --out today")]
pub struct Reflections {
    #[command(flatten)]
    common: Common,
    /// The reflections.csv of the healthy array [default: compare the channels with each other]
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    live: LiveOptions,
}

/// Measure the mutual coupling of neighbouring channels from the reflected signal, without a probe
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal coupling arrays/demo.toml --bench sim --channels demo/channels.csv --out coupling"
)]
pub struct Coupling {
    #[command(flatten)]
    common: Common,
    /// Take these measured gains out, so that only the coupling is left
    #[arg(long, value_name = "CHANNELS")]
    channels: Option<PathBuf>,
    #[command(flatten)]
    live: LiveOptions,
}

impl Common {
    /// `other` is the baseline, or the channels' gains.
    fn run(&self, live: &LiveOptions, coupling: bool, other: Option<&PathBuf>, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let array = read_array(&self.array, &reader)?;
        let other = other.map(|path| channels::read_file(path, &array, &reader)).transpose()?;
        let notes = reader.account()?;
        let at_each = |spectrum: Vec<Gains>| {
            array
                .frequencies_hz
                .iter()
                .map(|&frequency_hz| gains_within(&spectrum, frequency_hz))
                .collect::<Result<Vec<_>>>()
        };
        let other = other.map(at_each).transpose()?;
        let settings = Settings {
            method: Method::Walsh,
            path: SignalPath::Reflected,
            coupling,
            readings: self.readings,
            seed: self.seed,
            ..Settings::default()
        };
        let designs = reflected::designs(&array, &settings)?;
        live.check_folder(output)?;
        let interrupt = interrupt_on_ctrl_c();
        let mut connected = live.bench.connect(&array, ReadingKind::Complex, SignalPath::Reflected, &interrupt)?;
        if connected.bench().reading_kind() != ReadingKind::Complex {
            misuse!("reflected signals need complex readings, and this bench reads power");
        }
        let run = Run {
            command: command(coupling),
            array: &array,
            settings: &settings,
            connected: &mut connected,
            interrupt,
        };
        let mut summary = live
            .record(run, output, |recorder| {
                reflected::measure(recorder, &settings, designs).map(|()| std::mem::take(&mut recorder.stages))
            })
            .and_then(|stages| {
                super::record_failure(
                    stage(&array, coupling, &stages, other.as_deref(), output),
                    command(coupling),
                    &[],
                    &output.again(),
                )
            })?;
        summary.warnings.extend(notes);
        Ok(summary)
    }
}

impl Reflections {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        output.protect(&self.baseline, "reflections.csv")?;
        self.common.run(&self.live, false, self.baseline.as_ref(), output)
    }
}

impl Coupling {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        self.common.run(&self.live, true, self.channels.as_ref(), output)
    }
}
