//! The far field of a linear array in its own plane, from one line of readings along it.
//!
//! Such an antenna sends out cylindrical waves. The line's spectrum A = Σ E exp(jkxu) Δx is the far field times
//! −jπ H₀(kz cosθ), with H₀ the Hankel function of the second kind.

use std::f64::consts::{FRAC_PI_4, PI, TAU};
use std::sync::Arc;

use super::planar::wave_field;
use super::position::Points;
use super::probe::Response;
use super::{BORDER_WAVELENGTHS, LEAST_SOUGHT_DEG, LONGEST_STEP_WAVELENGTHS, QUIET_EDGE_DB, Remarks, Transformed};
use crate::array::wavenumber_per_mm;
use crate::error::{Result, refuse};
use crate::math::stats::{mean, range};
use crate::math::{Complex64, ZERO, energy, power_to_db};
use crate::radiation::Behind;
use crate::radiation::direction::Direction;
use crate::radiation::far_field::FarField;

const FEWEST_POINTS: usize = 8;
/// A line may wander sideways by this much.
const WANDER_WAVELENGTHS: f64 = 0.2;
/// So near to the horizon the waves are not yet cylindrical, in kz cosθ.
const LEAST_PHASE_RAD: f64 = 1.0;
const LEAST_LENGTH_OVER_WIDTH: f64 = 20.0;
const SAME_PLACE_WAVELENGTHS: f64 = 1e-3;
/// The line's offset from the antenna's axis, over its distance.
const MOST_BESIDE: f64 = 0.1;

/// The axis along which the points lie, if they are one line.
pub fn axis_of(points: &Points) -> Option<usize> {
    let widest_mm = WANDER_WAVELENGTHS * TAU / wavenumber_per_mm(points.frequency_hz);
    let spans_mm = [0, 1].map(|axis| range(&points.places_mm[axis]));
    (0..2)
        .find(|&axis| spans_mm[1 - axis] <= widest_mm && spans_mm[axis] > LEAST_LENGTH_OVER_WIDTH * spans_mm[1 - axis])
}

/// Each reading at its place along the line and its distance, times its share of the line's length.
#[derive(Clone)]
struct Line {
    readings: Vec<([f64; 2], [Complex64; 2])>,
    axis: usize,
    wavenumber: f64,
    probe: Response,
}

impl Line {
    fn far(&self, wave: Direction) -> [Complex64; 3] {
        if wave[1 - self.axis].abs() > 1e-6 || wave[2] < 1e-6 {
            return [ZERO; 3];
        }
        let mut sums = [ZERO; 2];
        for ([along_mm, z_mm], values) in &self.readings {
            let phase_rad = self.wavenumber * z_mm * wave[2];
            let leading = Complex64::from_polar((2.0 / (PI * phase_rad)).sqrt(), FRAC_PI_4 - phase_rad);
            let factor = Complex64::cis(self.wavenumber * along_mm * wave[self.axis]) / (-Complex64::I * PI * leading);
            for (axis, sum) in sums.iter_mut().enumerate() {
                // The second term for large arguments: of H₀ along the line, and of H₁ for the field round it.
                let second = if axis == self.axis { 0.125 } else { -0.375 };
                *sum += values[axis] * factor / Complex64::new(1.0, second / phase_rad.max(LEAST_PHASE_RAD));
            }
        }
        wave_field(&self.probe, wave, sums).map(|part| part / wave[2])
    }
}

/// `size_mm` is the antenna's, along x and y.
pub fn far_field(points: &Points, axis: usize, probe: &Response, size_mm: Option<[f64; 2]>) -> Result<Transformed> {
    let (wavenumber, along, mut remarks) =
        (wavenumber_per_mm(points.frequency_hz), &points.places_mm[axis], Remarks::default());
    let mut order: Vec<usize> = (0..along.len()).collect();
    order.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    let (places_mm, wavelength_mm) = (order.iter().map(|&point| along[point]).collect::<Vec<_>>(), TAU / wavenumber);
    let [beside_mm, z_mm] = [1 - axis, 2].map(|own| mean(points.places_mm[own].iter().copied()).unwrap_or(0.0));
    let Some(size_mm) = size_mm else {
        refuse!("a scan of one line needs the antenna's size, from --size-mm or --array")
    };
    if places_mm.len() < FEWEST_POINTS || points.places_mm[2].iter().any(|&own| wavenumber * own < LEAST_PHASE_RAD) {
        refuse!(
            "a scan of one line needs {FEWEST_POINTS} points or more, at least a sixth of a wavelength before the aperture"
        );
    }
    if let Some(pair) = places_mm.windows(2).find(|pair| pair[1] - pair[0] < SAME_PLACE_WAVELENGTHS * wavelength_mm) {
        refuse!(
            "the scan has two points at {:.3} mm; give one line and one frequency, or a frequency_hz column",
            pair[0]
        );
    }
    if beside_mm.abs() > MOST_BESIDE * z_mm {
        refuse!("the line runs {beside_mm:.1} mm beside the antenna's axis, and must run straight in front of it");
    }
    let last = places_mm.len() - 1;
    let values =
        |place: usize| points.components.each_ref().map(|own| own.as_ref().map_or(ZERO, |own| own[order[place]]));
    let reading = |place: usize| {
        let length_mm = (places_mm[(place + 1).min(last)] - places_mm[place.saturating_sub(1)]) / 2.0;
        ([places_mm[place], points.places_mm[2][order[place]]], values(place).map(|value| value * length_mm))
    };
    let line = Line { readings: (0..=last).map(reading).collect(), axis, wavenumber, probe: probe.clone() };
    let strongest = (0..=last).map(|place| energy(&values(place))).fold(0.0, f64::max);
    if strongest == 0.0 {
        refuse!("the scan is zero everywhere");
    }

    let step = places_mm.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max) / wavelength_mm;
    let widest_deg = (0.5 / step).min(1.0).asin().min((LEAST_PHASE_RAD / (wavenumber * z_mm)).acos()).to_degrees();
    let margins_mm = [-size_mm[axis] / 2.0 - places_mm[0], places_mm[last] - size_mm[axis] / 2.0];
    let [low_deg, high_deg] = margins_mm.map(|margin_mm| margin_mm.atan2(z_mm).to_degrees().clamp(0.0, widest_deg));
    let edge_db = power_to_db(energy(&values(0)).max(energy(&values(last))) / strongest);
    remarks
        .lines
        .push(("Scan", format!("one line of {} points along {}, at z = {z_mm:.2} mm", last + 1, ["x", "y"][axis])));
    remarks.lines.push(("Valid angle", format!("from {:.1}° to {high_deg:.1}°, in the line's plane only", -low_deg)));
    remarks.figures.valid_angle_deg = Some(low_deg.min(high_deg));
    remarks.figures.edge_level_db = Some(Some(edge_db));
    remarks.warn_if(low_deg.min(high_deg) < LEAST_SOUGHT_DEG, "the line is hardly longer than the antenna, so little of the pattern is valid; figures are sought within 10° all the same".into());
    remarks.warn_if(
        step > LONGEST_STEP_WAVELENGTHS,
        format!("the scan is undersampled: its widest step is {step:.2} λ, and over λ/2 waves fold into the pattern"),
    );
    remarks.warn_if(
        edge_db > QUIET_EDGE_DB,
        format!("the ends of the line are only {:.0} dB under its peak, so the pattern will ripple", -edge_db),
    );
    remarks.warn_if(
        size_mm[1 - axis].powi(2) > wavelength_mm * z_mm,
        "the antenna is too wide across the line to send out cylindrical waves, so the gain and the far sidelobes are off; \
         scan a plane, or give --size-mm as length,width"
            .into(),
    );

    let mut border = line.clone();
    for ([along_mm, _], values) in &mut border.readings {
        let inside = (*along_mm - places_mm[0]).min(places_mm[last] - *along_mm) / (BORDER_WAVELENGTHS * wavelength_mm);
        *values = values.map(|value| value * (PI / 2.0 * inside.min(1.0)).cos().powi(2));
    }
    remarks.budget.stray = Some(Arc::new(move |wave| energy(&border.far(wave))));
    remarks.budget.fineness = range(&places_mm) / size_mm[axis];
    let mut sizes = [0.0; 2];
    sizes[axis] = 1.3 * size_mm[axis] / wavelength_mm + 2.0;
    let mut field = FarField::new(points.frequency_hz, Arc::new(move |wave| line.far(wave)), sizes, Behind::Nothing);
    let valid_deg = [-low_deg.max(LEAST_SOUGHT_DEG), high_deg.max(LEAST_SOUGHT_DEG)];
    field.valid = Arc::new(move |wave| {
        wave[1 - axis].abs() <= 1e-6 && (valid_deg[0]..=valid_deg[1]).contains(&wave[axis].atan2(wave[2]).to_degrees())
    });
    field.has_both_polarisations = points.components.iter().all(Option::is_some);
    // One cut does not show the power, and nothing that rests on it is reported.
    field.known_power = Some(1.0);
    Ok(Transformed { field, remarks })
}
