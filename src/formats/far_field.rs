//! far_field.csv and plane.csv, and far fields from and for other tools.

use std::f64::consts::PI;
use std::path::Path;

use rayon::prelude::*;

use super::columns::Columns;
use super::directions::{Directions, angle_columns};
use super::patterns;
use super::table::Reader;
use super::ticra::{self, Kind};
use crate::error::{Error, Result, misuse};
use crate::math::{Complex64, energy, power_to_db};
use crate::radiation::direction::{azimuth_axes, towards};
use crate::radiation::far_field::{FarField, along, circular, ludwig_from};
use crate::radiation::nearfield::orders::{self, holding};
use crate::radiation::nearfield::plane::Plane;
use crate::radiation::nearfield::spherical::modes::Modes;
use crate::radiation::nearfield::tabulated::{self, Sample};
use crate::radiation::{Behind, Pattern};

fn with_pairs(table: Columns, prefixes: [&str; 2], pairs: &[[Complex64; 2]]) -> Columns {
    let part = |place: usize| pairs.iter().map(move |pair| pair[place]);
    table.with_complex(prefixes[0], part(0)).with_complex(prefixes[1], part(1))
}

/// Levels are relative to `peak_power`.
pub fn sample_columns(samples: &[Sample], are_valid: Vec<bool>, peak_power: f64, frequency_hz: Option<f64>) -> Columns {
    let components: Vec<_> = samples.iter().map(|sample| sample.1).collect();
    let ludwig: Vec<_> = samples.par_iter().map(|&((_, phi_deg), own)| ludwig_from(own, phi_deg)).collect();
    let table = with_pairs(angle_columns(samples.iter().map(|sample| sample.0)), ["e_theta_", "e_phi_"], &components)
        .with_fixed("amplitude_db", components.iter().map(|own| power_to_db(energy(own) / peak_power)));
    let table = with_pairs(table, ["ludwig_x_", "ludwig_y_"], &ludwig);
    with_pairs(table, ["rhcp_", "lhcp_"], &ludwig.into_iter().map(circular).collect::<Vec<_>>())
        .with_wholes("valid", are_valid)
        .with_fixed("frequency_hz", samples.iter().map(|_| frequency_hz))
}

pub fn columns(field: &FarField, directions: &Directions, peak_power: f64) -> Columns {
    let sample = |&(theta_deg, phi_deg): &(f64, f64)| {
        (((theta_deg, phi_deg), field.components(theta_deg, phi_deg)), (field.valid)(towards(theta_deg, phi_deg)))
    };
    let (samples, are_valid): (Vec<Sample>, Vec<bool>) = directions.angles.par_iter().map(sample).unzip();
    let frequency_hz = Some(field.frequency_hz).filter(|&frequency_hz| frequency_hz > 0.0);
    let table = directions.label(sample_columns(&samples, are_valid, peak_power, frequency_hz));
    let Some(given) = &directions.as_given else { return table };
    let along_axes = |&(azimuth_deg, elevation_deg): &(f64, f64)| {
        let [direction, axes @ ..] = azimuth_axes(azimuth_deg, elevation_deg);
        let vector = (field.source)(direction);
        axes.map(|axis| along(vector, axis))
    };
    with_pairs(table, ["e_az_", "e_el_"], &given.par_iter().map(along_axes).collect::<Vec<_>>())
}

pub fn plane_columns(plane: &Plane) -> Columns {
    let [rows, columns] = plane.steps;
    let points = || (0..rows.count).flat_map(|row| (0..columns.count).map(move |column| [row, column]));
    let mut table = Columns::new()
        .with_fixed("x_mm", points().map(|[_, column]| columns.at(column)))
        .with_fixed("y_mm", points().map(|[row, _]| rows.at(row)))
        .with_fixed("z_mm", points().map(|_| plane.z_mm));
    for (prefix, component) in ["ex_", "ey_"].into_iter().zip(&plane.components) {
        if let Some(component) = component {
            table = table.with_complex(prefix, points().map(|point| component[point]));
        }
    }
    table.with_fixed("frequency_hz", points().map(|_| plane.frequency_hz))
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
