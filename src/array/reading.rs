//! What the receiver says.

use serde::{Deserialize, Serialize};

use crate::math::Complex64;

/// What a receiver measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReadingKind {
    /// Power alone.
    Power,
    /// Amplitude and phase.
    Complex,
}

impl ReadingKind {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Power { "power" } else { "complex" }
    }
}

/// One reading at one frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// In milliwatts. A sensor near its noise floor may give a negative value.
    PowerMw(f64),
    /// In any unit of amplitude, with time as exp(+jωt).
    Complex(Complex64),
}

impl Reading {
    pub(crate) fn kind(self) -> ReadingKind {
        if matches!(self, Self::PowerMw(_)) { ReadingKind::Power } else { ReadingKind::Complex }
    }

    pub(crate) fn power(self) -> f64 {
        match self {
            Self::PowerMw(power_mw) => power_mw,
            Self::Complex(field) => field.norm_sqr(),
        }
    }

    pub(crate) fn amplitude(self) -> f64 {
        self.power().max(0.0).sqrt()
    }

    /// The field, or its size where the phase is unknown.
    pub(crate) fn field(self) -> Complex64 {
        if let Self::Complex(field) = self { field } else { self.amplitude().into() }
    }

    /// Of the power, or of the field.
    pub(crate) fn times(self, factor: f64) -> Self {
        match self {
            Self::PowerMw(power_mw) => Self::PowerMw(power_mw * factor),
            Self::Complex(field) => Self::Complex(field * factor),
        }
    }

    /// With its amplitude multiplied.
    pub(crate) fn amplified(self, factor: f64) -> Self {
        self.times(if self.kind() == ReadingKind::Power { factor * factor } else { factor })
    }

    /// Powers add as powers, and fields as fields.
    pub(crate) fn plus(self, other: Self) -> Self {
        match self {
            Self::PowerMw(power_mw) => Self::PowerMw(power_mw + other.power()),
            Self::Complex(field) => Self::Complex(field + other.field()),
        }
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        self.plus(other.times(-1.0))
    }

    /// False for NaN, infinity, and the huge numbers by which instruments signal them.
    pub(crate) fn is_plausible(self) -> bool {
        self.power().abs() < 1e30
    }
}
