//! What all elements have in common: their polarisation, pattern and phase centre, in a few complex terms.

use crate::array::ElementPattern;
use crate::math::{Complex64, ONE, ZERO};
use crate::radiation::direction::{Direction, angles_deg, towards};
use crate::radiation::far_field::Vector;

pub const TERMS: usize = 8;
/// With t = 1 − cosθ, the pattern has the factor exp(a·u + b·v + c·t). The imaginary parts of these three terms are k
/// times the phase centre's x, y and depth.
const ALONG_X: usize = 0;
const ALONG_Y: usize = 1;
const FALL: usize = 2;
/// The factor 1 + term × t², which at −1 is nearly that of a ground plane λ/4 behind.
const HORIZON: usize = 3;
/// How the E and H planes differ, in the co-polar and in the cross-polar field. Both are 0 for a Huygens source, ½ for
/// a dipole and −½ for a slot.
const PLANES: usize = 4;
const CROSS: usize = 5;
/// The share of the other polarisation on boresight.
const ELLIPSE: usize = 6;
/// The factor 1 + term × (u² − v²), of an element that is longer one way, as a patch is.
const LENGTH: usize = 7;

/// In radians: phase centres lie within about half a wavelength of where the array file has them.
const PLACE_SIGMA: f64 = 3.0;
/// Of the terms that shape the amplitude, without and with a pattern in the array file.
const FREE_SIGMA: f64 = 0.7;
const TOLD_SIGMA: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Radiator<'a> {
    pub terms: [Complex64; TERMS],
    /// Along x and y, of unit length.
    polarisation: [Complex64; 2],
    /// The scanned component alone spreads as a spherical wave, as simple models have it.
    pub is_scalar: bool,
    table: &'a ElementPattern,
}

impl<'a> Radiator<'a> {
    pub fn huygens(polarisation: [Complex64; 2], table: &'a ElementPattern) -> Self {
        Self { terms: [ZERO; TERMS], polarisation, is_scalar: false, table }
    }

    pub fn scalar(self) -> Self {
        Self { is_scalar: true, ..self }
    }

    /// A Huygens source, a dipole, a slot and a dipole over ground, each also a quarter of a wavelength deep.
    pub fn usual_kinds(self) -> Vec<Self> {
        let mut kinds = Vec::new();
        for (planes, horizon) in [(0.0, 0.0), (0.5, 0.0), (-0.5, 0.0), (0.5, -1.0)] {
            for depth_rad in [0.0, std::f64::consts::FRAC_PI_2] {
                let mut kind = self;
                (kind.terms[PLANES], kind.terms[CROSS]) = (planes.into(), planes.into());
                (kind.terms[HORIZON], kind.terms[FALL]) = (horizon.into(), Complex64::I * depth_rad);
                kinds.extend((horizon == 0.0 || !self.is_told()).then_some(kind));
            }
        }
        kinds
    }

    fn is_told(&self) -> bool {
        *self.table != ElementPattern::Isotropic
    }

    /// How far the real and the imaginary part of a term may lie from zero, before any reading.
    pub fn prior_sigmas(&self, term: usize) -> [f64; 2] {
        let of_amplitude = if self.is_told() { TOLD_SIGMA } else { FREE_SIGMA };
        match term {
            ALONG_X | ALONG_Y => [TOLD_SIGMA, PLACE_SIGMA],
            FALL => [of_amplitude, PLACE_SIGMA],
            HORIZON | PLANES | LENGTH => [of_amplitude, FREE_SIGMA],
            _ => [FREE_SIGMA; 2],
        }
    }

    /// The phase centre against the element's place, times k.
    pub fn centre_rad(&self) -> [f64; 3] {
        [self.terms[ALONG_X].im, self.terms[ALONG_Y].im, -self.terms[FALL].im]
    }

    /// Ludwig's two components about the phase centre, without the array file's pattern.
    pub fn smooth(&self, [u, v, w]: Direction) -> [Complex64; 2] {
        let (terms, t, [main_x, main_y]) = (&self.terms, 1.0 - w, self.polarisation);
        let [x, y] = [main_x - terms[ELLIPSE] * main_y.conj(), main_y + terms[ELLIPSE] * main_x.conj()];
        let common = (terms[ALONG_X].re * u + terms[ALONG_Y].re * v + terms[FALL].re * t).exp()
            * (ONE + terms[HORIZON] * t * t)
            * (ONE + terms[LENGTH] * (u * u - v * v));
        // t cos 2φ and t sin 2φ
        let (planes, cross) = (terms[PLANES] * (u * u - v * v) / (1.0 + w), terms[CROSS] * 2.0 * u * v / (1.0 + w));
        let round = self.roundness(w);
        [(round - planes) * x - cross * y, (round + planes) * y - cross * x].map(|part| part * common)
    }

    fn roundness(&self, cosine: f64) -> f64 {
        if self.is_scalar { 1.0 } else { (1.0 + cosine) / 2.0 }
    }

    /// The same as a vector.
    pub fn field(&self, [u, v, w]: Direction) -> Vector {
        let [x, y] = self.smooth([u, v, w]);
        let outward = x * u + y * v;
        if self.is_scalar { [x, y, ZERO] } else { [x - outward * u / (1.0 + w), y - outward * v / (1.0 + w), -outward] }
    }

    /// The factor that gives it the array file's pattern.
    pub fn told(&self, direction: Direction) -> f64 {
        if self.is_told() { held(self.table, direction) / self.roundness(direction[2].max(0.0)) } else { 1.0 }
    }

    /// Ludwig's two components, about the element's place.
    pub fn far(&self, [u, v, w]: Direction) -> [Complex64; 2] {
        let [x, y, z] = self.centre_rad();
        let factor = Complex64::from_polar(self.told([u, v, w]), x * u + y * v + z * (w - 1.0));
        self.smooth([u, v, w]).map(|part| part * factor)
    }
}

/// A pattern in front of the aperture, with its last value held beyond the end of its table.
pub fn held(pattern: &ElementPattern, direction: Direction) -> f64 {
    const LAST_DEG: f64 = 89.0;
    let (theta_deg, phi_deg) = angles_deg(direction);
    let inwards = (0..=LAST_DEG as usize).map(|step| (theta_deg.min(LAST_DEG) - step as f64).max(0.0));
    inwards.into_iter().find_map(|theta_deg| pattern.amplitude(towards(theta_deg, phi_deg))).unwrap_or(1.0)
}
