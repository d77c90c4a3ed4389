//! Rows of a direction and a complex reading: a dynamic pattern.

use rayon::prelude::*;

use super::{Circumstances, Recording};
use crate::array::ArrayModel;
use crate::error::{Result, misuse};
use crate::fit::{Design, Purpose, Stage};
use crate::formats::channels::frequency_column;
use crate::formats::table::Table;
use crate::methods::Method;

pub fn read(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Recording> {
    if ![Method::Auto, Method::Dynamic].contains(&given.method) {
        misuse!(
            "{} holds a dynamic pattern, which the {} method does not solve",
            table.path.display(),
            given.method.name()
        );
    }
    let ((kind, readings), frequencies) = (super::values(table, array)?, frequency_column(table, array)?);
    let us = table.within("u", -1e3, 1e3)?;
    let vs = if table.has("v") || array.extent_mm()[1] > 0.0 {
        table.within("v", -1e3, 1e3)?
    } else {
        vec![0.0; table.len()]
    };
    table.allow_unused(&["theta_deg", "phi_deg", "azimuth_deg", "elevation_deg"]);
    table.require_one_condition(|row| (frequencies[row], us[row].to_bits(), vs[row].to_bits()))?;
    let mut scans = vec![(Vec::new(), Vec::new()); array.frequencies_hz.len()];
    if let [only] = &mut scans[..] {
        *only = (us.into_par_iter().zip(vs).with_min_len(10_000).map(|(u, v)| [u, v]).collect(), readings);
    } else {
        for (row, reading) in readings.into_iter().enumerate() {
            scans[frequencies[row]].0.push([us[row], vs[row]]);
            scans[frequencies[row]].1.push(reading);
        }
    }
    let stage = |(frequency, (directions, readings))| {
        let design = Design::Steered { directions, focused: given.focused };
        Stage { readings: vec![readings], ..Stage::new(Purpose::Gains, design, vec![frequency]) }
    };
    Ok(Recording {
        method: Method::Dynamic.for_readings(kind)?,
        kind,
        states: None,
        rows: Vec::new(),
        stages: scans.into_iter().enumerate().map(stage).collect(),
    })
}
