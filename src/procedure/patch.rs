//! A short calibration of a patch of the array, for what it shows of the bench.

use super::recorder::{Recorder, Unwatched};
use super::{Budget, Settings, measure, probes};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting, State};
use crate::bench::{Bench, Interrupt};
use crate::error::{Error, Result};
use crate::fit::{Effect, Purpose};
use crate::math::random::Random;
use crate::methods::Method;

const MOST_CHANNELS: usize = 64;
const FEWEST_CHANNELS: usize = 8;
const READINGS_PER_CHANNEL: usize = 9;
/// For the probes and the first check.
const FURTHER_READINGS: usize = 150;

/// The readings that a patch of this array takes at most.
pub fn usual_readings(array: &ArrayModel) -> usize {
    FURTHER_READINGS + READINGS_PER_CHANNEL * array.len().clamp(4 * FEWEST_CHANNELS, MOST_CHANNELS)
}

/// A bench on which only some channels move.
struct Patch<'a> {
    bench: &'a mut dyn Bench,
    channels: Vec<usize>,
    state: State,
}

impl Bench for Patch<'_> {
    fn reading_kind(&self) -> ReadingKind {
        self.bench.reading_kind()
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        self.channels.iter().zip(settings).for_each(|(&channel, &setting)| self.state.0[channel] = setting);
        self.bench.measure(&self.state.0, frequencies_hz)
    }
}

/// Those nearest to the middle of the aperture, where a taper is strongest and every channel has neighbours.
fn middle_channels(array: &ArrayModel, count: usize) -> Vec<usize> {
    let centre = [0, 1]
        .map(|axis| array.elements.iter().map(|element| element.position_mm[axis]).sum::<f64>() / array.len() as f64);
    let distance_mm = |channel: usize| {
        let [x_mm, y_mm, _] = array.elements[channel].position_mm;
        (x_mm - centre[0]).abs().max((y_mm - centre[1]).abs())
    };
    let mut channels: Vec<usize> = (0..array.len()).collect();
    channels.sort_by(|&a, &b| distance_mm(a).total_cmp(&distance_mm(b)));
    channels.truncate(count);
    channels.sort_unstable();
    channels
}

pub struct Findings {
    pub channels: usize,
    pub readings: usize,
    pub effects: Vec<Effect>,
    /// Why the patch gave no gains, if it gave none.
    pub refusal: Option<String>,
}

/// At the middle frequency. `None` if the readings are too few for a patch, or the shifters cannot be calibrated.
pub fn run(
    array: &ArrayModel,
    bench: &mut dyn Bench,
    readings: usize,
    interrupt: &Interrupt,
) -> Result<Option<Findings>> {
    let count = (readings.saturating_sub(FURTHER_READINGS) / READINGS_PER_CHANNEL).min(MOST_CHANNELS).min(array.len());
    if count < FEWEST_CHANNELS.min(array.len()) {
        return Ok(None);
    }
    let (channels, mut random) = (middle_channels(array, count), Random::new(0, 1));
    let mut part = array.with_only(&channels);
    part.keep_frequencies(&[array.frequencies_hz.len() / 2]);
    // The others are off if they can be, and else at random codes, which add up to little.
    let mut idle = |_| {
        if array.control.can_switch_off {
            Setting::OFF
        } else {
            Setting::at(random.below(array.control.phase_codes()) as u16)
        }
    };
    let mut patch = Patch { state: State((0..array.len()).map(&mut idle).collect()), bench, channels };
    let (kind, mut observer) = (patch.reading_kind(), Unwatched);
    let settings =
        Settings { method: Method::Auto.for_readings(kind)?, readings: Some(readings), ..Settings::default() };
    let silence = array
        .control
        .can_switch_off
        .then(|| Ok::<_, Error>(probes::silence(&settings.known(&part, 0, kind)?, &mut random)))
        .transpose()?;
    let Ok(budget) = Budget::new(&part, &settings, kind, 0) else { return Ok(None) };
    let first = (budget.first - probes::cost(&settings.known(&part, 0, kind)?, &settings, probes::Extent::All))
        .max(budget.fewest);
    let mut recorder = Recorder::new(&part, &mut patch, &mut observer);
    recorder.interrupt = interrupt.clone();
    if let Some(design) = silence {
        recorder.run(Purpose::Bench, design, &[0])?;
    }
    let refusal = match measure(&mut recorder, &settings, Budget { first, ..budget }) {
        Ok(_) => None,
        Err(Error::Refused(cause)) => Some(cause),
        Err(error) => return Err(error),
    };
    Ok(Some(Findings { channels: count, readings: recorder.total_used(), effects: recorder.effects, refusal }))
}
