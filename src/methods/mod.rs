//! The measuring methods. A design says which states to set; an estimator turns the readings into gains.

mod alone;
pub mod coded;
mod design;
pub mod dynamic;
pub mod element_pattern;
mod estimate;
pub mod harmonic;
pub mod reflection;
pub mod retest;
mod stage;
pub mod sweeps;

use serde::{Deserialize, Serialize};

pub use design::Design;
pub use estimate::{Estimate, FitQuality, Known, typical_ratio};
pub use stage::{Observed, Purpose, Stage};

use crate::array::ReadingKind;
use crate::error::{Result, misuse, refuse};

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
        ["auto", "rev", "mte", "walsh", "coded", "dynamic", "harmonic"][self as usize]
    }

    /// Whether it turns one channel at a time.
    pub(crate) fn sweeps(self) -> bool {
        matches!(self, Self::Rev | Self::Mte | Self::Harmonic)
    }

    /// The readings to assume where no receiver says.
    pub(crate) fn usual_reading(self) -> ReadingKind {
        if matches!(self, Self::Walsh | Self::Dynamic | Self::Harmonic) {
            ReadingKind::Complex
        } else {
            ReadingKind::Power
        }
    }

    /// Settles `Auto`, and checks that the method can work with such readings.
    pub(crate) fn for_readings(self, kind: ReadingKind) -> Result<Self> {
        match (self, kind) {
            (Self::Auto, ReadingKind::Power) => Ok(Self::Coded),
            (Self::Auto, ReadingKind::Complex) => Ok(Self::Walsh),
            (_, ReadingKind::Power) if self.usual_reading() == ReadingKind::Complex => {
                misuse!("the {} method needs complex readings, and these are powers; use coded or rev", self.name())
            }
            _ => Ok(self),
        }
    }
}

/// The gains at one frequency, as the receiver sees them, from everything that was read there.
pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    let measuring: Vec<Observed> = stages.iter().filter(|stage| stage.purpose.measures()).copied().collect();
    let mut estimate = match measuring.first().map(|stage| stage.design) {
        None => refuse!("no channel has been read yet"),
        Some(Design::Sweeps(design))
            if design.reference.is_none()
                && design.rest.0.iter().all(|setting| !setting.enabled)
                && known.kind == ReadingKind::Complex =>
        {
            alone::estimate(known, design, &measuring[0])
        }
        Some(Design::Sweeps(_)) => sweeps::estimate(known, &measuring)?,
        Some(Design::Scan(_) | Design::Steered { .. }) => dynamic::estimate(known, &measuring)?,
        Some(_) => coded::estimate(known, &measuring)?,
    };
    estimate.require_response()?;
    retest::apply(&mut estimate, known, stages);
    estimate.warnings.extend(estimate.noise_warning(&known.expected));
    Ok(estimate)
}
