//! What a write and a reading cost on a bench, and how noisy it is: enough to choose a method by.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::recorder::Recorder;
use crate::array::{ArrayModel, Setting, State};
use crate::bench::Changes;
use crate::error::Result;
use crate::fit::{Design, Purpose};
use crate::math::DB_PER_NEPER;
use crate::math::random::Random;
use crate::math::stats::{least_by, mean, median, rms};

/// Each is a new state, and then the same with one channel turned. One more reading comes first.
const TIMED_PAIRS: usize = 3;
const TIMED_LIST: usize = 16;
/// Of each of two states; the first ones may not have settled.
const REPEATS: usize = 14;
const UNSETTLED: usize = 2;
pub const TIMING_READINGS: usize = 1 + 2 * TIMED_PAIRS;
pub const NOISE_READINGS: usize = 2 * REPEATS;
/// A faint state shows a floor if its variance is so many times what the strong one's noise in dB gives it.
const FLOOR_RATIO: f64 = 3.0;

/// A request takes the time of a reading, and that of a write for each channel that it changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    pub reading_time_s: f64,
    pub write_time_s: f64,
}

impl Pace {
    /// From requests that wrote many channels and few, each as (channels written, seconds).
    fn between(many: &[(usize, f64)], few: &[(usize, f64)]) -> Self {
        let [(many, slow_s), (few, quick_s)] = [many, few].map(|timed| {
            let written = mean(timed.iter().map(|own| own.0 as f64));
            (written.unwrap_or(0.0), median(timed.iter().map(|own| own.1)).unwrap_or(0.0))
        });
        let write_time_s = if many > few { (slow_s - quick_s).max(0.0) / (many - few) } else { 0.0 };
        Self { reading_time_s: (quick_s - few * write_time_s).max(0.0), write_time_s }
    }

    pub fn time_s(self, requests: f64, writes: f64) -> f64 {
        requests * self.reading_time_s + writes * self.write_time_s
    }
}

/// As a simulator file gives it.
#[derive(Clone, Copy)]
pub struct Noise {
    pub noise_db: f64,
    pub noise_floor: f64,
}

/// Each request is a stage of its own, at the middle frequency or in one sweep over all.
pub struct Stopwatch<'a, 'r> {
    recorder: &'a mut Recorder<'r>,
    changes: Changes,
    /// Random states, with their amplitudes.
    seen: Vec<(State, f64)>,
}

/// With one channel at its next code.
fn nudged(array: &ArrayModel, state: &State) -> State {
    let mut state = state.clone();
    state.0[0].phase_code = ((usize::from(state.0[0].phase_code) + 1) % array.control.phase_codes()) as u16;
    state
}

impl<'a, 'r> Stopwatch<'a, 'r> {
    pub fn new(recorder: &'a mut Recorder<'r>) -> Self {
        Self { changes: Changes::new(recorder.array, false), recorder, seen: Vec::new() }
    }

    /// The last one's amplitude, and (channels written, seconds) for each.
    fn read(&mut self, states: Vec<State>) -> Result<(f64, (usize, f64))> {
        let (all, count) = (self.recorder.all_frequencies(), states.len());
        let written: usize = states.iter().map(|state| self.changes.take(&state.0).len()).sum();
        let frequencies = if self.recorder.sweeps() { &all[..] } else { &all[all.len() / 2..][..1] };
        let start = Instant::now();
        let reading = self.recorder.run(Purpose::Timing, Design::Listed { states }, frequencies)?.reading(count - 1);
        let timed = (written / count, start.elapsed().as_secs_f64() / count as f64);
        Ok((reading.map_or(0.0, |reading| reading.amplitude()), timed))
    }

    /// A bench that takes lists is timed on them, unless the readings are capped.
    pub fn pace(&mut self, is_capped: bool) -> Result<Pace> {
        let (array, mut random) = (self.recorder.array, Random::new(0, 0));
        let mut draw = || State::from_codes((0..array.len()).map(|_| random.below(array.control.phase_codes()) as u16));
        let length = if self.recorder.takes_lists() && !is_capped { TIMED_LIST } else { 1 };
        // The first request also wakes the instruments.
        let first = draw();
        let amplitude = self.read(vec![first.clone()])?.0;
        self.seen.push((first, amplitude));
        let (mut many, mut few) = (Vec::new(), Vec::new());
        for _ in 0..TIMED_PAIRS {
            let states: Vec<State> = (0..length).map(|_| draw()).collect();
            let last = states[length - 1].clone();
            let (amplitude, timed) = self.read(states)?;
            many.push(timed);
            few.push(self.read([nudged(array, &last), last.clone()].into_iter().cycle().take(length).collect())?.1);
            self.seen.push((last, amplitude));
        }
        Ok(Pace::between(&many, &few))
    }

    /// The mean amplitude and its variance, from differences so that drift does not count.
    fn scatter(&mut self, state: &State) -> Result<(f64, f64)> {
        let all = (0..REPEATS).map(|_| Ok(self.read(vec![state.clone()])?.0)).collect::<Result<Vec<f64>>>()?;
        let steps = all[UNSETTLED..].windows(2).map(|pair| (pair[1] - pair[0]).powi(2) / 2.0);
        Ok((mean(all[UNSETTLED..].iter().copied()).unwrap_or(0.0), mean(steps).unwrap_or(0.0)))
    }

    /// After [`Self::pace`]: from the strongest state seen, and from one channel alone or else the faintest state.
    pub fn noise(&mut self) -> Result<Noise> {
        let array = self.recorder.array;
        let by_level = |sign: f64| least_by(&self.seen, |own| sign * own.1).map(|own| own.0.clone());
        let mut alone = State::uniform(array.len(), Setting::OFF);
        alone.0[array.len() / 2] = Setting::at(0);
        let faint = by_level(1.0).filter(|_| !array.control.can_switch_off).unwrap_or(alone);
        let strong = by_level(-1.0).unwrap_or(faint.clone());
        let ((high, high_variance), (low, low_variance)) = (self.scatter(&strong)?, self.scatter(&faint)?);
        let (tiny, share) = (f64::MIN_POSITIVE, (low / high.max(f64::MIN_POSITIVE)).powi(2).min(0.9));
        let has_floor = low_variance > FLOOR_RATIO * share * high_variance;
        let floor_variance = if has_floor { (low_variance - share * high_variance) / (1.0 - share) } else { 0.0 };
        let in_random = array.design_amplitudes().iter().map(|own| own * own).sum::<f64>().sqrt();
        let channel = rms(self.seen.iter().map(|own| own.1)).unwrap_or(0.0) / in_random;
        Ok(Noise {
            noise_db: DB_PER_NEPER * (high_variance - floor_variance).max(0.0).sqrt() / high.max(tiny),
            noise_floor: (2.0 * floor_variance).sqrt() / channel.max(tiny),
        })
    }
}
