//! What a probe reads of one element, anywhere in front of it.
//!
//! The reading obeys the wave equation in the probe's position. So its far pattern P fixes it at every distance, as
//! exp(−jkr)/r × (P + P₁/kr + P₂/(kr)² + …), with P₁ = j∇²P/2 and P₂ = j(2 + ∇²)P₁/4 on the unit sphere (Wilcox). For
//! dipoles and Huygens sources the series ends there.

use ndarray::Array2;

use super::radiator::{Radiator, held};
use crate::array::ElementPattern;
use crate::math::{Complex64, ZERO};
use crate::radiation::direction::{Direction, dot};
use crate::radiation::far_field::Vector;
use crate::radiation::nearfield::probe::Response;

/// The patterns are tabulated over (u, v)/(1 + cosθ). That map keeps angles, so ∇² is the plane's, scaled.
const CELLS_TO_HORIZON: usize = 48;
/// Differences are taken over so many cells, which is 5° at most.
const STRIDE: usize = 2;
const MIDDLE: usize = CELLS_TO_HORIZON + 2 * STRIDE + 1;
const SIDE: usize = 2 * MIDDLE + 1;

fn place(cell: usize) -> f64 {
    (cell as f64 - MIDDLE as f64) / CELLS_TO_HORIZON as f64
}

fn direction((row, column): (usize, usize)) -> Direction {
    let (x, y) = (place(column), place(row));
    let square = x * x + y * y;
    [2.0 * x, 2.0 * y, 1.0 - square].map(|part| part / (1.0 + square))
}

/// Zero at the border, which lies behind the horizon.
fn laplacian(values: &Array2<Complex64>) -> Array2<Complex64> {
    Array2::from_shape_fn(values.dim(), |(row, column)| {
        if [row, column].iter().any(|cell| !(STRIDE..SIDE - STRIDE).contains(cell)) {
            return ZERO;
        }
        let around = values[[row - STRIDE, column]]
            + values[[row + STRIDE, column]]
            + values[[row, column - STRIDE]]
            + values[[row, column + STRIDE]];
        let step_rad = STRIDE as f64 / CELLS_TO_HORIZON as f64 * (1.0 + direction((row, column))[2]);
        (around - 4.0 * values[[row, column]]) / (step_rad * step_rad)
    })
}

/// The probe, in each of the orientations that were scanned.
pub struct Scanner {
    vectors: Vec<Array2<Vector>>,
    /// A further amplitude pattern.
    factors: Array2<f64>,
    pub scanned: [bool; 2],
    wavenumber: f64,
}

impl Scanner {
    pub fn new(probe: &Response, pattern: &ElementPattern, scanned: [bool; 2], wavenumber: f64) -> Self {
        // A real probe's pattern may end at the horizon, and a step there would ruin the differences.
        let in_front = |[u, v, w]: Direction| if w > 0.0 { [u, v, w] } else { [u / u.hypot(v), v / u.hypot(v), 0.0] };
        let both = Array2::from_shape_fn([SIDE; 2], |cell| probe.vectors(in_front(direction(cell))));
        let factor = |cell| {
            let [u, v, w] = direction(cell);
            held(pattern, [-u, v, w])
        };
        Self {
            vectors: (0..2).filter(|&own| scanned[own]).map(|own| both.map(|both| both[own])).collect(),
            factors: Array2::from_shape_fn([SIDE; 2], factor),
            scanned,
            wavenumber,
        }
    }
}

/// For one orientation of the probe.
pub struct NearField {
    /// P, P₁ and P₂.
    terms: Array2<[Complex64; 3]>,
    centre_rad: [f64; 3],
    wavenumber: f64,
}

impl NearField {
    pub fn each(radiator: &Radiator, scanner: &Scanner) -> Vec<Self> {
        let fields = Array2::from_shape_fn([SIDE; 2], |cell| radiator.field(direction(cell)));
        let factors = Array2::from_shape_fn([SIDE; 2], |cell| radiator.told(direction(cell)) * scanner.factors[cell]);
        let of = |vectors: &Array2<Vector>| {
            let far = Array2::from_shape_fn([SIDE; 2], |cell| (0..3).map(|i| vectors[cell][i] * fields[cell][i]).sum());
            let first = laplacian(&far) * (Complex64::I / 2.0);
            let second = (laplacian(&first) + &first * 2.0) * (Complex64::I / 4.0);
            // Tables have corners, so they stay out of the differences.
            let terms = |cell: (usize, usize)| [far[cell], first[cell], second[cell]].map(|term| term * factors[cell]);
            let terms = Array2::from_shape_fn([SIDE; 2], terms);
            Self { terms, centre_rad: radiator.centre_rad(), wavenumber: scanner.wavenumber }
        };
        scanner.vectors.iter().map(of).collect()
    }

    /// `offset_mm` leads from the element to the probe.
    pub fn at(&self, offset_mm: [f64; 3]) -> Complex64 {
        let [x, y, z] = [0, 1, 2].map(|axis| self.wavenumber * offset_mm[axis] - self.centre_rad[axis]);
        // A trial phase centre must not pass the probe.
        let z = z.max(0.25 * self.wavenumber * offset_mm[2].abs());
        let range_rad = dot([x, y, z], [x, y, z]).sqrt();
        let [column, row] = [x, y].map(|part| MIDDLE as f64 + CELLS_TO_HORIZON as f64 * part / (range_rad + z));
        let (top, left, inverse) = (row as usize, column as usize, range_rad.recip());
        let (down, right) = (row - top as f64, column - left as f64);
        let series = |row: usize, column: usize| {
            let [far, first, second] = self.terms[[row, column]];
            far + (first + second * inverse) * inverse
        };
        let in_row = |row: usize| series(row, left) * (1.0 - right) + series(row, left + 1) * right;
        (in_row(top) * (1.0 - down) + in_row(top + 1) * down)
            * Complex64::from_polar(inverse, -range_rad - self.centre_rad[2])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::ONE;
    use crate::radiation::nearfield::probe::Probe;

    #[test]
    fn a_dipole_has_its_closed_form_from_a_third_of_a_wavelength_on() {
        let (probe, pattern) = (Probe::Ideal.at(1e10).unwrap(), ElementPattern::Isotropic);
        let dipole = Radiator::huygens([ONE, ZERO], &pattern).usual_kinds()[2];
        let fields = NearField::each(&dipole, &Scanner::new(&probe, &pattern, [true; 2], 1.0));
        for offset in [[0.0, 0.0, 2.0], [3.0, -1.0, 1.5], [9.0, 14.0, 6.0], [-80.0, 3.0, 4.0]] {
            let range = dot(offset, offset).sqrt();
            let (out, close) = (offset.map(|part| part / range), Complex64::new(range.powi(-2), range.recip()));
            for (axis, own) in [1.0, 0.0].into_iter().enumerate() {
                let radial = out[0] * out[axis];
                let exact = own - radial + (3.0 * radial - own) * close;
                let found = fields[axis].at(offset) / Complex64::from_polar(range.recip(), -range);
                assert!((found - exact).norm() < 4e-3, "{offset:?}: {found} for {exact}");
            }
        }
    }
}
