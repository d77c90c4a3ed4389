//! Least squares by the normal equations.

use nalgebra::{ComplexField, DMatrix, DVector, Matrix3};

/// The factor by which the other unknowns may inflate the variance of one that still counts as determined.
pub const MOST_INFLATION: f64 = 1e11;
const LARGEST_UNHALVED: usize = 64;

/// Accumulates weighted equations `row · x = value`, real or complex.
pub struct NormalEquations<T> {
    gram: DMatrix<T>,
    moment: DVector<T>,
}

pub struct Solution<T> {
    pub values: DVector<T>,
    /// The covariance of `values` if each weight is the inverse variance of its equation.
    pub covariance: DMatrix<T>,
}

impl<T: ComplexField<RealField = f64> + Copy> NormalEquations<T> {
    pub fn new(unknowns: usize) -> Self {
        Self { gram: DMatrix::zeros(unknowns, unknowns), moment: DVector::zeros(unknowns) }
    }

    pub fn add(&mut self, row: &[T], value: T, weight: f64) {
        for (i, entry) in row.iter().enumerate().filter(|(_, entry)| !entry.is_zero()) {
            let left = entry.conjugate().scale(weight);
            self.moment[i] += left * value;
            for (j, &right) in row.iter().enumerate() {
                self.gram[(i, j)] += left * right;
            }
        }
    }

    /// `None` if the equations do not determine every unknown.
    pub fn solve(self) -> Option<Solution<T>> {
        let covariance = invert(self.gram)?;
        Some(Solution { values: &covariance * self.moment, covariance })
    }
}

impl NormalEquations<f64> {
    /// The best solution with no negative value, found one unknown at a time. One that no equation holds stays zero.
    pub fn solve_not_negative(self) -> Vec<f64> {
        let mut values = DVector::zeros(self.moment.len());
        for _ in 0..500 {
            for i in (0..values.len()).filter(|&i| self.gram[(i, i)] > 1e-20 * self.gram.trace()) {
                values[i] =
                    f64::max(0.0, values[i] + (self.moment[i] - self.gram.column(i).dot(&values)) / self.gram[(i, i)]);
            }
        }
        values.data.into()
    }
}

/// The inverse of a Hermitian matrix, or `None` unless it is safely positive definite.
pub fn invert<T: ComplexField<RealField = f64> + Copy>(gram: DMatrix<T>) -> Option<DMatrix<T>> {
    let diagonal = gram.diagonal();
    let inverse = gram.cholesky()?.inverse();
    let inflations = diagonal.iter().enumerate().map(|(i, entry)| entry.real() * inverse[(i, i)].real());
    inflations.into_iter().all(|inflation| inflation > 0.0 && inflation < MOST_INFLATION).then_some(inverse)
}

/// The inverse of Cholesky's factor, from the lower triangle. Halving leaves nearly all the work to matrix products.
fn inverse_factor(gram: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (size, half) = (gram.nrows(), gram.nrows() / 2);
    if size <= LARGEST_UNHALVED {
        return gram.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(size, size));
    }
    let first = inverse_factor(gram.view_range(..half, ..half).into())?;
    let below = gram.view_range(half.., ..half) * first.transpose();
    let (second, across) = rayon::join(
        || inverse_factor(gram.view_range(half.., half..) - &below * below.transpose()),
        || &below * &first,
    );
    let (second, mut whole) = (second?, DMatrix::zeros(size, size));
    whole.view_range_mut(..half, ..half).copy_from(&first);
    whole.view_range_mut(half.., ..half).gemm(-1.0, &second, &across, 0.0);
    whole.view_range_mut(half.., half..).copy_from(&second);
    Some(whole)
}

/// For the lower triangle of a large symmetric matrix, a W with WᵀW its inverse; `None` where [`invert`] gives that.
pub fn whitening(gram: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (diagonal, factor) = (gram.diagonal(), inverse_factor(gram)?);
    let is_safe =
        factor.column_iter().zip(&diagonal).all(|(column, entry)| entry * column.norm_squared() < MOST_INFLATION);
    is_safe.then_some(factor)
}

/// For a real symmetric 3 × 3 matrix, a triangular R with R Rᵀ its inverse; `None` where [`invert`] gives that.
#[inline]
pub fn root_of_inverse(gram: &Matrix3<f64>) -> Option<Matrix3<f64>> {
    // Cholesky's factor has the diagonal 1/a, 1/b, 1/c, and p, q, r under it.
    let a = gram.m11.sqrt().recip();
    let (p, q) = (gram.m21 * a, gram.m31 * a);
    let b = (gram.m22 - p * p).sqrt().recip();
    let r = (gram.m32 - p * q) * b;
    let c = (gram.m33 - q * q - r * r).sqrt().recip();
    let root = Matrix3::new(a, -p * a * b, (p * r * b - q) * a * c, 0.0, b, -r * b * c, 0.0, 0.0, c);
    (0..3).all(|i| gram[(i, i)] * root.row(i).norm_squared() < MOST_INFLATION).then_some(root)
}

/// Intercept and slope of the weighted straight line through (x, y, weight).
pub fn fit_line(points: impl IntoIterator<Item = (f64, f64, f64)>) -> Option<Solution<f64>> {
    let mut sums = [0.0; 5];
    for (x, y, weight) in points {
        for (sum, term) in sums.iter_mut().zip([1.0, x, x * x, y, x * y]) {
            *sum += weight * term;
        }
    }
    let gram = DMatrix::from_row_slice(2, 2, &[sums[0], sums[1], sums[1], sums[2]]);
    NormalEquations { gram, moment: DVector::from_row_slice(&sums[3..]) }.solve()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_that_would_be_negative_is_zero_and_the_others_make_up_for_it() {
        let mut equations = NormalEquations::new(3);
        equations.add(&[1.0, 0.0, 0.0], 3.0, 1.0);
        equations.add(&[1.0, 1.0, 0.0], 1.0, 1.0);
        assert_eq!(equations.solve_not_negative(), [2.0, 0.0, 0.0]);
    }

    #[test]
    fn the_root_gives_the_inverse() {
        let gram = Matrix3::new(4.0, 1.0, -2.0, 1.0, 3.0, 0.5, -2.0, 0.5, 5.0);
        let root = root_of_inverse(&gram).unwrap();
        assert!((gram * root * root.transpose() - Matrix3::identity()).norm() < 1e-14);
        assert!(root_of_inverse(&Matrix3::repeat(1.0)).is_none());
    }

    #[test]
    fn a_large_whitening_gives_the_inverse_and_sees_a_repeated_column() {
        let mut random = crate::math::random::Random::new(1, 0);
        let mut rows = DMatrix::from_fn(200, 141, |_, _| random.normal());
        let gram = rows.tr_mul(&rows);
        let factor = whitening(gram.lower_triangle()).unwrap();
        assert!((factor.tr_mul(&factor) * gram - DMatrix::identity(141, 141)).norm() < 1e-10);
        rows.set_column(130, &rows.column(3).into_owned());
        assert!(whitening(rows.tr_mul(&rows)).is_none());
    }

    #[test]
    fn fits_a_line_and_refuses_a_single_abscissa() {
        let line = fit_line([(0.0, 1.0, 1.0), (1.0, 3.0, 1.0), (2.0, 5.0, 1.0)]).unwrap();
        assert!((line.values[0] - 1.0).abs() < 1e-12 && (line.values[1] - 2.0).abs() < 1e-12);
        assert!((line.covariance[(1, 1)] - 0.5).abs() < 1e-12);
        assert!(fit_line([(0.3, 1.0, 1.0), (0.3, 2.0, 1.0)]).is_none());
    }
}
