//! The errors of a scan as one stray field that adds to the far field, and what that does to each figure.
//!
//! With a stray field of the rms size e against the peak, e/√2 lies in phase with any lobe. If it varies as fast as the
//! pattern does, its slope is e/√6 × 2.78 in a beamwidth. All figures are one sigma.

use std::f64::consts::{PI, SQRT_2};
use std::sync::Arc;

use serde::Serialize;

use crate::math::{DB_PER_NEPER, amplitude_to_db, db_to_amplitude};
use crate::radiation::cut::{CutFigures, SIDELOBES_A_SIDE, Sidelobe};
use crate::radiation::direction::Direction;

/// kD/2 times the half-power width of an even aperture.
const RATE_PER_WIDTH: f64 = 2.78;
/// Errors of cables and rails are smooth, and run along x or y. So they fall on the nearest lobes of both cuts.
const LOBES_HIT: f64 = (4 * SIDELOBES_A_SIDE) as f64;
/// The limits are published to two digits.
const CLASS_SLACK: f64 = 1.01;

/// What a transform knows of its own errors.
#[derive(Clone, Default)]
pub struct Budget {
    /// The power of the noise and of the truncation in a direction, where the scan shows them.
    pub stray: Option<Arc<dyn Fn(Direction) -> f64 + Send + Sync>>,
    /// How many times as fast as the pattern that varies: the size of the scan over that of the antenna.
    pub fineness: f64,
    /// Shares of the scan's power: errors that spread over all directions, and errors that go with the field.
    pub scattered: f64,
    pub smooth: f64,
    /// The share that passed the scan by.
    pub missed: f64,
    /// The noise of a reading, in power against the strongest one.
    pub noise: f64,
    /// And that of all readings, against all the power.
    pub noise_share: f64,
}

/// The limits of the equipment's error in one reading.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Equipment {
    pub amplitude_db: f64,
    pub phase_deg: f64,
}

/// After GOST 8.309-78.
pub const CLASSES: [(&str, Equipment); 2] =
    [("I", Equipment { amplitude_db: 0.6, phase_deg: 4.0 }), ("II", Equipment { amplitude_db: 1.2, phase_deg: 8.0 })];

impl Equipment {
    /// Of a reading's relative error, which is taken to be spread evenly between the limits.
    pub fn variance(self) -> f64 {
        ((self.amplitude_db / DB_PER_NEPER).powi(2) + self.phase_deg.to_radians().powi(2)) / 3.0
    }

    /// With two sigmas of a reading's noise.
    pub fn with_noise(self, noise: f64) -> Self {
        let limit = 2.0 * (noise / 2.0).sqrt();
        Self {
            amplitude_db: self.amplitude_db.hypot(DB_PER_NEPER * limit),
            phase_deg: self.phase_deg.hypot(limit.to_degrees()),
        }
    }

    pub fn class(self) -> Option<&'static str> {
        let meets = |limits: &Self| {
            self.amplitude_db <= CLASS_SLACK * limits.amplitude_db && self.phase_deg <= CLASS_SLACK * limits.phase_deg
        };
        CLASSES.iter().find(|(_, limits)| meets(limits)).map(|class| class.0)
    }
}

impl Budget {
    /// A cylinder or a part of a sphere is taken to lose as large a share of the power as its edge's level is of the peak.
    pub fn cut_off_at(&mut self, edge_db: f64) {
        self.missed = db_to_amplitude(edge_db).powi(2);
        self.scattered += self.missed;
    }

    /// Without a `directivity`, nothing counts as scattered.
    pub fn stray_at(&self, direction: Direction, peak_power: f64, directivity: Option<f64>) -> Stray {
        let own = self.stray.as_ref().map_or(0.0, |stray| stray(direction) / peak_power);
        let others = directivity.map_or(0.0, |directivity| self.scattered / directivity) + self.smooth / LOBES_HIT;
        let steep = (own * self.fineness.max(1.0).powi(2) + others).sqrt();
        Stray { size: (own + others).sqrt(), slope_per_width: steep / 6f64.sqrt() * RATE_PER_WIDTH }
    }
}

/// Both rms, against the beam's peak.
#[derive(Clone, Copy)]
pub struct Stray {
    pub size: f64,
    /// Of the part in phase with a lobe.
    pub slope_per_width: f64,
}

/// Of a level, upwards.
pub fn level_sigma_db(level_db: f64, stray: Stray) -> f64 {
    amplitude_to_db(1.0 + stray.size / SQRT_2 / db_to_amplitude(level_db))
}

#[derive(Clone, Debug, Serialize)]
pub struct LobeSigmas {
    pub angle_deg: Option<f64>,
    pub level_db: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct CutSigmas {
    pub beam_deg: Option<f64>,
    pub beamwidth_deg: Option<f64>,
    pub sidelobes: Vec<LobeSigmas>,
}

impl CutSigmas {
    /// `stray` gives the stray field at an angle from the beam.
    pub fn new(figures: &CutFigures, stray: impl Fn(f64) -> Stray) -> Self {
        let (width_deg, at_peak) = (figures.beamwidth_deg, stray(0.0));
        // A sidelobe curves as a cosine does, and the beam a third as much.
        let moved_deg = |stray: Stray, height: f64| {
            let curvature = height * RATE_PER_WIDTH.powi(2);
            // However fine a ripple is, it cannot move the top to where the lobe has fallen by more than its size.
            let widths = (stray.slope_per_width / curvature).min((stray.size / curvature).sqrt()).min(0.5);
            width_deg.map(|width_deg| widths * width_deg)
        };
        let lobe = |lobe: &Sidelobe| LobeSigmas {
            angle_deg: moved_deg(stray(lobe.angle_deg), db_to_amplitude(lobe.level_db)),
            level_db: level_sigma_db(lobe.level_db, stray(lobe.angle_deg)).hypot(level_sigma_db(0.0, at_peak)),
        };
        Self {
            beam_deg: moved_deg(at_peak, 1.0 / 3.0),
            // At each half-power point the field falls by about 1 in a beamwidth.
            beamwidth_deg: width_deg
                .map(|width_deg| width_deg * stray(-width_deg / 2.0).size.hypot(stray(width_deg / 2.0).size) / SQRT_2),
            sidelobes: figures.sidelobes.iter().map(lobe).collect(),
        }
    }
}

/// Of a phase centre, sideways and in depth, from the slope and the curvature of the phase over the beam.
pub fn centre_sigmas_mm(stray: f64, width_deg: f64, wavelength_mm: f64) -> [f64; 2] {
    let (per_rad, width_rad) = (wavelength_mm / (2.0 * PI), width_deg.to_radians());
    [per_rad * stray / 6f64.sqrt() * RATE_PER_WIDTH / width_rad, per_rad * SQRT_2 * stray / (width_rad / 2.0).powi(2)]
}
