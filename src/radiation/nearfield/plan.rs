//! The size, step, distance and tolerances of a planar scan, for a wanted angle and accuracy.
//!
//! A sidelobe at the level a is right to a share δ while all errors together stay under a stray field of aδ. Five causes
//! share that in power. Each is taken at its worst, as a ripple across the scan: one of ε radians gives lobes of ε/2.

use std::f64::consts::TAU;

use serde::Serialize;

use super::budget::Equipment;
use crate::array::wavenumber_per_mm;
use crate::math::{DB_PER_NEPER, amplitude_to_db, db_to_amplitude};

/// Amplitude, phase, distance, sideways position and noise.
const CAUSES: f64 = 5.0;
/// Evanescent waves have died here, and reflections between probe and antenna are small.
const USUAL_DISTANCE_WAVELENGTHS: f64 = 3.0;
const STEP_WAVELENGTHS: f64 = 0.48;
const CLOSE_STEP_WAVELENGTHS: f64 = 0.125;
/// The pattern ripples near the edge of the valid angle, so the scan reaches this much farther.
const MARGIN_WAVELENGTHS: f64 = 2.0;
const NOISE_SIGMAS: f64 = 2.0;

pub struct Wanted {
    /// The lowest and the highest.
    pub band_hz: [f64; 2],
    /// Along x and y, as all pairs here.
    pub antenna_mm: [f64; 2],
    pub angle_deg: f64,
    pub sidelobe_db: f64,
    pub within_db: f64,
    pub distance_mm: Option<f64>,
}

#[derive(Serialize)]
pub struct ScanPlan {
    pub distance_mm: f64,
    pub step_mm: f64,
    pub points: [usize; 2],
    pub size_mm: [f64; 2],
    pub valid_angle_deg: f64,
    /// Against the beam's peak.
    pub stray_db: f64,
    pub equipment_error: Equipment,
    pub distance_error_mm: f64,
    pub sideways_error_mm: f64,
    /// Of one reading, against the rms reading before the aperture.
    pub noise_db: f64,
    /// Errors that are random from point to point may have so many times these limits as their rms.
    pub random_errors_factor: f64,
}

/// Down to three digits.
fn round_down(value: f64) -> f64 {
    let scale = 10f64.powf(2.0 - value.log10().floor());
    (value * scale).floor() / scale
}

impl ScanPlan {
    pub fn new(wanted: &Wanted) -> Self {
        let [longest_mm, shortest_mm] = wanted.band_hz.map(|frequency_hz| TAU / wavenumber_per_mm(frequency_hz));
        let distance_mm = wanted.distance_mm.unwrap_or(round_down(USUAL_DISTANCE_WAVELENGTHS * longest_mm));
        let step_mm =
            round_down(shortest_mm * if distance_mm < longest_mm { CLOSE_STEP_WAVELENGTHS } else { STEP_WAVELENGTHS });
        let beyond_mm = distance_mm * wanted.angle_deg.to_radians().tan() + MARGIN_WAVELENGTHS * longest_mm;
        let points =
            wanted.antenna_mm.map(|side_mm| 2 * ((side_mm / 2.0 + beyond_mm) / step_mm).ceil().min(1e9) as usize + 1);
        let size_mm = points.map(|count| (count - 1) as f64 * step_mm);
        let least_beyond_mm = (size_mm[0] - wanted.antenna_mm[0]).min(size_mm[1] - wanted.antenna_mm[1]) / 2.0;

        let stray = db_to_amplitude(wanted.sidelobe_db) * (1.0 - db_to_amplitude(-wanted.within_db));
        let ripple_rad = 2.0 * stray / CAUSES.sqrt();
        // Noise adds in power over all the points, and the beam in amplitude over those before the aperture.
        let before_aperture = wanted.antenna_mm.iter().map(|side_mm| (side_mm / step_mm).max(1.0)).product::<f64>();
        let noise =
            stray / CAUSES.sqrt() / NOISE_SIGMAS * before_aperture / (points[0] as f64 * points[1] as f64).sqrt();
        Self {
            distance_mm,
            step_mm,
            points,
            size_mm,
            valid_angle_deg: least_beyond_mm.atan2(distance_mm).to_degrees(),
            stray_db: amplitude_to_db(stray),
            equipment_error: Equipment { amplitude_db: DB_PER_NEPER * ripple_rad, phase_deg: ripple_rad.to_degrees() },
            distance_error_mm: ripple_rad * shortest_mm / TAU,
            // For a beam that is steered to the wanted angle.
            sideways_error_mm: (ripple_rad * shortest_mm / TAU / wanted.angle_deg.to_radians().sin())
                .min(step_mm / 4.0),
            noise_db: amplitude_to_db(noise),
            random_errors_factor: (before_aperture.sqrt() / 2.0 / NOISE_SIGMAS).max(0.5),
        }
    }

    /// x, y and z of each point, back and forth along x.
    pub fn place_mm(&self, point: usize) -> [f64; 3] {
        let (row, along) = (point / self.points[0], point % self.points[0]);
        let column = if row.is_multiple_of(2) { along } else { self.points[0] - 1 - along };
        let centred = |place: usize, axis: usize| place as f64 * self.step_mm - self.size_mm[axis] / 2.0;
        [centred(column, 0), centred(row, 1), self.distance_mm]
    }
}
