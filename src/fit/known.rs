//! What every estimator is told.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, ReadingKind, Shifter, State};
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

/// Gains and a stray path that are nearly right, in the receiver's units.
#[derive(Clone)]
pub struct Rough {
    pub gains: Vec<Complex64>,
    pub stray: Complex64,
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
    /// Constants on top of which every state was set.
    pub loaded: Option<&'a State>,
    /// The operator may have changed the receiver between any two stages.
    pub is_retuned: bool,
    /// The readings change no more from state to state than noise does.
    pub ignores_codes: bool,
    /// The coarse steps in which the receiver gives its level, if it does.
    pub rounding_db: Option<f64>,
    /// Where a search may begin.
    pub rough: Option<Rough>,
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
            loaded: None,
            is_retuned: false,
            ignores_codes: false,
            rounding_db: None,
            rough: None,
        })
    }

    pub fn channels(&self) -> usize {
        self.expected.len()
    }
}
