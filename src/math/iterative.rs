//! Krylov methods, for operators too large to hold as matrices.

use nalgebra::DMatrix;

use super::{Complex64, ZERO, add_scaled, dot, energy};

/// Solves `operator(x) = right` by conjugate gradients, for an operator that is symmetric and not negative in the
/// real sense. Also says whether the residual fell to `tolerance` of its start.
pub fn conjugate_gradients(
    mut operator: impl FnMut(&[Complex64]) -> Vec<Complex64>,
    right: &[Complex64],
    tolerance: f64,
    most_steps: usize,
) -> (Vec<Complex64>, bool) {
    let (mut solution, mut residual, mut direction) = (vec![ZERO; right.len()], right.to_vec(), right.to_vec());
    let mut remaining = energy(&residual);
    let goal = remaining * tolerance * tolerance;
    for _ in 0..most_steps {
        if remaining <= goal {
            break;
        }
        let image = operator(&direction);
        let step = remaining / dot(&direction, &image);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        add_scaled(&mut solution, step, &direction);
        add_scaled(&mut residual, -step, &image);
        let before = std::mem::replace(&mut remaining, energy(&residual));
        direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + *d * (remaining / before));
    }
    (solution, remaining <= goal)
}

/// The unit eigenvector of a Hermitian operator's largest eigenvalue, after `steps` of Lanczos iteration.
pub fn leading_eigenvector(
    mut operator: impl FnMut(&[Complex64]) -> Vec<Complex64>,
    start: Vec<Complex64>,
    steps: usize,
) -> Vec<Complex64> {
    let length = start.len();
    let mut tridiagonal = DMatrix::<f64>::zeros(steps, steps);
    let (mut basis, mut next) = (Vec::<Vec<Complex64>>::new(), start);
    for step in 0..steps.min(length) {
        let size = energy(&next).sqrt();
        if step > 0 && size <= 1e-9 * tridiagonal[(0, 0)].abs() {
            break;
        }
        next.iter_mut().for_each(|value| *value /= size);
        let mut image = operator(&next);
        tridiagonal[(step, step)] = dot(&next, &image);
        add_scaled(&mut image, -tridiagonal[(step, step)], &next);
        if let Some(previous) = basis.last() {
            (tridiagonal[(step, step - 1)], tridiagonal[(step - 1, step)]) = (size, size);
            add_scaled(&mut image, -size, previous);
        }
        basis.push(std::mem::replace(&mut next, image));
    }
    let small = tridiagonal.view((0, 0), (basis.len(), basis.len())).into_owned();
    let mut vector = vec![ZERO; length];
    if let Some(eigen) = small.try_symmetric_eigen(1e-12, 10_000) {
        for (weight, direction) in eigen.eigenvectors.column(eigen.eigenvalues.imax()).iter().zip(&basis) {
            add_scaled(&mut vector, *weight, direction);
        }
    }
    vector
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{ONE, random::Random};

    fn diagonal(x: &[Complex64]) -> Vec<Complex64> {
        x.iter().enumerate().map(|(i, x)| x * (i + 1) as f64).collect()
    }

    #[test]
    fn solves_a_diagonal_system() {
        let (solution, converged) = conjugate_gradients(diagonal, &[ONE; 10], 1e-12, 50);
        assert!(converged && (solution[3] - 0.25).norm() < 1e-10);
    }

    #[test]
    fn finds_the_leading_eigenvector() {
        let vector = leading_eigenvector(diagonal, Random::new(1, 0).complex_normals(12), 12);
        assert!((vector[11].norm() - 1.0).abs() < 1e-6);
    }
}
