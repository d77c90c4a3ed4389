//! What all methods share: designs, their readings, the fits, and what a fit gives back. No I/O.

pub mod bench;
mod byproducts;
pub mod changes;
pub mod design;
mod effect;
mod estimate;
mod known;
mod repeats;
pub mod retest;
pub mod simultaneous;
mod stage;
pub mod steered;
pub mod still;
pub mod sweeps;
mod timing;
pub mod together;

pub use byproducts::{BestState, DynamicPattern, Sidebands};
pub use design::Design;
pub use effect::{Curve, Effect, EffectKind};
pub use estimate::{Estimate, FitQuality, typical_ratio};
pub use known::{Known, Rough, ShifterModel};
pub use stage::{Observed, Purpose, Stage};
