//! Sums of plane waves, F(k) = Σ cₙ exp(+j k·rₙ), at any wave vectors k: a non-uniform Fourier transform.
//! Pairs are (y, x), like the axes of a grid.

use std::f64::consts::{FRAC_PI_2, TAU};

use ndarray::Array2;

use super::Complex64;
use super::fourier::{Fourier2, Sign, fast_size};
use super::kernel::{WIDTH, correction, gather, spread};

const MOST_CELLS: f64 = 8e6;

/// Sources on every point of a regular grid.
pub struct GridWaves {
    shape: [usize; 2],
    step: [f64; 2],
    /// The position of the cell at shape / 2.
    centre: [f64; 2],
    fine: Fourier2,
}

impl GridWaves {
    pub fn new(shape: [usize; 2], first: [f64; 2], step: [f64; 2]) -> Self {
        let centre = [0, 1].map(|axis| first[axis] + (shape[axis] / 2) as f64 * step[axis]);
        Self { shape, step, centre, fine: Fourier2::new(shape.map(|size| fast_size((2 * size).max(WIDTH)))) }
    }

    /// Each source's cell on an axis of the fine grid, and the kernel's correction there.
    fn modes(&self, axis: usize) -> Vec<(usize, f64)> {
        let size = self.fine.shape[axis];
        let mode = |place: usize| place as i64 - (self.shape[axis] / 2) as i64;
        (0..self.shape[axis])
            .map(mode)
            .map(|mode| (mode.rem_euclid(size as i64) as usize, correction(TAU * mode as f64 / size as f64)))
            .collect()
    }

    #[inline]
    fn place(&self, k: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| k[axis] * self.step[axis] / TAU * self.fine.shape[axis] as f64)
    }

    /// The factor that refers a phase to the origin.
    pub fn shift(&self, k: [f64; 2]) -> Complex64 {
        if self.centre == [0.0; 2] { super::ONE } else { Complex64::cis(k[0] * self.centre[0] + k[1] * self.centre[1]) }
    }

    /// What [`Self::at`] interpolates in.
    pub fn prepare(&self, sources: &Array2<Complex64>) -> Array2<Complex64> {
        let (mut fine, rows, columns) = (Array2::zeros(self.fine.shape), self.modes(0), self.modes(1));
        sources
            .indexed_iter()
            .for_each(|((m, n), source)| fine[[rows[m].0, columns[n].0]] = source * (rows[m].1 * columns[n].1));
        self.fine.transform(&mut fine, Sign::Plus);
        fine
    }

    /// With the phase referred to the grid's centre.
    #[inline]
    pub fn centred_at(&self, prepared: &Array2<Complex64>, k: [f64; 2]) -> Complex64 {
        gather([prepared], self.place(k))[0]
    }

    pub fn at(&self, prepared: &Array2<Complex64>, k: [f64; 2]) -> Complex64 {
        self.centred_at(prepared, k) * self.shift(k)
    }

    /// Σ value × exp(−j k·r) at every source.
    pub fn adjoint(&self, waves: impl Iterator<Item = ([f64; 2], Complex64)>) -> Array2<Complex64> {
        self.centred_adjoint(waves.map(|(k, value)| (k, value * self.shift(k).conj())))
    }

    pub fn centred_adjoint(&self, waves: impl Iterator<Item = ([f64; 2], Complex64)>) -> Array2<Complex64> {
        let (mut fine, rows, columns) = (Array2::zeros(self.fine.shape), self.modes(0), self.modes(1));
        waves.for_each(|(k, value)| spread(&mut fine, self.place(k), value));
        self.fine.transform(&mut fine, Sign::Minus);
        Array2::from_shape_fn(self.shape, |(m, n)| fine[[rows[m].0, columns[n].0]] * (rows[m].1 * columns[n].1))
    }
}

/// A place in a lattice, along each axis.
type Cell = [usize; 2];

enum Places {
    Cells(Vec<Cell>),
    /// In cells. Such sources are first spread over the grid, and the kernel is divided out of the result.
    Between(Vec<[f64; 2]>),
}

/// Sources anywhere in a plane.
pub struct Waves {
    grid: GridWaves,
    places: Places,
}

fn bounds(positions: &[[f64; 2]]) -> [[f64; 2]; 2] {
    [f64::min, f64::max]
        .map(|pick| [0, 1].map(|axis| positions.iter().map(|position| position[axis]).reduce(pick).unwrap_or(0.0)))
}

impl Waves {
    /// For sources that lie a whole number of steps apart.
    pub fn on_lattice(positions: &[[f64; 2]], step: [f64; 2]) -> Self {
        let [low, high] = bounds(positions);
        let cell =
            |position: &[f64; 2]| [0, 1].map(|axis| ((position[axis] - low[axis]) / step[axis]).round() as usize);
        Self {
            grid: GridWaves::new(cell(&high).map(|last| last + 1), low, step),
            places: Places::Cells(positions.iter().map(cell).collect()),
        }
    }

    /// For wave vectors up to `largest_k` on each axis. `None` if the sources span too many wavelengths.
    pub fn scattered(positions: &[[f64; 2]], largest_k: [f64; 2]) -> Option<Self> {
        let ([low, high], step) = (bounds(positions), largest_k.map(|k| FRAC_PI_2 / k.max(1e-12)));
        let sizes = [0, 1].map(|axis| (high[axis] - low[axis]) / step[axis] + WIDTH as f64 + 2.0);
        let first = [0, 1].map(|axis| low[axis] - step[axis] * (WIDTH / 2) as f64);
        let place = |position: &[f64; 2]| [0, 1].map(|axis| (position[axis] - first[axis]) / step[axis]);
        let waves = || Self {
            grid: GridWaves::new(sizes.map(|size| size as usize), first, step),
            places: Places::Between(positions.iter().map(place).collect()),
        };
        (sizes[0] * sizes[1] <= MOST_CELLS / 4.0).then(waves)
    }

    /// Each source's cell, the position of cell zero and the step, if the sources lie on a lattice.
    pub fn lattice(&self) -> Option<(&[Cell], [f64; 2], [f64; 2])> {
        let Places::Cells(cells) = &self.places else { return None };
        let grid = &self.grid;
        Some((cells, [0, 1].map(|axis| grid.centre[axis] - (grid.shape[axis] / 2) as f64 * grid.step[axis]), grid.step))
    }

    fn unblur(&self, k: [f64; 2]) -> f64 {
        match self.places {
            Places::Cells(_) => 1.0,
            Places::Between(_) => correction(k[0] * self.grid.step[0]) * correction(k[1] * self.grid.step[1]),
        }
    }

    pub fn prepare(&self, sources: &[Complex64]) -> Array2<Complex64> {
        let mut grid = Array2::zeros(self.grid.shape);
        match &self.places {
            Places::Cells(cells) => cells.iter().zip(sources).for_each(|(&cell, source)| grid[cell] += source),
            Places::Between(places) => {
                places.iter().zip(sources).for_each(|(&place, &source)| spread(&mut grid, place, source))
            }
        }
        self.grid.prepare(&grid)
    }

    /// |F|², which needs no phase reference.
    pub fn power_at(&self, prepared: &Array2<Complex64>, k: [f64; 2]) -> f64 {
        (self.grid.centred_at(prepared, k) * self.unblur(k)).norm_sqr()
    }

    /// The same for several sets of sources.
    pub fn powers_at<const SETS: usize>(&self, prepared: [&Array2<Complex64>; SETS], k: [f64; 2]) -> [f64; SETS] {
        let unblur = self.unblur(k);
        gather(prepared, self.grid.place(k)).map(|field| (field * unblur).norm_sqr())
    }

    pub fn at(&self, prepared: &Array2<Complex64>, k: [f64; 2]) -> Complex64 {
        self.grid.at(prepared, k) * self.unblur(k)
    }

    pub fn adjoint(&self, waves: impl Iterator<Item = ([f64; 2], Complex64)>) -> Vec<Complex64> {
        let grid = self.grid.adjoint(waves.map(|(k, value)| (k, value * self.unblur(k))));
        match &self.places {
            Places::Cells(cells) => cells.iter().map(|&cell| grid[cell]).collect(),
            Places::Between(places) => places.iter().map(|&place| gather([&grid], place)[0]).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;
    use crate::math::{energy, inner};

    #[test]
    fn agrees_with_the_direct_sum_and_its_adjoint() {
        let mut random = Random::new(1, 0);
        for [rows, columns] in [[1, 2], [1, 13], [7, 9], [16, 31], [53, 5]] {
            let regular: Vec<[f64; 2]> = (0..rows * columns)
                .map(|n| [0.7 * (n / columns) as f64 - 3.0, 0.4 * (n % columns) as f64 + 1.0])
                .collect();
            let jittered: Vec<[f64; 2]> =
                regular.iter().map(|place| place.map(|part| part + random.uniform())).collect();
            let both = [
                (Waves::on_lattice(&regular, [0.7, 0.4]), &regular),
                (Waves::scattered(&jittered, [9.0, 20.0]).unwrap(), &jittered),
            ];
            for (waves, positions) in both {
                let sources = random.complex_normals(positions.len());
                let ks: Vec<[f64; 2]> = (0..50)
                    .map(|_| [9.0, 20.0].map(|largest| largest * (2.0 * random.uniform() - 1.0)))
                    .chain([[0.0; 2], [9.0, -20.0]])
                    .collect();
                let prepared = waves.prepare(&sources);
                let fast: Vec<Complex64> = ks.iter().map(|&k| waves.at(&prepared, k)).collect();
                for (k, fast) in ks.iter().zip(&fast) {
                    let direct: Complex64 = positions
                        .iter()
                        .zip(&sources)
                        .map(|(r, c)| c * Complex64::cis(k[0] * r[0] + k[1] * r[1]))
                        .sum();
                    assert!(
                        (direct - fast).norm() < 2e-6 * energy(&sources).sqrt(),
                        "{rows} x {columns}: {}",
                        (direct - fast).norm()
                    );
                }
                let values = random.complex_normals(ks.len());
                let back = waves.adjoint(ks.iter().copied().zip(values.iter().copied()));
                assert!((inner(&values, &fast) - inner(&back, &sources)).norm() < 1e-9);
            }
        }
    }
}
