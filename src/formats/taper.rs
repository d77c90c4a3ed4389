//! A taper as a table of each channel's weight.

use std::path::Path;

use super::table::Reader;
use crate::array::ArrayModel;
use crate::error::{Error, Result};
use crate::math::{Complex64, db_to_amplitude};

/// A table of phases alone keeps the built-in taper.
pub fn read(path: &Path, array: &ArrayModel, reader: &Reader) -> Result<Vec<Complex64>> {
    let table = reader.auxiliary(path)?;
    let channels = table.channels("channel", array.len())?;
    table.require_unique("channel", channels.iter())?;
    if channels.len() < array.len() {
        return Err(Error::in_file(path, format!("a taper must list all {} channels", array.len())));
    }
    let first_of = |names: [&'static str; 2]| names.into_iter().find(|name| table.has(name));
    let (level, phase) = (first_of(["design_db", "amplitude_db"]), first_of(["design_deg", "phase_deg"]));
    let rows: Vec<Complex64> = match (level, phase) {
        (None, None) if table.has_complex("") => table.complex("")?,
        (_, None) => table
            .numbers(level.unwrap_or("amplitude_db"))?
            .into_iter()
            .map(|level_db| db_to_amplitude(level_db).into())
            .collect(),
        (Some(level), Some(phase)) => table.with_phases(&table.numbers(level)?, phase)?,
        (None, Some(phase)) => {
            let design_db: Vec<f64> = channels.iter().map(|&channel| array.elements[channel].design_db).collect();
            table.with_phases(&design_db, phase)?
        }
    };
    let mut weights = vec![Complex64::ZERO; array.len()];
    channels.into_iter().zip(rows).for_each(|(channel, weight)| weights[channel] = weight);
    match weights.iter().all(|weight| weight.norm() == 0.0) {
        true => Err(Error::in_file(path, "every weight is zero")),
        false => Ok(weights),
    }
}
