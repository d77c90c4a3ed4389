//! The readings, the bench time and the accuracy of a method, from its procedure run on the simulator.
//!
//! A large array is stood in for by a small one with the same taper: for given readings a channel, the accuracy does
//! not depend on the size.

use serde::Serialize;

use super::pace::Pace;
use super::{Budget, Recorder, Settings, Unwatched, measure, passes, sigma_deg};
use crate::array::{ArrayModel, Lattice, LatticeKind, ReadingKind, WriteUnit};
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::{Changes, Interrupt};
use crate::error::Result;
use crate::fit::Stage;
use crate::math::amplitude_to_db;
use crate::methods::Method;

const MOST_REHEARSED: usize = 256;
/// Just under a power of two, which suits Walsh functions.
const STAND_IN_CHANNELS: usize = 240;
const STAND_IN_COLUMNS: usize = 16;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Forecast {
    pub method: Method,
    /// At each frequency.
    pub readings: usize,
    /// For all frequencies.
    pub bench_time_s: f64,
    pub expected_sigma_deg: f64,
}

impl Forecast {
    pub fn reaches(&self, target_deg: f64) -> bool {
        self.expected_sigma_deg <= 1.001 * target_deg
    }
}

/// What is known or assumed of a bench.
pub struct Forecaster<'a> {
    pub array: &'a ArrayModel,
    pub kind: ReadingKind,
    pub config: SimConfig,
    pub pace: Pace,
    /// Readings at each frequency that the method must leave for others.
    pub held_back: usize,
    pub interrupt: Interrupt,
}

/// Requests and channels written.
#[derive(Clone, Copy, Default)]
struct Work {
    steps: f64,
    writes: f64,
}

impl Forecaster<'_> {
    fn module_size(&self) -> usize {
        self.array.len() / self.array.modules().len().max(1)
    }

    /// At the middle frequency, and if need be with fewer channels.
    fn rehearsed_array(&self, settings: &Settings) -> Result<ArrayModel> {
        let mut array = self.array.clone();
        array.keep_frequencies(&[array.frequencies_hz.len() / 2]);
        if array.len() <= MOST_REHEARSED {
            return Ok(array);
        }
        let columns =
            if settings.link.is_some() { self.module_size().min(STAND_IN_CHANNELS) } else { STAND_IN_COLUMNS };
        let (rows, pitch_mm) = ((STAND_IN_CHANNELS / columns).max(2), array.pitch_mm().max(1.0));
        let lattice = Lattice { kind: LatticeKind::Rectangular, rows, columns, dx_mm: pitch_mm, dy_mm: pitch_mm };
        let (mut elements, expected) = (lattice.elements(), array.expected_amplitudes(array.frequencies_hz[0])?);
        for (n, element) in elements.iter_mut().enumerate() {
            // The golden ratio meets every row and column alike.
            let sampled = (0.618_034 * n as f64).fract() * expected.len() as f64;
            (element.design_db, element.module) = (amplitude_to_db(expected[sampled as usize]), Some(element.row));
        }
        array.control.write_unit = WriteUnit::Channel;
        Ok(ArrayModel { lattice: Some(lattice), probe: None, elements, ..array })
    }

    /// What these stages would be on the real array, but for their number.
    fn work<'s>(&self, rehearsed: &ArrayModel, stages: impl Iterator<Item = &'s Stage>) -> Result<Work> {
        let (mut work, mut changes) = (Work::default(), Changes::new(rehearsed, false));
        let scale = self.array.len() as f64 / rehearsed.len() as f64;
        let by_module = self.array.control.write_unit != rehearsed.control.write_unit;
        let module_size = self.module_size() as f64;
        for stage in stages {
            stage.design.visit(0, &mut |_, state| {
                let written = changes.take(&state.0).len();
                work.steps += 1.0;
                work.writes += match (8 * written > rehearsed.len(), by_module) {
                    (true, true) => self.array.len() as f64,
                    (true, false) => written as f64 * scale,
                    (false, true) => module_size,
                    (false, false) => written as f64,
                };
                Ok(())
            })?;
        }
        Ok(work)
    }

    fn time_s(&self, settings: &Settings, Work { steps, writes }: Work) -> f64 {
        let frequencies = self.array.frequencies_hz.len() as f64;
        // Loaded constants differ from one frequency to the next.
        let is_apart = passes::holds_at_one_frequency(settings, self.kind) || settings.loaded.is_some();
        let requests = if self.config.sweep && !is_apart { 1.0 } else { frequencies };
        let passes = if is_apart { frequencies } else { 1.0 };
        self.pace.time_s(steps * requests + self.held_back as f64 * frequencies, writes * passes)
    }

    /// The stages of a run on the simulator, and its uncertainty.
    fn rehearse(
        &self,
        array: &ArrayModel,
        settings: &Settings,
        config: SimConfig,
        budget: Budget,
    ) -> Result<(Vec<Stage>, f64)> {
        let mut simulator = Simulator::new(array, config, self.kind, settings.path)?;
        let mut unwatched = Unwatched;
        let mut recorder = Recorder::new(array, &mut simulator, &mut unwatched);
        (recorder.loaded, recorder.interrupt) = (settings.loaded.clone(), self.interrupt.clone());
        let estimates = measure(&mut recorder, settings, budget)?;
        let sigma_deg = sigma_deg(&recorder, &estimates)?;
        Ok((recorder.stages, sigma_deg))
    }

    /// The method must already be settled.
    pub fn forecast(&self, settings: &Settings) -> Result<Forecast> {
        let (budget, array) =
            (Budget::new(self.array, settings, self.kind, self.held_back)?, self.rehearsed_array(settings)?);
        let (work, expected_sigma_deg) = if array.len() == self.array.len() {
            let loaded = settings.loaded.as_ref().map(|all| vec![all[all.len() / 2].clone()]);
            let (stages, sigma_deg) =
                self.rehearse(&array, &Settings { loaded, ..settings.clone() }, self.config.clone(), budget)?;
            (self.work(&array, stages.iter())?, sigma_deg)
        } else {
            self.scaled_up(&array, settings, budget)?
        };
        let (readings, bench_time_s) = (work.steps as usize + self.held_back, self.time_s(settings, work));
        Ok(Forecast { method: settings.method, readings, bench_time_s, expected_sigma_deg })
    }

    fn scaled_up(&self, stand_in: &ArrayModel, settings: &Settings, budget: Budget) -> Result<(Work, f64)> {
        let scale = self.array.len() as f64 / stand_in.len() as f64;
        let plain = Settings { readings: None, target_deg: None, rest: None, loaded: None, ..settings.clone() };
        let usual = Budget::new(stand_in, &plain, self.kind, 0)?;
        let first = ((budget.first as f64 / scale) as usize).clamp(usual.fewest.max(usual.first / 2), 4 * usual.first);
        let mut config = SimConfig { dead: None, stuck: Vec::new(), faults: Vec::new(), ..self.config.clone() };
        // With all channels switching, a larger array stands further over the floor.
        if settings.method.schedule().together().is_some() {
            config.noise_floor /= scale.sqrt();
        }
        let (stages, sigma_deg) =
            self.rehearse(stand_in, &plain, config, Budget { first, most: 3 * first, ..usual })?;
        let of = |measures: bool| self.work(stand_in, stages.iter().filter(|own| own.purpose.measures() == measures));
        let (measuring, fixed) = (of(true)?, of(false)?);
        // The variance falls as 1/readings.
        let variance_by_steps = sigma_deg.powi(2) * measuring.steps * scale;
        let used_share = (measuring.steps + fixed.steps).min(first as f64) / first as f64;
        let for_target = settings.target_deg.map_or(0.0, |target_deg| variance_by_steps / target_deg.powi(2));
        let steps = for_target.max(used_share * budget.first as f64).min(budget.most as f64 - fixed.steps).ceil();
        let work =
            Work { steps: steps + fixed.steps, writes: measuring.writes * steps / measuring.steps + fixed.writes };
        Ok((work, (variance_by_steps / steps).sqrt()))
    }
}
