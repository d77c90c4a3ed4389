//! A short trial of a bench: one state, read twice after each of many random ones.

use std::time::Instant;

use serde::Serialize;

use crate::array::{ArrayModel, ReadingKind, State};
use crate::bench::{Bench, Interrupt};
use crate::error::{Error, Result};
use crate::math::linear::fit_line;
use crate::math::random::Random;
use crate::math::stats::{least_by, mean, median, rms};
use crate::math::{Complex64, DB_PER_NEPER, amplitude_to_db};

const LEAST_EFFECT: f64 = 3.0;
const MOST_UNSETTLED: f64 = 3.0;
const HIGH_NOISE_DB: f64 = 0.3;
const NO_NOISE_DB: f64 = 1e-6;
const NOTABLE_DRIFT_DB: f64 = 0.1;
const DRIFT_SIGMAS: f64 = 4.0;

pub struct Sample {
    pub time_s: f64,
    /// At the middle frequency.
    pub field: Complex64,
    pub switched: bool,
    took_s: f64,
}

#[derive(Serialize)]
pub struct Trial {
    #[serde(skip)]
    pub samples: Vec<Sample>,
    pub level_dbm: f64,
    pub aligned_dbm: f64,
    pub noise_db: f64,
    pub drift_db: f64,
    pub drift_sigma_db: f64,
    pub drift_deg: Option<f64>,
    pub duration_s: f64,
    /// For all frequencies.
    pub state_time_s: f64,
    pub repeat_time_s: f64,
    /// The spread of random states over the noise.
    pub effect: f64,
    /// The scatter of the first reading after switching, over that of the second.
    pub unsettled: f64,
}

/// The strongest of these many random states is the one that is repeated, so that it lies in no null.
const CANDIDATES: usize = 4;

pub fn run(array: &ArrayModel, bench: &mut dyn Bench, readings: usize, interrupt: &Interrupt) -> Result<Trial> {
    let (start, mut random, mut samples) = (Instant::now(), Random::new(0, 0), Vec::<Sample>::new());
    let mut read = |state: &State, switched: bool| {
        interrupt.check()?;
        let (before, mut all) = (Instant::now(), Vec::new());
        for frequencies_hz in array.frequencies_hz.chunks(if bench.sweeps() { usize::MAX } else { 1 }) {
            all.extend(bench.measure(&state.0, frequencies_hz)?);
        }
        let field = all.get(all.len() / 2).ok_or_else(|| Error::Bench("it gave no reading".into()))?.field();
        samples.push(Sample {
            time_s: start.elapsed().as_secs_f64(),
            field,
            switched,
            took_s: before.elapsed().as_secs_f64(),
        });
        Ok::<_, Error>(field.norm())
    };
    let mut draw = || State::from_codes((0..array.len()).map(|_| random.below(array.control.phase_codes()) as u16));
    let candidates = [(); CANDIDATES]
        .map(|()| draw())
        .into_iter()
        .map(|state| Ok((read(&state, true)?, state)))
        .collect::<Result<Vec<_>>>()?;
    let steady = least_by(candidates, |candidate| -candidate.0).map_or_else(&mut draw, |candidate| candidate.1);
    for _ in 0..(readings - CANDIDATES) / 3 {
        read(&draw(), true).and_then(|_| read(&steady, false)).and_then(|_| read(&steady, false))?;
    }
    Ok(Trial::of(samples, array, bench.reading_kind()))
}

impl Trial {
    fn of(samples: Vec<Sample>, array: &ArrayModel, kind: ReadingKind) -> Self {
        let turn = |place: usize| samples[CANDIDATES..].iter().skip(place).step_by(3);
        let centre = turn(2).map(|sample| sample.field).sum::<Complex64>() / turn(2).count() as f64;
        let centre = if centre.norm() > 0.0 { centre } else { f64::MIN_POSITIVE.sqrt().into() };
        let duration_s = samples.last().map_or(0.0, |last| last.time_s).max(1e-9);
        let line = |part: fn(Complex64) -> f64| {
            fit_line(turn(2).map(|sample| (sample.time_s / duration_s, part(sample.field / centre), 1.0)))
        };
        let trend = line(|ratio| ratio.re);
        let (intercept, slope, doubt) =
            trend.map_or((1.0, 0.0, 0.0), |line| (line.values[0], line.values[1], line.covariance[(1, 1)].sqrt()));
        let scatter = |place: usize| {
            rms(turn(place).map(|sample| (sample.field / centre).re - intercept - slope * sample.time_s / duration_s))
                .unwrap_or(0.0)
                .max(1e-9)
        };
        let sizes = || turn(0).map(|sample| (sample.field / centre).re);
        let (level, middle) =
            (rms(turn(0).map(|sample| sample.field.norm())).unwrap_or(0.0), mean(sizes()).unwrap_or(0.0));
        let design = array.design_amplitudes();
        Self {
            level_dbm: amplitude_to_db(level),
            aligned_dbm: amplitude_to_db(
                level * design.iter().sum::<f64>()
                    / design.iter().map(|amplitude| amplitude * amplitude).sum::<f64>().sqrt(),
            ),
            noise_db: DB_PER_NEPER * scatter(2),
            drift_db: DB_PER_NEPER * slope,
            drift_sigma_db: DB_PER_NEPER * scatter(2) * doubt,
            drift_deg: line(|ratio| ratio.arg().to_degrees())
                .filter(|_| kind == ReadingKind::Complex)
                .map(|line| line.values[1]),
            duration_s,
            state_time_s: median(turn(0).map(|sample| sample.took_s)).unwrap_or(0.0),
            repeat_time_s: median(turn(2).map(|sample| sample.took_s)).unwrap_or(0.0),
            effect: rms(sizes().map(|size| size - middle)).unwrap_or(0.0) / scatter(2).hypot(0.3 * slope),
            unsettled: scatter(1) / scatter(2),
            samples,
        }
    }

    pub fn codes_have_effect(&self) -> bool {
        self.effect > LEAST_EFFECT
    }

    pub fn warnings(&self) -> Vec<String> {
        let checks = [
            (
                self.unsettled > MOST_UNSETTLED,
                "the first reading after switching differs from the second: allow more settling time, and clear any averaging at each state",
            ),
            (
                self.noise_db > HIGH_NOISE_DB,
                "the noise is high for a calibration: average more, narrow the bandwidth or raise the level. If that does not help, writes may be lost",
            ),
            (
                self.drift_db.abs() > NOTABLE_DRIFT_DB.max(DRIFT_SIGMAS * self.drift_sigma_db),
                "the reading drifts: let the array and the receiver warm up",
            ),
            (
                self.noise_db < NO_NOISE_DB,
                "repeated readings are identical: the receiver may not be triggered afresh, or may round its answers",
            ),
        ];
        checks.into_iter().filter(|check| check.0).map(|check| check.1.to_owned()).collect()
    }
}
