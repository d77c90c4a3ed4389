//! From readings near a grid to the field on it.

use std::f64::consts::PI;

use ndarray::Array2;
use rayon::prelude::*;

use super::grid::{Steps, fill};
use super::plane::{Plane, cropped, for_each_cell, padded};
use super::{PositionError, Remarks};
use crate::array::wavenumber_per_mm;
use crate::error::{Result, refuse};
use crate::math::fourier::{Fourier2, Sign, fast_size};
use crate::math::iterative::conjugate_gradients;
use crate::math::overdetermined::LinearMap;
use crate::math::waves::GridWaves;
use crate::math::{Complex64, ZERO, add_scaled, energy, power_to_db};

/// A phase error under this needs no correction.
const NEGLIGIBLE_RAD: f64 = 2e-3;
const FIRST_ORDER_LIMIT_DEG: f64 = 3.0;
/// No scan is so coarse on purpose.
const MOST_STEP_WAVELENGTHS: f64 = 4.0;
const MOST_LEVELS: usize = 40;
const MOST_STEPS: usize = 16;
/// Of the power, by the fit at the true positions.
const MOST_UNEXPLAINED: f64 = 1e-3;
/// The phase error of an uncorrected z that gets a warning.
const NOTABLE_RAD: f64 = 0.06;

/// What to do about points that lie off the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Correction {
    /// A least-squares fit at the true x, y and z
    #[default]
    Fit,
    /// The phase factor exp(+jkΔz), which is right near boresight only
    FirstOrder,
    /// Take the points as lying on the grid
    None,
}

/// A scan as it was read.
pub struct Points {
    pub frequency_hz: f64,
    /// x, y and z.
    pub places_mm: [Vec<f64>; 3],
    pub components: [Option<Vec<Complex64>>; 2],
}

impl Points {
    /// Just these, in this order.
    pub fn only(&self, kept: &[usize]) -> Self {
        fn of<T: Copy>(all: &[T], kept: &[usize]) -> Vec<T> {
            kept.iter().map(|&point| all[point]).collect()
        }
        Self {
            frequency_hz: self.frequency_hz,
            places_mm: self.places_mm.each_ref().map(|along| of(along, kept)),
            components: self.components.each_ref().map(|own| own.as_ref().map(|own| of(own, kept))),
        }
    }
}

/// The map from the field on the grid to that at the true points. The field is carried to a few levels of z by its
/// plane waves, and each point interpolates between them (Chebyshev nodes).
struct TruePoints {
    shape: [usize; 2],
    fourier: Fourier2,
    /// By level: exp(−j(kz − k/2)Δz) over a quarter of the spectrum, and each point's weight.
    levels: Vec<(Array2<Complex64>, Vec<f32>)>,
    /// exp(−jkΔz/2) at each point.
    carriers: Vec<Complex64>,
    /// For points off the grid sideways: the spectrum as sources, and each point's negated (y, x).
    sideways: Option<(GridWaves, Vec<[f64; 2]>)>,
}

impl TruePoints {
    /// `offsets_mm` are along y, x and z, for each cell.
    fn new(plane: &Plane, offsets_mm: &[[f64; 3]], is_off_sideways: bool) -> Result<Self> {
        let (wavenumber, shape) = (plane.wavenumber(), plane.shape());
        let fourier = Fourier2::new(shape.map(|count| 2 * fast_size(count.div_ceil(2) + 10)));
        let reach_mm = offsets_mm.iter().map(|offset| offset[2].abs()).fold(0.0, f64::max);
        let swing_rad = wavenumber * reach_mm / 2.0;
        let count =
            if swing_rad < NEGLIGIBLE_RAD / 2.0 { 1 } else { (swing_rad + 2.5 * swing_rad.cbrt() + 2.5) as usize };
        if count > MOST_LEVELS {
            refuse!(
                "the points lie up to {reach_mm:.1} mm off their plane, which is more than can be corrected; is it one plane?"
            );
        }
        let nodes_mm: Vec<f64> =
            (0..count).map(|level| reach_mm * (PI * (level as f64 + 0.5) / count as f64).cos()).collect();
        let ks = [0, 1].map(|axis| plane.wavenumbers(axis, fourier.shape[axis]));
        let level = |&own_mm: &f64| {
            // Evanescent waves are carried as if they ran along the plane, so that nothing grows.
            let along_z = |row: usize, column: usize| {
                (wavenumber.powi(2) - ks[0][row].powi(2) - ks[1][column].powi(2)).max(0.0).sqrt()
            };
            let factors = Array2::from_shape_fn(fourier.shape.map(|size| size / 2 + 1), |(row, column)| {
                Complex64::cis(-(along_z(row, column) - wavenumber / 2.0) * own_mm)
            });
            let others = || nodes_mm.iter().filter(|&&node_mm| node_mm != own_mm);
            let scale = others().map(|node_mm| own_mm - node_mm).product::<f64>().recip();
            (
                factors,
                offsets_mm
                    .iter()
                    .map(|offset| (scale * others().map(|node_mm| offset[2] - node_mm).product::<f64>()) as f32)
                    .collect(),
            )
        };
        let sideways = is_off_sideways.then(|| {
            let steps = [0, 1].map(|axis| ks[axis][1]);
            let place = |(cell, offset): (usize, &[f64; 3])| {
                [0, 1].map(|axis| {
                    -([cell / shape[1], cell % shape[1]][axis] as f64 * plane.steps[axis].step + offset[axis])
                })
            };
            (
                GridWaves::new(
                    fourier.shape,
                    [0, 1].map(|axis| -((fourier.shape[axis] / 2) as f64) * steps[axis]),
                    steps,
                ),
                offsets_mm.iter().enumerate().map(place).collect(),
            )
        });
        let carriers = offsets_mm
            .par_iter()
            .map(|offset| Complex64::cis(-wavenumber * offset[2] / 2.0) / (fourier.shape[0] * fourier.shape[1]) as f64)
            .collect();
        Ok(Self { shape, levels: nodes_mm.par_iter().map(level).collect(), fourier, carriers, sideways })
    }

    /// Where a cell of a level's spectrum lies in the transform's order, and its factor.
    fn bin(&self, factors: &Array2<Complex64>, cell: [usize; 2]) -> ([usize; 2], Complex64) {
        let size = self.fourier.shape;
        let shifted = |axis: usize| {
            if 2 * cell[axis] < size[axis] { cell[axis] + size[axis] / 2 } else { cell[axis] - size[axis] / 2 }
        };
        let bin = if self.sideways.is_some() { [shifted(0), shifted(1)] } else { cell };
        (bin, factors[[0, 1].map(|axis| bin[axis].min(size[axis] - bin[axis]))])
    }
}

impl LinearMap for TruePoints {
    fn apply(&self, field: &[Complex64]) -> Vec<Complex64> {
        let mut spectrum = padded(
            &Array2::from_shape_fn(self.shape, |(row, column)| field[row * self.shape[1] + column]),
            self.fourier.shape,
        );
        self.fourier.transform(&mut spectrum, Sign::Plus);
        let (mut samples, mut grid) = (vec![ZERO; field.len()], Array2::zeros(self.fourier.shape));
        for (factors, weights) in &self.levels {
            for_each_cell(&mut grid, |row, column, wave| {
                let (bin, factor) = self.bin(factors, [row, column]);
                *wave = spectrum[bin] * factor;
            });
            if let Some((waves, places)) = &self.sideways {
                let prepared = waves.prepare(&grid);
                samples.par_iter_mut().zip(places).zip(weights).for_each(|((sample, &place), &weight)| {
                    *sample += waves.centred_at(&prepared, place) * f64::from(weight)
                });
                continue;
            }
            self.fourier.transform(&mut grid, Sign::Minus);
            for ((samples, weights), row) in
                samples.chunks_mut(self.shape[1]).zip(weights.chunks(self.shape[1])).zip(grid.rows())
            {
                samples
                    .iter_mut()
                    .zip(weights)
                    .zip(row)
                    .for_each(|((sample, &weight), value)| *sample += value * f64::from(weight));
            }
        }
        samples.iter().zip(&self.carriers).map(|(sample, carrier)| sample * carrier).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let samples: Vec<Complex64> =
            samples.iter().zip(&self.carriers).map(|(sample, carrier)| sample * carrier.conj()).collect();
        let (mut spectrum, mut grid) = (Array2::zeros(self.fourier.shape), Array2::zeros(self.fourier.shape));
        for (factors, weights) in &self.levels {
            let weighted = |point: usize| samples[point] * f64::from(weights[point]);
            match &self.sideways {
                Some((waves, places)) => {
                    grid =
                        waves.centred_adjoint(places.iter().enumerate().map(|(point, &place)| (place, weighted(point))))
                }
                None => {
                    let [rows, columns] = self.shape;
                    for_each_cell(&mut grid, |row, column, cell| {
                        *cell = if row < rows && column < columns { weighted(row * columns + column) } else { ZERO }
                    });
                    self.fourier.transform(&mut grid, Sign::Plus);
                }
            }
            // The shift by half the size is its own inverse.
            for_each_cell(&mut spectrum, |row, column, wave| {
                let (cell, _) = self.bin(factors, [row, column]);
                *wave += grid[cell] * self.bin(factors, cell).1.conj();
            });
        }
        self.fourier.transform(&mut spectrum, Sign::Minus);
        cropped(&spectrum, self.shape).into_raw_vec_and_offset().0
    }
}

/// Improves on `start`, and returns the power that is left unexplained.
fn fit(map: &TruePoints, samples: &[Complex64], start: &mut [Complex64]) -> f64 {
    let missed = |field: &[Complex64]| -> Vec<Complex64> {
        samples.iter().zip(map.apply(field)).map(|(sample, model)| sample - model).collect()
    };
    let pull = map.adjoint(&missed(start));
    // To about −75 dB of the field, however good the start was.
    let tolerance = 2e-4 * (energy(samples) / energy(&pull).max(f64::MIN_POSITIVE)).sqrt();
    add_scaled(start, 1.0, &conjugate_gradients(|x| map.adjoint(&map.apply(x)), &pull, tolerance, MOST_STEPS).0);
    energy(&missed(start))
}

pub fn on_grid(points: Points, correction: Correction, remarks: &mut Remarks) -> Result<Plane> {
    let [xs, ys, zs] = &points.places_mm;
    let steps = [Steps::find(ys, "y")?, Steps::find(xs, "x")?];
    let widest = steps[0].step.max(steps[1].step) * wavenumber_per_mm(points.frequency_hz) / (2.0 * PI);
    if widest > MOST_STEP_WAVELENGTHS {
        refuse!("the scan's step is {widest:.0} wavelengths; check the units of x, y and the frequency");
    }
    let order = fill(steps, [ys, xs], ["y", "x"])?;
    let z_mm = (zs.iter().copied().fold(f64::MAX, f64::min) + zs.iter().copied().fold(f64::MIN, f64::max)) / 2.0;
    let mut plane = Plane { frequency_hz: points.frequency_hz, steps, z_mm, components: [None, None] };
    let offset = |(cell, &point): (usize, &usize)| {
        [
            ys[point] - steps[0].at(cell / steps[1].count),
            xs[point] - steps[1].at(cell % steps[1].count),
            zs[point] - z_mm,
        ]
    };
    let (offsets_mm, wavenumber): (Vec<[f64; 3]>, _) =
        (order.iter().enumerate().map(offset).collect(), plane.wavenumber());
    let (sideways_mm, depth_mm) = offsets_mm
        .iter()
        .fold((0.0, 0.0), |(side, depth): (f64, f64), [y, x, z]| (side.max(x.abs()).max(y.abs()), depth.max(z.abs())));
    let correction = Some(correction).filter(|_| wavenumber * sideways_mm.max(depth_mm) > NEGLIGIBLE_RAD);
    let map = (correction == Some(Correction::Fit))
        .then(|| TruePoints::new(&plane, &offsets_mm, wavenumber * sideways_mm > NEGLIGIBLE_RAD))
        .transpose()?;

    let corrected = |values: &Option<Vec<Complex64>>| {
        let samples: Vec<Complex64> =
            order.iter().map(|&point| Some(values.as_ref()?[point])).collect::<Option<_>>()?;
        let mut field = samples.clone();
        if correction.is_some_and(|correction| correction != Correction::None) {
            field
                .iter_mut()
                .zip(&offsets_mm)
                .for_each(|(value, offset)| *value *= Complex64::cis(wavenumber * offset[2]));
        }
        let left = map.as_ref().map_or(0.0, |map| fit(map, &samples, &mut field));
        Some((Array2::from_shape_vec(plane.shape(), field).ok()?, left, energy(&samples)))
    };
    let both = <[_; 2]>::from(rayon::join(|| corrected(&points.components[0]), || corrected(&points.components[1])));
    let (left, total) = both.iter().flatten().fold((0.0, 0.0), |sum, own| (sum.0 + own.1, sum.1 + own.2));
    if total == 0.0 {
        refuse!("the scan is zero everywhere");
    }
    plane.components = both.map(|own| own.map(|own| own.0));

    let Some(correction) = correction else { return Ok(plane) };
    // The first-order factor leaves a phase error of kΔz(1 − cosθ).
    let limit_deg = (1.0 - FIRST_ORDER_LIMIT_DEG.to_radians() / (wavenumber * depth_mm)).max(0.0).acos().to_degrees();
    let outcome = match correction {
        Correction::Fit => format!("fitted at the true points, to {:.0} dB", power_to_db(left / total)),
        Correction::FirstOrder => format!(
            "z corrected to first order, which is good to {FIRST_ORDER_LIMIT_DEG}° of phase within θ = {limit_deg:.1}°"
        ),
        Correction::None => "not corrected".into(),
    };
    remarks
        .lines
        .push(("Positions", format!("off by up to {depth_mm:.3} mm in z and {sideways_mm:.3} mm sideways; {outcome}")));
    remarks.figures.position_error_mm = Some(PositionError { z: depth_mm, sideways: sideways_mm });
    remarks.figures.first_order_limit_deg = Some(limit_deg);
    remarks.figures.position_residual_db = Some(map.map(|_| power_to_db(left / total)));
    remarks.warn_if(
        left > MOST_UNEXPLAINED * total,
        "the fit at the true positions leaves more than −30 dB unexplained; check their signs and units".into(),
    );
    remarks.warn_if(
        correction == Correction::None && wavenumber * depth_mm > NOTABLE_RAD,
        format!("the uncorrected z gives phase errors up to {:.0}°", (wavenumber * depth_mm).to_degrees()),
    );
    Ok(plane)
}
