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

use serde::Serialize;

use super::far_field::FarField;

/// A figure that does not apply to the kind of scan is `None`, and is not written.
#[derive(Clone, Default, Serialize)]
pub struct ScanFigures {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position_error_mm: Option<PositionError>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_order_limit_deg: Option<f64>,
    /// Null unless the field was fitted at the true points.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position_residual_db: Option<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave_impedance_ohm: Option<Impedance>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plane_wave_error_db: Option<f64>,
    /// Null if no point was scanned twice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repeat_difference_db: Option<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub highest_order: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agreement_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_angle_deg: Option<f64>,
    /// Null for a whole sphere, which has no edge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edge_level_db: Option<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_theta_deg: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_margin_deg: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_azimuth_deg: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels_residual_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels_seen_share: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub element_offset_mm: Option<[f64; 3]>,
}

/// The most by which a point lies off its grid.
#[derive(Clone, Serialize)]
pub struct PositionError {
    pub z: f64,
    pub sideways: f64,
}

#[derive(Clone, Serialize)]
pub struct Impedance {
    pub re: f64,
    pub im: f64,
}

/// What a transform has to say besides its result.
#[derive(Default)]
pub struct Remarks {
    /// (label, text)
    pub lines: Vec<(&'static str, String)>,
    pub figures: ScanFigures,
    pub warnings: Vec<String>,
    /// Each order with its share of the power in dB.
    pub spectrum: Option<Vec<(f64, f64)>>,
    pub budget: budget::Budget,
}

impl Remarks {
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
/// A longer step is undersampled: λ/2, with 1 % of slack.
const LONGEST_STEP_WAVELENGTHS: f64 = 0.505;
/// Figures are sought within this angle, even if less of the pattern is valid.
const LEAST_SOUGHT_DEG: f64 = 10.0;
