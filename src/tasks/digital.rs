//! Works out a digital array's channels from simultaneous samples, recorded or simulated.

use std::path::Path;

use serde::Serialize;

use super::calibrate::Calibrate;
use super::context::{ArraySource, Context, Task, middle, require, require_frequencies};
use super::judging::{Against, Alignment, Diagnosed, Judge};
use super::live::BenchChoice;
use super::measuring::{EveryCode, Rest};
use super::solve::{Solve, Solved};
use crate::array::{Array, ArrayModel, Channel, Delay, Gain, Gains, Status, is_same_frequency};
use crate::bench::sim::SimConfig;
use crate::bench::sim::samples::{RATE_HZ, Recording, TrueError};
use crate::error::{Result, channels_that, gigahertz, misuse};
use crate::fit::simultaneous::{Lag, Receivers, Signal, estimate};
use crate::formats::channels::View;
use crate::formats::samples::{SampleFile, holds_samples};
use crate::formats::sim_file;
use crate::math::Complex64;
use crate::math::stats::{least_by, mean};
use crate::methods::Method;

/// Clipping of fewer values moves a gain by under 0.001 dB.
const LEAST_CLIPPED_SHARE: f64 = 1e-4;
const SIMULATED_SAMPLES: usize = 4096;
const MOST_SIMULATED_VALUES: usize = 1 << 25;

/// Each receiver's gain, delay and status, and the weights.
#[derive(Serialize)]
pub struct Sampled {
    probe_position_mm: Option<[f64; 3]>,
    method: &'static str,
    /// Of each channel.
    pub samples: usize,
    /// If it is known.
    pub sample_rate_hz: Option<f64>,
    pub(crate) signal: &'static str,
    /// From the centre of the recording.
    pub(crate) tone_offset_hz: Option<f64>,
    /// The channels' rms phase uncertainty, at the worst frequency.
    pub sigma_deg: f64,
    /// By channel; null where there is none.
    pub(crate) delays_samples: Vec<Option<f64>>,
    /// The channels.
    #[serde(flatten)]
    pub diagnosed: Diagnosed,
    /// The weights.
    #[serde(skip)]
    pub alignment: Alignment,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) true_error: Vec<TrueError>,
    #[serde(skip)]
    pub(crate) delays: Vec<Option<Delay>>,
    #[serde(skip)]
    pub(crate) is_doubtful: bool,
}

/// Takes the path to the probe out of the gains, and judges each channel.
fn spectrum(array: &ArrayModel, judge: &Judge, found: &[Receivers]) -> Result<Vec<Gains>> {
    let at = |(own, &frequency_hz): (&Receivers, &f64)| {
        let channel = |(gain, path): (&Gain, Option<Complex64>)| Channel {
            gain: path.map(|path| gain.times(path.inv())),
            status: path.map_or(Status::Unmeasured, |_| Status::Ok),
            responses: None,
        };
        let channels = own.gains.iter().zip(array.lines_of_sight(frequency_hz)?).map(channel).collect();
        Ok(Gains { frequency_hz, channels, codes: None })
    };
    Ok(judge.classify(array, found.iter().zip(&array.frequencies_hz).map(at).collect::<Result<Vec<_>>>()?))
}

/// In samples, from the mean of the live channels. Without a sample rate, the path to the probe stays in.
fn lags(array: &ArrayModel, found: &Receivers, gains: &Gains, rate_hz: Option<f64>) -> Vec<Option<f64>> {
    let paths_s = array.path_delays_s();
    let lag = |n: usize| {
        let lag = found.lags[n].filter(|_| gains.channels[n].status.is_usable())?;
        Some(lag.samples - paths_s[n] * rate_hz.unwrap_or(0.0))
    };
    let common = mean((0..array.len()).filter_map(lag)).unwrap_or(0.0);
    (0..array.len()).map(|n| Some(lag(n)? - common)).collect()
}

/// Empty without a sample rate.
fn delays(array: &ArrayModel, found: &Receivers, gains: &Gains, rate_hz: Option<f64>) -> Vec<Option<Delay>> {
    let Some(sample_ps) = rate_hz.map(|rate_hz| 1e12 / rate_hz) else { return Vec::new() };
    let delay = |(lag, own): (Option<f64>, &Option<Lag>)| {
        Some(Delay { delay_ps: lag? * sample_ps, sigma_ps: (*own)?.sigma * sample_ps, largest_step_deg: 0.0 })
    };
    lags(array, found, gains, rate_hz).into_iter().zip(&found.lags).map(delay).collect()
}

/// What may make the gains worse than their sigmas.
fn doubts(found: &Receivers, gains: &Gains) -> Vec<String> {
    let (mut doubts, live) = (found.doubts.clone(), || gains.usable().map(|own| own.0));
    let clipped: Vec<usize> = live().filter(|&n| found.clipped[n] > LEAST_CLIPPED_SHARE).collect();
    if !clipped.is_empty() {
        doubts.push(format!(
            "{} clipped, in up to {:.2} % of the values. That makes a gain look lower, which the sigmas do not cover; \
             lower the level and record again",
            channels_that(&clipped, ["is", "are"]),
            100.0 * clipped.iter().map(|&n| found.clipped[n]).fold(0.0, f64::max)
        ));
    }
    let untimed: Vec<usize> = live().filter(|&n| found.lags[n].is_none()).collect();
    if matches!(found.signal, Signal::Noise { .. }) && !untimed.is_empty() {
        let who = channels_that(&untimed, ["is", "are"]);
        doubts.push(format!("{who} too noisy to give a delay, and a delay would make the gain look lower"));
    }
    doubts
}

impl Sampled {
    /// `found` has one entry for each of the array's frequencies.
    fn new(
        context: &mut Context,
        array: ArrayModel,
        judge: &Judge,
        found: &[Receivers],
        rate_hz: Option<f64>,
    ) -> Result<Self> {
        let spectrum = spectrum(&array, judge, found)?;
        let doubts: Vec<String> = found.iter().zip(&spectrum).flat_map(|(own, gains)| doubts(own, gains)).collect();
        context.warnings.extend_from_slice(&doubts);
        let (shown, gains) = (middle(found), middle(&spectrum));
        let tone = if let Signal::Tone { frequency } = shown.signal { Some(frequency) } else { None };
        if tone.is_some() {
            context.warn(
                "a tone gives no delay, and these gains hold at its frequency only. For delays, record wideband noise",
            );
        } else if rate_hz.is_none() {
            context.warn("delays.csv needs the sample rate: give --sample-rate-hz");
        }
        Ok(Self {
            probe_position_mm: array.probe.as_ref().map(|probe| probe.position_mm),
            method: "samples",
            samples: shown.samples,
            sample_rate_hz: rate_hz,
            signal: if tone.is_some() { "tone" } else { "noise" },
            tone_offset_hz: tone.zip(rate_hz).map(|(cycles, rate_hz)| cycles * rate_hz),
            sigma_deg: spectrum.iter().map(Gains::sigma_deg).fold(0.0, f64::max),
            delays_samples: lags(&array, shown, gains, rate_hz),
            delays: delays(&array, shown, gains, rate_hz),
            alignment: Alignment::to_boresight(context, &array, &spectrum),
            diagnosed: judge.diagnose(context, array, &spectrum, View::Bare, Against::Amplitudes)?,
            true_error: Vec::new(),
            is_doubtful: !doubts.is_empty(),
        })
    }
}

/// The array's frequency that a recording is of, and how far that lies from the recording's centre, in cycles a sample.
fn frequency_of(array: &ArrayModel, centre_hz: Option<f64>, rate_hz: Option<f64>) -> Result<(usize, f64)> {
    let Some(centre_hz) = centre_hz else {
        if array.frequencies_hz.len() > 1 {
            misuse!("the array file has several frequencies; --centre-hz says at which the samples were taken");
        }
        return Ok((0, 0.0));
    };
    let all_hz = array.frequencies_hz.iter().copied().enumerate();
    match (least_by(all_hz, |own| (own.1 - centre_hz).abs()), rate_hz) {
        (Some((place, own_hz)), Some(rate_hz)) if (own_hz - centre_hz).abs() < rate_hz / 2.0 => {
            Ok((place, (own_hz - centre_hz) / rate_hz))
        }
        (Some((place, own_hz)), _) if is_same_frequency(own_hz, centre_hz) => Ok((place, 0.0)),
        _ => misuse!(
            "the samples were taken at {}, and none of the array file's frequencies lies in their band. Behind a \
             frequency converter, give the frequency at the antenna by --centre-hz",
            gigahertz(centre_hz)
        ),
    }
}

impl Solve {
    fn speaks_of_codes(&self) -> bool {
        let names_codes = !matches!((self.states, &self.rest), (EveryCode::No, Rest::Usual));
        let names_method = self.method != Method::Auto || self.focused || self.cycle_hz.is_some();
        names_codes || names_method || self.plan.is_some() || self.reference.is_some()
    }

    pub(super) fn is_of_samples(&self, array: &ArrayModel, context: &Context) -> bool {
        array.control.is_digital()
            || self.sample_rate_hz.or(self.centre_hz).is_some()
            || (!self.speaks_of_codes() && holds_samples(&self.readings, array.len(), &context.reader))
    }

    pub(super) fn solve_samples(&self, mut array: ArrayModel, context: &mut Context) -> Result<Solved> {
        if self.speaks_of_codes() || !self.constants_at_hz.is_empty() {
            misuse!(
                "simultaneous samples go with none of --method, --plan, --reference, --focused, --cycle-hz, --states, \
                 --rest and --constants-at-hz"
            );
        }
        require("sample-rate-hz", self.sample_rate_hz, 1e-3..=1e13)?;
        require_frequencies(&self.centre_hz)?;
        let (judge, mut file) =
            (self.judging.judge()?, SampleFile::open(&self.readings, array.len(), &context.reader)?);
        let rate_hz = |file: &SampleFile| self.sample_rate_hz.or(file.rate_hz());
        let (frequency, at) = frequency_of(&array, self.centre_hz.or(file.centre_hz), rate_hz(&file))?;
        array.keep_frequencies(&[frequency]);
        let found = estimate(&mut file, array.len(), at);
        let found = context.conclude(found, Vec::new())?;
        context.account()?;
        if let Some((given_hz, own_hz)) = self.sample_rate_hz.zip(file.rate_hz())
            && !is_same_frequency(given_hz, own_hz)
        {
            context.warn(format!("the file's sample rate is {own_hz} Hz, and --sample-rate-hz was used instead"));
        }
        if !array.control.is_digital() {
            context.warn(
                "the file was read as simultaneous samples. The constants are codes, since the array file has \
                 [control]; leave that out to get complex weights",
            );
        }
        Ok(Solved::Sampled(Box::new(Sampled::new(context, array, &judge, &[found], rate_hz(&file))?)))
    }
}

/// The command `calibrate`, which also takes a digital array on the simulator.
pub struct CalibrateAny<'a>(pub Calibrate<'a>);

impl Task for CalibrateAny<'_> {
    type Outcome = Solved;
    const COMMAND: &'static str = Calibrate::COMMAND;

    fn perform(self, context: &mut Context) -> Result<Solved> {
        let (array, request) = (context.array(&self.0.array)?, self.0);
        let name = if let BenchChoice::Named { name, .. } = &request.bench { name.as_str() } else { "" };
        let file = name.strip_prefix("sim:");
        if array.control.is_digital() && (name == "sim" || file.is_some()) {
            let config = file.map_or(Ok(SimConfig::default()), |file| sim_file::read(Path::new(file), &array))?;
            let config = SimConfig { condition: context.reader.condition(), ..config };
            return Ok(Solved::Sampled(Box::new(simulate(&request, array, &config, context)?)));
        }
        let request = Calibrate { array: ArraySource::Given(Box::new(Array(array))), ..request };
        Ok(Solved::Calibrated(Box::new(request.perform(context)?)))
    }
}

fn simulate(request: &Calibrate, array: ArrayModel, config: &SimConfig, context: &mut Context) -> Result<Sampled> {
    let Calibrate { measuring, live, .. } = request;
    let names_codes = !matches!((measuring.states, &measuring.rest), (EveryCode::No, Rest::Usual));
    let names_method = measuring.method != Method::Auto || measuring.rests.is_some() || request.link.is_some();
    let names_a_run = request.pilot || request.verify || live.resume || request.target_deg.is_some();
    if names_codes || names_method || names_a_run || request.constants.is_some() || !request.constants_at_hz.is_empty()
    {
        misuse!("a digital array's simulation takes only --readings, the number of samples, and the limits of faults");
    }
    let (judge, samples) = (request.judging.judge()?, measuring.readings.unwrap_or(SIMULATED_SAMPLES));
    let most = MOST_SIMULATED_VALUES / (array.len() * array.frequencies_hz.len());
    require("readings", [samples as f64], 1.0..=most as f64)?;
    if context.has_journal() {
        misuse!("the folder holds the journal of another run; choose another --out");
    }
    context.account()?;
    let record = |frequency: usize| Recording::new(&array, config, frequency, samples);
    let mut recordings = (0..array.frequencies_hz.len()).map(record).collect::<Result<Vec<_>>>()?;
    let found = recordings.iter_mut().map(|own| estimate(own, array.len(), 0.0)).collect::<Result<Vec<_>>>();
    let found = context.conclude(found, Vec::new())?;
    let mut sampled = Sampled::new(context, array, &judge, &found, Some(RATE_HZ))?;
    for ((recording, found), gains) in recordings.iter().zip(&found).zip(sampled.diagnosed.spectrum()) {
        let delays = delays(&sampled.diagnosed.array, found, gains, Some(RATE_HZ));
        sampled.true_error.push(recording.true_error(gains, &delays));
    }
    Ok(sampled)
}
