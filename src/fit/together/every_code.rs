//! The fit of every code: first the gains alone, which are far easier to find, and from there each channel's errors.

use super::misfit::Misfit;
use super::noise::{self, Refined};
use super::operator::Term;
use super::prior::Prior;
use super::problem::Problem;
use super::search::{self, Effort, Valley};
use super::shapes::Shape;
use super::{further_terms, rough, start_from, uncertainty};
use crate::array::Gain;
use crate::error::{Result, refuse};
use crate::fit::{Known, Observed};

/// Of the squared correlation of two terms' columns.
const MOST_ALIKE: f64 = 1.0 - 1e-6;

pub struct Solution {
    /// The first holds every term; the others are rivals for the gains alone.
    pub valleys: Vec<Valley>,
    pub weights: Vec<Gain>,
    pub refined: Refined,
}

pub fn solve(known: &Known, stages: &[Observed], shapes: &[Shape], problem: &mut Problem) -> Result<Solution> {
    let start = known.rough.clone().or_else(|| rough(known, stages, Effort::Thorough));
    let start = start.map(|rough| start_from(problem, &rough));
    let mut valleys = search::valleys(problem, &known.expected, start, Effort::Quick);
    let mut x = valleys[0].x.clone();
    let of_gains = noise::refine(problem, &mut x);
    for rival in &mut valleys[1..] {
        rival.x = problem.with_every_term(&rival.x);
    }
    problem.add_terms(further_terms(0..known.channels(), shapes).collect(), &mut x);
    require_every_shape(problem, shapes, &of_gains.weights)?;
    problem.prior = Some(Prior::nominal(problem, &of_gains.weights));
    let is_hopeless = search::is_hopeless(problem, of_gains.noise, &of_gains.weights);
    let refined = if is_hopeless { of_gains } else { noise::refine_further(problem, &mut x, of_gains) };
    let misfit = Misfit::new(problem, &refined.weights);
    let weights = uncertainty::weights_with_errors(problem, &x, &misfit, &misfit.residual_spectra(&x))?;
    valleys[0].x = x;
    Ok(Solution { valleys, weights, refined })
}

/// The prior would pass off a bit that was never switched as a healthy one.
fn require_every_shape(problem: &Problem, shapes: &[Shape], weights: &[f64]) -> Result<()> {
    let (operator, block_weights) = (&problem.operator, Misfit::new(problem, weights).block_weights());
    let unseen = |terms: &[Term]| {
        let gram = operator.gram(terms, &block_weights);
        // A phase bit that is held looks just like the gain.
        let is_seen = |&own: &usize| gram[(0, own)].norm_sqr() < MOST_ALIKE * gram[(0, 0)].re * gram[(own, own)].re;
        (1..terms.len()).find(|own| !is_seen(own)).map(|own| terms[own])
    };
    let Some(term) = operator.terms.chunks(shapes.len()).find_map(unseen) else { return Ok(()) };
    let what = match shapes[term.shape as usize] {
        Shape::PhaseBit(bit) => format!("phase bit {bit}"),
        Shape::AttenuatorBit(bit) => format!("attenuator bit {bit}"),
        Shape::Nominal | Shape::Harmonic(_) => "the shifter".into(),
    };
    refuse!("the readings do not show {what} of channel {}: take more of them, in more varied states", term.channel)
}
