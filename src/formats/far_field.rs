//! far_field.csv and plane.csv, and far fields from and for other tools.

use std::f64::consts::PI;
use std::path::Path;

use super::csv_out::numeric;
use super::directions::Directions;
use super::patterns;
use super::table::Reader;
use super::ticra::{self, Kind};
use crate::error::{Error, Result, misuse};
use crate::math::{energy, power_to_db};
use crate::radiation::direction::{azimuth_axes, towards};
use crate::radiation::far_field::{FarField, along, circular, ludwig_from};
use crate::radiation::nearfield::orders::{self, holding};
use crate::radiation::nearfield::plane::Plane;
use crate::radiation::nearfield::spherical::modes::Modes;
use crate::radiation::nearfield::tabulated::{self, Sample};
use crate::radiation::{Behind, Pattern};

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

pub fn write(field: &FarField, directions: &Directions, peak_power: f64) -> Vec<u8> {
    let angles = &directions.angles;
    let table = write_samples(
        angles.len(),
        peak_power,
        Some(field.frequency_hz).filter(|&frequency_hz| frequency_hz > 0.0),
        |row| {
            let (theta_deg, phi_deg) = angles[row];
            ((angles[row], field.components(theta_deg, phi_deg)), (field.valid)(towards(theta_deg, phi_deg)))
        },
    );
    directions.label_with(table, ",e_az_re,e_az_im,e_el_re,e_el_im", |(azimuth_deg, elevation_deg), cells| {
        let [direction, axes @ ..] = azimuth_axes(azimuth_deg, elevation_deg);
        let vector = (field.source)(direction);
        cells.complex(&axes.map(|axis| along(vector, axis)));
    })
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

/// A probe's pattern.
pub fn read(path: &Path, frequency_hz: f64, reader: &Reader) -> Result<FarField> {
    let mut sets = patterns::read(path, true, || reader.auxiliary(path))?;
    let samples = match sets.swap_remove(patterns::choose(&sets, Some(frequency_hz), path, reader)?).1 {
        patterns::Pattern::Fields(samples) => samples,
        patterns::Pattern::Waves(modes) => {
            // Orders that hold only noise would swamp the probe correction.
            let order = holding(&modes.by_order(), 1.0 - 1e-6);
            return Ok(modes.up_to(order).far_field(frequency_hz));
        }
        patterns::Pattern::Levels(_) => {
            return Err(Error::in_file(
                path,
                "a scan's probe needs the field along theta and phi with its phase, and this gives only levels",
            ));
        }
    };
    let cause =
        "a probe's pattern needs cuts from boresight with the same thetas, at phi = 0 and 90° or in even steps of phi";
    tabulated::far_field(&samples).ok_or_else(|| Error::in_file(path, cause))
}

/// Scaled so that |field|² is the directivity, as is usual in these files.
pub fn write_ticra(field: &FarField, kind: Kind) -> Result<String> {
    let scale = (4.0 * PI / field.total_power()).sqrt();
    let order = orders::for_radius(PI * field.size_wavelengths[0].hypot(field.size_wavelengths[1]));
    // A spherical scan's size is already that of its highest order.
    let order = if field.behind == Behind::Own { (PI * field.size_wavelengths[0]).round() as usize } else { order };
    match kind {
        Kind::Cut => Ok(ticra::cut::write(field, scale, 180 * order.div_ceil(60).max(1), 72)),
        Kind::Sph if order > ticra::sph::HIGHEST_ORDER => {
            misuse!("the antenna is too large for a .sph file, which would need {order} orders")
        }
        Kind::Sph => Ok(ticra::sph::write(&Modes::of(field, order), scale, field.frequency_hz)),
    }
}
