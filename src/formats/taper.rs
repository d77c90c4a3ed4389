//! A taper as a table of each channel's level.

use std::path::Path;

use super::table::Reader;
use crate::array::ArrayModel;
use crate::error::{Error, Result};
use crate::math::db_to_amplitude;
use crate::math::stats::range;

pub fn read(path: &Path, array: &ArrayModel, reader: &Reader) -> Result<Vec<f64>> {
    let table = reader.auxiliary(path)?;
    let channels = table.channels("channel", array.len())?;
    table.require_unique("channel", channels.iter())?;
    if channels.len() < array.len() {
        return Err(Error::in_file(path, format!("a taper must list all {} channels", array.len())));
    }
    if let Some(name) = ["phase_deg", "design_deg"].into_iter().find(|name| table.has(name))
        && range(&table.numbers(name)?) > 0.0
    {
        let cause = "a taper gives amplitudes only, and these phases differ; remove the column, or see their pattern with --channels";
        return Err(table.error(0, name, cause));
    }
    table.allow_unused(&["phase_deg", "design_deg"]);
    let mut amplitudes = vec![0.0; array.len()];
    let levels_db = table.numbers(if table.has("design_db") { "design_db" } else { "amplitude_db" })?;
    channels.into_iter().zip(levels_db).for_each(|(channel, level_db)| amplitudes[channel] = db_to_amplitude(level_db));
    Ok(amplitudes)
}
