//! Finds the right valley. Powers leave the cost with false minima, so small or poor fits are started many times.

use super::misfit::Misfit;
use super::problem::Problem;
use super::stretch::Stretch;
use crate::math::iterative::leading_eigenvector;
use crate::math::lbfgs::Stop;
use crate::math::random::Random;
use crate::math::stats::{mean, rms, thinned};
use crate::math::{Complex64, Length, ONE, ZERO, best_factor, energy};

/// The noise assumed until it has been learnt, relative to the rms reading.
pub const ASSUMED_NOISE: f64 = 0.02;
/// False minima leave about half of the readings' spread unexplained; a fit that leaves under this is the true one.
pub const CLEARLY_TRUE: f64 = 0.1;
/// Gains that leave more than this are not a false minimum among better ones: the readings hold no answer.
const HOPELESS: f64 = 0.8;
/// Up to this many channels a false minimum may fit well, so many starts are always tried.
const FEW_CHANNELS: usize = 64;

/// A descent towards the true valley is fast, and one towards a false one creeps.
const QUICK_TOLERANCE: f64 = 2e-3;
const QUICK_STEPS: usize = 150;
/// Readings that vary less are ruled by the stray path, and then the problem is nearly linear.
const STRAY_RULED_SPREAD: f64 = 0.3;
/// With so many readings for each gain, false minima are rare.
const AMPLE_READINGS: usize = 12;
/// Enough to try each kind of start.
const FEW_STARTS: usize = 3;
/// Among fewer gains, a descent may creep for a while and still end well, and a stuck bit or two can leave most of the
/// readings' spread unexplained.
const FEWEST_TO_GIVE_UP: usize = 12;
const SAME_VALLEY_DISTANCE: f64 = 0.02;

pub struct Valley {
    pub x: Vec<Complex64>,
    pub cost: f64,
    /// How many starts ended here.
    pub visits: usize,
}

/// Equal, but zero for readings too large to be anything but a fault of the receiver.
pub fn first_weights(problem: &Problem) -> Vec<f64> {
    let wild = 6.0;
    problem
        .samples
        .iter()
        .map(|sample| if sample.value.norm_sqr() > wild * wild { 0.0 } else { ASSUMED_NOISE.powi(-2) })
        .collect()
}

/// The standard deviation of the readings' sizes.
pub fn spread(problem: &Problem, weights: &[f64]) -> f64 {
    let sizes = || {
        thinned(&problem.samples)
            .zip(thinned(weights))
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(sample, _)| sample.value.length())
    };
    let middle = mean(sizes()).unwrap_or(0.0);
    rms(sizes().map(|size| size - middle)).unwrap_or(0.0).max(1e-12)
}

/// Whether a fit to powers that leaves this `noise` is refused, whatever more is done to it.
pub fn is_hopeless(problem: &Problem, noise: f64, weights: &[f64]) -> bool {
    problem.is_power() && problem.operator.channels() > FEWEST_TO_GIVE_UP && noise > HOPELESS * spread(problem, weights)
}

/// The leading eigenvector of Aᴴ T A, with the weights T = (y − 1)/(y + √(M/N) − 1) of Mondelli and Montanari.
fn spectral_start(problem: &Problem, weights: &[f64], scales: &Stretch, random: &mut Random) -> Vec<Complex64> {
    let operator = &problem.operator;
    let shift = (problem.samples.len() as f64 / operator.unknowns() as f64).max(2.0).sqrt() - 1.0;
    let emphasis = |(sample, weight): (&super::problem::Sample, &f64)| {
        weight * (sample.value.norm_sqr() - 1.0) / (sample.value.norm_sqr() + shift)
    };
    let emphases = problem.on_rows(problem.samples.iter().zip(weights).map(|pair| emphasis(pair) as f32));
    let scaled = |x: &[Complex64]| scales.of(x);
    let emphasise = |_: &mut (), row: usize, fields: &mut [Complex64]| {
        fields.iter_mut().zip(&emphases[row..]).for_each(|(field, &emphasis)| *field *= f64::from(emphasis));
    };
    let mut back = vec![ZERO; operator.unknowns()];
    let weighted = |x: &[Complex64]| {
        operator.round_trip(&scaled(x), &mut back, || (), emphasise);
        scaled(&back)
    };
    scaled(&leading_eigenvector(weighted, random.complex_normals(operator.unknowns()), 24))
}

/// Random phases on the expected amplitudes, of rms `size` together.
fn random_gains(problem: &Problem, expected: &[f64], size: f64, random: &mut Random) -> Vec<Complex64> {
    let scale = size / (2.0 * expected.iter().map(|amplitude| amplitude * amplitude).sum::<f64>()).sqrt();
    let draw = |term: &super::operator::Term| {
        random.complex_normal() * expected[term.channel as usize] * if term.shape == 0 { scale } else { 0.0 }
    };
    let mut x: Vec<Complex64> = problem.operator.terms.iter().map(draw).collect();
    x.resize(problem.operator.unknowns(), ZERO);
    x
}

/// Sets each offset to the stray path plus what the channels add to it.
pub fn set_offsets(problem: &Problem, x: &mut [Complex64], stray: Complex64) {
    for block in &problem.operator.blocks {
        x[problem.operator.terms.len() + block.offset] = stray + problem.operator.unswitched(block, x);
    }
}

/// How long to look for the true valley.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Only from the starts that usually lead there.
    Quick,
    Thorough,
}

/// The valleys found, the deepest first. `known_start` is tried before any other.
pub fn valleys(
    problem: &Problem,
    expected: &[f64],
    mut known_start: Option<Vec<Complex64>>,
    effort: Effort,
) -> Vec<Valley> {
    let weights = first_weights(problem);
    let misfit = Misfit::new(problem, &weights);
    if !problem.is_power() {
        let mut x = known_start.unwrap_or(vec![ZERO; problem.unknowns()]);
        let stop = if problem.is_large() { Stop { patience: 1, ..Stop::new(1e-3, 300) } } else { Stop::new(1e-4, 300) };
        let cost = misfit.descend(&mut x, stop).cost;
        return vec![Valley { x, cost, visits: 1 }];
    }
    let (terms, spread) = (problem.operator.terms.len(), spread(problem, &weights));
    let few = terms <= 2 * FEW_CHANNELS && expected.len() <= FEW_CHANNELS;
    let is_easy = problem.is_for_every_code && problem.samples.len() >= AMPLE_READINGS * terms;
    let fewest_starts = match few {
        true if is_easy => (60 / terms).max(FEW_STARTS),
        true => (400 / terms).clamp(6, 30),
        false => 1,
    };
    let most_starts = match effort {
        Effort::Quick => fewest_starts.max(2),
        Effort::Thorough if is_easy => 2 * fewest_starts.max(FEW_STARTS),
        Effort::Thorough if problem.is_for_every_code => (3000 / terms).clamp(FEW_STARTS + 1, 100),
        Effort::Thorough => (30_000 / terms).clamp(6, 100),
    };
    let stray_turn = usize::from(spread > STRAY_RULED_SPREAD);
    let mut stop = Stop::new(if few { 1e-6 } else { 2e-5 }, 1500);
    if effort == Effort::Quick && !few {
        stop = Stop::new(QUICK_TOLERANCE, QUICK_STEPS);
    }
    if problem.is_for_every_code && (is_easy || !few) {
        // The gains alone are only a start for that fit.
        stop = Stop::new(stop.tolerance.max(if few { 1e-5 } else { 2e-4 }), stop.most_steps.min(2 * QUICK_STEPS));
    }
    let cost_at = |unexplained: f64| problem.freedom() / 2.0 * (unexplained * spread / ASSUMED_NOISE).powi(2);
    if problem.is_large() {
        stop.rough_under = cost_at(CLEARLY_TRUE);
    }
    if terms > FEWEST_TO_GIVE_UP {
        stop.worthless_over = cost_at(HOPELESS);
    }
    let mut random = Random::new(0, 0);
    let mut valleys = Vec::<Valley>::new();
    let mut turn = 0;
    for start in 1..=most_starts {
        let mut x = known_start.take().unwrap_or_else(|| {
            let mut x = match turn {
                _ if turn == 1 - stray_turn => spectral_start(problem, &weights, &misfit.scales(), &mut random),
                0 | 1 => {
                    let mut x = random_gains(problem, expected, 0.2 * spread, &mut random);
                    set_offsets(problem, &mut x, ONE);
                    x
                }
                _ => {
                    let mut x = random_gains(problem, expected, 1.0, &mut random);
                    set_offsets(problem, &mut x, 0.3 * random.complex_normal());
                    if turn % 2 == 0 {
                        // A hard shake of the best so far keeps some of what it got right.
                        crate::math::add_scaled(&mut x, 0.8, &valleys[0].x);
                    }
                    x
                }
            };
            turn += 1;
            let size = (energy(&problem.fields(&x)) / problem.samples.len() as f64).sqrt().max(1e-12);
            x.iter_mut().for_each(|x| *x /= size);
            x
        });
        let cost = misfit.descend(&mut x, stop).cost;
        let same = |valley: &&mut Valley| distance(&valley.x[..terms], &x[..terms]) < SAME_VALLEY_DISTANCE;
        match valleys.iter_mut().find(same) {
            Some(valley) if cost < valley.cost => *valley = Valley { x, cost, visits: valley.visits + 1 },
            Some(valley) => valley.visits += 1,
            None => valleys.push(Valley { x, cost, visits: 1 }),
        }
        valleys.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let unexplained = ASSUMED_NOISE * (2.0 * valleys[0].cost / problem.freedom()).sqrt() / spread;
        // Glitches are still in the cost, so this limit is looser than the final one.
        let enough_visits =
            if unexplained < if effort == Effort::Quick { 3.0 } else { 2.0 } * CLEARLY_TRUE { 1 } else { 3 };
        let gives_up = start >= FEW_STARTS && unexplained > HOPELESS;
        if start >= fewest_starts && (valleys[0].visits >= enough_visits || gives_up) {
            break;
        }
    }
    valleys
}

/// The relative difference that is left after the best common factor.
fn distance(a: &[Complex64], b: &[Complex64]) -> f64 {
    let factor = best_factor(a, b);
    (a.iter().zip(b).map(|(a, b)| (a * factor - b).norm_sqr()).sum::<f64>() / energy(b)).sqrt()
}
