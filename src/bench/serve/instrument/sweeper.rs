//! What the served receiver is set to, and what it has measured.

use std::collections::{BTreeMap, VecDeque};

use super::commands::*;
use super::errors::*;
use crate::math::Complex64;

/// SCPI's "not a number".
const NOT_MEASURED: f64 = 9.91e37;
const MOST_KEPT_SWEEPS: usize = 1024;

pub struct Sweeper {
    /// [`NETWORK`], [`SENSORS`] or [`SPECTRUM`].
    pub kind: Families,
    modes: BTreeMap<&'static str, String>,
    /// The array's lowest and highest frequency, to which others are clamped with no error.
    pub range_hz: [f64; 2],
    fixed_hz: f64,
    start_hz: f64,
    stop_hz: f64,
    /// Sweeps that were triggered, and not yet waited for.
    pub pending: usize,
    /// The sweeps since the average was cleared, the newest last.
    pub sweeps: VecDeque<Vec<Complex64>>,
}

impl Sweeper {
    pub fn new(kind: Families, range_hz: [f64; 2]) -> Self {
        let ([start_hz, stop_hz], modes, sweeps) = (range_hz, BTreeMap::new(), VecDeque::new());
        Self { kind, modes, range_hz, fixed_hz: start_hz, start_hz, stop_hz, pending: 0, sweeps }
    }

    pub fn mode(&self, Mode(name, preset): Mode) -> &str {
        self.modes.get(name).map_or(preset, String::as_str)
    }

    fn count(&self, mode: Mode) -> usize {
        self.mode(mode).parse().unwrap_or(1).max(1)
    }

    pub fn set(&mut self, mode: Mode, value: String) -> Result<(), Refusal> {
        if self.mode(RATE) == "FAST" && (mode == AVERAGES || (mode == AVERAGING && value == "1")) {
            return Err(CONFLICT);
        }
        if [POINTS, SWEEP_TYPE, TRACE].contains(&mode) {
            self.sweeps.clear();
        }
        if mode == SWEEP_MODE && self.mode(SOURCE) == "IMM" {
            self.pending = if value == "GRO" { self.count(GROUP) } else { usize::from(value == "SING") };
        }
        self.modes.insert(mode.0, value);
        Ok(())
    }

    pub fn frequency_hz(&self, which: Frequency) -> f64 {
        match which {
            Frequency::Fixed => self.fixed_hz,
            Frequency::Start => self.start_hz,
            Frequency::Stop => self.stop_hz,
            Frequency::Centre => 0.5 * (self.start_hz + self.stop_hz),
            Frequency::Span => self.stop_hz - self.start_hz,
        }
    }

    pub fn tune(&mut self, which: Frequency, value_hz: f64) {
        let [lowest_hz, highest_hz] = self.range_hz;
        let clamped_hz = value_hz.clamp(lowest_hz, highest_hz);
        let around = |centre_hz: f64, span_hz: f64| {
            let half_hz = (0.5 * span_hz).min(centre_hz - lowest_hz).min(highest_hz - centre_hz);
            (centre_hz - half_hz, centre_hz + half_hz)
        };
        match which {
            Frequency::Fixed => self.fixed_hz = clamped_hz,
            Frequency::Start => (self.start_hz, self.stop_hz) = (clamped_hz, self.stop_hz.max(clamped_hz)),
            Frequency::Stop => (self.start_hz, self.stop_hz) = (self.start_hz.min(clamped_hz), clamped_hz),
            Frequency::Centre => (self.start_hz, self.stop_hz) = around(clamped_hz, self.frequency_hz(Frequency::Span)),
            Frequency::Span => (self.start_hz, self.stop_hz) = around(self.frequency_hz(Frequency::Centre), value_hz),
        }
        self.sweeps.clear();
    }

    /// Those of one sweep. A spectrum analyser finds its signal at the centre.
    pub fn frequencies_hz(&self) -> Vec<f64> {
        let points = self.count(POINTS);
        let step_hz = self.frequency_hz(Frequency::Span) / (points.max(2) - 1) as f64;
        match self.kind {
            SENSORS => vec![self.fixed_hz],
            SPECTRUM => vec![self.frequency_hz(Frequency::Centre)],
            _ if self.mode(SWEEP_TYPE) == "LIN" => (0..points).map(|n| self.start_hz + step_hz * n as f64).collect(),
            _ => vec![self.fixed_hz; points],
        }
    }

    fn averages(&self) -> usize {
        let is_fast = self.kind == SENSORS && (self.mode(RATE) == "FAST" || self.mode(FAST) == "1");
        if self.mode(AVERAGING) == "1" && !is_fast && self.kind != SPECTRUM { self.count(AVERAGES) } else { 1 }
    }

    /// With any other source than the immediate one, no sweep comes.
    pub fn initiate(&mut self) -> Result<(), Refusal> {
        if self.mode(CONTINUOUS) == "1" || self.pending > 0 {
            return Err(INIT_IGNORED);
        }
        self.pending = match self.kind {
            _ if !["IMM", "INT"].contains(&self.mode(SOURCE)) => 0,
            SENSORS if self.mode(AVERAGE_CONTROL) == "REP" => self.averages(),
            SENSORS => 1,
            _ => self.count(SWEEPS),
        };
        Ok(())
    }

    pub fn trigger_single(&mut self) -> Result<(), Refusal> {
        if self.mode(SOURCE) != "BUS" || self.mode(CONTINUOUS) != "1" || self.pending > 0 {
            return Err(TRIGGER_IGNORED);
        }
        self.pending = if self.mode(AVERAGE_ON_TRIGGER) == "1" { self.averages() } else { 1 };
        Ok(())
    }

    pub fn record(&mut self, sweep: Vec<Complex64>) {
        if self.sweeps.len() == MOST_KEPT_SWEEPS {
            self.sweeps.pop_front();
        }
        self.sweeps.push_back(sweep);
    }

    /// The moving average, which goes on until it is cleared.
    pub fn fields(&self) -> Vec<Complex64> {
        let points = self.frequencies_hz().len();
        let recent: Vec<_> = self.sweeps.iter().rev().take(self.averages()).filter(|own| own.len() == points).collect();
        let mean = |point: usize| match recent.len() {
            0 => Complex64::new(NOT_MEASURED, NOT_MEASURED),
            count => recent.iter().map(|sweep| sweep[point]).sum::<Complex64>() / count as f64,
        };
        (0..points).map(mean).collect()
    }

    pub fn power_mw(&self) -> Option<f64> {
        let powers_mw = || self.sweeps.iter().rev().map(|sweep| sweep[0].norm_sqr());
        if self.kind == SPECTRUM && self.mode(TRACE) == "MAXH" {
            return powers_mw().max_by(f64::total_cmp);
        }
        let count = self.averages().min(self.sweeps.len());
        (count > 0).then(|| powers_mw().take(count).sum::<f64>() / count as f64)
    }
}
