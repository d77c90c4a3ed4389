//! From fields measured near an antenna to its far field, its aperture and its channels.

pub mod budget;
pub mod channels;
pub mod cylindrical;
pub mod fresnel;
pub mod grid;
pub mod line;
pub mod orders;
pub mod phaseless;
pub mod plan;
pub mod planar;
pub mod plane;
mod plane_errors;
pub mod position;
pub mod probe;
pub mod spherical;
pub mod tabulated;
mod torus;

use serde_json::{Map, Value};

use super::far_field::FarField;

/// What a transform has to say besides its result.
#[derive(Default)]
pub struct Remarks {
    /// (label, text)
    pub lines: Vec<(&'static str, String)>,
    pub figures: Map<String, Value>,
    pub warnings: Vec<String>,
    /// Each order with its share of the power in dB.
    pub spectrum: Option<Vec<(f64, f64)>>,
    pub budget: budget::Budget,
}

impl Remarks {
    pub fn set(&mut self, key: &str, value: impl serde::Serialize) {
        self.figures.insert(key.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    pub fn warn_if(&mut self, condition: bool, warning: String) {
        self.warnings.extend(condition.then_some(warning));
    }
}

pub struct Transformed {
    pub field: FarField,
    pub remarks: Remarks,
}

/// Under this, relative to the peak, a scan's edge cuts off little.
const QUIET_EDGE_DB: f64 = -30.0;
/// The border of a scan that is faded out to see what its edges do.
const BORDER_WAVELENGTHS: f64 = 2.0;
/// Evanescent waves have fallen by 60 dB at this many nepers.
const DIED_NEPERS: f64 = 6.9;
