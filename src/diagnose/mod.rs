//! Findings from gains.

pub mod status;
