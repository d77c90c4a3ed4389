//! From a near-field scan to the far field, the aperture, the channels and an acceptance record.
//!
//! [`Planar`], [`Phaseless`], [`Cylindrical`] and [`Spherical`] share their [`ScanOptions`], and give a [`Scanned`].

pub(crate) mod difference;
pub(crate) mod fresnel;
pub(crate) mod gain;
mod job;
mod line;
mod options;
pub(crate) mod plan;
mod planar;
pub(crate) mod record;
mod round;
pub(crate) mod uncertainty;

pub use fresnel::{FarCut, Fresnel};
pub use gain::{GainOptions, Pair, ThreeAntenna, ThreeGains};
pub use job::Scanned;
pub use options::ScanOptions;
pub use plan::{PlanScan, ScanPlanned};
pub use planar::{Phaseless, Planar};
pub use round::{Cylindrical, Spherical};
pub use uncertainty::EquipmentErrors;

pub use crate::formats::ticra::Kind as TicraFormat;
pub use crate::radiation::difference::BeamKind;
pub use crate::radiation::nearfield::channels::Radiating;
pub use crate::radiation::nearfield::position::Correction;
pub use crate::radiation::nearfield::spherical::aperture::Route;
