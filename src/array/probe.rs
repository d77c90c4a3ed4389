//! The path from each element to the probe.

use serde::{Deserialize, Serialize};

use super::{ArrayModel, ElementPattern, wavenumber_per_mm};
use crate::error::{Error, Result};
use crate::math::{Complex64, Length};

/// A probe at a finite distance, aimed at the origin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Probe {
    pub position_mm: [f64; 3],
    pub pattern: ElementPattern,
}

fn length([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

impl Probe {
    /// The distance in millimetres from an element, and the unit vector from it to the probe.
    pub fn seen_from(&self, element_mm: [f64; 3]) -> (f64, [f64; 3]) {
        let offset_mm: [f64; 3] = std::array::from_fn(|axis| self.position_mm[axis] - element_mm[axis]);
        let distance_mm = length(offset_mm);
        (distance_mm, offset_mm.map(|part| part / distance_mm))
    }

    /// The probe's amplitude response to a wave that travels along `direction`. The probe's own x axis is the
    /// array's as nearly as its aim allows, so its y axis is the array's −y.
    pub fn response(&self, direction: [f64; 3], frequency_hz: f64) -> Option<f64> {
        let (_, [ax, ay, az]) = self.seen_from([0.0; 3]);
        let [x, y, z] = direction;
        let along = x * ax + y * ay + z * az;
        let across = ay.hypot(az);
        self.pattern.at(frequency_hz).amplitude([-(x - along * ax) / across, (y * az - z * ay) / across, along])
    }
}

impl ArrayModel {
    pub fn probe_pattern(&self, frequency_hz: f64) -> &ElementPattern {
        self.probe.as_ref().map_or(&ElementPattern::Isotropic, |probe| probe.pattern.at(frequency_hz))
    }

    /// What lies between each channel and the receiver: exp(−jkR)/R with the element's and the probe's patterns,
    /// relative to a path from the origin. Without a probe, a plane wave from boresight.
    pub fn paths(&self, frequency_hz: f64) -> Result<Vec<Complex64>> {
        let wavenumber = wavenumber_per_mm(frequency_hz);
        let Some(probe) = &self.probe else {
            return Ok(self
                .elements
                .iter()
                .map(|element| Complex64::cis(wavenumber * element.position_mm[2]))
                .collect());
        };
        let range_mm = length(probe.position_mm);
        let path = |(channel, element): (usize, &super::Element)| {
            let (distance_mm, direction) = probe.seen_from(element.position_mm);
            let patterns =
                self.element_pattern.at(frequency_hz).amplitude(direction).zip(probe.response(direction, frequency_hz));
            match patterns.map(|(element, probe)| element * probe * range_mm / distance_mm) {
                Some(size) if size.is_finite() && size > 1e-6 => {
                    Ok(Complex64::from_polar(size, -wavenumber * (distance_mm - range_mm)))
                }
                _ => Err(Error::Input(format!(
                    "channel {channel} sees the probe {:.1}° off boresight, where the element's or the probe's pattern is zero or not tabulated",
                    direction[2].acos().to_degrees()
                ))),
            }
        };
        self.elements.iter().enumerate().map(path).collect()
    }

    /// The amplitude with which each healthy channel reaches the receiver, up to a common factor.
    pub fn expected_amplitudes(&self, frequency_hz: f64) -> Result<Vec<f64>> {
        Ok(self
            .paths(frequency_hz)?
            .iter()
            .zip(self.design_amplitudes())
            .map(|(path, design)| path.length() * design)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_path_is_weaker_and_later() {
        let mut array = ArrayModel::example(1, 2);
        array.elements[0].position_mm = [0.0; 3];
        array.elements[1].position_mm = [30.0, 0.0, 0.0];
        array.probe = Some(Probe { position_mm: [0.0, 0.0, 40.0], pattern: ElementPattern::Cosine(2.0) });
        // The path is 10 mm longer, a quarter of this wavelength; the spreading and the probe each give 4/5.
        let paths = array.paths(crate::array::LIGHT_MM_PER_S / 40.0).unwrap();
        assert!((paths[1] / paths[0] - Complex64::new(0.0, -0.64)).norm() < 1e-12);
    }
}
