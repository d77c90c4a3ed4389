//! The outcome of a calibration, live or recorded.

use std::collections::BTreeSet;

use serde::Serialize;

use super::context::{Context, middle};
use super::dynamic::Dynamic;
use super::judging::{Against, Alignment, Diagnosed, Judge, Judging};
use crate::align::Constants;
use crate::align::band::to_boresight_over;
use crate::align::delay::{delays, gains_at};
use crate::array::{ArrayModel, Delay, Gains, ReadingKind, State};
use crate::bench::sim::{Simulator, TrueError};
use crate::calibration::Calibration;
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Result, gigahertz, misuse};
use crate::fit::Effect;
use crate::formats::channels::View;
use crate::formats::columns::Columns;
use crate::math::stats::median;
use crate::math::{DB_PER_NEPER, amplitude_to_db};
use crate::methods::Method;
use crate::procedure::Settings;
use crate::procedure::pace::Pace;
use crate::procedure::verify::Verification;

/// No fit to one probe position can find these, so no sigma covers them.
const UNSEEN: &str = "echoes from the room and a misplaced probe look like the channels' own gains at one probe position; `combine` shows them";
const SENSE_UNKNOWN: &str = "the sense of the phases: powers of two-state cells are the same if every phase at the probe changes its sign. The amplitudes and the best state hold either way, but these channels cannot steer a beam; that takes complex readings";
/// A phase that steps by more between frequencies may as well have gone the other way round.
const SURE_STEP_DEG: f64 = 150.0;

/// Each channel's gain and status, and the constants.
#[derive(Serialize)]
pub struct Calibrated {
    pub(super) probe_position_mm: Option<[f64; 3]>,
    /// The method that was used.
    pub method: Method,
    /// What the receiver measured.
    pub reading: ReadingKind,
    /// The most readings at any one frequency.
    pub readings: usize,
    /// The channels' rms phase uncertainty, at the worst frequency.
    pub sigma_deg: f64,
    pub(crate) frequencies: Vec<AtFrequency>,
    /// The channels.
    #[serde(flatten)]
    pub diagnosed: Diagnosed,
    /// The constants; a pilot reading has none.
    #[serde(skip)]
    pub alignment: Option<Alignment>,
    pub(crate) bench_effects: Vec<Effect>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) not_covered: Option<&'static str>,
    /// What two-state cells leave open.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) unknown: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stuck_bits: Option<BTreeSet<StuckBit>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) dynamic: Vec<Dynamic>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) image_dbc: Option<Images>,
    #[serde(flatten)]
    pub(crate) on_bench: Option<OnBench>,
    #[serde(skip)]
    pub(crate) calibration: Calibration,
    #[serde(skip)]
    pub(crate) settings: Settings,
    /// Why the method was chosen, if the user did not name it.
    #[serde(skip)]
    pub(crate) reason: Option<String>,
    /// By channel; empty for a single frequency.
    #[serde(skip)]
    pub(crate) delays: Vec<Option<Delay>>,
    #[serde(skip)]
    pub(crate) fitted: Option<Columns>,
}

#[derive(Serialize)]
pub struct AtFrequency {
    frequency_hz: f64,
    sigma_deg: f64,
    sigma_db: f64,
    constants: Constants,
    unexplained_db: f64,
    outliers: usize,
    drift_db: Option<f64>,
    halves_sigmas: Option<f64>,
    /// The reading to expect with the constants of two-state cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best_state_dbm: Option<f64>,
    /// From a channel of 0 dB, if any was measured.
    pub level_dbm: Option<f64>,
    level_deg: Option<f64>,
    pub stray_db: Option<f64>,
    stray_deg: Option<f64>,
}

#[derive(Serialize)]
pub struct OnBench {
    pub bench_identity: Option<String>,
    #[serde(flatten)]
    pub pace: Option<Pace>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target_met: Option<bool>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub verification: Vec<Verification>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub true_error: Vec<TrueError>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct StuckBit {
    pub channel: usize,
    pub part: &'static str,
    pub bit: u32,
}

/// The unwanted sidebands of the harmonic method.
#[derive(Serialize)]
pub struct Images {
    pub median: f64,
    pub worst: f64,
    pub worst_channel: usize,
}

fn at_frequency(array: &ArrayModel, calibration: &Calibration, frequency: usize) -> AtFrequency {
    let (gains, quality) = (&calibration.spectrum[frequency], &calibration.quality[frequency]);
    let receiver = calibration.receivers[frequency];
    let (has_level, has_sense) = (gains.usable().next().is_some(), !calibration.hides_sense(array));
    // States that are not opposite leave a mean field, and what remains for the stray path depends on the sense.
    let has_stray = has_level && (has_sense || array.control.shifter_table.is_none());
    let stray = receiver.stray.filter(|_| has_stray).map(|stray| stray / receiver.factor);
    AtFrequency {
        frequency_hz: gains.frequency_hz,
        sigma_deg: gains.sigma_deg(),
        sigma_db: gains.sigma_db(),
        constants: calibration.constants[frequency].clone(),
        unexplained_db: DB_PER_NEPER * quality.unexplained,
        outliers: quality.outliers,
        drift_db: quality.drift_db,
        halves_sigmas: quality.halves_sigmas,
        best_state_dbm: calibration.best_states.get(frequency).map(|best| amplitude_to_db(best.field.norm())),
        level_dbm: has_level.then(|| amplitude_to_db(receiver.factor.norm())),
        level_deg: (calibration.kind == ReadingKind::Complex).then(|| receiver.factor.arg().to_degrees()),
        stray_db: stray.map(|stray| amplitude_to_db(stray.norm())),
        stray_deg: stray.filter(|_| has_sense).map(|stray| stray.arg().to_degrees()),
    }
}

impl Calibration {
    /// Whether the gains are known only up to their mirror image.
    pub(crate) fn hides_sense(&self, array: &ArrayModel) -> bool {
        self.kind == ReadingKind::Power && array.control.phase_codes() == 2
    }

    /// Against the simulator's truth; of two mirror images, that of the nearer one.
    pub(crate) fn true_error(
        &self,
        array: &ArrayModel,
        simulator: &Simulator,
        frequency: usize,
        loaded: Option<&State>,
    ) -> Result<TrueError> {
        let (mut gains, state) = (self.spectrum[frequency].clone(), &self.constants[frequency].state);
        let error = simulator.true_error(frequency, &gains, state, loaded);
        if !self.hides_sense(array) {
            return Ok(error);
        }
        for (channel, path) in gains.channels.iter_mut().zip(array.paths(gains.frequency_hz)?) {
            channel.gain.iter_mut().for_each(|gain| gain.value = (gain.value * path).conj() / path);
        }
        let mirrored = simulator.true_error(frequency, &gains, state, loaded);
        Ok(if mirrored.rms_deg < error.rms_deg { mirrored } else { error })
    }
}

/// `None` unless every code was measured.
fn stuck_bits(spectrum: &[Gains]) -> Option<BTreeSet<StuckBit>> {
    let mut found = None::<BTreeSet<StuckBit>>;
    for (channel, own) in spectrum.iter().flat_map(|gains| gains.channels.iter().enumerate()) {
        let Some(responses) = &own.responses else { continue };
        for (part, bits) in [("phase", &responses.stuck_phase_bits), ("attenuator", &responses.stuck_attenuator_bits)] {
            found.get_or_insert_default().extend(bits.iter().map(|&bit| StuckBit { channel, part, bit }));
        }
    }
    found
}

fn images(calibration: &Calibration) -> Option<Images> {
    let mut all = Vec::new();
    for (gains, sidebands) in calibration.spectrum.iter().zip(&calibration.sidebands) {
        all.extend(gains.usable().filter_map(|(channel, _)| Some((sidebands[channel]?.image_dbc(), channel))));
    }
    let &(worst, worst_channel) = all.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(Images { median: median(all.iter().map(|image| image.0))?, worst, worst_channel })
}

/// What a request says of its result, checked before any bench time is spent.
pub struct Presenting {
    judge: Judge,
    constants_at_hz: Vec<f64>,
}

impl Presenting {
    pub fn new(array: &ArrayModel, judging: &Judging, constants_at_hz: &[f64]) -> Result<Self> {
        let band_hz = array.frequencies_hz[0]..=array.frequencies_hz[array.frequencies_hz.len() - 1];
        if let Some(&outside_hz) = constants_at_hz.iter().find(|frequency_hz| !band_hz.contains(frequency_hz)) {
            misuse!(
                "{} lies outside the measured frequencies, and constants are not extrapolated",
                gigahertz(outside_hz)
            );
        }
        Ok(Self { judge: judging.judge()?, constants_at_hz: constants_at_hz.to_vec() })
    }

    pub fn thresholds(&self) -> Thresholds {
        self.judge.limits.faults
    }

    fn alignment(&self, context: &mut Context, array: &ArrayModel, calibration: &Calibration) -> Alignment {
        let mut all = calibration.constants.clone();
        let further_hz = self.constants_at_hz.iter().filter(|&&own_hz| array.frequency_index(own_hz).is_none());
        let further: Vec<Gains> = further_hz.filter_map(|&own_hz| gains_at(&calibration.spectrum, own_hz)).collect();
        if calibration.best_states.is_empty() {
            all.extend(to_boresight_over(array, &calibration.spectrum, &further).0);
        } else if !further.is_empty() {
            context.warn("the best state of two-state cells is given only at the measured frequencies");
        }
        all.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
        all.dedup_by_key(|constants| constants.frequency_hz);
        Alignment { all, bare: middle(&calibration.spectrum).clone() }
    }

    pub fn outcome(
        &self,
        context: &mut Context,
        array: ArrayModel,
        settings: Settings,
        calibration: Calibration,
    ) -> Result<Calibrated> {
        let (spectrum, is_radiated) = (&calibration.spectrum, settings.path.is_radiated());
        let loaded = settings.loaded.as_ref().map(|loaded| calibration.as_loaded(&array, loaded));
        let hides_sense = calibration.hides_sense(&array);
        let (shown, view) = match &loaded {
            _ if hides_sense => (spectrum, View::Unsigned),
            _ if !is_radiated => (spectrum, View::Pilot),
            Some(loaded) => (loaded, View::Loaded),
            None => (spectrum, View::Bare),
        };
        context.warnings.extend_from_slice(&calibration.warnings);
        let diagnosed = self.judge.diagnose(context, array, shown, view, Against::suiting(view))?;
        let array = &diagnosed.array;
        let delays = if spectrum.len() > 1 && !hides_sense { delays(spectrum) } else { Vec::new() };
        if delays.iter().flatten().any(|delay| delay.largest_step_deg > SURE_STEP_DEG) {
            context.warn(
                "some phases step by nearly 180° from one frequency to the next, so delays and constants in between may \
                 be a turn off; measure at closer frequencies",
            );
        }
        let dynamic =
            shown.iter().zip(&calibration.dynamic).map(|(gains, pattern)| Dynamic::new(array, gains, pattern));
        Ok(Calibrated {
            probe_position_mm: array.probe.as_ref().map(|probe| probe.position_mm),
            method: calibration.method,
            reading: calibration.kind,
            readings: calibration.readings,
            sigma_deg: calibration.sigma_deg(),
            frequencies: (0..spectrum.len()).map(|frequency| at_frequency(array, &calibration, frequency)).collect(),
            alignment: is_radiated.then(|| self.alignment(context, array, &calibration)),
            bench_effects: calibration.effects.clone(),
            not_covered: is_radiated.then_some(UNSEEN),
            unknown: hides_sense.then_some(SENSE_UNKNOWN),
            stuck_bits: stuck_bits(spectrum),
            dynamic: dynamic.collect::<Result<_>>()?,
            image_dbc: images(&calibration),
            on_bench: None,
            reason: None,
            fitted: None,
            diagnosed,
            calibration,
            settings,
            delays,
        })
    }
}
