//! far_field.csv and plane.csv, and far fields as probes' patterns.

use std::path::Path;

use super::csv_out::numeric;
use super::table::Reader;
use crate::error::{Error, Result};
use crate::math::{energy, power_to_db};
use crate::radiation::direction::towards;
use crate::radiation::far_field::{FarField, circular, ludwig_from};
use crate::radiation::nearfield::plane::Plane;
use crate::radiation::nearfield::tabulated::{self, Sample};

const HEADER: &str = "theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im,amplitude_db,ludwig_x_re,ludwig_x_im,ludwig_y_re,ludwig_y_im,\
    rhcp_re,rhcp_im,lhcp_re,lhcp_im,valid,frequency_hz";

/// Levels are relative to `peak_power`. `sample` gives each row, and whether it is valid.
pub fn write_samples(
    rows: usize,
    peak_power: f64,
    frequency_hz: Option<f64>,
    sample: impl Fn(usize) -> (Sample, bool) + Sync,
) -> Vec<u8> {
    numeric(HEADER, rows, |row, cells| {
        let (((theta_deg, phi_deg), components), valid) = sample(row);
        let ludwig = ludwig_from(components, phi_deg);
        cells.fixed(theta_deg).fixed(phi_deg).complex(&components).fixed(power_to_db(energy(&components) / peak_power));
        cells.complex(&ludwig).complex(&circular(ludwig)).fixed(f64::from(valid)).fixed(frequency_hz);
    })
}

pub fn write(field: &FarField, angles: &[(f64, f64)], peak_power: f64) -> Vec<u8> {
    write_samples(
        angles.len(),
        peak_power,
        Some(field.frequency_hz).filter(|&frequency_hz| frequency_hz > 0.0),
        |row| {
            let (theta_deg, phi_deg) = angles[row];
            ((angles[row], field.components(theta_deg, phi_deg)), (field.valid)(towards(theta_deg, phi_deg)))
        },
    )
}

pub fn write_plane(plane: &Plane) -> Vec<u8> {
    let names: String = ["ex", "ey"]
        .iter()
        .zip(&plane.components)
        .filter(|(_, own)| own.is_some())
        .map(|(name, _)| format!("{name}_re,{name}_im,"))
        .collect();
    let [rows, columns] = plane.steps;
    numeric(&format!("x_mm,y_mm,z_mm,{names}frequency_hz"), rows.count * columns.count, |point, cells| {
        let (row, column) = (point / columns.count, point % columns.count);
        cells.fixed(columns.at(column)).fixed(rows.at(row)).fixed(plane.z_mm);
        for component in plane.components.iter().flatten() {
            cells.complex(&[component[[row, column]]]);
        }
        cells.fixed(plane.frequency_hz);
    })
}

/// The rows of a table like far_field.csv, at one frequency if it has that column.
fn read_samples(path: &Path, frequency_hz: f64, reader: &Reader) -> Result<Vec<Sample>> {
    let scan = super::scan::Scan::new(reader.auxiliary(path)?, &[frequency_hz], None)?;
    let angles = scan.numbers("theta_deg", frequency_hz)?.into_iter().zip(scan.numbers("phi_deg", frequency_hz)?);
    let [along_theta, along_phi] =
        ["e_theta_", "e_phi_"].map(|prefix| scan.table.complex(prefix).map(|values| scan.at(frequency_hz, values)));
    Ok(angles.zip(along_theta?.into_iter().zip(along_phi?).map(<[_; 2]>::from)).collect())
}

/// A probe's pattern.
pub fn read(path: &Path, frequency_hz: f64, reader: &Reader) -> Result<FarField> {
    let samples = read_samples(path, frequency_hz, reader)?;
    let cause =
        "a probe's pattern needs cuts from boresight with the same thetas, at phi = 0 and 90° or in even steps of phi";
    tabulated::far_field(&samples).ok_or_else(|| Error::in_file(path, cause))
}
