//! From the channels' gains to readings at any points, by a matrix.

use nalgebra::{DMatrix, DVector};

use super::fit::Measured;
use super::near_field::{NearField, Scanner};
use super::radiator::Radiator;
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::Complex64;
use crate::math::overdetermined::LinearMap;
use crate::radiation::nearfield::position::Points;
use crate::radiation::nearfield::probe::Response;

/// Two readings for each of 3,000 channels.
const MOST_ENTRIES: usize = 18_000_000;
/// So many entries of a matrix take as long as one plane wave of a transform.
const ENTRIES_PER_WAVE: usize = 50;

pub struct AtPoints<'a> {
    array: &'a ArrayModel,
    places_mm: Vec<[f64; 3]>,
    /// By orientation, then point.
    readings: Vec<Complex64>,
    scanner: Scanner,
}

impl<'a> AtPoints<'a> {
    pub fn new(array: &'a ArrayModel, points: &Points, probe: &Response) -> Result<Self> {
        let readings: Vec<Complex64> = points.components.iter().flatten().flatten().copied().collect();
        if readings.len().saturating_mul(array.len()) > MOST_ENTRIES {
            refuse!("single points can be fitted for at most about 3000 channels; scan a regular grid instead");
        }
        let front_mm = array.elements.iter().map(|element| element.position_mm[2]).fold(f64::MIN, f64::max);
        if let Some(z_mm) = points.places_mm[2].iter().find(|&&z_mm| z_mm <= front_mm) {
            refuse!("the probe stands at z = {z_mm} mm, which is not in front of every element");
        }
        let scanned = points.components.each_ref().map(Option::is_some);
        let pattern = array.probe_pattern(points.frequency_hz);
        let place = |point: usize| points.places_mm.each_ref().map(|along| along[point]);
        Ok(Self {
            array,
            places_mm: (0..points.places_mm[0].len()).map(place).collect(),
            readings,
            scanner: Scanner::new(probe, pattern, scanned, wavenumber_per_mm(points.frequency_hz)),
        })
    }
}

impl Measured for AtPoints<'_> {
    fn readings(&self) -> &[Complex64] {
        &self.readings
    }

    fn scanned(&self) -> [bool; 2] {
        self.scanner.scanned
    }

    fn work(&self) -> usize {
        self.readings.len() * self.array.len() / ENTRIES_PER_WAVE
    }

    fn map(&self, radiator: &Radiator) -> Box<dyn LinearMap + '_> {
        let (fields, points) = (NearField::each(radiator, &self.scanner), self.places_mm.len());
        let entry = |reading: usize, channel: usize| {
            let (from_mm, to_mm) = (self.array.elements[channel].position_mm, self.places_mm[reading % points]);
            fields[reading / points].at([0, 1, 2].map(|axis| to_mm[axis] - from_mm[axis]))
        };
        Box::new(Matrix(DMatrix::from_fn(self.readings.len(), self.array.len(), entry)))
    }
}

struct Matrix(DMatrix<Complex64>);

impl LinearMap for Matrix {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        (&self.0 * DVector::from_column_slice(gains)).data.into()
    }

    fn adjoint(&self, readings: &[Complex64]) -> Vec<Complex64> {
        self.0.ad_mul(&DVector::from_column_slice(readings)).data.into()
    }
}
