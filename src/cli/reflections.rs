//! `phasecal reflections` and `phasecal coupling`: measuring without a probe.

use std::path::PathBuf;

use super::beams::gains_within;
use super::benches::interrupt_on_ctrl_c;
use super::faults::describe_findings;
use super::live::{LiveOptions, Run};
use super::summary::Summary;
use crate::array::{ArrayModel, Channel, Gain, Gains, ReadingKind, Status};
use crate::bench::SignalPath;
use crate::diagnose::findings::Fault;
use crate::diagnose::reflections::judge;
use crate::error::{Result, misuse};
use crate::formats::csv_out::{Csv, FORMAT_VERSION, Fixed};
use crate::formats::output::Output;
use crate::formats::table::Reader;
use crate::formats::{channels, read_array};
use crate::math::amplitude_to_db;
use crate::math::stats::median;
use crate::methods::{Known, Method, Observed, Stage, reflection};
use crate::procedure::{Settings, reflected};
use crate::report::aperture::Cells;
use crate::report::{Section, figures};

#[derive(clap::Args)]
struct Common {
    /// The array file
    array: PathBuf,
    /// The most readings at one frequency [default: two blocks, or four for small arrays]
    #[arg(long, value_name = "N")]
    readings: Option<usize>,
    /// Seeds the random states
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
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
        let reader = Reader::default();
        let array = read_array(&self.array, &reader)?;
        let other = other.map(|path| channels::read_file(path, &array, &reader)).transpose()?;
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
                reflected::measure(recorder, designs).map(|()| std::mem::take(&mut recorder.stages))
            })
            .and_then(|stages| {
                super::record_failure(
                    stage(&array, coupling, &stages, other.as_deref(), output),
                    command(coupling),
                    &Output::new(&output.folder),
                )
            })?;
        summary.warnings.extend(reader.notes());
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

fn command(coupling: bool) -> &'static str {
    if coupling { "coupling" } else { "reflections" }
}

/// Also for `solve`. `other` has an entry for each frequency.
pub fn stage(
    array: &ArrayModel,
    coupling: bool,
    stages: &[Stage],
    other: Option<&[Gains]>,
    output: &mut Output,
) -> Result<Summary> {
    let pairs = reflected::pairs(array, coupling);
    let at = |frequency: usize| {
        reflection::estimate(
            &Known::new(array, frequency, ReadingKind::Complex)?,
            &Observed::all(stages, frequency),
            &pairs,
        )
    };
    let spectrum = (0..array.frequencies_hz.len()).map(at).collect::<Result<Vec<_>>>()?;
    let (mut summary, readings) =
        (Summary::about(command(coupling), array), Observed::all(stages, 0).iter().map(Observed::count).sum::<usize>());
    summary.line(
        "Readings",
        format!("{readings} complex readings at each frequency, {:.1} a channel", readings as f64 / array.len() as f64),
    );
    summary.set("readings", readings);
    let (name, table) = match coupling {
        true => ("coupling.csv", describe_coupling(array, &pairs, spectrum, other, &mut summary)),
        false => ("reflections.csv", describe_reflections(array, spectrum, other, &mut summary)),
    };
    output.stage(name, table)?;
    Ok(summary)
}

fn describe_reflections(
    array: &ArrayModel,
    spectrum: Vec<Vec<Gain>>,
    baseline: Option<&[Gains]>,
    summary: &mut Summary,
) -> Csv {
    let mut csv =
        Csv::new("channel,frequency_hz,amplitude_db,phase_deg,sigma_db,sigma_deg,change_db,finding,format_version");
    let (mut all, middle) = (Vec::<crate::diagnose::findings::Finding>::new(), spectrum.len() / 2);
    for (frequency, values) in spectrum.into_iter().enumerate() {
        let channels =
            values.into_iter().map(|gain| Channel { gain: Some(gain), status: Status::Ok, responses: None }).collect();
        let mut gains = Gains { frequency_hz: array.frequencies_hz[frequency], channels };
        let (changes_db, findings) =
            judge(&gains, baseline.map(|baseline| &baseline[frequency]), &array.design_amplitudes());
        for finding in &findings {
            gains.channels[finding.channels[0]].status =
                if finding.fault == Fault::Dead { Status::Dead } else { Status::Weak };
        }
        for (number, (channel, &change_db)) in gains.channels.iter().zip(&changes_db).enumerate() {
            let [amplitude, phase, sigma_db, sigma_deg] = channels::polar(channel.gain);
            let word = if channel.status == Status::Ok {
                "ok"
            } else if change_db > Some(0.0) {
                "break"
            } else {
                "loss"
            };
            csv.row(&[
                &number,
                &gains.frequency_hz,
                &amplitude,
                &phase,
                &sigma_db,
                &sigma_deg,
                &Fixed(change_db),
                &word,
                &FORMAT_VERSION,
            ]);
        }
        if frequency == middle {
            let (cells, statuses) =
                (Cells::of(array), gains.channels.iter().map(|channel| channel.status).collect::<Vec<_>>());
            let title = if baseline.is_some() {
                "Reflection against the baseline"
            } else {
                "Reflection against the typical channel"
            };
            let maps = vec![figures::level_map(&cells, "reflection", title, &changes_db), cells.statuses(&statuses)];
            summary.report().sections.push(Section::new(
                "Aperture",
                "A reflection passes its channel twice, so a loss shows double.",
                maps,
            ));
            summary.report().hover = Some(figures::hover(array, &gains));
        }
        let new: Vec<_> =
            findings.into_iter().filter(|finding| all.iter().all(|own| own.place != finding.place)).collect();
        all.extend(new);
    }
    summary.line(
        "Faulty",
        match all.len() {
            0 => "none".into(),
            1 => "1 channel".into(),
            count => format!("{count} channels"),
        },
    );
    all.iter().take(12).for_each(|finding| summary.terminal_line("", finding.text.clone()));
    describe_findings(&all, summary);
    if baseline.is_none() {
        summary
            .warnings
            .push("without a baseline only gross faults show, since healthy channels reflect differently".into());
    }
    csv
}

fn describe_coupling(
    array: &ArrayModel,
    pairs: &[[usize; 2]],
    spectrum: Vec<Vec<Gain>>,
    gains: Option<&[Gains]>,
    summary: &mut Summary,
) -> Csv {
    let mut csv = Csv::new("channel,neighbour,frequency_hz,amplitude_db,phase_deg,sigma_db,sigma_deg");
    for (frequency, values) in spectrum.iter().enumerate() {
        let own = |channel: usize| {
            gains.map_or(Some(1.0.into()), |gains| {
                Some(&gains[frequency].channels[channel]).filter(|own| own.status.is_usable())?.gain()
            })
        };
        let couplings: Vec<Option<Gain>> =
            pairs.iter().zip(values).map(|(&[i, j], value)| Some(value.times((own(i)? * own(j)?).inv()))).collect();
        let mut by_channel = vec![Vec::new(); array.len()];
        for (&[i, j], &coupling) in pairs.iter().zip(&couplings) {
            let [amplitude, phase, sigma_db, sigma_deg] = channels::polar(coupling);
            csv.row(&[&i, &j, &array.frequencies_hz[frequency], &amplitude, &phase, &sigma_db, &sigma_deg]);
            [i, j].into_iter().for_each(|channel| {
                by_channel[channel].extend(coupling.map(|coupling| amplitude_to_db(coupling.value.norm())))
            });
        }
        if frequency == spectrum.len() / 2 {
            let typical_db = median(by_channel.iter().flatten().copied()).unwrap_or(0.0);
            let sigma_db = median(couplings.iter().flatten().map(|coupling| coupling.sigma_db())).unwrap_or(0.0);
            summary.line(
                "Coupling",
                format!(
                    "{} pairs of neighbours, typically {typical_db:.1} ± {sigma_db:.2} dB in the receiver's units",
                    pairs.len()
                ),
            );
            summary.set("pairs", pairs.len());
            summary.set("median_db", typical_db);
            let levels_db: Vec<Option<f64>> =
                by_channel.into_iter().map(|own| Some(median(own)? - typical_db)).collect();
            let map = figures::level_map(
                &Cells::of(array).without_hover(),
                "coupling",
                "Coupling to the neighbours, against the typical",
                &levels_db,
            );
            summary.report().sections.push(Section::new(
                "Aperture",
                "The median over each channel's neighbours.",
                vec![map],
            ));
        }
    }
    csv
}
