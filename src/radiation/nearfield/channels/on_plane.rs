//! From the channels' gains to the readings on a regular plane, by transforms.
//!
//! The readings are the gains convolved with one element's near field. That is sampled over every offset between an
//! element and a point, in a box so large that nothing wraps round. So waves along the aperture count as they should.

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, s};

use super::fit::Measured;
use super::near_field::{NearField, Scanner};
use super::radiator::Radiator;
use super::sources::Sources;
use crate::array::{ArrayModel, ElementPattern};
use crate::error::{Result, refuse};
use crate::math::Complex64;
use crate::math::chirp::Line;
use crate::math::fourier::{Fourier2, Sign, fast_size};
use crate::math::overdetermined::LinearMap;
use crate::radiation::nearfield::DIED_NEPERS;
use crate::radiation::nearfield::grid::Steps;
use crate::radiation::nearfield::plane::{Plane, for_each_cell};
use crate::radiation::nearfield::probe::Response;

/// Beyond the offsets that are needed, the near field fades out over this many wavelengths. That widens its band, in
/// units of k, to the second.
const FADE_WAVELENGTHS: f64 = 4.0;
const LEAST_BAND: f64 = 1.3;
const MOST_BAND: f64 = 4.0;
/// Points farther beyond the array than both of these add next to nothing.
const REACH_IN_DISTANCES: f64 = 12.0;
const REACH_WAVELENGTHS: f64 = 20.0;
const MOST_FINE_CELLS: usize = 16_000_000;
const TOO_LARGE: &str = "the scan and the array span too many wavelengths for the channels to be fitted";
const LEAST_DISTANCE_WAVELENGTHS: f64 = 0.05;

/// One of the box's wave numbers along an axis.
struct Wave {
    k: f64,
    fine_cell: usize,
    /// Where it falls among the scan's own samples, which may fold it.
    cell: usize,
}

pub struct OnPlane {
    steps: [Steps; 2],
    z_mm: f64,
    /// By orientation, row and column.
    readings: Vec<Complex64>,
    scanner: Scanner,
    sources: Sources,
    /// The middle of the offsets from an element to a point, and how far they reach from it.
    offsets_mm: [(f64, f64); 2],
    /// The box at the scan's step, and at one that resolves the near field.
    coarse: Fourier2,
    fine: Fourier2,
    waves: [Vec<Wave>; 2],
}

impl OnPlane {
    pub fn new(array: &ArrayModel, plane: &Plane, probe: &Response) -> Result<Self> {
        let (wavenumber, z_mm) = (plane.wavenumber(), plane.z_mm);
        let wavelength_mm = TAU / wavenumber;
        if z_mm < LEAST_DISTANCE_WAVELENGTHS * wavelength_mm {
            refuse!("the scan lies at z = {z_mm} mm, but channels need it in front of the aperture, which is z = 0");
        }
        let band = wavenumber.hypot(DIED_NEPERS / z_mm).clamp(LEAST_BAND * wavenumber, MOST_BAND * wavenumber);
        if !array.is_flat() {
            refuse!("channels can be had from a scan only for a flat array");
        }
        let spans_mm = [1, 0].map(|axis| {
            let places = || array.elements.iter().map(|element| element.position_mm[axis]);
            [places().fold(f64::MAX, f64::min), places().fold(f64::MIN, f64::max)]
        });
        let reach_mm = (REACH_IN_DISTANCES * z_mm).max(REACH_WAVELENGTHS * wavelength_mm);
        let [rows, columns] = [0, 1].map(|axis| {
            plane.steps[axis].place(spans_mm[axis][0] - reach_mm)
                ..plane.steps[axis].place(spans_mm[axis][1] + reach_mm) + 1
        });
        let steps = [(0, &rows), (1, &columns)].map(|(axis, kept)| Steps {
            first: plane.steps[axis].at(kept.start),
            count: kept.len(),
            ..plane.steps[axis]
        });
        let offsets_mm = [0, 1].map(|axis| {
            let (low_mm, high_mm) = (steps[axis].first - spans_mm[axis][1], steps[axis].last() - spans_mm[axis][0]);
            ((low_mm + high_mm) / 2.0, (high_mm - low_mm) / 2.0)
        });
        let coarse = [0, 1]
            .map(|axis| (2.0 * (offsets_mm[axis].1 + FADE_WAVELENGTHS * wavelength_mm) / steps[axis].step).ceil());
        let finer = steps.map(|steps| steps.step * band / PI);
        if coarse[0] * coarse[1] * finer[0] * finer[1] > MOST_FINE_CELLS as f64 {
            refuse!("{TOO_LARGE}");
        }
        let coarse = coarse.map(|size| fast_size(size as usize));
        let fine = [0, 1].map(|axis| fast_size((coarse[axis] as f64 * finer[axis]).ceil() as usize));
        // From the lowest wave number to the highest, in turns across the box.
        let per_turn = [0, 1].map(|axis| TAU / (coarse[axis] as f64 * steps[axis].step));
        let waves = [0, 1].map(|axis| {
            let wave = |turns: isize| Wave {
                k: turns as f64 * per_turn[axis],
                fine_cell: turns.rem_euclid(fine[axis] as isize) as usize,
                cell: turns.rem_euclid(coarse[axis] as isize) as usize,
            };
            let most = ((band / per_turn[axis]) as isize).min((fine[axis] as isize - 1) / 2);
            (-most..=most).map(wave).collect::<Vec<_>>()
        });
        let ks = [0, 1].map(|axis| Line { first: waves[axis][0].k, step: per_turn[axis], count: waves[axis].len() });
        let Some(sources) = Sources::new(array, ks) else { refuse!("{TOO_LARGE}") };
        let kept = plane.components.iter().flatten().flat_map(|own| own.slice(s![rows.clone(), columns.clone()]));
        Ok(Self {
            readings: kept.copied().collect(),
            scanner: Scanner::new(
                probe,
                &ElementPattern::Isotropic,
                plane.components.each_ref().map(Option::is_some),
                wavenumber,
            ),
            coarse: Fourier2::new(coarse),
            fine: Fourier2::new(fine),
            steps,
            z_mm,
            sources,
            offsets_mm,
            waves,
        })
    }

    /// Each wave's part in the element's near field, with its phase at the scan's first point.
    fn spectrum(&self, field: &NearField) -> Array2<Complex64> {
        let sides_mm = [0, 1].map(|axis| self.coarse.shape[axis] as f64 * self.steps[axis].step);
        let [down, across] = [0, 1].map(|axis| {
            let ((middle_mm, reach_mm), cells) = (self.offsets_mm[axis], self.fine.shape[axis]);
            let with_fade = |cell: usize| {
                let from_middle_mm = (cell as f64 / cells as f64 - 0.5) * sides_mm[axis];
                let beyond = (from_middle_mm.abs() - reach_mm).max(0.0) / (sides_mm[axis] / 2.0 - reach_mm);
                (middle_mm + from_middle_mm, (beyond * PI / 2.0).cos().powi(2) / cells as f64)
            };
            (0..cells).map(with_fade).collect::<Vec<_>>()
        });
        let mut grid = Array2::zeros(self.fine.shape);
        for_each_cell(&mut grid, |row, column, cell| {
            *cell = field.at([across[column].0, down[row].0, self.z_mm]) * (down[row].1 * across[column].1)
        });
        self.fine.transform(&mut grid, Sign::Plus);
        let [down, across] = [(0, down), (1, across)].map(|(axis, offsets)| {
            let shift_mm = offsets[0].0 - self.steps[axis].first;
            self.waves[axis].iter().map(|wave| (wave.fine_cell, Complex64::cis(wave.k * shift_mm))).collect::<Vec<_>>()
        });
        Array2::from_shape_fn((down.len(), across.len()), |(row, column)| {
            grid[[down[row].0, across[column].0]] * down[row].1 * across[column].1
        })
    }
}

impl Measured for OnPlane {
    fn readings(&self) -> &[Complex64] {
        &self.readings
    }

    fn scanned(&self) -> [bool; 2] {
        self.scanner.scanned
    }

    fn work(&self) -> usize {
        self.waves[0].len() * self.waves[1].len()
    }

    fn map(&self, radiator: &Radiator) -> Box<dyn LinearMap + '_> {
        let spectra = NearField::each(radiator, &self.scanner).iter().map(|field| self.spectrum(field)).collect();
        Box::new(Convolution { plane: self, spectra })
    }
}

struct Convolution<'a> {
    plane: &'a OnPlane,
    /// By orientation.
    spectra: Vec<Array2<Complex64>>,
}

impl LinearMap for Convolution<'_> {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let OnPlane { sources, waves: [down, across], coarse, steps: [rows, columns], .. } = self.plane;
        let (factors, mut readings) = (sources.factors(gains), Vec::with_capacity(self.plane.readings.len()));
        for spectrum in &self.spectra {
            let mut grid = Array2::<Complex64>::zeros(coarse.shape);
            for ((along_y, parts), factors) in down.iter().zip(spectrum.rows()).zip(factors.rows()) {
                let mut line = grid.row_mut(along_y.cell);
                across
                    .iter()
                    .zip(parts)
                    .zip(factors)
                    .for_each(|((wave, part), factor)| line[wave.cell] += part * factor);
            }
            coarse.transform_to(&mut grid, columns.count, Sign::Minus);
            grid.slice(s![..rows.count, ..columns.count]).rows().into_iter().for_each(|line| readings.extend(line));
        }
        readings
    }

    fn adjoint(&self, readings: &[Complex64]) -> Vec<Complex64> {
        let OnPlane { sources, waves: [down, across], coarse, steps: [rows, columns], .. } = self.plane;
        let mut factors = Array2::<Complex64>::zeros((down.len(), across.len()));
        for (spectrum, own) in self.spectra.iter().zip(readings.chunks(rows.count * columns.count)) {
            let mut grid = Array2::zeros(coarse.shape);
            for (mut line, own) in grid.rows_mut().into_iter().zip(own.chunks(columns.count)) {
                line.iter_mut().zip(own).for_each(|(cell, reading)| *cell = *reading);
            }
            coarse.transform_from(&mut grid, columns.count, Sign::Plus);
            for ((along_y, parts), factors) in down.iter().zip(spectrum.rows()).zip(factors.rows_mut()) {
                let line = grid.row(along_y.cell);
                across
                    .iter()
                    .zip(parts)
                    .zip(factors)
                    .for_each(|((wave, part), factor)| *factor += part.conj() * line[wave.cell]);
            }
        }
        sources.adjoint(factors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;
    use crate::math::{ONE, ZERO, energy, inner};
    use crate::radiation::nearfield::probe::Probe;

    #[test]
    fn agrees_with_the_direct_sum_and_its_adjoint() {
        let (array, mut random) = (ArrayModel::example(3, 5), Random::new(1, 0));
        let (probe, radiator) =
            (Probe::Ideal.at(9.4e9).unwrap(), Radiator::huygens([ONE, ZERO], &array.element_pattern));
        let free = array.with_only(&Vec::from_iter(0..15));
        for (array, step, z_mm) in [(&array, 15.0, 90.0), (&free, 23.0, 60.0), (&array, 4.0, 16.0)] {
            let steps = [Steps { first: -140.0, step, count: 18 }, Steps { first: -70.0, step: 0.9 * step, count: 23 }];
            let components = [0, 1].map(|_| Some(Array2::zeros([18, 23])));
            let plane = OnPlane::new(array, &Plane { frequency_hz: 9.4e9, steps, z_mm, components }, &probe).unwrap();
            let (gains, map) = (random.complex_normals(15), plane.map(&radiator));
            let (fast, fields) = (map.apply(&gains), NearField::each(&radiator, &plane.scanner));
            let miss = |(point, fast): (usize, &Complex64)| {
                let (field, x, y) = (&fields[point / 414], steps[1].at(point % 23), steps[0].at(point % 414 / 23));
                let places = array.elements.iter().map(|element| element.position_mm);
                fast - places
                    .zip(&gains)
                    .map(|([a, b, _], gain)| gain * field.at([x - a, y - b, z_mm]))
                    .sum::<Complex64>()
            };
            let share = energy(&fast.iter().enumerate().map(miss).collect::<Vec<_>>()) / energy(&fast);
            assert!(share < 1e-5, "{step} mm: {share:e}");
            let readings = random.complex_normals(fast.len());
            assert!((inner(&readings, &fast) - inner(&map.adjoint(&readings), &gains)).norm() < 1e-9);
        }
    }
}
