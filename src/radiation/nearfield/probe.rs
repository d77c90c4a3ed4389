//! How a probe answers to a plane wave.
//!
//! The probe faces −z, so waves that it receives travel along +z. In its first orientation it is polarised along x; the
//! second is the first turned by +90° about z.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::array::wavenumber_per_mm;
use crate::error::{Result, gigahertz, misuse};
use crate::math::{Complex64, ONE, ZERO};
use crate::radiation::direction::{BORESIGHT, Direction, angles_deg, spherical_axes};
use crate::radiation::far_field::{FarField, Vector, along, combine};

/// In amplitude on boresight, for a probe that counts as linearly polarised.
const LEAST_CO_OVER_CROSS: f64 = 3.0;

#[derive(Clone)]
pub enum Probe {
    /// It reads the field at a point.
    Ideal,
    /// The inner sides, the broad one across the polarisation.
    Waveguide { broad_mm: f64, narrow_mm: f64 },
    /// Its own pattern, with boresight along +z and polarised along x or y.
    Measured(Arc<FarField>),
}

/// A probe at one frequency.
#[derive(Clone)]
pub struct Response {
    /// The reading is this vector dotted with the wave's field, and 1 for a matched wave from straight ahead.
    first: Arc<dyn Fn(Direction) -> Vector + Send + Sync>,
    /// The highest angular order in its pattern.
    pub order: usize,
    pub is_ideal: bool,
}

fn sinc(x: f64) -> f64 {
    if x.abs() < 1e-9 { 1.0 } else { x.sin() / x }
}

/// A TE10 aperture with its electric and magnetic currents, and no reflection.
fn waveguide([broad, narrow]: [f64; 2], wave: Direction) -> Vector {
    let ((theta_deg, phi_deg), slowness) = (angles_deg(wave), (1.0 - (PI / broad).powi(2)).sqrt());
    let across = broad * wave[1] / 2.0;
    let shape = sinc(narrow * wave[0] / 2.0) * PI / 4.0 * (sinc(across + PI / 2.0) + sinc(across - PI / 2.0))
        / (1.0 + slowness);
    let ([_, theta, phi], (sine, cosine)) = (spherical_axes(theta_deg, phi_deg), phi_deg.to_radians().sin_cos());
    combine(
        [(shape * cosine * (1.0 + slowness * wave[2])).into(), (-shape * sine * (wave[2] + slowness)).into()],
        [theta, phi],
    )
}

fn measured(pattern: Arc<FarField>) -> Result<impl Fn(Direction) -> Vector> {
    let [along_x, along_y] = pattern.ludwig(BORESIGHT);
    let (is_turned, scale) = if along_y.norm() > along_x.norm() { (true, along_y) } else { (false, along_x) };
    if scale.norm() <= LEAST_CO_OVER_CROSS * along_x.norm().min(along_y.norm()) {
        misuse!("the probe's pattern must be linearly polarised along x or y on boresight");
    }
    // By reciprocity it receives from −wave as it would send there. Its own y and z are the scan's −y and −z.
    Ok(move |[u, v, w]: Direction| {
        let [x, y, z] = (pattern.source)(if is_turned { [-v, -u, w] } else { [-u, v, w] }).map(|part| part / scale);
        if is_turned { [y, x, -z] } else { [x, -y, -z] }
    })
}

impl Probe {
    pub fn at(&self, frequency_hz: f64) -> Result<Response> {
        let wavenumber = wavenumber_per_mm(frequency_hz);
        Ok(match *self {
            Self::Ideal => Response { first: Arc::new(|_| [ONE, ZERO, ZERO]), order: 1, is_ideal: true },
            Self::Waveguide { broad_mm, .. } if wavenumber * broad_mm <= PI => {
                misuse!("a waveguide {broad_mm} mm wide is cut off at {}", gigahertz(frequency_hz))
            }
            Self::Waveguide { broad_mm, narrow_mm } => {
                let sides = [wavenumber * broad_mm, wavenumber * narrow_mm];
                Response {
                    first: Arc::new(move |wave| waveguide(sides, wave)),
                    order: (sides[0].hypot(sides[1]) / 2.0) as usize + 7,
                    is_ideal: false,
                }
            }
            Self::Measured(ref pattern) => {
                let order = (PI * pattern.size_wavelengths[0]).round() as usize;
                Response { first: Arc::new(measured(Arc::clone(pattern))?), order, is_ideal: false }
            }
        })
    }
}

impl Response {
    /// In both orientations.
    pub fn vectors(&self, [u, v, w]: Direction) -> [Vector; 2] {
        let [x, y, z] = (self.first)([v, -u, w]);
        [(self.first)([u, v, w]), [-y, x, z]]
    }

    /// By orientation, then for a wave polarised along each of two axes.
    pub fn matrix(&self, wave: Direction, axes: [[f64; 3]; 2]) -> [[Complex64; 2]; 2] {
        self.vectors(wave).map(|vector| axes.map(|axis| along(vector, axis)))
    }
}

/// The two amplitudes that give the two readings; `None` if the probe cannot tell them apart.
pub fn unmix(
    [[a, b], [c, d]]: [[Complex64; 2]; 2],
    [first, second]: [Complex64; 2],
    least_determinant: f64,
) -> Option<[Complex64; 2]> {
    let determinant = a * d - b * c;
    let amplitudes = [(d * first - b * second) / determinant, (a * second - c * first) / determinant];
    (determinant.norm() > least_determinant && amplitudes.iter().all(|amplitude| amplitude.is_finite()))
        .then_some(amplitudes)
}
