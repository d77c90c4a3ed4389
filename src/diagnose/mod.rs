//! Findings from gains: what is broken, and where.

mod deviations;
mod diagnosis;
pub mod findings;
pub mod groups;
pub mod limits;
pub mod normality;
pub mod pattern_limits;
pub mod reflections;
pub mod status;
pub mod thresholds;
mod wiring;

pub use diagnosis::{Diagnosis, Question};

#[cfg(test)]
mod tests;
