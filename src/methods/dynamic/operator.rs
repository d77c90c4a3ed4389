//! The maps from gains to the samples of a dynamic pattern.

use std::f64::consts::TAU;

use ndarray::Array2;
use rayon::prelude::*;

use super::scan::{Position, Scan};
use crate::array::{ArrayModel, Shifter};
use crate::math::fourier::{Fourier2, Sign};
use crate::math::overdetermined::LinearMap;
use crate::math::waves::Waves;
use crate::math::{Complex64, ZERO};

/// Samples this near to a grid, in its steps, are on it: files round their numbers.
const SNAP_STEPS: f64 = 0.004;
const MOST_GRID_CELLS: usize = 16_000_000;

/// Samples on a grid that divides the period. Each falls into one cell of the period, whichever twin of it was taken,
/// and the map is one Fourier transform.
pub struct Periodic {
    fourier: Fourier2,
    /// Each source's or sample's cell, and its phase factor.
    sources: Vec<([usize; 2], Complex64)>,
    samples: Vec<([usize; 2], Complex64)>,
}

/// If all `turns` are first + i/count: (first, count).
fn grid_of(turns: impl Iterator<Item = f64> + Clone, size: usize) -> Option<(f64, usize)> {
    let first = turns.clone().next()?;
    if size == 1 {
        return Some((0.0, 1));
    }
    let mut folded: Vec<f64> =
        turns.clone().map(|turn| (turn - first).rem_euclid(1.0)).take(200_000).chain([1.0]).collect();
    folded.sort_unstable_by(f64::total_cmp);
    let gaps = || folded.windows(2).map(|pair| pair[1] - pair[0]);
    let widest = gaps().fold(0.0, f64::max);
    let least = (0.02 * crate::math::stats::median(gaps().filter(|&gap| gap > 1e-3 * widest))?)
        .max(1e-3 * widest / size as f64);
    let step = crate::math::stats::median(gaps().filter(|&gap| gap > least))?;
    let guess = step.recip().round() as usize;
    let fits = |&count: &usize| {
        count >= size
            && turns
                .clone()
                .map(|turn| (turn - first) * count as f64)
                .all(|place| (place - place.round()).abs() < SNAP_STEPS)
    };
    [guess, guess + 1, guess.saturating_sub(1)].into_iter().find(fits).map(|count| (first, count))
}

impl Periodic {
    /// `ks` are the wave vectors (y, x) of the samples.
    pub fn new(waves: &Waves, ks: &[[f64; 2]]) -> Option<Self> {
        let (cells, corner, step) = waves.lattice()?;
        let turns = |k: &[f64; 2], axis: usize| k[axis] * step[axis] / TAU;
        let size = |axis: usize| cells.iter().map(|cell| cell[axis] + 1).max().unwrap_or(1);
        let grid = |axis: usize| grid_of(ks.iter().map(move |k| turns(k, axis)), size(axis));
        let (rows, columns) = rayon::join(|| grid(0), || grid(1));
        let grids = [rows?, columns?];
        if grids[0].1.saturating_mul(grids[1].1) > MOST_GRID_CELLS {
            return None;
        }
        let source = |&cell: &[usize; 2]| {
            (cell, Complex64::cis(TAU * (0..2).map(|axis| grids[axis].0 * cell[axis] as f64).sum::<f64>()))
        };
        let sample = |k: &[f64; 2]| {
            let places = [0, 1].map(|axis| (turns(k, axis) - grids[axis].0) * grids[axis].1 as f64);
            let snapped = |axis: usize| {
                if grids[axis].1 == 1 {
                    turns(k, axis)
                } else {
                    grids[axis].0 + places[axis].round() / grids[axis].1 as f64
                }
            };
            // Twins differ by this factor unless the origin is a point of the lattice.
            let factor =
                Complex64::cis(TAU * (0..2).map(|axis| snapped(axis) * corner[axis] / step[axis]).sum::<f64>());
            ([0, 1].map(|axis| (places[axis].round() as i64).rem_euclid(grids[axis].1 as i64) as usize), factor)
        };
        Some(Self {
            fourier: Fourier2::new(grids.map(|grid| grid.1)),
            sources: cells.iter().map(source).collect(),
            samples: ks.par_iter().map(sample).collect(),
        })
    }

    fn through(
        &self,
        from: &[([usize; 2], Complex64)],
        values: &[Complex64],
        to: &[([usize; 2], Complex64)],
        sign: Sign,
    ) -> Vec<Complex64> {
        let turned = |factor: Complex64| if sign == Sign::Plus { factor } else { factor.conj() };
        let mut grid = Array2::zeros(self.fourier.shape);
        from.iter().zip(values).for_each(|(&(cell, factor), value)| grid[cell] += value * turned(factor));
        self.fourier.transform(&mut grid, sign);
        to.iter().map(|&(cell, factor)| grid[cell] * turned(factor)).collect()
    }
}

impl LinearMap for Periodic {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        self.through(&self.sources, gains, &self.samples, Sign::Plus)
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        self.through(&self.samples, samples, &self.sources, Sign::Minus)
    }
}

/// Samples anywhere.
pub struct Scattered {
    pub waves: Waves,
    pub ks: Vec<[f64; 2]>,
}

impl LinearMap for Scattered {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let prepared = self.waves.prepare(gains);
        self.ks.par_iter().with_min_len(2000).map(|&k| self.waves.at(&prepared, k)).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        self.waves.adjoint(self.ks.iter().copied().zip(samples.iter().copied()))
    }
}

/// The map for exact steering to each (u, v); `None` if the layout spans too many wavelengths.
pub fn steered(array: &ArrayModel, wavenumber: f64, directions: &[[f64; 2]]) -> Option<Box<dyn LinearMap>> {
    let ks: Vec<[f64; 2]> = directions.iter().map(|[u, v]| [-wavenumber * v, -wavenumber * u]).collect();
    let waves = array.waves([0, 1].map(|axis| ks.iter().map(|k| k[axis].abs()).fold(0.0, f64::max)))?;
    Some(match Periodic::new(&waves, &ks) {
        Some(periodic) => Box::new(periodic),
        None => Box::new(Scattered { waves, ks }),
    })
}

/// The codes that were really commanded, so that their rounding is no error. The last unknown is the stray path.
pub struct Commanded<'a> {
    /// Each sample's scan, by its number, and position.
    pub samples: Vec<(usize, Position)>,
    /// Each scan with the response of each of its phases.
    scans: Vec<(&'a Scan, Vec<Complex64>)>,
    channels: usize,
}

impl<'a> Commanded<'a> {
    pub fn new(scans: &[&'a Scan], samples: Vec<(usize, Position)>, shifter: &Shifter, channels: usize) -> Self {
        Self {
            samples,
            scans: scans
                .iter()
                .map(|&scan| (scan, scan.codes.iter().map(|&code| shifter.phase(code)).collect()))
                .collect(),
            channels,
        }
    }

    fn row(&self, (number, position): &(usize, Position), first: usize) -> impl Iterator<Item = Complex64> {
        let (scan, responses) = &self.scans[*number];
        scan.channels[first.min(self.channels)..].iter().map(|channel| responses[scan.phase(position, channel)])
    }
}

impl LinearMap for Commanded<'_> {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let field = |sample| {
            self.row(sample, 0).zip(gains).map(|(response, gain)| response * gain).sum::<Complex64>()
                + gains[self.channels]
        };
        self.samples.par_iter().with_min_len(64).map(field).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        const CHANNELS_PER_TASK: usize = 256;
        let mut sums = vec![ZERO; self.channels];
        sums.par_chunks_mut(CHANNELS_PER_TASK).enumerate().for_each(|(task, sums)| {
            for (sample, value) in self.samples.iter().zip(samples) {
                sums.iter_mut()
                    .zip(self.row(sample, task * CHANNELS_PER_TASK))
                    .for_each(|(sum, response)| *sum += response.conj() * value);
            }
        });
        sums.push(samples.iter().sum());
        sums
    }
}
