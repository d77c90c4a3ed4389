//! The far field of a scan on a sphere, by expansion in spherical waves.

pub mod aperture;
mod cover;
mod legendre;
pub mod modes;
mod radial;

use std::sync::Arc;

use self::cover::Cover;
use self::modes::Modes;
use super::grid::one_radius;
use super::orders::{self, Wanted};
use super::probe::Response;
use super::tabulated::Sample;
use super::{Remarks, Transformed};
use crate::array::wavenumber_per_mm;
use crate::error::{Result, refuse};
use crate::radiation::far_field::Coverage;

/// The probe's response to a mode, times the radius.
const BLIND_RESPONSE: f64 = 0.01;

/// Rays from all of the antenna must meet the scanned part, which takes `margin_deg` off its edges.
fn valid_sector(cover: Cover, margin_deg: f64, remarks: &mut Remarks) -> Result<Coverage> {
    let [[top, bottom], [first, last]] = cover.sector_deg();
    let step_deg = 0.5;
    let along_middle = (0..=360).map(|step| f64::from(step) * step_deg);
    let valid: Vec<f64> = along_middle
        .filter(|&theta_deg| {
            cover.surrounds(crate::radiation::direction::towards(theta_deg, (first + last) / 2.0), margin_deg)
        })
        .collect();
    let scanned = format!("θ from {top:.1}° to {bottom:.1}° and φ from {first:.1}° to {last:.1}°");
    let (Some(&low), Some(&high)) = (valid.first(), valid.last()) else {
        refuse!(
            "the scan covers {scanned}, which leaves no direction valid: the antenna needs {margin_deg:.0}° all round"
        );
    };
    let text = format!("θ from {low}° to {high}°: what lies {margin_deg:.1}° inside the scan's {scanned}");
    remarks.lines.push(("Valid angle", text));
    remarks.figures.valid_theta_deg = Some([low, high]);
    remarks.figures.valid_margin_deg = Some(margin_deg);
    Ok(Arc::new(move |direction| cover.surrounds(direction, margin_deg)))
}

/// Also gives the far field's modes.
pub fn far_field(
    frequency_hz: f64,
    radii_mm: &[f64],
    samples: &[Sample],
    probe: &Response,
    wanted: Wanted,
) -> Result<(Transformed, Modes)> {
    let (wavenumber, mut remarks) = (wavenumber_per_mm(frequency_hz), Remarks::default());
    let radius_mm = one_radius(radii_mm, wavenumber, &mut remarks)?;
    let (samples, cover) = cover::arrange(samples, &mut remarks)?;
    let (rows, columns) = samples.components[0].dim();
    remarks.lines.push(("Scan", format!("a sphere of {rows} by {columns} points, at a radius of {radius_mm:.1} mm")));
    let (read, total) = samples.expand();
    let powers = read.by_order();
    let order = wanted.choose(&powers, wavenumber, &mut remarks);
    orders::warn_of_tail(&powers, "theta", &mut remarks);
    if read.widest() < order && read.widest() > 3 {
        orders::warn_of_tail(&read.by_harmonic(), "phi", &mut remarks);
    }
    remarks.warn_if(read.widest() <= 3, format!("{columns} steps of phi suit only a round antenna on the axis"));
    orders::report_residual(1.0 - powers[..=order].iter().sum::<f64>() / total, &mut remarks);

    // Higher orders could not have reached the probe, and their factors would overflow.
    let mut modes = read.up_to(order.min(orders::for_radius(wavenumber * radius_mm)));
    let responses = radial::read_by(probe, wavenumber, radius_mm, modes.highest());
    if let Some(n) =
        (1..responses.len()).find(|&n| responses[n].iter().any(|own| own.norm() * radius_mm < BLIND_RESPONSE))
    {
        refuse!("at this radius the probe is blind to the modes of order {n}; use a smaller probe, or fewer modes");
    }
    for row in &mut modes.rows {
        row.iter_mut().zip(&responses).skip(1).for_each(|(mode, own)| *mode = [mode[0] / own[0], mode[1] / own[1]]);
    }
    let mut field = modes.far_field(frequency_hz);
    if !cover.is_whole() {
        let antenna_mm = wanted.radius_mm.unwrap_or(orders::holding(&powers, 0.99) as f64 / wavenumber);
        field.valid = valid_sector(cover, (antenna_mm / radius_mm).min(1.0).asin().to_degrees(), &mut remarks)?;
    }
    field.face_the_beam();
    Ok((Transformed { field, remarks }, modes))
}
