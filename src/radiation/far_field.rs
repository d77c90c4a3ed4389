//! A far field with its polarisation, whichever scan it came from.

use std::sync::Arc;

use super::direction::{AXES, Direction, dot, spherical_axes};
use super::{Behind, Pattern};
use crate::math::Complex64;
use crate::math::stats::least_by;

/// A beam with a greater z lies in front, and its power is favoured by the second factor.
const FRONT_COSINE: f64 = 0.3;
const FRONT_PREFERENCE: f64 = 1.1;

/// Along x, y and z.
pub type Vector = [Complex64; 3];
pub type Source = Arc<dyn Fn(Direction) -> Vector + Send + Sync>;
pub type Coverage = Arc<dyn Fn(Direction) -> bool + Send + Sync>;

pub fn along(field: Vector, axis: [f64; 3]) -> Complex64 {
    field[0] * axis[0] + field[1] * axis[1] + field[2] * axis[2]
}

/// first × a + second × b
pub fn combine([first, second]: [Complex64; 2], [a, b]: [[f64; 3]; 2]) -> Vector {
    std::array::from_fn(|axis| first * a[axis] + second * b[axis])
}

/// The field at a large distance r is this times exp(−jkr)/r, with r in millimetres from the origin.
pub struct FarField {
    pub frequency_hz: f64,
    pub source: Source,
    /// Where the scan supports the result.
    pub valid: Coverage,
    pub size_wavelengths: [f64; 2],
    pub behind: Behind,
    pub frame: [Direction; 3],
    /// Where the scan has a quicker way to it than integrating.
    pub known_power: Option<f64>,
    /// False if one polarisation was not scanned, and is taken as zero.
    pub has_both_polarisations: bool,
}

impl FarField {
    /// Valid everywhere.
    pub fn new(frequency_hz: f64, source: Source, size_wavelengths: [f64; 2], behind: Behind) -> Self {
        Self {
            frequency_hz,
            source,
            valid: Arc::new(|_| true),
            size_wavelengths,
            behind,
            frame: AXES,
            known_power: None,
            has_both_polarisations: true,
        }
    }

    /// Along θ̂ and φ̂ of exactly these angles, which matters at the poles and for negative θ.
    pub fn components(&self, theta_deg: f64, phi_deg: f64) -> [Complex64; 2] {
        let [direction, theta, phi] = spherical_axes(theta_deg, phi_deg);
        let field = (self.source)(direction);
        [along(field, theta), along(field, phi)]
    }

    /// Ludwig's third definition, along the frame's x and y.
    pub fn ludwig(&self, direction: Direction) -> [Complex64; 2] {
        let (field, forward) = ((self.source)(direction), self.frame[2]);
        let lean = 1.0 + dot(direction, forward).max(-1.0 + 1e-12);
        [0, 1].map(|axis| {
            along(field, self.frame[axis]) - along(field, forward) * dot(direction, self.frame[axis]) / lean
        })
    }

    /// In axes whose x, y and z are these y, z and x: those of an array that stands upright in a cylinder and faces +x.
    pub fn seen_from_x(&self) -> Self {
        let (source, valid) = (Arc::clone(&self.source), Arc::clone(&self.valid));
        let turned = move |[u, v, w]: Direction| {
            let [x, y, z] = source([w, u, v]);
            [y, z, x]
        };
        Self { source: Arc::new(turned), valid: Arc::new(move |[u, v, w]| valid([w, u, v])), frame: AXES, ..*self }
    }

    /// For a scan all round: turns the frame to the axis nearest to the strongest direction, if the beam is not in front.
    pub fn face_the_beam(&mut self) {
        let size = self.size_wavelengths[0].max(self.size_wavelengths[1]);
        let count = ((12.0 * size * size) as usize).clamp(2000, 400_000);
        // A Fibonacci lattice covers the sphere evenly.
        let direction = |i: usize| {
            super::direction::towards(
                (1.0 - 2.0 * (i as f64 + 0.5) / count as f64).acos().to_degrees(),
                137.507_764 * i as f64,
            )
        };
        let seen = (0..count).map(direction).filter(|&direction| (self.valid)(direction));
        let preferring_front = |&direction: &Direction| {
            -self.power(direction) * if direction[2] > FRONT_COSINE { FRONT_PREFERENCE } else { 1.0 }
        };
        let Some(beam) = least_by(seen, preferring_front).filter(|beam| beam[2] < FRONT_COSINE) else {
            return;
        };
        let [x, y, z] = AXES;
        let minus = |axis: Direction| axis.map(|part| -part);
        let frames = [[y, z, x], [minus(y), z, minus(x)], [minus(x), z, y], [x, z, minus(y)], [minus(x), y, minus(z)]];
        self.frame = least_by(frames, |frame| -dot(frame[2], beam)).unwrap_or(AXES);
    }
}

/// Right- and left-hand circular, from Ludwig's components.
pub fn circular([x, y]: [Complex64; 2]) -> [Complex64; 2] {
    [x + Complex64::I * y, x - Complex64::I * y].map(|part| part / 2f64.sqrt())
}

/// Ludwig's components from those along θ̂ and φ̂.
pub fn ludwig_from([theta, phi]: [Complex64; 2], phi_deg: f64) -> [Complex64; 2] {
    let (sine, cosine) = phi_deg.to_radians().sin_cos();
    [theta * cosine - phi * sine, theta * sine + phi * cosine]
}

impl Pattern for FarField {
    fn power(&self, direction: Direction) -> f64 {
        (self.source)(direction).iter().map(Complex64::norm_sqr).sum()
    }

    fn size_wavelengths(&self) -> [f64; 2] {
        self.size_wavelengths
    }

    fn behind(&self) -> Behind {
        self.behind
    }

    fn frame(&self) -> [Direction; 3] {
        self.frame
    }

    fn covers(&self, direction: Direction) -> bool {
        dot(direction, self.frame[2]) >= -1e-12 && (self.valid)(direction)
    }

    fn is_known(&self, direction: Direction) -> bool {
        if self.behind == Behind::Own { (self.valid)(direction) } else { self.covers(direction) }
    }

    fn total_power(&self) -> f64 {
        self.known_power.unwrap_or_else(|| super::directivity::integrate(self))
    }
}
