//! From the channels' gains to the far field. That of a sphere or a cylinder holds all that the scan has seen.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::fit::Measured;
use super::radiator::Radiator;
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::Complex64;
use crate::math::overdetermined::LinearMap;
use crate::math::waves::Waves;
use crate::radiation::direction::{AXES, Direction, from_uv};
use crate::radiation::far_field::FarField;

const SAMPLES_PER_LOBE: f64 = 2.0;
/// Small arrays need these to follow the element's pattern to the horizon.
const FURTHER_SAMPLES: usize = 32;
const LEAST_COSINE: f64 = 0.05;

pub struct FarOff {
    directions: Vec<Direction>,
    wavenumber: f64,
    /// Ludwig's first component in every direction, then the second.
    readings: Vec<Complex64>,
    sources: Waves,
}

impl FarOff {
    pub fn new(array: &ArrayModel, field: &FarField) -> Result<Self> {
        let wavenumber = wavenumber_per_mm(field.frequency_hz);
        let Some(sources) = array.waves([wavenumber; 2]).filter(|_| array.is_flat()) else {
            refuse!("channels can be had from a scan only for a flat array")
        };
        let sides = [0, 1].map(|axis| {
            ((array.extent_mm()[axis] * wavenumber / PI * SAMPLES_PER_LOBE) as usize + FURTHER_SAMPLES).min(2000)
        });
        let cosine = |place: usize, side: usize| (2.0 * place as f64 + 1.0) / side as f64 - 1.0;
        let directions: Vec<Direction> = (0..sides[0] * sides[1])
            .filter_map(|cell| from_uv([cosine(cell % sides[0], sides[0]), cosine(cell / sides[0], sides[1])]))
            .filter(|&direction| direction[2] > LEAST_COSINE && (field.valid)(direction))
            .collect();
        // The field's own frame follows its beam, which may lie behind the array.
        let field = FarField { source: field.source.clone(), valid: field.valid.clone(), frame: AXES, ..*field };
        let (first, second): (Vec<_>, Vec<_>) =
            directions.par_iter().map(|&direction| <(Complex64, Complex64)>::from(field.ludwig(direction))).unzip();
        Ok(Self { directions, wavenumber, readings: [first, second].concat(), sources })
    }

    fn ks(&self) -> impl Iterator<Item = [f64; 2]> {
        self.directions.iter().map(|[u, v, _]| [self.wavenumber * v, self.wavenumber * u])
    }
}

impl Measured for FarOff {
    fn readings(&self) -> &[Complex64] {
        &self.readings
    }

    fn scanned(&self) -> [bool; 2] {
        [true; 2]
    }

    fn work(&self) -> usize {
        self.directions.len()
    }

    fn has_white_noise(&self) -> bool {
        false
    }

    fn map(&self, radiator: &Radiator) -> Box<dyn LinearMap + '_> {
        Box::new(Radiation { far: self, element: self.directions.iter().map(|&own| radiator.far(own)).collect() })
    }
}

struct Radiation<'a> {
    far: &'a FarOff,
    element: Vec<[Complex64; 2]>,
}

impl LinearMap for Radiation<'_> {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let prepared = self.far.sources.prepare(gains);
        let factors: Vec<Complex64> = self.far.ks().map(|k| self.far.sources.at(&prepared, k)).collect();
        (0..2).flat_map(|part| self.element.iter().zip(&factors).map(move |(own, factor)| own[part] * factor)).collect()
    }

    fn adjoint(&self, readings: &[Complex64]) -> Vec<Complex64> {
        let (first, second) = readings.split_at(self.element.len());
        let both = self.element.iter().zip(first.iter().zip(second));
        self.far
            .sources
            .adjoint(self.far.ks().zip(both.map(|([x, y], (first, second))| x.conj() * first + y.conj() * second)))
    }
}
