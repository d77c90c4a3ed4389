//! One far-field cut from a few cuts at a finite range.
//!
//! The aperture lies in z = 0, and a direction is (cos el sin az, sin el, cos el cos az). Each cut is fitted by a line of
//! sources along x, at their exact distances. The lines are then weighted so that the cuts' spherical waves add up to one
//! plane wave over the aperture's height.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Remarks;
use super::grid::Steps;
use crate::array::wavenumber_per_mm;
use crate::error::{Result, refuse};
use crate::math::{Complex64, ZERO, power_to_db};

const MOST_SOURCES: usize = 1500;
const MOST_CUTS: usize = 200;
/// Cuts whose elevations differ by less are one.
pub const SAME_DEG: f64 = 0.002;
/// Of the plane wave that the cuts make: more than the first gets a warning, and more than the second is refused.
const NOTABLE_RIPPLE_DB: f64 = -35.0;
const MOST_RIPPLE_DB: f64 = -15.0;
const BAD_RESIDUAL_DB: f64 = -30.0;

/// Azimuth and elevation in degrees, and the reading.
pub type Point = (f64, f64, Complex64);

#[derive(Clone, Copy)]
pub struct Range {
    pub frequency_hz: f64,
    pub distance_mm: f64,
    /// The antenna's width and height, about the origin.
    pub size_mm: [f64; 2],
}

pub struct FarCut {
    /// The phase that each source gains for each unit of sin(azimuth), and its strength.
    sources: Vec<(f64, Complex64)>,
    pub scanned_deg: [f64; 2],
    pub valid_deg: [f64; 2],
}

impl FarCut {
    /// On the scale of [`crate::radiation::far_field::FarField`].
    pub fn at(&self, azimuth_deg: f64) -> Complex64 {
        let sine = azimuth_deg.to_radians().sin();
        self.sources.iter().map(|(phase_rad, strength)| strength * Complex64::cis(phase_rad * sine)).sum()
    }
}

/// Least squares with a ridge relative to the columns' mean power. Also gives the power left over.
fn fit(matrix: &DMatrix<Complex64>, values: &DVector<Complex64>, ridge: f64) -> Result<(DVector<Complex64>, f64)> {
    let mut gram = matrix.ad_mul(matrix);
    let ridge = gram.trace() * ridge / gram.ncols() as f64;
    (0..gram.ncols()).for_each(|i| gram[(i, i)] += ridge);
    let Some(solution) = gram.cholesky().map(|factor| factor.solve(&matrix.ad_mul(values))) else {
        refuse!("the cuts do not determine the far field");
    };
    let left = (matrix * &solution - values).norm_squared();
    Ok((solution, left))
}

impl Range {
    /// From a source `offset_mm` along an axis to the probe, whose direction has that `cosine` with the axis.
    fn path(&self, offset_mm: f64, cosine: f64) -> Complex64 {
        let length_mm =
            (self.distance_mm.powi(2) - 2.0 * self.distance_mm * offset_mm * cosine + offset_mm.powi(2)).sqrt();
        Complex64::from_polar(length_mm.recip(), -wavenumber_per_mm(self.frequency_hz) * length_mm)
    }

    fn wavelength_mm(&self) -> f64 {
        TAU / wavenumber_per_mm(self.frequency_hz)
    }

    fn weights(&self, elevations_deg: &[f64], wanted_deg: f64, remarks: &mut Remarks) -> Result<DVector<Complex64>> {
        let (height_mm, count) = (self.size_mm[1], 8 * elevations_deg.len() + 200);
        let y_mm = |place: usize| height_mm * ((place as f64 + 0.5) / count as f64 - 0.5);
        let waves = DMatrix::from_fn(count, elevations_deg.len(), |place, cut| {
            self.path(y_mm(place), elevations_deg[cut].to_radians().sin()) / self.path(0.0, 0.0)
        });
        let slope = TAU / self.wavelength_mm() * wanted_deg.to_radians().sin();
        let (weights, left) =
            fit(&waves, &DVector::from_fn(count, |place, _| Complex64::cis(slope * y_mm(place))), 1e-5)?;
        let (ripple_db, spacing) = (power_to_db(left / count as f64), self.wavelength_mm() / height_mm);
        let advice = format!(
            "take cuts under {:.2}° apart, out to {:.2}° on both sides of {wanted_deg}°",
            (0.8 * spacing).to_degrees(),
            (height_mm / (2.0 * self.distance_mm) + 2.0 * spacing).to_degrees()
        );
        if ripple_db > MOST_RIPPLE_DB {
            refuse!("these {} cuts cannot make a plane wave over the antenna's height; {advice}", elevations_deg.len());
        }
        let text = format!("{} make a plane wave over the antenna's height to {ripple_db:.0} dB", elevations_deg.len());
        remarks.lines.push(("Cuts", text));
        remarks.figures.plane_wave_error_db = Some(ripple_db);
        remarks.budget.smooth += crate::math::db_to_power(ripple_db);
        remarks.warn_if(
            ripple_db > NOTABLE_RIPPLE_DB,
            format!("the cuts leave errors of about {ripple_db:.0} dB; {advice}"),
        );
        Ok(weights)
    }

    /// Fine enough for the steepest ray to the probe, and a little wider than the antenna.
    fn line(&self, widest_deg: f64) -> Result<Steps> {
        let width_mm = 1.05 * self.size_mm[0] + 2.0 * self.wavelength_mm();
        let steepest = (widest_deg.to_radians().sin() + width_mm / self.distance_mm).min(1.0);
        let count = (2.4 * steepest * width_mm / self.wavelength_mm()) as usize + 8;
        if count > MOST_SOURCES {
            refuse!(
                "the cuts span too many of this antenna's lobes; keep to the {} nearest to the beam",
                MOST_SOURCES / 2
            );
        }
        Ok(Steps { first: -width_mm / 2.0, step: width_mm / (count - 1) as f64, count })
    }

    pub fn far_cut(&self, mut points: Vec<Point>, wanted_deg: f64, remarks: &mut Remarks) -> Result<FarCut> {
        let diagonal_mm = self.size_mm[0].hypot(self.size_mm[1]);
        if self.distance_mm < 2.0 * diagonal_mm {
            refuse!("the range is under twice the antenna's diagonal of {diagonal_mm:.0} mm; scan a sphere or a plane");
        }
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut cuts: Vec<Vec<Point>> = points.chunk_by(|a, b| b.1 - a.1 < SAME_DEG).map(<[_]>::to_vec).collect();
        if cuts.len() > MOST_CUTS || cuts.iter().any(|cut| cut.len() < 8) {
            refuse!("the scan must be up to {MOST_CUTS} cuts, each of 8 or more azimuths at one elevation");
        }
        cuts.iter_mut().for_each(|cut| cut.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let scanned_deg =
            cuts.iter().fold([-90f64, 90.0], |[low, high], cut| [low.max(cut[0].0), high.min(cut[cut.len() - 1].0)]);
        let lobe_deg = (self.wavelength_mm() / self.size_mm[0]).to_degrees();
        let gap_deg = cuts.iter().flat_map(|cut| cut.windows(2)).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
        if gap_deg > lobe_deg {
            refuse!(
                "the cuts are undersampled: azimuths lie up to {gap_deg:.2}° apart, and this width needs under {lobe_deg:.2}°"
            );
        }
        let margin_deg = (self.size_mm[0] / (2.0 * self.distance_mm)).asin().to_degrees() + lobe_deg;
        let valid_deg = [scanned_deg[0] + margin_deg, scanned_deg[1] - margin_deg];
        if valid_deg[0] >= valid_deg[1] {
            refuse!("the cuts are too short: {margin_deg:.1}° at each end is not valid");
        }
        let weights = self.weights(&cuts.iter().map(|cut| cut[0].1).collect::<Vec<_>>(), wanted_deg, remarks)?;
        let line = self.line(points.iter().map(|point| point.0.abs()).fold(0.0, f64::max))?;
        let fitted = |cut: &Vec<Point>| {
            let cosine = |(azimuth_deg, elevation_deg, _): Point| {
                elevation_deg.to_radians().cos() * azimuth_deg.to_radians().sin()
            };
            let paths =
                DMatrix::from_fn(cut.len(), line.count, |point, source| self.path(line.at(source), cosine(cut[point])));
            fit(&paths, &DVector::from_iterator(cut.len(), cut.iter().map(|point| point.2)), 1e-6)
        };
        let lines = cuts.par_iter().map(fitted).collect::<Result<Vec<_>>>()?;
        let total: f64 = points.iter().map(|point| point.2.norm_sqr()).sum();
        if total == 0.0 {
            refuse!("the scan's field is zero everywhere");
        }
        let residual_db = power_to_db(lines.iter().map(|own| own.1).sum::<f64>() / total);
        remarks
            .lines
            .push(("Residual", format!("{residual_db:.1} dB of the cuts is not fitted by an antenna of this width")));
        remarks.figures.residual_db = Some(residual_db);
        remarks.budget.smooth += crate::math::db_to_power(residual_db);
        remarks.warn_if(
            residual_db > BAD_RESIDUAL_DB,
            "the cuts fit badly: the antenna is wider than was said or off centre, or the range has echoes".into(),
        );
        remarks.lines.push(("Valid angle", format!("azimuth from {:.1}° to {:.1}°", valid_deg[0], valid_deg[1])));
        remarks.figures.valid_azimuth_deg = Some(valid_deg);
        let slope = TAU / self.wavelength_mm() * wanted_deg.to_radians().cos();
        let strength =
            |source: usize| lines.iter().zip(&weights).fold(ZERO, |sum, (own, weight)| sum + own.0[source] * weight);
        Ok(FarCut {
            sources: (0..line.count).map(|source| (slope * line.at(source), strength(source))).collect(),
            scanned_deg,
            valid_deg,
        })
    }
}
