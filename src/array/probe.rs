//! The path from each element to the probe.

use serde::{Deserialize, Serialize};

use super::{ArrayModel, Element, ElementPattern, wavenumber_per_mm};
use crate::error::{Error, Result};
use crate::math::{Complex64, Length, ONE};

/// A path with less, against one from the origin, carries nothing.
const FAINTEST_PATH: f64 = 1e-6;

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
        if self.pattern == ElementPattern::Isotropic {
            return Some(1.0);
        }
        let (_, [ax, ay, az]) = self.seen_from([0.0; 3]);
        let [x, y, z] = direction;
        let along = x * ax + y * ay + z * az;
        let own = match ay.hypot(az) {
            // On the x axis, as if it had come there from boresight.
            0.0 => [z * ax, y, along],
            across => [-(x - along * ax) / across, (y * az - z * ay) / across, along],
        };
        self.pattern.at(frequency_hz).amplitude(own)
    }
}

impl ArrayModel {
    pub fn probe_pattern(&self, frequency_hz: f64) -> &ElementPattern {
        self.probe.as_ref().map_or(&ElementPattern::Isotropic, |probe| probe.pattern.at(frequency_hz))
    }

    /// What lies between each channel and the receiver: exp(−jkR)/R with the element's and the probe's patterns,
    /// relative to a path from the origin, and the design phase. Without a probe, a plane wave from boresight. `None`
    /// for an element that faces away.
    pub fn lines_of_sight(&self, frequency_hz: f64) -> Result<Vec<Option<Complex64>>> {
        let (wavenumber, has_normals) = (wavenumber_per_mm(frequency_hz), self.has_normals());
        let pattern = self.element_pattern.at(frequency_hz);
        // A source in the middle of a ring has no range of its own.
        let range_mm = self.probe.as_ref().map_or(0.0, |probe| match length(probe.position_mm) {
            0.0 => length(self.elements[0].position_mm),
            range_mm => range_mm,
        });
        let path = |(channel, element): (usize, &Element)| {
            let (direction, size, further_mm) = match &self.probe {
                None => ([0.0, 0.0, 1.0], Some(1.0), -element.position_mm[2]),
                Some(probe) => {
                    let (distance_mm, direction) = probe.seen_from(element.position_mm);
                    let size = probe.response(direction, frequency_hz).map(|own| own * range_mm / distance_mm);
                    (direction, size, distance_mm - range_mm)
                }
            };
            let direction = element.in_own_frame(direction);
            let radiated = if has_normals || self.probe.is_some() { pattern.amplitude(direction) } else { Some(1.0) };
            let is_open = |size: &f64| size.is_finite() && *size > FAINTEST_PATH;
            match size.zip(radiated).map(|(size, radiated)| size * radiated).filter(is_open) {
                Some(size) => Ok(Some(Complex64::from_polar(size, -wavenumber * further_mm) * element.design_turn())),
                None if has_normals && size.filter(is_open).is_some() => Ok(None),
                None => Err(Error::Input(format!(
                    "channel {channel} sees the probe {:.1}° off boresight, where the element's or the probe's pattern is zero or not tabulated",
                    direction[2].acos().to_degrees()
                ))),
            }
        };
        let paths: Vec<_> = self.elements.iter().enumerate().map(path).collect::<Result<_>>()?;
        if paths.iter().all(Option::is_none) {
            return Err(Error::Input("every element faces away from the probe; check the normals' signs".into()));
        }
        Ok(paths)
    }

    /// The same for fits, to which an element that faces away looks like a dead one.
    pub fn paths(&self, frequency_hz: f64) -> Result<Vec<Complex64>> {
        Ok(self.lines_of_sight(frequency_hz)?.into_iter().map(|path| path.unwrap_or(ONE)).collect())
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
