//! A random walk with jumps, seen through noise (the local-level model; Durbin and Koopman, Time Series Analysis by
//! State Space Methods, chapter 2).

use super::stats::least_by;

/// The prior variance of the first value: wide enough for any phase.
const FIRST_VARIANCE: f64 = 100.0;
/// Step variances that are tried lie this factor apart.
const COARSE_FACTOR: f64 = 10.0;
/// A walk that is not rough enough to move by this share of the mean's sigma is still.
const STILL_SHARE: f64 = 0.1;
/// Twice the log-likelihood that a walk must gain over none.
const LEAST_GAIN: f64 = 6.0;
const MOST_SEARCHES: usize = 8;

/// How a walk may move.
#[derive(Clone, Debug)]
pub struct Course {
    pub step_variance: f64,
    /// The places that it jumps to, in rising order.
    pub jumps: Vec<usize>,
    /// Of the step to each place.
    variances: Vec<f64>,
    is_still: bool,
}

/// Noisy values of a walk, each with the inverse of its variance.
pub struct Series {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    /// What is rougher than this counts as noise.
    pub most_step_variance: f64,
}

/// For each place: the share of its pull that passes to the next, and how far a unit pull moves it from that one.
pub struct Smoother(Vec<[f64; 2]>);

impl Smoother {
    /// The likeliest walk, where each value's pull is its weight times itself.
    pub fn solve(&self, mut pulls: Vec<f64>) -> Vec<f64> {
        let mut passed = 0.0;
        for (pull, [share, _]) in pulls.iter_mut().zip(&self.0) {
            *pull += passed;
            passed = *pull * share;
        }
        let mut later = 0.0;
        for (value, [share, reach]) in pulls.iter_mut().zip(&self.0).rev() {
            later = share * later + reach * *value;
            *value = later;
        }
        pulls
    }
}

/// What the values on one side of a place say of the walk there: the inverse variance, and that times the mean.
#[derive(Clone, Copy, Default)]
struct Belief {
    weight: f64,
    pull: f64,
}

impl Belief {
    #[inline]
    fn after_step(self, variance: f64) -> Self {
        let kept = (1.0 + self.weight * variance).recip();
        Self { weight: self.weight * kept, pull: self.pull * kept }
    }

    #[inline]
    fn with(self, weight: f64, pull: f64) -> Self {
        Self { weight: self.weight + weight, pull: self.pull + pull }
    }
}

/// Σ ln, with few logarithms.
fn log_of_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for factor in factors {
        product *= factor;
        if product > 1e150 {
            (sum, product) = (sum + f64::ln(product), 1.0);
        }
    }
    sum + product.ln()
}

impl Course {
    pub fn new(length: usize, step_variance: f64) -> Self {
        let mut variances = vec![step_variance; length];
        variances[0] = FIRST_VARIANCE;
        Self { step_variance, jumps: Vec::new(), variances, is_still: false }
    }

    fn with_jumps(mut self, jumps: &[usize], variance: f64) -> Self {
        jumps.iter().for_each(|&at| self.variances[at] += variance);
        self.jumps.extend(jumps);
        self.jumps.sort_unstable();
        self
    }

    pub fn is_still(&self) -> bool {
        self.is_still && self.jumps.is_empty()
    }

    /// The pull on each place, given the `tension` of the step to each place from that step's variance.
    pub fn pulls(&self, mut tension: impl FnMut(usize, f64) -> f64) -> Vec<f64> {
        let mut pulls: Vec<f64> =
            self.variances.iter().enumerate().map(|(at, &variance)| tension(at, variance)).collect();
        for at in 1..pulls.len() {
            pulls[at - 1] -= pulls[at];
        }
        pulls
    }

    /// At each place, from the values before it.
    fn forwards(&self, weights: &[f64], pull: impl Fn(usize) -> f64) -> Vec<Belief> {
        let mut beliefs = vec![Belief { weight: FIRST_VARIANCE.recip(), pull: 0.0 }; weights.len()];
        for at in 1..weights.len() {
            beliefs[at] = beliefs[at - 1].with(weights[at - 1], pull(at - 1)).after_step(self.variances[at]);
        }
        beliefs
    }

    /// At each place, from its own value and those after it.
    fn backwards(&self, weights: &[f64], pull: impl Fn(usize) -> f64) -> Vec<Belief> {
        let (mut beliefs, mut later) = (vec![Belief::default(); weights.len()], Belief::default());
        for at in (0..weights.len()).rev() {
            beliefs[at] = later.with(weights[at], pull(at));
            later = beliefs[at].after_step(self.variances[at]);
        }
        beliefs
    }

    /// For values with these inverse variances.
    pub fn smoother(&self, weights: &[f64]) -> Smoother {
        let next_variances = self.variances[1..].iter().map(Some).chain([None]);
        let place = |((before, weight), next): ((Belief, &f64), Option<&f64>)| {
            let known = before.weight + weight;
            // The last place has no step to be held by.
            next.map_or([0.0, known.recip()], |variance| [1.0, *variance].map(|own| own / (1.0 + known * variance)))
        };
        Smoother(self.forwards(weights, |_| 0.0).into_iter().zip(weights).zip(next_variances).map(place).collect())
    }

    /// How many of the values the walk uses up.
    pub fn freedom(&self, weights: &[f64]) -> f64 {
        let sides = self.forwards(weights, |_| 0.0).into_iter().zip(self.backwards(weights, |_| 0.0));
        sides.zip(weights).map(|((before, after), weight)| weight / (before.weight + after.weight)).sum()
    }

    /// A jump may be anywhere, and must stand out among all those places.
    fn price_of_a_place(&self) -> f64 {
        2.0 * (self.variances.len() as f64).ln() + 4.0
    }

    /// The χ² that it must take away to be likelier than a constant.
    pub fn price(&self, weights: &[f64]) -> f64 {
        let surprises = self
            .forwards(weights, |_| 0.0)
            .into_iter()
            .zip(weights)
            .map(|(before, weight)| 1.0 + weight / before.weight);
        let of_constant = (FIRST_VARIANCE * weights.iter().sum::<f64>()).ln_1p();
        log_of_product(surprises) - of_constant + self.price_of_a_place() * self.jumps.len() as f64
    }
}

impl Series {
    fn pull(&self, at: usize) -> f64 {
        self.weights[at] * self.values[at]
    }

    /// −2 ln of the likelihood, with the price of the jumps' places.
    fn cost(&self, course: &Course) -> f64 {
        let (mut mean, mut variance, mut squares) = (0.0, 0.0, 0.0);
        let surprise = |((value, weight), step): ((&f64, &f64), &f64)| {
            variance += step;
            let (miss, surprise) = (value - mean, 1.0 + weight * variance);
            let kept = surprise.recip();
            squares += weight * miss * miss * kept;
            (mean, variance) = (value - miss * kept, variance * kept);
            surprise
        };
        let logs = log_of_product(self.values.iter().zip(&self.weights).zip(&course.variances).map(surprise));
        logs + squares + course.price_of_a_place() * course.jumps.len() as f64
    }

    fn still_variance(&self) -> f64 {
        STILL_SHARE.powi(2) / (self.weights.iter().sum::<f64>().max(1e-12) * self.values.len() as f64)
    }

    /// The likeliest roughness, given the jumps.
    fn smoothed(&self, jumps: &[usize], jump_variance: f64) -> (f64, Course) {
        let with = |variance: f64| {
            let course =
                Course::new(self.values.len(), variance.min(self.most_step_variance)).with_jumps(jumps, jump_variance);
            (self.cost(&course), course)
        };
        let (still_cost, still) = with(self.still_variance());
        let mut best = with(COARSE_FACTOR.powi(3) * still.step_variance);
        // The cost falls to its one minimum and then rises fast.
        let mut variance = best.1.step_variance;
        while variance < self.most_step_variance {
            variance *= COARSE_FACTOR;
            let next = with(variance);
            if next.0 < best.0 {
                best = next;
            } else if next.0 > best.0 + 2.0 * LEAST_GAIN {
                break;
            }
        }
        if best.0 > still_cost - LEAST_GAIN {
            return (still_cost, Course { is_still: true, ..still });
        }
        for factor in [COARSE_FACTOR.sqrt(), COARSE_FACTOR.powf(0.25)] {
            let others = [factor, factor.recip()].map(|factor| with(best.1.step_variance * factor));
            best = least_by(others.into_iter().chain([best.clone()]), |found| found.0).unwrap_or(best);
        }
        (best.0 + LEAST_GAIN, best.1)
    }

    /// Between each two jumps, the place where one more would gain the most, if that is worth its price.
    fn next_jumps(&self, course: &Course, jump_variance: f64) -> Vec<usize> {
        let (before, after) =
            (course.forwards(&self.weights, |at| self.pull(at)), course.backwards(&self.weights, |at| self.pull(at)));
        let gain = |at: usize| {
            let gap = after[at].pull / after[at].weight - before[at].pull / before[at].weight;
            let variance = after[at].weight.recip() + before[at].weight.recip();
            (at, gap * gap / variance - gap * gap / (variance + jump_variance), variance)
        };
        let edges: Vec<usize> =
            [0].into_iter().chain(course.jumps.iter().copied()).chain([self.values.len()]).collect();
        let best = edges.windows(2).filter_map(|edge| least_by((edge[0] + 1..edge[1]).map(gain), |found| -found.1));
        let worthy =
            best.filter(|(_, gain, variance)| *gain > course.price_of_a_place() + (jump_variance / variance).ln_1p());
        worthy.map(|found| found.0).collect()
    }

    /// Adds jumps while they pay, and then learns the roughness that is left.
    fn with_jumps(&self, mut course: Course, jump_variance: f64) -> (f64, Course) {
        for _ in 0..MOST_SEARCHES {
            match self.next_jumps(&course, jump_variance) {
                jumps if jumps.is_empty() => break,
                jumps => course = course.with_jumps(&jumps, jump_variance),
            }
        }
        if course.jumps.is_empty() { (f64::MAX, course) } else { self.smoothed(&course.jumps, jump_variance) }
    }

    /// A walk can pass for jumps and jumps for a walk, so the search starts from each.
    pub fn likeliest(&self, jump_variance: f64) -> Course {
        let (cost, smooth) = self.smoothed(&[], jump_variance);
        let mut found = vec![self.with_jumps(smooth.clone(), jump_variance)];
        if !smooth.is_still {
            found.push(self.with_jumps(Course::new(self.values.len(), self.still_variance()), jump_variance));
        }
        least_by(found, |found| found.0).filter(|found| found.0 < cost).map_or(smooth, |found| found.1)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::math::random::Random;

    fn noisy(truth: impl Iterator<Item = f64>, sigma: f64) -> Series {
        let mut random = Random::new(5, 0);
        let values: Vec<f64> = truth.map(|value| value + sigma * random.normal()).collect();
        Series { weights: vec![sigma.powi(-2); values.len()], values, most_step_variance: 1.0 }
    }

    #[test]
    fn the_two_filters_solve_the_banded_equations() {
        let (course, weights) = (Course::new(6, 0.3).with_jumps(&[4], 2.0), [1.0, 0.0, 3.0, 0.5, 2.0, 1.0]);
        let pulls = [0.2, 0.0, -1.0, 0.4, 3.0, 1.0];
        let column =
            |own: usize| course.pulls(|at, variance| (f64::from(at == own) - f64::from(at == own + 1)) / variance);
        let matrix = DMatrix::from_fn(6, 6, |row, own| column(own)[row] + weights[row] * f64::from(row == own));
        let inverse = matrix.try_inverse().unwrap();
        assert!(
            (DVector::from_vec(course.smoother(&weights).solve(pulls.to_vec()))
                - &inverse * DVector::from_row_slice(&pulls))
            .norm()
                < 1e-12
        );
        assert!(
            (course.freedom(&weights) - (0..6).map(|at| inverse[(at, at)] * weights[at]).sum::<f64>()).abs() < 1e-12
        );
    }

    #[test]
    fn noise_is_still_and_jumps_are_told_from_a_walk() {
        assert!(noisy((0..1000).map(|_| 0.3), 0.02).likeliest(1.0).is_still());
        let stairs =
            noisy((0..1000).map(|at| 0.2 * f64::from(at >= 300) - 0.3 * f64::from(at >= 720)), 0.02).likeliest(1.0);
        assert!(stairs.jumps == [300, 720] && stairs.is_still, "{:?}", stairs.jumps);
        let mut random = Random::new(6, 0);
        let steps = (0..4000).scan(0.0, |walk, _| Some(std::mem::replace(walk, *walk + 0.01 * random.normal())));
        let walk = noisy(steps, 0.02).likeliest(1.0);
        assert!(
            walk.jumps.is_empty() && (0.008..0.0125).contains(&walk.step_variance.sqrt()),
            "{}",
            walk.step_variance
        );
    }
}
