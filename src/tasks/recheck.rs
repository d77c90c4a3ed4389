//! Names the channels that have changed since a calibration, from few readings.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task};
use super::judging::{Against, Alignment, Diagnosed, Judging};
use super::live::{BenchChoice, Live};
use crate::align::delay::gains_within;
use crate::array::{ArrayModel, Channel, Gain, Gains, ReadingKind, Status};
use crate::diagnose::status::classify;
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Result, channels_that, misuse, refuse};
use crate::fit::changes::{self, Moved};
use crate::fit::{Design, Purpose, Stage};
use crate::formats::channels::{self, View};
use crate::math::stats::median;
use crate::math::{Complex64, ZERO, amplitude_to_db, best_factor};
use crate::methods::Method;
use crate::procedure::{Settings, recheck};

/// A channel whose two codes differ by less than this share of a reversal cannot be checked.
const LEAST_CONTRAST: f64 = 0.1;

/// Names what has changed since a calibration, from well under one reading a channel, and updates the constants.
#[non_exhaustive]
pub struct Recheck<'a> {
    /// The array.
    pub array: ArraySource,
    /// A bench that reads amplitude and phase.
    pub bench: BenchChoice<'a>,
    /// The channels of the calibration: a table, or a folder of results.
    pub baseline: PathBuf,
    /// Resuming, and the highest level.
    pub live: Live,
    /// The readings at one frequency.
    pub readings: Option<usize>,
    /// Seeds the random states.
    pub seed: u64,
}

/// Today's channels and constants, and what has changed.
#[derive(Serialize)]
pub struct Rechecked {
    /// At each frequency.
    pub readings: usize,
    /// The channels that have changed, at any frequency.
    pub changed: Vec<usize>,
    /// Those of which the readings say nothing, at any frequency.
    pub unchecked: Vec<usize>,
    pub(crate) frequencies: Vec<AtFrequency>,
    /// The channels.
    #[serde(flatten)]
    pub diagnosed: Diagnosed,
    /// The constants.
    #[serde(skip)]
    pub alignment: Alignment,
}

#[derive(Serialize)]
pub struct AtFrequency {
    pub frequency_hz: f64,
    pub changes: Vec<Change>,
    /// In the median channel, and in the one that shows least.
    pub visible: Visible,
    pub visible_at_worst: Visible,
    /// Of the channels that are not named, as if it were all in their phases.
    pub spread_deg: Option<f64>,
    pub outliers: usize,
    #[serde(skip)]
    pub by_channel: Vec<Option<Visible>>,
    #[serde(skip)]
    pub unchecked: Vec<usize>,
}

/// The least change that would have been named, as a turn or as a loss.
#[derive(Clone, Copy, Serialize)]
pub struct Visible {
    /// Absent if not even a reversal would show.
    pub turn_deg: Option<f64>,
    /// Absent if not even a dead channel would show.
    pub loss_db: Option<f64>,
}

impl Visible {
    fn of(share: f64) -> Self {
        Self {
            turn_deg: (share < 2.0).then(|| 2.0 * (share / 2.0).asin().to_degrees()),
            loss_db: (share < 1.0).then(|| -amplitude_to_db(1.0 - share)),
        }
    }
}

#[derive(Serialize)]
pub struct Change {
    /// "dead", "revived", or the greater part of the change: "weak", "strong" or "turned".
    pub kind: &'static str,
    pub module: Option<usize>,
    pub channels: Vec<usize>,
    /// Absent from or to a dead channel.
    pub change_db: Option<f64>,
    pub change_deg: Option<f64>,
}

impl Change {
    /// `None` for a dead channel that is still dead.
    fn new(moved: &Moved, then: &Gains, now: &Gains) -> Option<Self> {
        let channels: Vec<usize> = moved.channels.iter().map(|own| own.0).collect();
        let is_dead = |gains: &Gains| channels.iter().all(|&channel| gains.channels[channel].status == Status::Dead);
        let values =
            |gains: &Gains| channels.iter().map(|&channel| gains.channels[channel].value()).collect::<Vec<_>>();
        let factor = best_factor(&values(then), &values(now));
        let (kind, factor) = match (is_dead(then), is_dead(now)) {
            (true, true) => return None,
            (true, false) => ("revived", None),
            (false, true) => ("dead", None),
            _ if factor.arg().abs() > factor.norm().ln().abs() => ("turned", Some(factor)),
            _ => (if factor.norm() < 1.0 { "weak" } else { "strong" }, Some(factor)),
        };
        let (change_db, change_deg) = factor.map(|own| (amplitude_to_db(own.norm()), own.arg().to_degrees())).unzip();
        Some(Self { kind, module: moved.module, channels, change_db, change_deg })
    }
}

/// By channel: its gain, unless the baseline cannot say what the probe should read of it.
fn known_gains(array: &ArrayModel, baseline: &Gains) -> Result<Vec<Option<Gain>>> {
    let known = |(channel, path): (&Channel, Option<Complex64>)| match channel.status {
        Status::Stuck | Status::Unmeasured => None,
        _ => path.map(|_| channel.gain.unwrap_or(Gain::new(ZERO, 0.0))),
    };
    Ok(baseline.channels.iter().zip(array.lines_of_sight(baseline.frequency_hz)?).map(known).collect())
}

/// Today's gains keep the baseline's reference, so a channel that has not changed keeps its value.
fn compare(array: &ArrayModel, stage: &Stage, frequency: usize, then: &Gains) -> Result<(Gains, AtFrequency)> {
    let (Design::Flips(flips), Some(observed)) = (&stage.design, stage.at(frequency)) else {
        refuse!("the journal is not that of a re-check");
    };
    // From a channel's gain to the field by which it flips at the probe.
    let (shifter, paths) = (then.shifter(array), array.paths(then.frequency_hz)?);
    let contrasts = flips.codes.iter().map(|pair| (shifter.phase(pair[0]) - shifter.phase(pair[1])) / 2.0);
    let factors: Vec<Option<Complex64>> =
        contrasts.zip(paths).map(|(own, path)| (own.norm() > LEAST_CONTRAST).then_some(own * path)).collect();
    let fields: Vec<Option<Gain>> =
        known_gains(array, then)?.into_iter().zip(&factors).map(|(gain, &factor)| Some(gain?.times(factor?))).collect();
    let found = changes::find(flips, observed, &fields, &array.modules(), array.frequencies_hz.len())?;

    let mut now = then.clone();
    for &(channel, field) in found.moved.iter().flat_map(|moved| &moved.channels) {
        let gain = factors[channel].map(|factor| field.times(factor.inv()));
        now.channels[channel] = Channel { gain, status: Status::Ok, responses: None };
    }
    let sigma = found.spread.unwrap_or(0.0) * std::f64::consts::FRAC_1_SQRT_2;
    now.channels
        .iter_mut()
        .flat_map(|own| &mut own.gain)
        .for_each(|gain| *gain = gain.blurred(sigma * gain.value.norm()));
    classify(&mut now, &array.design_amplitudes(), Thresholds::default());
    let mut changes: Vec<Change> = found.moved.iter().filter_map(|moved| Change::new(moved, then, &now)).collect();
    changes.sort_by_key(|change| (change.module.is_none(), change.kind != "dead", change.channels[0]));
    let shares = || found.visible.iter().flatten().copied();
    let at_frequency = AtFrequency {
        frequency_hz: then.frequency_hz,
        changes,
        visible: Visible::of(median(shares()).unwrap_or(f64::MAX)),
        visible_at_worst: Visible::of(shares().fold(0.0, f64::max)),
        spread_deg: found.spread.map(f64::to_degrees),
        outliers: found.glitches,
        by_channel: found.visible.iter().map(|share| share.map(Visible::of)).collect(),
        unchecked: (0..array.len()).filter(|&channel| fields[channel].is_none()).collect(),
    };
    Ok((now, at_frequency))
}

impl<'a> Recheck<'a> {
    /// With the usual readings.
    pub fn new(array: impl Into<ArraySource>, bench: impl Into<BenchChoice<'a>>, baseline: impl Into<PathBuf>) -> Self {
        let (array, bench, baseline) = (array.into(), bench.into(), baseline.into());
        Self { array, bench, baseline, live: Live::default(), readings: None, seed: 0 }
    }

    /// At each of the array's frequencies.
    fn read_baseline(&self, context: &Context, array: &ArrayModel) -> Result<Vec<Gains>> {
        let table = context.reader.auxiliary(&self.baseline)?;
        channels::require_bare(&table)?;
        let spectrum = channels::read_baseline(&table, array, &context.reader.condition())?;
        array.frequencies_hz.iter().map(|&frequency_hz| gains_within(&spectrum, frequency_hz)).collect()
    }
}

impl Task for Recheck<'_> {
    type Outcome = Rechecked;
    const COMMAND: &'static str = "recheck";

    fn perform(mut self, context: &mut Context) -> Result<Rechecked> {
        if self.baseline.is_dir() {
            self.baseline.push("channels.csv");
        }
        context.protect([&self.baseline], "channels.csv")?;
        let array = context.array(&self.array)?.with_shifters()?;
        let baseline = self.read_baseline(context, &array)?;
        let notes = context.reader.account()?;
        let settings =
            Settings { method: Method::Walsh, readings: self.readings, seed: self.seed, ..Settings::default() };
        settings.check(&array)?;
        let mut are_known = vec![true; array.len()];
        for gains in &baseline {
            are_known.iter_mut().zip(known_gains(&array, gains)?).for_each(|(all, own)| *all &= own.is_some());
        }
        changes::require_channels(baseline[0].usable().filter(|own| are_known[own.0]).count())?;
        let flips = recheck::design(&array, &are_known, self.readings, self.seed)?;
        self.live.check(context)?;
        let mut connected = self.bench.connect(&array, ReadingKind::Complex, settings.path, context)?;
        if connected.bench().reading_kind() != ReadingKind::Complex {
            misuse!(
                "a re-check needs amplitude and phase, and this bench reads power. Run `phasecal calibrate`, and give its \
                 channels to `phasecal diagnose --baseline`"
            );
        }
        let stages = self.live.record(context, &array, &settings, &mut connected, |recorder| {
            let frequencies = recorder.all_frequencies();
            recorder.observer.expect(flips.steps * frequencies.len());
            recorder.run(Purpose::Gains, Design::Flips(flips), &frequencies)?;
            Ok(std::mem::take(&mut recorder.stages))
        })?;
        context.warnings.extend(notes.into_iter().chain(connected.bench().warnings()));
        let rechecked = Rechecked::new(context, array, &stages[0], &baseline);
        context.conclude(rechecked, Vec::new())
    }
}

impl Rechecked {
    fn new(context: &mut Context, array: ArrayModel, stage: &Stage, baseline: &[Gains]) -> Result<Self> {
        let compared = baseline.iter().enumerate().map(|(frequency, then)| compare(&array, stage, frequency, then));
        let (spectrum, frequencies): (Vec<Gains>, Vec<AtFrequency>) = compared.collect::<Result<_>>()?;
        let ever = |channels: fn(&AtFrequency) -> Vec<usize>| {
            Vec::from_iter(frequencies.iter().flat_map(channels).collect::<BTreeSet<usize>>())
        };
        let changed = ever(|own| own.changes.iter().flat_map(|change| change.channels.clone()).collect());
        let unchecked = ever(|own| own.unchecked.clone());
        let faint = ever(|own| {
            let is_faint = |&channel: &usize| own.by_channel[channel].is_some_and(|visible| visible.loss_db.is_none());
            (0..own.by_channel.len()).filter(is_faint).collect()
        });
        if !unchecked.is_empty() {
            context.warn(format!(
                "{} not checked: stuck or unmeasured in the baseline, out of the probe's sight, or hardly turned by the codes",
                channels_that(&unchecked, ["was", "were"])
            ));
        }
        if !faint.is_empty() {
            let channels = channels_that(&faint, ["is so faint that it", "are so faint that they"]);
            context.warn(format!("{channels} could have died unseen; allow more --readings"));
        }
        if !changed.is_empty() {
            context
                .warn("a stuck bit looks like a dead or a turned channel here; `calibrate --states` tells them apart");
        }
        let alignment = Alignment::to_boresight(context, &array, &spectrum);
        let judge = Judging::default().judge()?;
        let diagnosed = judge.diagnose(context, array, &spectrum, View::Refreshed, Against::Amplitudes)?;
        Ok(Self { readings: stage.steps, changed, unchecked, frequencies, diagnosed, alignment })
    }
}
