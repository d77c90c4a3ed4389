//! What one scan takes from the summary.json of another.

use std::path::Path;

use super::text::read_text;
use crate::array::is_same_frequency;
use crate::error::{Error, Result, gigahertz};

/// The gain of antenna and probe together, at a frequency or at its only one.
pub fn stored_product_db(path: &Path, frequency_hz: Option<f64>) -> Result<f64> {
    let summary: serde_json::Value = serde_json::from_str(&read_text(path, 50)?)
        .map_err(|cause| Error::at(path, cause.line(), cause.column(), "this is not a summary.json"))?;
    let records = summary["frequencies"].as_array().map_or(&[][..], Vec::as_slice);
    let is_wanted = |record: &&serde_json::Value| {
        frequency_hz.map_or(records.len() == 1, |wanted| {
            record["frequency_hz"].as_f64().is_some_and(|own| is_same_frequency(own, wanted))
        })
    };
    let missing = || {
        Error::in_file(
            path,
            format!(
                "it is not the summary of a scan at {}",
                frequency_hz.map_or("one frequency; give --frequency-hz".into(), gigahertz)
            ),
        )
    };
    records.iter().find(is_wanted).and_then(|record| record["gain_product_db"].as_f64()).ok_or_else(missing)
}
