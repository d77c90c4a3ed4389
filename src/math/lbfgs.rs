//! Limited-memory BFGS over complex unknowns (Nocedal and Wright, Numerical Optimization, section 7.2).

use std::collections::VecDeque;

use super::{Complex64, ZERO, add_scaled, dot, energy};

const REMEMBERED_STEPS: usize = 6;
const ROUGH_TOLERANCE: f64 = 0.03;
const CREEPING_TOLERANCE: f64 = 1e-3;

pub struct Minimum {
    pub cost: f64,
    /// False if the steps ran out while the cost was still falling.
    pub converged: bool,
}

/// The descent ends when `patience` steps running each gain less than `tolerance` of the cost.
#[derive(Clone, Copy)]
pub struct Stop {
    pub tolerance: f64,
    pub patience: usize,
    pub most_steps: usize,
    /// Under this cost, a rough minimum will do.
    pub rough_under: f64,
    /// Over this cost the valley is worthless, and a descent that creeps is given up.
    pub worthless_over: f64,
}

impl Stop {
    pub fn new(tolerance: f64, most_steps: usize) -> Self {
        Self { tolerance, patience: 3, most_steps, rough_under: 0.0, worthless_over: f64::INFINITY }
    }

    fn tolerance_at(self, cost: f64) -> f64 {
        match cost {
            _ if cost < self.rough_under => ROUGH_TOLERANCE,
            _ if cost > self.worthless_over => CREEPING_TOLERANCE.max(self.tolerance),
            _ => self.tolerance,
        }
    }
}

struct Step {
    moved: Vec<Complex64>,
    gradient_change: Vec<Complex64>,
    curvature: f64,
}

/// Moves `x` to a minimum. `cost` also writes the gradient ∂/∂re + j ∂/∂im. The unknowns should be scaled so that the
/// Hessian is near the identity.
pub fn minimise(
    mut cost: impl FnMut(&[Complex64], &mut [Complex64]) -> f64,
    x: &mut Vec<Complex64>,
    stop: Stop,
) -> Minimum {
    let (mut gradient, mut next_gradient, mut next) = (vec![ZERO; x.len()], vec![ZERO; x.len()], x.clone());
    let mut value = cost(x, &mut gradient);
    let mut history = VecDeque::<Step>::new();
    let mut small_gains = 0;
    for _ in 0..stop.most_steps {
        let mut direction = descent(&gradient, &history);
        let slope = dot(&gradient, &direction);
        let accepted = (0..20).map(|halvings| 0.4f64.powi(halvings)).find_map(|length| {
            next.iter_mut().zip(x.iter().zip(&direction)).for_each(|(next, (x, way))| *next = x + way * length);
            let next_value = cost(&next, &mut next_gradient);
            (next_value < value + 1e-4 * length * slope.min(0.0)).then_some((length, next_value))
        });
        let Some((length, next_value)) = accepted else {
            return Minimum { cost: value, converged: value.is_finite() };
        };
        small_gains = if value - next_value <= stop.tolerance_at(value) * value { small_gains + 1 } else { 0 };
        value = next_value;
        std::mem::swap(x, &mut next);
        if small_gains == stop.patience {
            return Minimum { cost: value, converged: true };
        }
        if length < 1.0 {
            direction.iter_mut().for_each(|way| *way *= length);
        }
        let gradient_change: Vec<_> = next_gradient.iter().zip(&gradient).map(|(new, old)| new - old).collect();
        let curvature = dot(&direction, &gradient_change);
        if curvature > 0.0 {
            history.truncate(REMEMBERED_STEPS - 1);
            history.push_front(Step { moved: direction, gradient_change, curvature });
        }
        std::mem::swap(&mut gradient, &mut next_gradient);
    }
    Minimum { cost: value, converged: false }
}

/// The two-loop recursion; `history` holds the newest step first.
fn descent(gradient: &[Complex64], history: &VecDeque<Step>) -> Vec<Complex64> {
    let mut direction: Vec<_> = gradient.iter().map(|g| -g).collect();
    let mut shares = Vec::with_capacity(history.len());
    for step in history {
        let share = dot(&step.moved, &direction) / step.curvature;
        add_scaled(&mut direction, -share, &step.gradient_change);
        shares.push(share);
    }
    if let Some(newest) = history.front() {
        let scale = newest.curvature / energy(&newest.gradient_change);
        direction.iter_mut().for_each(|d| *d *= scale);
    }
    for (step, share) in history.iter().zip(shares).rev() {
        let back = dot(&step.gradient_change, &direction) / step.curvature;
        add_scaled(&mut direction, share - back, &step.moved);
    }
    direction
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn descends_the_rosenbrock_valley() {
        let valley = |x: &[Complex64], gradient: &mut [Complex64]| {
            let (a, b) = (x[0].re, x[0].im);
            gradient[0] = Complex64::new(-2.0 * (1.0 - a) - 400.0 * a * (b - a * a), 200.0 * (b - a * a));
            (1.0 - a).powi(2) + 100.0 * (b - a * a).powi(2)
        };
        let mut x = vec![Complex64::new(-1.2, 1.0)];
        assert!(minimise(valley, &mut x, Stop::new(1e-12, 2000)).converged);
        assert!((x[0] - Complex64::new(1.0, 1.0)).norm() < 1e-6);
    }
}
