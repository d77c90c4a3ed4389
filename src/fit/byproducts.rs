//! What some methods measure beside the gains.

use crate::math::{Complex64, amplitude_to_db};

/// The state of two-state cells that gives the strongest reading.
#[derive(Clone, Debug)]
pub struct BestState {
    pub state: crate::array::State,
    /// In the receiver's units.
    pub field: Complex64,
    /// Over the reading with every code at zero.
    pub rise_db: f64,
    /// Of the cells' phases against the total, rms.
    pub residual_deg: f64,
}

/// A dynamic pattern as it was read.
#[derive(Clone, Debug, Default)]
pub struct DynamicPattern {
    /// The (u, v) and the field of each sample; bad ones are left out.
    pub directions: Vec<[f64; 2]>,
    pub fields: Vec<Complex64>,
    /// Of each part of a sample.
    pub noise: f64,
    pub is_focused: bool,
}

impl DynamicPattern {
    /// How far the envelopes of its scatter lie from its mean.
    pub fn corridor(&self) -> f64 {
        3.0 * self.noise
    }
}

/// One channel's, in the receiver's units.
#[derive(Clone, Copy, Debug)]
pub struct Sidebands {
    /// On the side to which the cycle turns: the upper one for leading shifters.
    pub wanted: Complex64,
    /// On the other side, where a perfect shifter gives nothing.
    pub image: Complex64,
}

impl Sidebands {
    pub fn image_dbc(self) -> f64 {
        amplitude_to_db(self.image.norm()) - amplitude_to_db(self.wanted.norm())
    }
}
