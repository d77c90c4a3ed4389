//! The "exponential of a semicircle" kernel of Barnett, Magland and af Klinteberg, for moving values between a grid and
//! points off it. With a grid twice as fine as the band needs, the error is about 1e-7.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};
use ndarray::Array2;
use pulp::{Arch, Simd, WithSimd};

use super::quadrature::gauss_legendre;
use super::{Complex64, ZERO};

/// In cells.
pub const WIDTH: usize = 8;
const TERMS: usize = 10;

fn exact(cells: f64) -> f64 {
    (2.3 * WIDTH as f64 * ((1.0 - (2.0 * cells / WIDTH as f64).powi(2)).max(0.0).sqrt() - 1.0)).exp()
}

/// The polynomial through a function at the Chebyshev nodes of −1 to 1, its highest term first.
fn polynomial(function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    let node = |i: usize| (PI * (i as f64 + 0.5) / TERMS as f64).cos();
    let powers = DMatrix::from_fn(TERMS, TERMS, |i, term| node(i).powi((TERMS - 1 - term) as i32));
    let terms = powers.lu().solve(&DVector::from_fn(TERMS, |i, _| function(node(i))));
    std::array::from_fn(|term| terms.as_ref().map_or(0.0, |terms| terms[term]))
}

/// By term, then cell.
static PIECES: LazyLock<[[f64; WIDTH]; TERMS]> = LazyLock::new(|| {
    let pieces: [_; WIDTH] =
        std::array::from_fn(|cell| polynomial(|t| exact(cell as f64 + 0.5 - WIDTH as f64 / 2.0 - t / 2.0)));
    std::array::from_fn(|term| pieces.map(|piece| piece[term]))
});

static CORRECTION: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    let nodes = gauss_legendre(60, 0.0, WIDTH as f64 / 2.0);
    let transform = |rad_per_cell: f64| {
        nodes.iter().map(|(x, weight)| 2.0 * weight * exact(*x) * (rad_per_cell * x).cos()).sum::<f64>()
    };
    polynomial(|t| transform(FRAC_PI_2 * ((t + 1.0) / 2.0).sqrt()).recip())
});

/// One over the kernel's Fourier transform, up to π/2 radians a cell.
pub fn correction(rad_per_cell: f64) -> f64 {
    let t = 2.0 * (rad_per_cell / FRAC_PI_2).powi(2) - 1.0;
    CORRECTION.iter().fold(0.0, |sum, term| sum * t + term)
}

/// The first cell of a periodic axis that a point touches, and the kernel from there on.
#[inline(always)]
fn footprint<S: Simd>(simd: S, place: f64, size: usize) -> (usize, [f64; WIDTH]) {
    let (below, pieces) = (place.floor(), &*PIECES);
    let (t, mut weights) = (simd.splat_f64s(2.0 * (place - below) - 1.0), pieces[0]);
    for terms in &pieces[1..] {
        for (weight, &term) in S::as_mut_simd_f64s(&mut weights).0.iter_mut().zip(S::as_simd_f64s(terms).0) {
            *weight = simd.add_f64s(simd.mul_f64s(*weight, t), term);
        }
    }
    let (first, size) = (below as i64 + 1 - WIDTH as i64 / 2, size as i64);
    // Nearly all points lie within a period of the origin, and need no division.
    let near = if first < 0 { first + size } else { first };
    (if (0..size).contains(&near) { near } else { first.rem_euclid(size) } as usize, weights)
}

/// Round a periodic axis, from a cell less than two periods along it.
#[inline(always)]
fn wrapped(cell: usize, size: usize) -> usize {
    if cell < size { cell } else { cell - size }
}

/// target += weight × source
#[inline(always)]
fn add_run<S: Simd>(simd: S, target: &mut [Complex64; WIDTH], weight: f64, source: &[Complex64; WIDTH]) {
    let targets = S::as_mut_simd_f64s(bytemuck::cast_slice_mut(target)).0;
    for (target, &source) in targets.iter_mut().zip(S::as_simd_f64s(bytemuck::cast_slice(source)).0) {
        *target = simd.add_f64s(*target, simd.mul_f64s(source, simd.splat_f64s(weight)));
    }
}

struct Gather<'a, const GRIDS: usize>([&'a Array2<Complex64>; GRIDS], [f64; 2]);

impl<const GRIDS: usize> WithSimd for Gather<'_, GRIDS> {
    type Output = [Complex64; GRIDS];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Self(grids, place), mut totals) = (self, [ZERO; GRIDS]);
        let (height, width) = grids[0].dim();
        let ((top, down), (left, across)) = (footprint(simd, place[0], height), footprint(simd, place[1], width));
        for (total, grid) in totals.iter_mut().zip(grids) {
            let (cells, mut sums) = (grid.as_slice().unwrap_or_default(), [ZERO; WIDTH]);
            for (row, &weight) in (top..).zip(&down) {
                let line = &cells[wrapped(row, height) * width..][..width];
                match line[left..].first_chunk() {
                    Some(run) => add_run(simd, &mut sums, weight, run),
                    None => add_run(simd, &mut sums, weight, &over_the_seam(line, left)),
                }
            }
            for (sum, weight) in sums.iter().zip(across) {
                *total += sum * weight;
            }
        }
        totals
    }
}

#[cold]
fn over_the_seam(line: &[Complex64], left: usize) -> [Complex64; WIDTH] {
    std::array::from_fn(|cell| line[wrapped(left + cell, line.len())])
}

/// Σ grid × kernel around a place (row, column) given in cells, for grids of one shape. They are periodic, and at least
/// `WIDTH` wide.
pub fn gather<const GRIDS: usize>(grids: [&Array2<Complex64>; GRIDS], place: [f64; 2]) -> [Complex64; GRIDS] {
    Arch::new().dispatch(Gather(grids, place))
}

struct Spread<'a>(&'a mut Array2<Complex64>, [f64; 2], Complex64);

impl WithSimd for Spread<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(grid, place, value) = self;
        let (height, width) = grid.dim();
        let ((top, down), (left, across)) = (footprint(simd, place[0], height), footprint(simd, place[1], width));
        let (cells, parts) = (grid.as_slice_mut().unwrap_or_default(), across.map(|weight| value * weight));
        for (row, weight) in (top..).zip(down) {
            let line = &mut cells[wrapped(row, height) * width..][..width];
            match line[left..].first_chunk_mut() {
                Some(run) => add_run(simd, run, weight, &parts),
                None => (left..).zip(parts).for_each(|(column, part)| line[wrapped(column, width)] += part * weight),
            }
        }
    }
}

/// The adjoint of [`gather`].
pub fn spread(grid: &mut Array2<Complex64>, place: [f64; 2], value: Complex64) {
    Arch::new().dispatch(Spread(grid, place, value));
}
