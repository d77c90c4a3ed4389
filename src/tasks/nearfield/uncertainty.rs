//! The uncertainty of each figure in the acceptance record, and the accuracy class.

use serde::Serialize;

use crate::array::wavenumber_per_mm;
use crate::error::{Result, misuse};
use crate::math::{amplitude_to_db, db_to_amplitude, db_to_power, power_to_db};
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{Direction, towards};
use crate::radiation::far_field::FarField;
use crate::radiation::figures::Figures;
use crate::radiation::nearfield::budget::{Budget, CutSigmas, Equipment, Stray, centre_sigmas_mm, level_sigma_db};
use crate::radiation::polarisation::Polarisation;
use crate::tasks::context::{LENGTHS_MM, require};

/// A circle has no tilt: this is the sigma of an angle spread evenly over 180°.
const EVEN_TILT_DEG: f64 = 52.0;

/// What the equipment may do to a reading.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct EquipmentErrors {
    /// The most by which receiver and cables falsify it, in dB and in degrees.
    pub reading: Option<(f64, f64)>,
    /// The most by which the probe lies nearer or farther than the scan says.
    pub distance_mm: Option<f64>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Accuracy {
    /// As stated, with the probe's distance and the scan's noise.
    pub equipment_error: Option<Equipment>,
    pub accuracy_class: Option<&'static str>,
}

impl EquipmentErrors {
    pub(super) fn check(&self) -> Result<()> {
        match (self.reading, self.distance_mm) {
            (Some((0.0..=6.0, 0.0..=60.0)), _) | (None, None) => {
                require("distance-error-mm", self.distance_mm, LENGTHS_MM)
            }
            _ => misuse!("--equipment-error must lie between 0 and 6 dB, and between 0 and 60°"),
        }
    }

    /// Adds the stated errors to the budget.
    pub(super) fn add_to(&self, budget: &mut Budget, frequency_hz: f64) -> Accuracy {
        let of_distance_deg = (wavenumber_per_mm(frequency_hz) * self.distance_mm.unwrap_or(0.0)).to_degrees();
        let stated = self
            .reading
            .map(|(amplitude_db, own_deg)| Equipment { amplitude_db, phase_deg: own_deg.hypot(of_distance_deg) });
        budget.smooth += stated.map_or(0.0, Equipment::variance);
        let equipment_error = stated.map(|own| own.with_noise(budget.noise));
        Accuracy { equipment_error, accuracy_class: equipment_error.and_then(Equipment::class) }
    }
}

pub fn stray_towards(figures: &Figures, budget: &Budget, direction: Direction) -> Stray {
    budget.stray_at(direction, figures.peak_power, Some(db_to_power(figures.directivity_dbi)))
}

/// One sigma of the figures of the same names.
#[derive(Clone, Serialize)]
pub struct Sigmas {
    #[serde(skip)]
    pub stray: Stray,
    stray_db: f64,
    pub x_cut: CutSigmas,
    pub y_cut: CutSigmas,
    pub directivity_db: f64,
    /// Without that of the probe's or the standard's gain.
    pub gain_db: f64,
    pub highest_sidelobe_db: Option<f64>,
    pub mean_sidelobe_db: Option<f64>,
    pub cross_polar_db: f64,
    pub axial_ratio_db: f64,
    pub tilt_deg: f64,
    /// Sideways, and along the beam.
    pub phase_centre_mm: Option<[f64; 2]>,
}

impl Sigmas {
    pub fn new(field: &FarField, figures: &Figures, polarisation: &Polarisation, budget: &Budget) -> Self {
        let at = |direction: Direction| stray_towards(figures, budget, direction);
        let (stray, cuts) = (at(figures.beam), PrincipalCut::both(field, figures.beam));
        let [x_cut, y_cut] = [0, 1].map(|axis| {
            CutSigmas::new([&figures.x_cut, &figures.y_cut][axis], |angle_deg| at(cuts[axis].circle.at(angle_deg)))
        });
        let (gain_db, ratio) = (level_sigma_db(0.0, stray), db_to_amplitude(polarisation.axial_ratio_db));
        let widest_deg = [&figures.x_cut, &figures.y_cut].iter().filter_map(|cut| cut.beamwidth_deg).reduce(f64::max);
        let wavelength_mm = std::f64::consts::TAU / wavenumber_per_mm(field.frequency_hz);
        Self {
            stray,
            stray_db: amplitude_to_db(stray.size),
            x_cut,
            y_cut,
            directivity_db: gain_db
                .hypot(power_to_db(1.0 + budget.missed + budget.smooth + budget.scattered + budget.noise_share)),
            gain_db,
            highest_sidelobe_db: figures
                .highest_sidelobe
                .map(|lobe| level_sigma_db(lobe.level_db, at(towards(lobe.theta_deg, lobe.phi_deg)))),
            mean_sidelobe_db: figures
                .mean_sidelobe_db
                .map(|mean_db| power_to_db(1.0 + stray.size.powi(2) / db_to_power(mean_db))),
            cross_polar_db: level_sigma_db(polarisation.cross_polar_db, stray),
            axial_ratio_db: level_sigma_db(-amplitude_to_db(ratio.hypot(1.0)), stray),
            tilt_deg: (stray.size / 2f64.sqrt() * (ratio * ratio + 1.0) / (ratio * ratio - 1.0).max(1e-9))
                .to_degrees()
                .min(EVEN_TILT_DEG),
            phase_centre_mm: widest_deg.map(|width_deg| centre_sigmas_mm(stray.size, width_deg, wavelength_mm)),
        }
    }
}
