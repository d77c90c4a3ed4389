//! One sweep on its way to a gain, and what REV or MTE makes of a stage of them.

use super::sinusoid::{Sample, Sinusoid, SweepFit};
use crate::array::{Gain, ReadingKind};
use crate::math::{Complex64, Length};

pub const SWEEPS_PER_TASK: usize = 256;

/// A sweep on its way to a gain.
pub struct Fitted {
    pub unit: usize,
    pub kind: ReadingKind,
    pub samples: Vec<Sample>,
    /// The unit's response while it rests.
    pub at_rest: Complex64,
    /// |R|, where it is known apart from the sweep.
    pub reference: Option<f64>,
    pub fit: SweepFit,
    /// The noise in amplitude.
    pub sigma: f64,
    pub irregular: bool,
}

impl Fitted {
    /// `None` if the states are too few.
    pub fn new(unit: usize, samples: Vec<Sample>, at_rest: Complex64) -> Option<Self> {
        let (kind, fit) = (samples.first()?.1.kind(), SweepFit::new(&samples, None)?);
        Some(Self { unit, kind, samples, at_rest, reference: None, fit, sigma: 0.0, irregular: false })
    }

    pub fn mean_power(&self) -> f64 {
        let Sinusoid { constant, harmonic } = self.fit.sinusoid;
        if self.kind == ReadingKind::Power { constant.re.abs() } else { constant.norm_sqr() + harmonic.norm_sqr() }
    }

    /// The fitted reading while the unit rests; for powers, in the reference's phase.
    pub fn resting_field(&self) -> Complex64 {
        let sinusoid = self.fit.sinusoid;
        if self.kind == ReadingKind::Complex {
            return sinusoid.constant + sinusoid.harmonic * self.at_rest;
        }
        let reference = self.reference.unwrap_or(sinusoid.amplitudes().0).max(f64::MIN_POSITIVE);
        reference + sinusoid.harmonic / reference * self.at_rest
    }

    pub fn rough_amplitude(&self) -> f64 {
        match (self.kind, self.reference) {
            (ReadingKind::Complex, _) => self.fit.sinusoid.harmonic.length(),
            (_, Some(reference)) => self.fit.sinusoid.harmonic.length() / reference,
            (_, None) => self.fit.sinusoid.amplitudes().1,
        }
    }
}

/// What a method makes of a stage's sweeps.
#[derive(Default)]
pub struct Resolved {
    /// One for each sweep.
    pub gains: Vec<Gain>,
    /// MTE: the field of the reference, stray path included.
    pub reference: Option<Gain>,
    pub stray: Option<Complex64>,
    /// Units whose sweeps can be read in two ways.
    pub undecided: Vec<usize>,
    /// So many are undecided that none of the gains can be trusted.
    pub rests_too_low: bool,
    pub warnings: Vec<String>,
}
