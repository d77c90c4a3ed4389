//! Patterns and their figures of merit.

pub mod array_pattern;
pub mod comparison;
pub mod cut;
pub mod difference;
pub mod direction;
mod directivity;
pub mod envelope;
pub mod far_field;
pub mod figures;
pub mod gain;
pub mod monopulse;
pub mod nearfield;
pub mod polarisation;
pub mod sampled;
pub mod taper;
pub mod traces;

use direction::{AXES, Direction, dot};

/// What an antenna does behind its frame's x-y plane.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Behind {
    Nothing,
    Mirror,
    Own,
}

/// Anything whose figures can be worked out.
pub trait Pattern: Sync {
    /// In any unit.
    fn power(&self, direction: Direction) -> f64;

    /// The antenna's extent along the frame's x and y, which sets how finely the pattern must be sampled.
    fn size_wavelengths(&self) -> [f64; 2];

    fn behind(&self) -> Behind;

    /// The axes of the principal planes, and the middle of the half of space in which the beam lies.
    fn frame(&self) -> [Direction; 3] {
        AXES
    }

    /// Whether the pattern can be trusted there.
    fn covers(&self, direction: Direction) -> bool {
        dot(direction, self.frame()[2]) >= -1e-12
    }

    /// The same, but behind the frame's x-y plane too.
    fn is_known(&self, direction: Direction) -> bool {
        self.covers(direction)
    }

    fn is_grating_lobe(&self, _lobe: Direction, _beam: Direction) -> bool {
        false
    }

    /// ∫ power dΩ
    fn total_power(&self) -> f64 {
        directivity::integrate(self)
    }
}

#[cfg(test)]
mod tests;
