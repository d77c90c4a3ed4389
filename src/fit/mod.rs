//! What all methods share: designs, their readings, the fits, and what a fit gives back. No I/O.

mod byproducts;
pub mod design;
mod estimate;
mod known;
pub mod retest;
mod stage;
pub mod sweeps;
pub mod together;

pub use byproducts::{DynamicPattern, Sidebands};
pub use design::Design;
pub use estimate::{Estimate, FitQuality, typical_ratio};
pub use known::{Known, ShifterModel};
pub use stage::{Observed, Purpose, Stage, breaks_among_readings};
