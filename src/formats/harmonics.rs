//! harmonics.csv: each channel's sideband, as the receiver saw it.

use std::collections::BTreeMap;

use super::channels::frequency_column;
use super::columns::Columns;
use super::table::Table;
use crate::array::ArrayModel;
use crate::error::Result;
use crate::fit::Sidebands;
use crate::math::amplitude_to_db;
use crate::methods::harmonic::element_pattern::Station;

/// The distance is given only for a probe on the axis.
pub fn columns(array: &ArrayModel, spectrum: &[Vec<Option<Sidebands>>]) -> Columns {
    let on_axis = array.probe.as_ref().map(|probe| probe.position_mm).filter(|[x, y, _]| *x == 0.0 && *y == 0.0);
    Columns::joined(array.frequencies_hz.iter().zip(spectrum).map(|(&frequency_hz, all)| {
        let each = |part: fn(Sidebands) -> f64| all.iter().map(move |sidebands| sidebands.map(part));
        Columns::of_channels(all.len(), frequency_hz)
            .with_fixed("distance_mm", all.iter().map(|_| on_axis.map(|place| place[2])))
            .with_fixed("amplitude_db", each(|own| amplitude_to_db(own.wanted.norm())))
            .with_fixed("phase_deg", each(|own| own.wanted.arg().to_degrees()))
            .with_fixed("image_dbc", each(Sidebands::image_dbc))
            .with_version()
    }))
}

/// The levels at one frequency, the nearest distance first.
pub fn read(tables: &[Table], array: &ArrayModel, frequency: usize) -> Result<Vec<Station>> {
    let mut stations = BTreeMap::<u64, Station>::new();
    for table in tables {
        super::channels::check_version(table)?;
        table.allow_unused(&["phase_deg"]);
        let frequencies =
            if table.has("frequency_hz") { frequency_column(table, array)? } else { vec![frequency; table.len()] };
        let (channels, distances_mm) =
            (table.channels("channel", array.len())?, table.within("distance_mm", 1e-3, 1e9)?);
        let levels_db = table.sparse(if table.has("power_db") && !table.has("amplitude_db") {
            "power_db"
        } else {
            "amplitude_db"
        })?;
        for row in (0..table.len()).filter(|&row| frequencies[row] == frequency) {
            let (distance_mm, count) = (distances_mm[row], stations.len());
            let station = stations
                .entry((distance_mm * 1e3).round() as u64)
                .or_insert_with(|| Station { distance_mm, levels_db: vec![None; array.len()] });
            if std::mem::replace(&mut station.levels_db[channels[row]], levels_db[row]).is_some() {
                return Err(table.error(row, "channel", "this channel already has a level at this distance"));
            }
            if stations.len() > count.max(2) {
                return Err(table.error(row, "distance_mm", "this is a third distance, and the method takes two"));
            }
        }
    }
    Ok(stations.into_values().collect())
}
