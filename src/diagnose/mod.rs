//! Findings from gains: what is broken, and where.

mod change;
mod deviations;
mod diagnosis;
pub mod findings;
pub mod groups;
mod jumps;
pub mod limits;
pub mod normality;
mod orders;
pub mod pattern_limits;
pub mod reflections;
pub mod status;
pub mod thresholds;
mod wiring;

pub use diagnosis::{Diagnosis, Question};

#[cfg(test)]
mod tests;
