//! The map from gains to the field at a fixed probe, for a beam that is steered exactly.

use std::f64::consts::TAU;

use ndarray::Array2;
use rayon::prelude::*;

use crate::array::ArrayModel;
use crate::math::fourier::{Fourier2, Sign};
use crate::math::overdetermined::LinearMap;
use crate::math::stats::median;
use crate::math::waves::Waves;
use crate::math::{Complex64, nearest_whole};

/// Samples this near to a grid, in its steps, are on it: files round their numbers.
const SNAP_STEPS: f64 = 0.004;
const MOST_GRID_CELLS: usize = 16_000_000;
const SAMPLES_PER_TASK: usize = 10_000;

/// Samples on a grid that divides the period. Each falls into one cell of the period, whichever twin of it was taken,
/// and the map is one Fourier transform.
struct Periodic {
    fourier: Fourier2,
    /// Each one's cell and phase factor.
    sources: Vec<([usize; 2], Complex64)>,
    /// So many of the grid's first columns hold sources.
    columns: usize,
    /// Along each axis, the cell and the phase factor of every line of the grid from the first sample's to the last's.
    lines: [Vec<(usize, Complex64)>; 2],
    /// Each sample's two lines.
    samples: Vec<[u32; 2]>,
}

/// Evenly spaced turns, first + i/count.
#[derive(Clone, Copy)]
struct Grid {
    first: f64,
    count: usize,
    /// The lowest and the highest i.
    reach: [f64; 2],
}

impl Grid {
    fn place(&self, turn: f64) -> f64 {
        (turn - self.first) * self.count as f64
    }

    /// One of at least `size` steps on which all `turns` lie.
    fn of(turns: impl Iterator<Item = f64> + Clone, size: usize) -> Option<Self> {
        let first = turns.clone().next()?;
        if size == 1 {
            return Some(Self { first: 0.0, count: 1, reach: [0.0; 2] });
        }
        // A scan repeats few values very often, and they need be sorted only once.
        let mut seen = vec![f64::NAN; 1 << 14];
        let is_new = |&turn: &f64| {
            let slot = (turn.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 50) as usize;
            std::mem::replace(&mut seen[slot], turn) != turn
        };
        let fold = |turn: f64| (turn - first).rem_euclid(1.0);
        let mut folded: Vec<f64> = turns.clone().take(200_000).filter(is_new).map(fold).chain([1.0]).collect();
        folded.sort_unstable_by(f64::total_cmp);
        let gaps = || folded.windows(2).map(|pair| pair[1] - pair[0]);
        let widest = gaps().fold(0.0, f64::max);
        let least = (0.02 * median(gaps().filter(|&gap| gap > 1e-3 * widest))?).max(1e-3 * widest / size as f64);
        let guess = median(gaps().filter(|&gap| gap > least))?.recip().round() as usize;
        let fitting = |count: usize| {
            let mut grid = Self { first, count, reach: [0.0; 2] };
            for turn in turns.clone() {
                let (place, line) = (grid.place(turn), nearest_whole(grid.place(turn)));
                if (place - line).abs() >= SNAP_STEPS {
                    return None;
                } else if line < grid.reach[0] || line > grid.reach[1] {
                    grid.reach[usize::from(line > 0.0)] = line;
                }
            }
            Some(grid).filter(|grid| grid.reach[1] - grid.reach[0] < MOST_GRID_CELLS as f64)
        };
        [guess, guess + 1, guess.saturating_sub(1)].into_iter().filter(|&count| count >= size).find_map(fitting)
    }
}

impl Periodic {
    /// `ks` are the wave vectors (y, x) of the samples.
    fn new(waves: &Waves, ks: &[[f64; 2]]) -> Option<Self> {
        let (cells, corner, step) = waves.lattice()?;
        let per_turn = step.map(|step| step / TAU);
        let sizes = [0, 1].map(|axis| cells.iter().map(|cell| cell[axis] + 1).max().unwrap_or(1));
        let grid = |axis: usize| Grid::of(ks.iter().map(move |k| k[axis] * per_turn[axis]), sizes[axis]);
        let (rows, columns) = rayon::join(|| grid(0), || grid(1));
        let grids = [rows?, columns?];
        // A single row has no period across it, and its pattern is the same that way only if it passes the origin.
        let is_offset = (0..2).any(|axis| sizes[axis] == 1 && corner[axis] != 0.0);
        if is_offset || grids[0].count.saturating_mul(grids[1].count) > MOST_GRID_CELLS {
            return None;
        }
        let source = |&cell: &[usize; 2]| {
            (cell, Complex64::cis(TAU * (0..2).map(|axis| grids[axis].first * cell[axis] as f64).sum::<f64>()))
        };
        let lines = |axis: usize| {
            let Grid { first, count, reach } = grids[axis];
            // Twins differ by this factor unless the origin is a point of the lattice.
            let factor =
                |line: i64| Complex64::cis(TAU * (first + line as f64 / count as f64) * corner[axis] / step[axis]);
            (reach[0] as i64..=reach[1] as i64)
                .map(|line| (line.rem_euclid(count as i64) as usize, factor(line)))
                .collect()
        };
        let line = |k: &[f64; 2], axis: usize| match sizes[axis] {
            1 => 0,
            _ => (nearest_whole(grids[axis].place(k[axis] * per_turn[axis])) - grids[axis].reach[0]) as u32,
        };
        Some(Self {
            fourier: Fourier2::new(grids.map(|grid| grid.count)),
            sources: cells.iter().map(source).collect(),
            columns: sizes[1],
            lines: [0, 1].map(lines),
            samples: ks.par_iter().with_min_len(SAMPLES_PER_TASK).map(|k| [line(k, 0), line(k, 1)]).collect(),
        })
    }

    /// A sample's cell and phase factor.
    #[inline]
    fn locate(&self, [row, column]: [u32; 2]) -> ([usize; 2], Complex64) {
        let (row, column) = (self.lines[0][row as usize], self.lines[1][column as usize]);
        ([row.0, column.0], row.1 * column.1)
    }
}

impl LinearMap for Periodic {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let mut grid = Array2::zeros(self.fourier.shape);
        self.sources.iter().zip(gains).for_each(|(&(cell, factor), gain)| grid[cell] += gain * factor);
        self.fourier.transform_from(&mut grid, self.columns, Sign::Plus);
        let located = self.samples.par_iter().with_min_len(SAMPLES_PER_TASK).map(|&sample| self.locate(sample));
        located.map(|(cell, factor)| grid[cell] * factor).collect()
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let mut grid = Array2::zeros(self.fourier.shape);
        for (&sample, value) in self.samples.iter().zip(samples) {
            let (cell, factor) = self.locate(sample);
            grid[cell] += value * factor.conj();
        }
        self.fourier.transform_to(&mut grid, self.columns, Sign::Minus);
        self.sources.iter().map(|&(cell, factor)| grid[cell] * factor.conj()).collect()
    }

    /// They are if every cell of the period was sampled equally often.
    fn orthogonal_energy(&self) -> Option<f64> {
        let mut counts = Array2::<u32>::zeros(self.fourier.shape);
        self.samples.iter().for_each(|&sample| counts[self.locate(sample).0] += 1);
        counts.iter().all(|&count| count == counts[[0, 0]]).then_some(self.samples.len() as f64)
    }
}

/// Samples anywhere.
struct Scattered {
    waves: Waves,
    ks: Vec<[f64; 2]>,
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
pub fn map(array: &ArrayModel, wavenumber: f64, directions: &[[f64; 2]]) -> Option<Box<dyn LinearMap>> {
    let directions = directions.par_iter().with_min_len(SAMPLES_PER_TASK);
    let ks: Vec<[f64; 2]> = directions.map(|[u, v]| [-wavenumber * v, -wavenumber * u]).collect();
    let largest =
        |axis: usize| ks.iter().filter(|_| array.lattice.is_none()).map(|k| k[axis].abs()).fold(0.0, f64::max);
    let waves = array.waves([0, 1].map(largest))?;
    Some(match Periodic::new(&waves, &ks) {
        Some(periodic) => Box::new(periodic),
        None => Box::new(Scattered { waves, ks }),
    })
}
