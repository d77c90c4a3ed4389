//! The measuring methods. A design says which states to set; an estimator turns the readings into gains.

mod coded;
mod dynamic;
pub mod harmonic;
mod mte;
pub mod reflection;
mod rev;
mod technique;
mod walsh;

use serde::{Deserialize, Serialize};
pub use technique::{InTurn, Round, Schedule, Technique, Together};

use crate::array::ReadingKind;
use crate::error::{Result, misuse, refuse};
use crate::fit::{Effect, Estimate, Known, Observed, bench, retest, still};

/// A way to measure the channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Coded for power readings, Walsh for complex ones
    #[default]
    Auto,
    /// Turn one channel at a time against the sum of the others
    Rev,
    /// Turn one channel at a time against one reference, the others off
    Mte,
    /// Switch all channels by 180° along Walsh functions; needs complex readings
    Walsh,
    /// Switch all channels at once; power readings are enough
    Coded,
    /// Steer the beam past a fixed probe; needs complex readings
    Dynamic,
    /// Cycle one channel at a time through quarter turns; needs complex readings
    Harmonic,
}

impl Method {
    /// The word that `--method` takes.
    pub fn name(self) -> &'static str {
        if self == Self::Auto { "auto" } else { self.technique().name() }
    }

    /// Until the receiver is known, `Auto` is the method that works with any.
    pub(crate) fn technique(self) -> &'static dyn Technique {
        match self {
            Self::Rev => &rev::Rev,
            Self::Mte => &mte::Mte,
            Self::Walsh => &walsh::Walsh,
            Self::Coded | Self::Auto => &coded::Coded,
            Self::Dynamic => &dynamic::Dynamic,
            Self::Harmonic => &harmonic::Harmonic,
        }
    }

    pub(crate) fn schedule(self) -> Schedule {
        self.technique().schedule()
    }

    /// Whether it turns one channel at a time against one reference.
    pub(crate) fn has_reference(self) -> bool {
        self.schedule().in_turn().is_some_and(InTurn::has_reference)
    }

    /// Settles `Auto`, and checks that the method can work with such readings.
    pub(crate) fn for_readings(self, kind: ReadingKind) -> Result<Self> {
        match (self, kind) {
            (Self::Auto, ReadingKind::Power) => Ok(Self::Coded),
            (Self::Auto, ReadingKind::Complex) => Ok(Self::Walsh),
            (_, ReadingKind::Power) if self.technique().needs() == ReadingKind::Complex => {
                misuse!("the {} method needs complex readings, and these are powers; use coded or rev", self.name())
            }
            _ => Ok(self),
        }
    }

    /// The gains at one frequency, as the receiver sees them, from everything that was read there.
    /// What the bench did is added to `effects`, also if there is no result.
    pub(crate) fn estimate(self, known: &Known, stages: &[Observed], effects: &mut Vec<Effect>) -> Result<Estimate> {
        if !stages.iter().any(|stage| stage.purpose.measures()) {
            refuse!("no channel has been read yet");
        }
        let solve = |known: &Known, stages: &[Observed]| {
            let estimate = self.technique().estimate(known, stages)?;
            estimate.require_response(known).map(|()| estimate)
        };
        let mut estimate =
            still::among_moving(known, stages, |known, stages| bench::estimate(known, stages, &solve, effects))?;
        self.technique().finish(known, &mut estimate);
        retest::apply(&mut estimate, known, stages);
        estimate.warnings.extend(estimate.noise_warning(&known.expected));
        estimate.warnings.extend(estimate.faint_warning(&known.expected));
        estimate.warnings.extend(estimate.halves_warning());
        estimate.allow_for_decibels();
        Ok(estimate)
    }
}
