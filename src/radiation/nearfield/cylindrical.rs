//! The far field of a scan on a cylinder about the z axis.
//!
//! A far field Fₙ(θ) exp(jnφ) gives the scan's spectrum Σ E exp(−jnφ + jkz cosθ) Δz the term Fₙ Σₘ cₘ Gₙ₊ₘ(ka sinθ), where
//! Gₙ = π j⁻ⁿ⁻¹ Hₙ⁽²⁾ and the cₘ are the harmonics of the probe's response round the cone of waves with that θ.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::grid::{Steps, Turn, fill, one_radius};
use super::orders::{self, Wanted};
use super::probe::{Response, unmix};
use super::{LEAST_SOUGHT_DEG, LONGEST_STEP_WAVELENGTHS, QUIET_EDGE_DB, Remarks, Transformed, torus};
use crate::array::wavenumber_per_mm;
use crate::error::{Result, refuse};
use crate::math::fourier::{Sign, plan, signed_bin, transform_along};
use crate::math::{Complex64, ZERO, power_to_db};
use crate::radiation::Behind;
use crate::radiation::direction::spherical_axes;
use crate::radiation::far_field::FarField;

/// The pattern is faded out over this angle towards the axis, where the transform is singular.
const FADE_DEG: f64 = 9.0;
/// The orders in θ that the fade adds.
const FADE_ORDERS: usize = 250;
/// Up to this share of the height is tapered at each end, so that cutting the field off does not ring.
const MOST_TAPERED: f64 = 0.2;
/// Cutting the scan off spreads each wave over about so many bins.
const LEAKED_BINS: f64 = 3.0;

pub struct Cylinder {
    frequency_hz: f64,
    radius_mm: f64,
    heights_mm: Steps,
    edge_db: f64,
    /// Of E along φ̂ and along z, by height and then by the bin of exp(jnφ), with φ counted from `first_phi_rad`.
    harmonics: [Array2<Complex64>; 2],
    first_phi_rad: f64,
}

/// G₀ to G at `highest`; the recurrence is stable upwards.
fn hankels(x: f64, highest: usize) -> Vec<Complex64> {
    let mut values =
        vec![Complex64::new(-libm::y0(x), -libm::j0(x)) * PI, Complex64::new(-libm::j1(x), libm::y1(x)) * PI];
    (1..highest).for_each(|n| values.push(values[n] * Complex64::new(0.0, -2.0 * n as f64 / x) + values[n - 1]));
    values
}

/// From −order to order; each by the probe's orientation, then for waves along θ̂ and φ̂.
fn probe_harmonics(probe: &Response, theta_rad: f64) -> Vec<[[Complex64; 2]; 2]> {
    let (order, count) = (probe.order as i64, 4 * probe.order);
    let response = |place: usize| {
        // The probe's x, y and z are φ̂, the axis and the radius.
        let [wave, theta, phi] =
            spherical_axes(theta_rad.to_degrees(), 360.0 * place as f64 / count as f64).map(|[x, y, z]| [y, z, x]);
        probe.matrix(wave, [theta, phi])
    };
    let around: Vec<_> = (0..count).map(response).collect();
    let turn = |m: i64, place: usize| Complex64::cis(-TAU * m as f64 * place as f64 / count as f64) / count as f64;
    (-order..=order).map(|m| weighted(around.iter().enumerate().map(|(place, own)| (own, turn(m, place))))).collect()
}

fn weighted<'a>(terms: impl Iterator<Item = (&'a [[Complex64; 2]; 2], Complex64)>) -> [[Complex64; 2]; 2] {
    terms.fold([[ZERO; 2]; 2], |sum, (own, weight)| [0, 1].map(|i| [0, 1].map(|j| sum[i][j] + own[i][j] * weight)))
}

impl Cylinder {
    pub fn new(
        frequency_hz: f64,
        [radii_mm, phis_deg, zs_mm]: [&[f64]; 3],
        values: [&[Complex64]; 2],
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let radius_mm = one_radius(radii_mm, wavenumber_per_mm(frequency_hz), remarks)?;
        let (heights_mm, turn) = (Steps::find(zs_mm, "z_mm")?, Turn::find(phis_deg, "phi_deg")?);
        // A repeated seam is a column of its own, and is averaged with the first.
        let scanned = Steps::find(phis_deg, "phi_deg")?;
        if scanned.count < turn.count {
            refuse!(
                "the scan covers {:.0}° of phi; a cylinder needs the whole turn",
                scanned.count as f64 * scanned.step
            );
        }
        let points = fill([heights_mm, scanned], [zs_mm, phis_deg], ["z_mm", "phi_deg"])?;
        let power = |row: &[usize]| {
            row.iter().map(|&point| values[0][point].norm_sqr() + values[1][point].norm_sqr()).fold(0.0, f64::max)
        };
        let peaks: Vec<f64> = points.chunks(scanned.count).map(power).collect();
        let highest = peaks.iter().copied().fold(0.0, f64::max);
        if highest <= 0.0 {
            refuse!("the scan's field is zero everywhere");
        }
        let harmonics = values.map(|values| {
            let mut grid = Array2::from_shape_fn([heights_mm.count, turn.count], |(row, column)| {
                let repeats = (column..scanned.count).step_by(turn.count);
                let weight = ((repeats.len() * turn.count) as f64).recip();
                repeats.map(|own| values[points[row * scanned.count + own]]).sum::<Complex64>() * weight
            });
            transform_along(&mut grid, 1, plan(turn.count, Sign::Minus).as_ref());
            grid
        });
        let steps =
            format!("{:.2}° and {:.2} mm apart, at a radius of {radius_mm:.1} mm", scanned.step, heights_mm.step);
        remarks.lines.push(("Scan", format!("{} by {} points, {steps}", turn.count, heights_mm.count)));
        let edge_db = power_to_db(peaks[0].max(peaks[peaks.len() - 1]) / highest);
        Ok(Self { frequency_hz, radius_mm, heights_mm, edge_db, harmonics, first_phi_rad: turn.first_deg.to_radians() })
    }

    /// The harmonics of each component in turn, by their wave number along z.
    fn waves(&self) -> impl Iterator<Item = Array2<Complex64>> {
        self.harmonics.iter().cloned().map(|mut grid| {
            transform_along(&mut grid, 0, plan(self.heights_mm.count, Sign::Plus).as_ref());
            grid
        })
    }

    /// From where to where the antenna reaches along z, going by the field focused back on the axis.
    fn bright_span_mm(&self, wavenumber: f64) -> [f64; 2] {
        let (rows, steps) = (self.heights_mm.count, self.heights_mm);
        let mut profile = vec![0.0; rows];
        for mut grid in self.waves() {
            for (row, mut waves) in grid.rows_mut().into_iter().enumerate() {
                let square = wavenumber.powi(2) - (TAU * signed_bin(row, rows) / (rows as f64 * steps.step)).powi(2);
                // Waves near the axis's direction were cut off too soon to focus.
                waves *= Complex64::from_polar(square.max(0.0), square.max(0.0).sqrt() * self.radius_mm);
            }
            transform_along(&mut grid, 0, plan(rows, Sign::Minus).as_ref());
            grid.indexed_iter().for_each(|((row, _), value)| profile[row] += value.norm_sqr());
        }
        steps.bright_span(&profile)
    }

    /// Tapers no more than half of what lies beyond the antenna, and returns from where to where the scan is untouched.
    fn taper(&mut self, [low_mm, high_mm]: [f64; 2]) -> [f64; 2] {
        let steps = self.heights_mm;
        let ends_mm = [steps.first - steps.step / 2.0, steps.last() + steps.step / 2.0];
        let lengths_mm = [low_mm - ends_mm[0], ends_mm[1] - high_mm]
            .map(|beyond_mm| (beyond_mm / 2.0).min(MOST_TAPERED * (ends_mm[1] - ends_mm[0])).max(steps.step / 2.0));
        for (row, mut values) in self.harmonics.iter_mut().flat_map(|grid| grid.rows_mut().into_iter().enumerate()) {
            let share = (0..2).map(|end| (steps.at(row) - ends_mm[end]).abs() / lengths_mm[end]).fold(1.0, f64::min);
            values *= Complex64::from((FRAC_PI_2 * share).sin().powi(2));
        }
        [ends_mm[0] + lengths_mm[0], ends_mm[1] - lengths_mm[1]]
    }

    /// The power by |n| of the waves that leave the cylinder, and the power of everything.
    fn spectrum(&self, wavenumber: f64) -> (Vec<f64>, f64) {
        let (rows, columns) = self.harmonics[0].dim();
        let (mut powers, mut total) = (vec![0.0; columns.div_ceil(2)], 0.0);
        for grid in self.waves() {
            for ((row, column), value) in grid.indexed_iter() {
                let is_visible = TAU * (signed_bin(row, rows).abs() - LEAKED_BINS)
                    <= wavenumber * rows as f64 * self.heights_mm.step;
                let own = powers.get_mut(signed_bin(column, columns).abs() as usize).filter(|_| is_visible);
                own.into_iter().for_each(|own| *own += value.norm_sqr());
                total += value.norm_sqr();
            }
        }
        (powers, total)
    }

    /// The far field's harmonics from −order to order.
    fn cone(&self, theta_rad: f64, order: i64, probe: &Response) -> Vec<[Complex64; 2]> {
        let (wavenumber, columns) = (wavenumber_per_mm(self.frequency_hz), self.harmonics[0].ncols());
        let spectra = self.harmonics.each_ref().map(|grid| {
            let mut sums = ndarray::Array1::zeros(columns);
            for (row, values) in grid.rows().into_iter().enumerate() {
                let phase_rad = wavenumber * theta_rad.cos() * self.heights_mm.at(row);
                sums.scaled_add(Complex64::from_polar(self.heights_mm.step, phase_rad), &values);
            }
            sums
        });
        let (responses, reach) = (probe_harmonics(probe, theta_rad), probe.order as i64);
        let hankels = hankels(wavenumber * self.radius_mm * theta_rad.sin(), (order + reach) as usize);
        let harmonic = |n: i64| {
            let matrix = weighted(responses.iter().zip((n - reach..).map(|own| hankels[own.unsigned_abs() as usize])));
            let turn = Complex64::cis(-(n as f64) * self.first_phi_rad);
            let readings = spectra.each_ref().map(|own| own[n.rem_euclid(columns as i64) as usize] * turn);
            // Orders far beyond ka sinθ overflow, and radiate nothing. Nor is a wave kept that the probe hardly sees.
            unmix(matrix, readings, 1e-4 * hankels[0].norm_sqr()).unwrap_or([ZERO; 2])
        };
        (-order..=order).map(harmonic).collect()
    }

    /// From which θ to which the rays from all of the antenna meet the scan.
    fn valid_deg(&self, radius_mm: f64, beyond_mm: [f64; 2], unaliased_deg: f64, remarks: &mut Remarks) -> [f64; 2] {
        let [bottom, top] = beyond_mm
            .map(|own_mm| (self.radius_mm + radius_mm).atan2(own_mm).to_degrees().max(unaliased_deg + FADE_DEG));
        remarks.lines.push(("Valid angle", format!("θ from {top:.1}° to {:.1}°", 180.0 - bottom)));
        remarks.figures.valid_theta_deg = Some([top, 180.0 - bottom]);
        let sought_from_deg = 90.0 - LEAST_SOUGHT_DEG;
        remarks.warn_if(
            top.max(bottom) > sought_from_deg,
            "the scan hardly reaches beyond the antenna, so little of the pattern is valid; figures are sought within 10° \
             of the horizon all the same"
                .into(),
        );
        [top.min(sought_from_deg), 180.0 - bottom.min(sought_from_deg)]
    }

    /// `height_mm` is the antenna's, about the origin.
    pub fn far_field(
        mut self,
        probe: &Response,
        wanted: Wanted,
        height_mm: Option<f64>,
        mut remarks: Remarks,
    ) -> Result<Transformed> {
        let wavenumber = wavenumber_per_mm(self.frequency_hz);
        let span_mm = height_mm.map_or_else(|| self.bright_span_mm(wavenumber), |own_mm| [-own_mm / 2.0, own_mm / 2.0]);
        let untouched_mm = self.taper(span_mm);
        let (powers, total) = self.spectrum(wavenumber);
        let order = wanted.choose(&powers, wavenumber, &mut remarks);
        orders::warn_of_tail(&powers, "phi", &mut remarks);
        orders::report_residual(1.0 - powers[..=order].iter().sum::<f64>() / total, &mut remarks);
        let step = self.heights_mm.step * wavenumber / TAU;
        remarks.warn_if(
            step > LONGEST_STEP_WAVELENGTHS,
            format!("the scan is undersampled in z: its step is {step:.2} λ, over λ/2"),
        );
        remarks.figures.edge_level_db = Some(Some(self.edge_db));
        remarks.budget.cut_off_at(self.edge_db);
        remarks.warn_if(
            self.edge_db > QUIET_EDGE_DB,
            format!("the scan's ends are only {:.0} dB under its peak, so the directivity misses power", -self.edge_db),
        );
        let radius_mm = wanted.radius_mm.unwrap_or(orders::holding(&powers, 0.99) as f64 / wavenumber);
        let guess = format!(
            "the antenna is taken to reach from z = {:.0} to {:.0} mm, going by its field",
            span_mm[0], span_mm[1]
        );
        remarks.warn_if(height_mm.is_none(), format!("{guess}; --size-mm gives its real size"));
        let unaliased_deg = (0.5 / step).min(1.0).acos().to_degrees().min(70.0);
        let beyond_mm = [span_mm[0] - untouched_mm[0], untouched_mm[1] - span_mm[1]];
        let valid = self.valid_deg(radius_mm, beyond_mm, unaliased_deg, &mut remarks);

        let reach_rad = wavenumber * self.heights_mm.first.abs().max(self.heights_mm.last().abs());
        let intervals = reach_rad as usize + order + FADE_ORDERS;
        if intervals.saturating_mul(2 * order + 1) > 3_000_000 {
            refuse!("the scan reaches {:.0} wavelengths from the origin, too far for {order} orders", reach_rad / TAU);
        }
        let row = |theta_rad: f64| match theta_rad.min(PI - theta_rad).to_degrees() - unaliased_deg {
            beyond_deg if beyond_deg < 0.01 => vec![[ZERO; 2]; 2 * order + 1],
            beyond_deg => {
                let fade = libm::erfc(3.0 - 6.0 * beyond_deg / FADE_DEG) / 2.0;
                self.cone(theta_rad, order as i64, probe).into_iter().map(|own| own.map(|part| part * fade)).collect()
            }
        };
        let rows: Vec<_> = torus::thetas_rad(intervals).into_par_iter().map(row).collect();
        let size = (order as f64).max(wavenumber * span_mm[0].abs().max(span_mm[1].abs()) + 10.0) / PI;
        let mut field = FarField::new(self.frequency_hz, torus::source(&rows), [size; 2], Behind::Own);
        field.valid =
            Arc::new(move |[_, _, w]| (valid[0]..=valid[1]).contains(&w.clamp(-1.0, 1.0).acos().to_degrees()));
        field.face_the_beam();
        Ok(Transformed { field, remarks })
    }
}
