//! The far field of a planar scan, from its spectrum of plane waves A = Σ E exp(+jk·r) Δx Δy.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::plane::{Plane, padded};
use super::plane_errors::{Border, missed_share, noise_power};
use super::probe::{Response, unmix};
use super::{Impedance, LEAST_SOUGHT_DEG, LONGEST_STEP_WAVELENGTHS, QUIET_EDGE_DB, Remarks, Transformed};
use crate::error::{Result, refuse};
use crate::math::fourier::{Fourier2, Sign, fast_size};
use crate::math::stats::mean;
use crate::math::waves::GridWaves;
use crate::math::{Complex64, ONE, ZERO, energy, inner};
use crate::radiation::direction::{Direction, angles_deg, from_uv, spherical_axes};
use crate::radiation::far_field::{FarField, Vector, combine};
use crate::radiation::{Behind, Pattern};

const FREE_SPACE_OHM: f64 = 376.730_313;
/// From this many wavelengths a side on, the sum over the transform's own samples gives the power well enough.
const LARGE_WAVELENGTHS: f64 = 60.0;
/// Within a wavelength of the aperture: λ/8, with some slack.
const LONGEST_CLOSE_STEP_WAVELENGTHS: f64 = 0.13;
const GRAZING_COSINE: f64 = 0.02;
/// An impedance within this share of free space's makes the second scan needless.
const LIKE_FREE_SPACE: f64 = 0.1;

/// The two components' spectra.
struct Spectra {
    waves: GridWaves,
    prepared: [Option<Array2<Complex64>>; 2],
}

impl Spectra {
    fn new(plane: &Plane) -> Self {
        let waves =
            GridWaves::new(plane.shape(), plane.steps.map(|steps| steps.first), plane.steps.map(|steps| steps.step));
        Self {
            prepared: plane
                .components
                .each_ref()
                .map(|component| component.as_ref().map(|component| waves.prepare(component))),
            waves,
        }
    }

    fn at(&self, k: [f64; 2]) -> [Complex64; 2] {
        let shift = self.waves.shift(k);
        self.prepared
            .each_ref()
            .map(|prepared| prepared.as_ref().map_or(ZERO, |prepared| self.waves.centred_at(prepared, k) * shift))
    }
}

/// cosθ times the wave's field, from what the probe read of it in its two orientations.
pub fn wave_field(probe: &Response, [u, v, w]: Direction, [x, y]: [Complex64; 2]) -> Vector {
    if probe.is_ideal {
        return [x * w, y * w, -(x * u + y * v)];
    }
    let (theta_deg, phi_deg) = angles_deg([u, v, w]);
    let [wave, theta, phi] = spherical_axes(theta_deg, phi_deg);
    combine(unmix(probe.matrix(wave, [theta, phi]), [x * w, y * w], 1e-4).unwrap_or([ZERO; 2]), [theta, phi])
}

/// The mean of what the electric and the magnetic scan each give, as the Kirchhoff integral has it. E = η H × r̂.
fn with_magnetic(electric: Vector, [u, v, w]: Direction, [x, y]: [Complex64; 2]) -> Vector {
    let [hx, hy, hz] = [x * w, y * w, -(x * u + y * v)].map(|part| part * FREE_SPACE_OHM);
    let crossed = [hy * w - hz * v, hz * u - hx * w, hx * v - hy * u];
    std::array::from_fn(|axis| (electric[axis] + crossed[axis]) / 2.0)
}

/// By Parseval's theorem, from the transform's own samples: dΩ = du dv / cosθ.
fn power_from_samples(plane: &Plane, probe: &Response) -> f64 {
    let (fourier, wavenumber) = (Fourier2::new(plane.shape().map(fast_size)), plane.wavenumber());
    let spectrum = |component: &Array2<Complex64>| {
        let mut grid = padded(component, fourier.shape);
        fourier.transform(&mut grid, Sign::Plus);
        grid
    };
    let (spectra, [kys, kxs]) = (
        plane.components.each_ref().map(|own| own.as_ref().map(spectrum)),
        [0, 1].map(|axis| plane.wavenumbers(axis, fourier.shape[axis])),
    );
    let in_row = |row: usize| {
        let visible = kxs.iter().enumerate().filter_map(|(column, kx)| {
            Some((column, from_uv([kx / wavenumber, kys[row] / wavenumber]).filter(|wave| wave[2] > GRAZING_COSINE)?))
        });
        let power = |(column, wave): (usize, Direction)| {
            let field = wave_field(
                probe,
                wave,
                spectra.each_ref().map(|own| own.as_ref().map_or(ZERO, |own| own[[row, column]])),
            );
            field.iter().map(Complex64::norm_sqr).sum::<f64>() / wave[2]
        };
        visible.map(power).sum::<f64>()
    };
    let rows: Vec<f64> = (0..kys.len()).into_par_iter().map(in_row).collect();
    rows.iter().sum::<f64>() * kys[1] * kxs[1] * (plane.steps[0].step * plane.steps[1].step / TAU).powi(2)
}

/// The impedance that carries the same complex power: Σ (E × conj H)·z / Σ |H|².
fn wave_impedance(electric: &Plane, magnetic: &Plane, remarks: &mut Remarks) -> Result<()> {
    let values = |plane: &Plane, axis: usize| plane.components[axis].iter().flatten().copied().collect::<Vec<_>>();
    if electric.shape() != magnetic.shape()
        || (0..2).any(|axis| electric.components[axis].is_some() != magnetic.components[1 - axis].is_some())
    {
        refuse!("the magnetic scan must have the electric one's points, with hy for ex and hx for ey");
    }
    let impedance = (inner(&values(magnetic, 1), &values(electric, 0))
        - inner(&values(magnetic, 0), &values(electric, 1)))
        / magnetic.power().sum();
    let ratio = impedance / FREE_SPACE_OHM;
    if !(0.2..5.0).contains(&ratio.norm()) || ratio.re <= 0.0 {
        refuse!(
            "E over H is {impedance:.3} Ω, so the two scans are not in V/m and A/m on one scale, or one has the wrong sign"
        );
    }
    let verdict = if (ratio - 1.0).norm() < LIKE_FREE_SPACE {
        "so near to 120π Ω that either scan alone would do"
    } else {
        "far enough from 120π Ω for both scans to matter"
    };
    remarks
        .lines
        .push(("Impedance", format!("{:.1} Ω at {:.1}°, {verdict}", impedance.norm(), impedance.arg().to_degrees())));
    remarks.figures.wave_impedance_ohm = Some(Impedance { re: impedance.re, im: impedance.im });
    Ok(())
}

/// The tangents of the widest valid angles towards −y, +y, −x and +x; rays from the aperture must still meet the scan.
fn valid_tangents(plane: &Plane, aperture_mm: [[f64; 2]; 2], remarks: &mut Remarks) -> [[f64; 2]; 2] {
    let wavelength_mm = TAU / plane.wavenumber();
    let tangents = [0, 1].map(|axis| {
        let (steps, [low_mm, high_mm]) = (plane.steps[axis], aperture_mm[axis]);
        // Beyond this, a step over λ/2 lets other waves fold in.
        let unaliased = (wavelength_mm / (2.0 * steps.step)).min(1.0).asin().tan();
        [low_mm - steps.first, steps.last() - high_mm]
            .map(|margin_mm| (margin_mm / plane.z_mm.max(1e-9)).clamp(0.0, unaliased))
    });
    let [y_deg, x_deg] = tangents.map(|[low, high]| low.min(high).atan().to_degrees());
    remarks.lines.push(("Valid angle", format!("{x_deg:.1}° along x and {y_deg:.1}° along y")));
    remarks.figures.valid_angle_deg = Some(x_deg.min(y_deg));
    remarks.warn_if(x_deg.min(y_deg) < LEAST_SOUGHT_DEG, "the scan is hardly larger than the antenna, so little of the pattern is valid; figures are sought within 10° all the same".into());
    let (step, edge_db) = (plane.steps[0].step.max(plane.steps[1].step) / wavelength_mm, plane.edge_level_db());
    remarks.figures.edge_level_db = Some(Some(edge_db));
    remarks.warn_if(
        step > LONGEST_STEP_WAVELENGTHS,
        format!("the scan is undersampled: its step is {step:.2} λ, and over λ/2 waves fold into the pattern"),
    );
    remarks.warn_if(
        plane.z_mm < wavelength_mm && step > LONGEST_CLOSE_STEP_WAVELENGTHS,
        format!("within a wavelength of the aperture the step should be λ/8, and it is {step:.2} λ"),
    );
    remarks.warn_if(
        edge_db > QUIET_EDGE_DB,
        format!(
            "the edge of the scan is only {:.0} dB under its peak, so the pattern will ripple; {} dB is usual",
            -edge_db, -QUIET_EDGE_DB
        ),
    );
    tangents.map(|sides| sides.map(|tangent| tangent.max(LEAST_SOUGHT_DEG.to_radians().tan())))
}

/// `size_mm` is the antenna's, along x and y about the origin; without it, it is judged from the aperture's field.
pub fn far_field(
    plane: &Plane,
    magnetic: Option<&Plane>,
    probe: &Response,
    size_mm: Option<[f64; 2]>,
    mut remarks: Remarks,
) -> Result<Transformed> {
    let (wavenumber, z_mm) = (plane.wavenumber(), plane.z_mm);
    let [rows, columns] = plane.steps;
    remarks.lines.insert(
        0,
        (
            "Scan",
            format!(
                "{} by {} points, {:.2} by {:.2} mm apart, at z = {z_mm:.2} mm",
                columns.count, rows.count, columns.step, rows.step
            ),
        ),
    );
    let aperture_mm = size_mm.map_or_else(
        || plane.moved(0.0, 1).bright_span_mm(),
        |[width, height]| [height, width].map(|side| [-side / 2.0, side / 2.0]),
    );
    let tangents = valid_tangents(plane, aperture_mm, &mut remarks);
    remarks.warn_if(size_mm.is_none(), format!("the valid angle takes the antenna to be {:.0} by {:.0} mm, going by its field; --size-mm or --array gives its real size", aperture_mm[1][1] - aperture_mm[1][0], aperture_mm[0][1] - aperture_mm[0][0]));
    magnetic.map(|magnetic| wave_impedance(plane, magnetic, &mut remarks)).transpose()?;

    let scan_wavelengths = [columns, rows].map(|steps| steps.count as f64 * steps.step * wavenumber / TAU);
    let is_large = scan_wavelengths.iter().all(|&side| side > LARGE_WAVELENGTHS) && magnetic.is_none();
    let known_power = is_large.then(|| power_from_samples(plane, probe));
    let (electric, magnetic, probe) = (Spectra::new(plane), magnetic.map(Spectra::new), probe.clone());
    let noise = noise_power(plane, |k| electric.at(k));
    remarks.warn_if(
        noise.is_none(),
        "the scan's steps or distance leave no waves that show its noise, so that is in no uncertainty".into(),
    );
    let per_reading = noise.unwrap_or(0.0) / (rows.count * columns.count) as f64;
    let power = plane.power();
    remarks.budget.noise_share = noise.unwrap_or(0.0) / power.sum();
    remarks.budget.noise = per_reading / power.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    remarks.budget.missed = missed_share(plane, &power, per_reading);
    let (border, own_probe, scanned) =
        (Border::new(plane), probe.clone(), plane.components.each_ref().map(Option::is_some));
    remarks.budget.stray = Some(Arc::new(move |wave: Direction| {
        let power = |parts: [Complex64; 2]| energy(&wave_field(&own_probe, wave, parts));
        let of_noise = [[ONE, ZERO], [ZERO, ONE]].into_iter().zip(scanned).filter(|own| own.1).map(|own| power(own.0));
        (noise.unwrap_or(0.0) * mean(of_noise).unwrap_or(0.0)
            + power(border.spectrum([wavenumber * wave[1], wavenumber * wave[0]])))
            * (wavenumber / TAU * rows.step * columns.step).powi(2)
    }));
    let source = move |wave: Direction| {
        let k = [wavenumber * wave[1], wavenumber * wave[0]];
        // Beyond the samples' own period, the spectrum only repeats itself.
        if wave[2] < 0.0 || (k[0] * rows.step).abs().max((k[1] * columns.step).abs()) > 1.02 * PI {
            return [ZERO; 3];
        }
        let field = wave_field(&probe, wave, electric.at(k));
        let factor =
            Complex64::I * wavenumber / TAU * rows.step * columns.step * Complex64::cis(wavenumber * wave[2] * z_mm);
        magnetic.as_ref().map_or(field, |magnetic| with_magnetic(field, wave, magnetic.at(k))).map(|part| part * factor)
    };
    let mut field = FarField::new(plane.frequency_hz, Arc::new(source), scan_wavelengths, Behind::Nothing);
    field.known_power = Some(known_power.unwrap_or_else(|| field.total_power()));
    field.has_both_polarisations = plane.components.iter().all(Option::is_some);
    // Lobes are no finer than the antenna makes them.
    field.size_wavelengths = [0, 1].map(|axis| {
        scan_wavelengths[axis].min(1.3 * (aperture_mm[1 - axis][1] - aperture_mm[1 - axis][0]) * wavenumber / TAU + 2.0)
    });
    let fineness = |axis: usize| {
        plane.steps[axis].count as f64 * plane.steps[axis].step
            / (aperture_mm[axis][1] - aperture_mm[axis][0]).max(TAU / wavenumber)
    };
    remarks.budget.fineness = fineness(0).max(fineness(1));
    let within = move |cosine: f64, w: f64, [low, high]: [f64; 2]| (-low * w..=high * w).contains(&cosine);
    field.valid = Arc::new(move |[u, v, w]| w > 0.0 && within(v, w, tangents[0]) && within(u, w, tangents[1]));
    Ok(Transformed { field, remarks })
}
