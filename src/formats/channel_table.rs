//! The table beside an array file that gives each channel's design, position, normal, row, module or address.

use std::collections::BTreeMap;
use std::path::Path;

use super::table::{Reader, Table};
use crate::array::{Element, MOST_CHANNELS};
use crate::error::{Error, Result};

const COLUMNS: [&str; 11] =
    ["design_db", "design_deg", "x_mm", "y_mm", "z_mm", "normal_x", "normal_y", "normal_z", "row", "module", "address"];
const NORMAL: [&str; 3] = ["normal_x", "normal_y", "normal_z"];

/// Changes the elements of a lattice, or makes them if there is none.
pub fn read(path: &Path, lattice: Option<Vec<Element>>, reader: &Reader) -> Result<Vec<Element>> {
    let table = reader.auxiliary(path)?;
    if !COLUMNS.iter().any(|name| table.has(name)) {
        return Err(table.lacks(&format!("among {}", COLUMNS.join(", "))));
    }
    let is_free = lattice.is_none();
    if is_free && !(2..=MOST_CHANNELS).contains(&table.len()) {
        return Err(Error::in_file(path, format!("an array has 2 to {MOST_CHANNELS} channels")));
    }
    let blank = |address| Element::at([0.0; 3], 0, address);
    let mut elements = lattice.unwrap_or_else(|| (0..table.len()).map(blank).collect());
    let channels = table.channels("channel", elements.len())?;
    table.require_unique("channel", channels.iter())?;
    for (axis, name) in ["x_mm", "y_mm", "z_mm"].into_iter().enumerate() {
        if table.has(name) || (is_free && axis < 2) {
            channels
                .iter()
                .zip(table.within(name, -1e9, 1e9)?)
                .for_each(|(&channel, place_mm)| elements[channel].position_mm[axis] = place_mm);
        }
    }
    if table.has("design_db") {
        channels
            .iter()
            .zip(table.within("design_db", -100.0, 100.0)?)
            .for_each(|(&channel, level_db)| elements[channel].design_db = level_db);
    }
    if table.has("design_deg") {
        for (&channel, phase_deg) in channels.iter().zip(table.within("design_deg", -1e6, 1e6)?) {
            elements[channel].design_deg = (phase_deg != 0.0).then_some(phase_deg);
        }
    }
    if NORMAL.iter().any(|name| table.has(name)) {
        for (&channel, normal) in channels.iter().zip(normals(&table)?) {
            elements[channel].normal = (normal != [0.0, 0.0, 1.0]).then_some(normal);
        }
    }
    if is_free {
        number_rows(&mut elements);
    }
    for name in ["row", "module", "address"].into_iter().filter(|name| table.has(name)) {
        for (&channel, value) in channels.iter().zip(table.integers(name, 1 << 32)?) {
            match name {
                "row" => elements[channel].row = value,
                "module" => elements[channel].module = Some(value),
                _ => elements[channel].address = value,
            }
        }
    }
    check(&table, &elements)?;
    Ok(elements)
}

/// Of any length. The part along x or y may be left out.
fn normals(table: &Table) -> Result<Vec<[f64; 3]>> {
    let [x, y, z] = NORMAL.map(|name| match table.has(name) || name == "normal_z" {
        true => table.within(name, -1e9, 1e9),
        false => Ok(vec![0.0; table.len()]),
    });
    let (x, y, z) = (x?, y?, z?);
    let normal = |row: usize| match x[row].hypot(y[row]).hypot(z[row]) {
        0.0 => Err(table.error(row, "normal_z", "a normal of zero points nowhere")),
        length => Ok([x[row], y[row], z[row]].map(|part| part / length)),
    };
    (0..table.len()).map(normal).collect()
}

/// Elements at the same y share a row.
fn number_rows(elements: &mut [Element]) {
    let height_um = |element: &Element| (element.position_mm[1] * 1e3).round() as i64;
    let mut heights: Vec<i64> = elements.iter().map(height_um).collect();
    heights.sort_unstable();
    heights.dedup();
    elements
        .iter_mut()
        .for_each(|element| element.row = heights.partition_point(|&height| height < height_um(element)));
}

fn check(table: &Table, elements: &[Element]) -> Result<()> {
    let mut holders = BTreeMap::new();
    for (channel, element) in elements.iter().enumerate() {
        if let Some(other) = holders.insert(element.address, channel) {
            return Err(Error::in_file(
                &table.path,
                format!("channels {other} and {channel} have the same address, {}", element.address),
            ));
        }
        if element.module.is_some() != elements[0].module.is_some() {
            return Err(Error::in_file(
                &table.path,
                format!("every channel needs a module if any has one, but only one of 0 and {channel} has"),
            ));
        }
    }
    Ok(())
}
