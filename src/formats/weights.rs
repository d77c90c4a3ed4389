//! The constants.csv of a digital array.

use super::columns::Columns;
use super::table::Table;
use crate::array::{ArrayModel, is_same_frequency};
use crate::error::{Error, Result, gigahertz};
use crate::math::Complex64;

pub fn columns(frequency_hz: f64, weights: &[Complex64]) -> Columns {
    Columns::of_channels(weights.len(), frequency_hz).with_complex("weight_", weights.iter().copied()).with_version()
}

/// The weights for one frequency. A table without frequencies serves any.
pub fn at(table: &Table, array: &ArrayModel, frequency_hz: f64) -> Result<Vec<Complex64>> {
    super::channels::check_version(table)?;
    if !table.has_complex("weight_") {
        return Err(table.header_error(0, "a digital array's constants are the columns weight_re and weight_im"));
    }
    let (channels, values) = (table.channels("channel", array.len())?, table.complex("weight_")?);
    let all_hz = table.has("frequency_hz").then(|| table.numbers("frequency_hz")).transpose()?;
    let mut weights = vec![None; array.len()];
    for row in
        (0..table.len()).filter(|&row| all_hz.as_ref().is_none_or(|all| is_same_frequency(all[row], frequency_hz)))
    {
        if weights[channels[row]].replace(values[row]).is_some() {
            return Err(table.error(row, "channel", "this channel already has a weight"));
        }
    }
    let missing = |channel| {
        Error::in_file(&table.path, format!("channel {channel} has no weight at {}", gigahertz(frequency_hz)))
    };
    weights.into_iter().enumerate().map(|(channel, weight)| weight.ok_or_else(|| missing(channel))).collect()
}
