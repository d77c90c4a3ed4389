//! A beam's polarisation and phase centre.

use serde::Serialize;

use super::Pattern;
use super::direction::{Circle, Direction, across, dot};
use super::far_field::{FarField, circular};
use super::figures::Figures;
use crate::array::wavenumber_per_mm;
use crate::math::linear::NormalEquations;
use crate::math::{Complex64, amplitude_to_db, power_to_db};

const NUDGE_DEG: f64 = 0.01;

/// The polarisation that counts as co-polar: the nearest of the four usual ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Reference {
    X,
    Y,
    Rhcp,
    Lhcp,
}

impl Reference {
    pub fn nearest(field: &FarField, direction: Direction) -> Self {
        let all = [Self::X, Self::Y, Self::Rhcp, Self::Lhcp];
        crate::math::stats::least_by(all, |reference| -reference.split(field, direction)[0].norm()).unwrap_or(Self::X)
    }

    /// Co-polar and cross-polar.
    pub fn split(self, field: &FarField, direction: Direction) -> [Complex64; 2] {
        let linear = field.ludwig(direction);
        let [first, second] = if matches!(self, Self::X | Self::Y) { linear } else { circular(linear) };
        if matches!(self, Self::X | Self::Rhcp) { [first, second] } else { [second, first] }
    }

    pub fn name(self) -> &'static str {
        ["linear along x", "linear along y", "right-hand circular", "left-hand circular"][self as usize]
    }
}

/// Levels end at 100 dB, beyond which nothing is measured.
#[derive(Clone, Debug, Serialize)]
pub struct Polarisation {
    pub reference: Reference,
    /// At the beam's peak; the tilt runs from x towards y.
    pub axial_ratio_db: f64,
    pub tilt_deg: f64,
    pub cross_polar_db: f64,
    /// The highest within the main beam's −10 dB contour, relative to the peak.
    pub cross_polar_in_beam_db: f64,
}

/// Directions within the beam, nearest to its peak first, with their power relative to it.
fn within_beam(field: &FarField, figures: &Figures) -> Vec<(f64, Direction, f64)> {
    let widths_deg = [&figures.x_cut, &figures.y_cut].map(|cut| cut.beamwidth_deg.unwrap_or(60.0).min(60.0));
    let sample = |cell: i32| {
        let offsets = [f64::from(cell % 25 - 12) / 12.0, f64::from(cell / 25 - 12) / 12.0];
        let along_x = Circle::new(figures.beam, field.frame[0]).at(offsets[0] * widths_deg[0]);
        let direction = Circle::new(along_x, across(figures.beam, field.frame[1])).at(offsets[1] * widths_deg[1]);
        (offsets[0].hypot(offsets[1]), direction, field.power(direction) / figures.peak_power)
    };
    (0..625)
        .map(sample)
        .filter(|&(reach, direction, level)| reach <= 1.0 && level >= 0.1 && field.covers(direction))
        .collect()
}

impl Polarisation {
    pub fn new(field: &FarField, figures: &Figures) -> Self {
        let reference = Reference::nearest(field, figures.beam);
        let [right, left] = circular(field.ludwig(figures.beam));
        let cross_db = |direction: Direction| {
            power_to_db(
                reference.split(field, direction)[1].norm_sqr() / reference.split(field, figures.beam)[0].norm_sqr(),
            )
            .max(-100.0)
        };
        Self {
            reference,
            axial_ratio_db: (-amplitude_to_db((right.norm() - left.norm()).abs() / (right.norm() + left.norm())))
                .min(100.0),
            tilt_deg: (right * left.conj()).arg().to_degrees() / 2.0,
            cross_polar_db: cross_db(figures.beam),
            cross_polar_in_beam_db: within_beam(field, figures)
                .into_iter()
                .map(|sample| cross_db(sample.1))
                .fold(-100.0, f64::max),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct PhaseCentre {
    pub position_mm: [f64; 3],
    /// What is left of the co-polar phase about that point.
    pub residual_deg: f64,
}

impl PhaseCentre {
    /// The point about which the phase is flattest in the main beam, weighted by power. The fit grows outwards from the
    /// peak, so that the phase needs no unwrapping.
    pub fn new(field: &FarField, figures: &Figures, reference: Reference) -> Option<Self> {
        let (samples, wavenumber, beam) =
            (within_beam(field, figures), wavenumber_per_mm(field.frequency_hz), figures.beam);
        let at_peak = reference.split(field, beam)[0];
        let (mut fitted, mut residual_deg) = ([0.0; 4], 0.0);
        // The slope at the peak is a start for an antenna that stands far from the origin.
        for tangent in [0, 1].map(|axis| across(beam, field.frame[axis])) {
            let [before, after] = [-NUDGE_DEG, NUDGE_DEG]
                .map(|own_deg| reference.split(field, Circle::new(beam, tangent).at(own_deg))[0]);
            let along_mm = (after * before.conj()).arg() / (2.0 * NUDGE_DEG.to_radians() * wavenumber);
            let missing_mm = along_mm - dot(tangent, [fitted[0], fitted[1], fitted[2]]);
            (0..3).for_each(|axis| fitted[axis] += missing_mm * tangent[axis]);
        }
        for reach in [0.13, 0.3, 0.6, 1.0, 1.0] {
            let (mut equations, mut squares, mut total) = (NormalEquations::new(4), 0.0, 0.0);
            for &(_, direction, weight) in samples.iter().filter(|sample| sample.0 <= reach) {
                let [x, y, z] = std::array::from_fn(|axis| wavenumber * (direction[axis] - beam[axis]));
                let miss_rad = (reference.split(field, direction)[0] / at_peak
                    * Complex64::cis(-fitted[3] - dot([x, y, z], [fitted[0], fitted[1], fitted[2]])))
                .arg();
                equations.add(&[x, y, z, 1.0], miss_rad, weight);
                (squares, total) = (squares + weight * miss_rad * miss_rad, total + weight);
            }
            let step = equations.solve().filter(|step| step.values.iter().all(|value| value.is_finite()));
            if step.is_none() && reach == 1.0 {
                return None;
            }
            step.iter().for_each(|step| fitted = std::array::from_fn(|i| fitted[i] + step.values[i]));
            residual_deg = (squares / total).sqrt().to_degrees();
        }
        Some(Self { position_mm: [fitted[0], fitted[1], fitted[2]], residual_deg })
    }
}
