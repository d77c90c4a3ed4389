//! Gains from one reading before each element while only that one radiates.

use crate::array::{ArrayModel, Gain, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::stats::least_by;
use crate::math::{Complex64, energy};
use crate::radiation::direction::dot;
use crate::radiation::nearfield::position::Points;

/// No reading is spare, so this share of the typical channel stands for the noise.
const ASSUMED_NOISE: f64 = 0.01;

/// Point n lies before channel n.
pub fn from_single_elements(array: &ArrayModel, points: &Points) -> Result<Vec<Gain>> {
    let Some(readings) = least_by(points.components.iter().flatten(), |values| -energy(values)) else {
        refuse!("the scan holds no field")
    };
    let probe = array.probe_pattern(points.frequency_hz);
    let mut gains = Vec::new();
    for (channel, element) in array.elements.iter().enumerate() {
        let offset_mm = [0, 1, 2].map(|axis| points.places_mm[axis][channel] - element.position_mm[axis]);
        let range_mm = dot(offset_mm, offset_mm).sqrt();
        let [u, v, w] = offset_mm.map(|part| part / range_mm);
        let patterns =
            array.element_pattern.at(points.frequency_hz).amplitude([u, v, w]).zip(probe.amplitude([-u, v, w]));
        let Some(size) =
            patterns.map(|(element, probe)| element * probe / range_mm).filter(|&size| size > 0.0 && w > 0.0)
        else {
            refuse!("the probe does not stand in front of channel {channel}");
        };
        gains.push(readings[channel] / Complex64::from_polar(size, -wavenumber_per_mm(points.frequency_hz) * range_mm));
    }
    let sigma = ASSUMED_NOISE * (energy(&gains) / gains.len() as f64).sqrt();
    Ok(gains.into_iter().map(|value| Gain::new(value, sigma)).collect())
}
