//! What every estimator is told.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, ReadingKind, Shifter};
use crate::error::Result;
use crate::math::Complex64;

/// How the codes of a phase shifter may depart from their nominal responses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ShifterModel {
    /// Each bit has its own loss and phase: switched shifters
    Bits,
    /// The departure is smooth over the turn: vector modulators and analogue shifters
    Harmonics,
    /// Every code is free; this takes the most readings
    Table,
}

/// What is known at one frequency before any reading.
#[derive(Clone)]
pub struct Known<'a> {
    pub array: &'a ArrayModel,
    pub frequency_hz: f64,
    pub kind: ReadingKind,
    pub shifter: Shifter,
    /// The amplitude of each healthy channel at the receiver, up to a common factor.
    pub expected: Vec<f64>,
    /// From each channel to the probe.
    pub paths: Vec<Complex64>,
    /// Set when the response of every code is wanted.
    pub shifter_model: Option<ShifterModel>,
}

impl<'a> Known<'a> {
    pub fn new(array: &'a ArrayModel, frequency: usize, kind: ReadingKind) -> Result<Self> {
        let frequency_hz = array.frequencies_hz[frequency];
        let expected = array.expected_amplitudes(frequency_hz)?;
        Ok(Self {
            array,
            frequency_hz,
            kind,
            shifter: array.control.shifter(frequency),
            expected,
            paths: array.paths(frequency_hz)?,
            shifter_model: None,
        })
    }

    pub fn channels(&self) -> usize {
        self.expected.len()
    }
}
