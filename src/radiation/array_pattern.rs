//! An array's pattern: Σ wₙ exp(+jk rₙ·direction), times the element's.

use ndarray::Array2;

use super::direction::{Direction, dot};
use super::{Behind, Pattern};
use crate::array::{ArrayModel, Element, ElementPattern, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::waves::Waves;
use crate::math::{Complex64, Length};

const LARGEST_WAVELENGTHS: f64 = 2000.0;
/// Of the array factor's amplitude in the beam.
const GRATING_LOBE_SHARE: f64 = 0.7;

pub struct ArrayPattern<'a> {
    array: &'a ArrayModel,
    /// What all elements share. If they face different ways that is nothing, and `facing` is in the factor.
    pub element: &'a ElementPattern,
    facing: Option<&'a ElementPattern>,
    weights: Vec<Complex64>,
    wavenumber: f64,
    size_wavelengths: [f64; 2],
    /// Absent for arrays that are not flat, which are summed directly.
    fast: Option<(Waves, Array2<Complex64>)>,
}

impl<'a> ArrayPattern<'a> {
    pub fn new(array: &'a ArrayModel, frequency_hz: f64, weights: Vec<Complex64>) -> Result<Self> {
        let wavenumber = wavenumber_per_mm(frequency_hz);
        let [width, height, depth] = array.extent_mm().map(|extent_mm| extent_mm * wavenumber / std::f64::consts::TAU);
        if width.hypot(height).hypot(depth) > LARGEST_WAVELENGTHS {
            refuse!(
                "the array spans more than {LARGEST_WAVELENGTHS} wavelengths; check the units of its positions and frequency"
            );
        }
        let element = array.element_pattern.at(frequency_hz);
        let facing = (array.has_normals() && *element != ElementPattern::Isotropic).then_some(element);
        let waves = (array.is_flat() && facing.is_none()).then(|| array.waves([wavenumber; 2])).flatten();
        let fast = waves.map(|waves| (waves.prepare(&weights), waves)).map(|(prepared, waves)| (waves, prepared));
        Ok(Self {
            array,
            element: if facing.is_some() { &ElementPattern::Isotropic } else { element },
            facing,
            weights,
            wavenumber,
            size_wavelengths: [width.hypot(depth) + 0.5, height.hypot(depth) + 0.5],
            fast,
        })
    }

    pub fn weights(&self) -> &[Complex64] {
        &self.weights
    }

    /// The powers of patterns of one array at one frequency.
    pub fn powers<const COUNT: usize>(patterns: [&Self; COUNT], direction: Direction) -> [f64; COUNT] {
        let first = patterns[0];
        let element = first.element.amplitude(direction).unwrap_or(0.0);
        let powers = match &first.fast {
            Some((waves, own)) => waves.powers_at(
                patterns.map(|pattern| pattern.fast.as_ref().map_or(own, |(_, prepared)| prepared)),
                [first.wavenumber * direction[1], first.wavenumber * direction[0]],
            ),
            None => patterns.map(|pattern| pattern.factor(direction).norm_sqr()),
        };
        powers.map(|power| power * element * element)
    }

    /// An element's own amplitude in the factor.
    fn share(&self, element: &Element, direction: Direction) -> f64 {
        self.facing.map_or(1.0, |pattern| pattern.amplitude(element.in_own_frame(direction)).unwrap_or(0.0))
    }

    pub fn factor(&self, direction: Direction) -> Complex64 {
        let Some((waves, prepared)) = &self.fast else {
            let wave = |element: &Element| {
                Complex64::from_polar(
                    self.share(element, direction),
                    self.wavenumber * dot(element.position_mm, direction),
                )
            };
            return self.array.elements.iter().zip(&self.weights).map(|(element, weight)| weight * wave(element)).sum();
        };
        waves.at(prepared, [self.wavenumber * direction[1], self.wavenumber * direction[0]])
    }
}

impl Pattern for ArrayPattern<'_> {
    fn power(&self, direction: Direction) -> f64 {
        Self::powers([self], direction)[0]
    }

    fn size_wavelengths(&self) -> [f64; 2] {
        self.size_wavelengths
    }

    fn behind(&self) -> Behind {
        match self.element {
            ElementPattern::Isotropic if self.array.is_flat() && self.facing.is_none() => Behind::Mirror,
            ElementPattern::Cosine(_) => Behind::Nothing,
            _ => Behind::Own,
        }
    }

    fn covers(&self, direction: Direction) -> bool {
        direction[2] >= -1e-12 && self.is_known(direction)
    }

    fn is_known(&self, direction: Direction) -> bool {
        self.element.amplitude(direction).is_some()
    }

    /// There the elements add up nearly as they do in the beam, whatever the element pattern makes of it.
    fn is_grating_lobe(&self, lobe: Direction, beam: Direction) -> bool {
        let coherent: f64 = self.weights.iter().map(|weight| weight.length()).sum();
        self.factor(lobe).norm() > GRATING_LOBE_SHARE * self.factor(beam).norm().max(coherent)
    }
}
