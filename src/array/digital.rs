//! What is particular to an array with a receiver on every channel.

use super::{ArrayModel, LIGHT_MM_PER_S};
use crate::error::{Result, misuse};
use crate::math::Complex64;

/// Takes whole instants: each is one value of every channel.
pub type Take<'a> = &'a mut dyn FnMut(&[Complex64]) -> Result<()>;

/// A recording that can be read more than once, a piece at a time.
pub trait Samples {
    fn read(&mut self, take: Take) -> Result<()>;
}

impl ArrayModel {
    /// For whatever sets codes.
    pub fn with_shifters(self) -> Result<Self> {
        if self.control.is_digital() {
            misuse!(
                "the array file has no [control], so this is a digital array, with no codes to set. Record all its \
                 receivers at once, and run `phasecal solve ARRAY SAMPLES`. If it does have shifters, add [control]"
            );
        }
        Ok(self)
    }

    /// The delays of [`Self::paths`], up to a common one.
    pub fn path_delays_s(&self) -> Vec<f64> {
        let length_mm = |place: [f64; 3]| self.probe.as_ref().map_or(-place[2], |probe| probe.seen_from(place).0);
        self.elements.iter().map(|element| length_mm(element.position_mm) / LIGHT_MM_PER_S).collect()
    }
}
