//! Statistics of half-rows and modules.

use std::collections::BTreeMap;
use std::fmt;

use super::deviations::{Deviations, wrapped};
use super::thresholds::Thresholds;
use crate::array::{ArrayModel, Element, Gains, Half, Status};
use crate::math::stats::{chi_squared_tail, mean};
use crate::math::{Complex64, amplitude_to_db};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Array,
    Row(usize),
    HalfRow(usize, Half),
    Module(usize),
    Channel(usize),
}

impl Place {
    /// Every half-row, then every module, with its channels.
    pub fn all(array: &ArrayModel) -> Vec<(Self, Vec<usize>)> {
        let mut places = BTreeMap::<Self, Vec<usize>>::new();
        let of_each =
            |element: &Element| [Some(Self::HalfRow(element.row, element.half())), element.module.map(Self::Module)];
        let mut first = 0;
        for alike in array.elements.chunk_by(|a, b| of_each(a) == of_each(b)) {
            for place in of_each(&alike[0]).into_iter().flatten() {
                places.entry(place).or_default().extend(first..first + alike.len());
            }
            first += alike.len();
        }
        places.into_iter().collect()
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Array => write!(out, "the array"),
            Self::Row(row) => write!(out, "row {row}"),
            Self::HalfRow(row, half) => write!(out, "the {} half of row {row}", half.name()),
            Self::Module(module) => write!(out, "module {module}"),
            Self::Channel(channel) => write!(out, "channel {channel}"),
        }
    }
}

/// A figure, whether it is beyond its limit, and the chance that healthy channels would give one as far out.
#[derive(Clone, Copy, Debug)]
pub struct Judged {
    pub value: f64,
    pub flagged: bool,
    pub p_value: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct GroupStatistics {
    pub place: Place,
    pub channels: usize,
    pub live: usize,
    /// Of all measured channels, as a share of the expected.
    pub mean_amplitude: Option<Judged>,
    /// Of the live channels; a dead group has neither.
    pub mean_phase_deg: Option<Judged>,
    pub std_phase_deg: Option<Judged>,
}

/// The chance that the mean of `count` normal values lies this far from zero, on either side.
pub fn mean_p_value(mean: f64, sigma: f64, count: usize) -> f64 {
    chi_squared_tail((mean / sigma).powi(2) * count as f64, 1.0)
}

impl GroupStatistics {
    pub fn new(
        place: Place,
        channels: &[usize],
        gains: &Gains,
        deviations: &Deviations,
        thresholds: Thresholds,
        judges_phase: bool,
    ) -> Self {
        let amplitudes: Vec<f64> = channels.iter().filter_map(|&channel| deviations.amplitudes[channel]).collect();
        let all_dead = channels.iter().all(|&channel| gains.channels[channel].status == Status::Dead);
        let mean_amplitude = mean(amplitudes.iter().copied()).or(all_dead.then_some(0.0)).map(|value| Judged {
            value,
            flagged: all_dead || value < thresholds.dead_amplitude,
            p_value: Some(mean_p_value(amplitude_to_db(value), deviations.sigma_db, amplitudes.len().max(1))),
        });
        let is_dead = mean_amplitude.is_some_and(|amplitude| amplitude.flagged);
        let phases_rad: Vec<f64> = channels
            .iter()
            .filter_map(|&channel| deviations.phases_deg[channel])
            .filter(|_| !is_dead)
            .map(f64::to_radians)
            .collect();
        let (count, mean_rad) =
            (phases_rad.len(), phases_rad.iter().map(|&phase| Complex64::cis(phase)).sum::<Complex64>().arg());
        let squares_deg: f64 = phases_rad.iter().map(|phase| wrapped(phase - mean_rad).to_degrees().powi(2)).sum();
        let judged = |value: f64, limit: f64, p_value: f64| Judged {
            value,
            flagged: judges_phase && value.abs() > limit,
            p_value: judges_phase.then_some(p_value),
        };
        let spread = |freedom: f64| {
            judged(
                (squares_deg / freedom).sqrt(),
                thresholds.spread_deg,
                chi_squared_tail(squares_deg / deviations.sigma_deg.powi(2), freedom),
            )
        };
        let mean_deg = mean_rad.to_degrees();
        Self {
            place,
            channels: channels.len(),
            live: channels.iter().filter(|&&channel| gains.channels[channel].status.is_usable()).count(),
            mean_amplitude,
            mean_phase_deg: (count > 0).then(|| {
                judged(mean_deg, thresholds.mean_phase_deg, mean_p_value(mean_deg, deviations.sigma_deg, count))
            }),
            std_phase_deg: (count > 1).then(|| spread(count as f64 - 1.0)),
        }
    }

    pub fn flags(&self) -> Vec<&'static str> {
        let named = [("dead", self.mean_amplitude), ("phase", self.mean_phase_deg), ("spread", self.std_phase_deg)];
        named
            .into_iter()
            .filter(|(_, figure)| figure.is_some_and(|figure| figure.flagged))
            .map(|(name, _)| name)
            .collect()
    }
}
