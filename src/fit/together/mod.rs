//! The fit to states in which all channels switch together: linear with complex readings, phase retrieval with powers,
//! and the response of every code with either.

mod every_code;
mod hidden_bits;
mod misfit;
mod needs;
mod noise;
mod operator;
mod prior;
mod problem;
mod responses;
mod scatter;
mod search;
mod shapes;
mod stretch;
mod uncertainty;

pub use needs::{check_shifter, fewest_readings, unknowns_per_channel, usual_for_every_code, walsh_order};
use rayon::prelude::*;

pub use search::Effort;

use self::misfit::Misfit;
use self::noise::Refined;
use self::operator::Term;
use self::problem::Problem;
use self::search::Valley;
use self::shapes::Shape;
use super::estimate::{cover, typical_ratio};
use super::{Design, Estimate, FitQuality, Known, Observed, Rough};
use crate::array::{Gain, Setting};
use crate::error::{Result, channels_that, refuse};
use crate::math::stats::least_by;
use crate::math::{Complex64, Length, ZERO, best_factor, energy};

/// Another minimum counts as a rival unless it is this much less likely than the best.
const RULED_OUT: f64 = 1e-5;
const CHANNELS_PER_TASK: usize = 256;
/// To spare for judging the noise.
const LEAST_FREEDOM: f64 = 3.0;
/// Of the readings' spread, for a plausible fit to powers.
const MOST_UNEXPLAINED: f64 = 0.33;
/// With many readings for each unknown, false minima fit worse still, so more may stay unexplained.
const AMPLE_FREEDOM_PER_PARAMETER: f64 = 4.0;
const MOST_UNEXPLAINED_IF_AMPLE: f64 = 0.6;
/// With so many real numbers read for each unknown, a false fit shows without any prior.
const AMPLE_PER_UNKNOWN: f64 = 3.5;
/// A fit with more outliers than one in so many readings is refused.
const READINGS_PER_OUTLIER: usize = 10;
/// So many tenths of a block's readings count as two blocks.
const TWO_BLOCKS_TENTHS: usize = 19;
/// A rival's gain within this is covered already.
const RIVAL_SIGMAS: f64 = 3.0;

pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    check_shifter(known)?;
    let (count, fewest) = (stages.iter().map(Observed::count).sum::<usize>(), needs::fewest_for(known, stages));
    // A few readings may have been lost.
    if count < fewest - fewest / 20 {
        refuse!("too few readings: {count} were taken, and {} channels need at least {fewest}", known.channels());
    }
    let shapes = shapes::shapes(&known.array.control, &known.shifter, known.shifter_model);
    let mut problem = Problem::new(known, stages, &shapes)?;
    if problem.freedom() < LEAST_FREEDOM {
        refuse!("too few readings: {count} leave none to spare for judging the noise");
    }
    if known.shifter_model.is_some() {
        let every_code::Solution { valleys, weights, refined } =
            every_code::solve(known, stages, &shapes, &mut problem)?;
        return conclude(known, &shapes, &problem, &valleys, weights, refined);
    }
    let (mut start, mut rounds_left) = (known.rough.as_ref().map(|rough| start_from(&problem, rough)), 4);
    loop {
        let mut valleys = search::valleys(&problem, &known.expected, start, Effort::Thorough);
        let mut x = valleys[0].x.clone();
        let refined = noise::refine(&mut problem, &mut x);
        let misfit = Misfit::new(&problem, &refined.weights);
        let spectra = misfit.residual_spectra(&x);
        let wanted = match rounds_left {
            0 => Vec::new(),
            _ => wanted_terms(known, &shapes, &problem, &x, &misfit.block_weights(), &spectra),
        };
        if wanted.is_empty() {
            let weights = uncertainty::weights_with_errors(&problem, &x, &misfit, &spectra)?;
            valleys[0].x = x;
            return conclude(known, &shapes, &problem, &valleys, weights, refined);
        }
        problem.add_terms(wanted, &mut x);
        (start, rounds_left) = (Some(x), rounds_left - 1);
    }
}

/// Every term but the gains.
fn further_terms(channels: std::ops::Range<usize>, shapes: &[Shape]) -> impl Iterator<Item = Term> {
    let count = shapes.len() as u32;
    channels.flat_map(move |channel| (1..count).map(move |shape| Term { channel: channel as u32, shape }))
}

fn start_from(problem: &Problem, rough: &Rough) -> Vec<Complex64> {
    let mut x: Vec<Complex64> = rough.gains.iter().map(|gain| gain / problem.level).collect();
    x.resize(problem.unknowns(), ZERO);
    search::set_offsets(problem, &mut x, rough.stray / problem.level);
    x
}

/// The gains that fit best, with no test and no refusal: a start for learning the bench.
pub fn rough(known: &Known, stages: &[Observed], effort: Effort) -> Option<Rough> {
    let is_plain = |stage: &&Observed| matches!(stage.design, Design::Blocks(blocks) if blocks.pairing.is_plain());
    let plain: Vec<Observed> = stages.iter().filter(is_plain).copied().collect();
    let shapes = [Shape::Nominal];
    let problem = Problem::new(known, if plain.is_empty() { stages } else { &plain }, &shapes).ok();
    let problem = problem.filter(|problem| problem.freedom() >= LEAST_FREEDOM && check_shifter(known).is_ok())?;
    let x = search::valleys(&problem, &known.expected, None, effort).swap_remove(0).x;
    let gains = gains_of(&problem, &x).into_iter().map(|gain| gain * problem.level).collect();
    Some(Rough { gains, stray: stray(&problem, &x) * problem.level })
}

fn stray(problem: &Problem, x: &[Complex64]) -> Complex64 {
    let operator = &problem.operator;
    let strays =
        operator.blocks.iter().map(|block| x[operator.terms.len() + block.offset] - operator.unswitched(block, x));
    strays.zip(&problem.block_counts).map(|(stray, count)| stray * count).sum::<Complex64>()
        / problem.samples.len() as f64
}

fn gains_of(problem: &Problem, x: &[Complex64]) -> Vec<Complex64> {
    problem.operator.terms.iter().zip(x).filter(|(term, _)| term.shape == 0).map(|(_, &gain)| gain).collect()
}

/// The amplitude that each channel would have if it were healthy.
fn healthy_amplitudes(known: &Known, gains: &[Complex64]) -> Vec<f64> {
    let scale =
        typical_ratio(gains.iter().zip(&known.expected).map(|(gain, expected)| gain.length() / expected).collect());
    known.expected.iter().map(|expected| scale * expected).collect()
}

/// One stuck bit would raise the noise of every channel. So where the residuals follow a bit of a channel, that bit
/// gets a weight of its own (a score test).
fn wanted_terms(
    known: &Known,
    shapes: &[Shape],
    problem: &Problem,
    x: &[Complex64],
    block_weights: &[f64],
    residual_spectra: &[Complex64],
) -> Vec<Term> {
    let operator = &problem.operator;
    let taken: Vec<Term> = operator.terms.iter().copied().filter(|term| term.shape > 0).collect();
    let seen = problem.freedom() / problem.samples.len() as f64 / 2.0;
    // Switching by 180° does not show the top bit at all.
    let unseen = 1e-3 * seen * block_weights.iter().sum::<f64>();
    let by_chance = 2.0 * ((known.channels() * (shapes.len() - 1) - taken.len()).max(1) as f64).ln() + 8.0;
    // The score of a lone culprit in a small array cannot exceed the degrees of freedom.
    let limit = by_chance.min(0.5 * problem.freedom()).max(12.0);
    let healthy = healthy_amplitudes(known, &gains_of(problem, x));
    let scores = |first: usize| {
        let channels = first..known.channels().min(first + CHANNELS_PER_TASK);
        let candidates: Vec<Term> =
            further_terms(channels, shapes).filter(|term| taken.binary_search(term).is_err()).collect();
        let sums = operator.pulls_and_energies(&candidates, residual_spectra, block_weights);
        candidates.into_iter().zip(sums).filter_map(|(term, (pull, energy))| {
            let (curvature, least_size) =
                (seen * energy, 0.5 * responses::IRREGULAR_SHARE * healthy[term.channel as usize]);
            let stands_out = pull.norm_sqr() > limit * curvature && pull.length() > least_size * curvature;
            (stands_out && curvature > unseen).then(|| (term, pull.norm_sqr() / curvature))
        })
    };
    let scored: Vec<(Term, f64)> =
        (0..known.channels()).into_par_iter().step_by(CHANNELS_PER_TASK).flat_map_iter(scores).collect();
    let mut best: Vec<(Term, f64)> = scored
        .chunk_by(|a, b| a.0.channel == b.0.channel)
        .filter_map(|bits| least_by(bits.iter().copied(), |bit| -bit.1))
        .collect();
    best.sort_by(|a, b| b.1.total_cmp(&a.1));
    let determined = |term: &Term| {
        let own = operator.terms.iter().filter(|own| own.channel == term.channel);
        let terms: Vec<Term> = own.chain([term]).copied().collect();
        crate::math::linear::invert(operator.gram(&terms, block_weights)).is_some()
    };
    best.into_iter().map(|(term, _)| term).take((problem.freedom() / 16.0) as usize).filter(determined).collect()
}

fn conclude(
    known: &Known,
    shapes: &[Shape],
    problem: &Problem,
    valleys: &[Valley],
    weights: Vec<Gain>,
    refined: Refined,
) -> Result<Estimate> {
    let x = &valleys[0].x;
    let factor = Complex64::from(problem.level);
    let weights: Vec<Gain> = weights.into_iter().map(|weight| weight.times(factor)).collect();
    let healthy = healthy_amplitudes(known, &gains_of(problem, x));

    let mut estimate = Estimate { responses: known.shifter_model.map(|_| Vec::new()), ..Estimate::default() };
    let (mut rest, mut irregular) = (&weights[..], Vec::new());
    for (terms, healthy) in problem.operator.terms.chunk_by(|a, b| a.channel == b.channel).zip(healthy) {
        let weights = rest.split_off(..terms.len()).unwrap_or_default();
        let fitted = responses::Fitted { shifter: &known.shifter, shapes, terms, weights };
        let mut stuck = fitted.has_irregular_bit(healthy * factor.length(), known.channels());
        if let Some((model, all)) = known.shifter_model.zip(estimate.responses.as_mut()) {
            let responses = fitted.responses(model);
            let has_stuck_bit = !responses.stuck_phase_bits.is_empty() || !responses.stuck_attenuator_bits.is_empty();
            irregular.extend((stuck && !has_stuck_bit).then_some(all.len()));
            stuck |= has_stuck_bit;
            all.push(responses);
        }
        // The mean over the codes says little of a stuck channel, so it reports its code 0.
        estimate.gains.push(Some(if stuck { fitted.at(Setting::at(0)) } else { weights[0] }));
        estimate.stuck.push(stuck);
    }
    estimate.require_response(known)?;
    require_convergence(problem, valleys, &refined, estimate.lost_in_noise(&known.expected).is_empty())?;
    cover_rivals(problem, valleys, &mut estimate)?;

    let hidden =
        problem.prior.as_ref().and_then(|prior| hidden_bits::warning(prior, shapes, &known.shifter, x, &estimate));
    estimate.warnings.extend(hidden);
    if !irregular.is_empty() {
        estimate.warnings.push(format!(
            "{} listed as stuck for a phase bit that still switches, but is far from its nominal step; the constants \
             allow for it",
            channels_that(&irregular, ["is", "are"])
        ));
    }
    estimate.stray = Some(stray(problem, x) * factor);
    estimate.quality = FitQuality {
        unexplained: refined.noise,
        outliers: refined.outliers(),
        residuals: refined.residuals,
        ..FitQuality::default()
    };
    if problem.operator.blocks.iter().all(|block| TWO_BLOCKS_TENTHS * block.rows.len() > 10 * problem.samples.len()) {
        estimate
            .warnings
            .push("with fewer than two Walsh blocks, the sigmas leave out the shifters' own errors".into());
    }
    Ok(estimate)
}

/// `all_clear` says that every channel is plainly alive or plainly dead.
fn require_convergence(problem: &Problem, valleys: &[Valley], refined: &Refined, all_clear: bool) -> Result<()> {
    if READINGS_PER_OUTLIER * refined.outliers() > problem.samples.len() {
        refuse!(
            "{} of {} readings do not fit the others: the bench is unstable, or the receiver is in compression",
            refined.outliers(),
            problem.samples.len()
        );
    }
    // Where the unknowns are nearly as many as the readings, large errors of the codes would explain anything.
    let is_short =
        problem.components() * (problem.samples.len() as f64) < AMPLE_PER_UNKNOWN * problem.unknowns() as f64;
    let of_codes = problem.prior.as_ref().filter(|_| is_short).map_or(0.0, |prior| prior.usual_variance);
    let unexplained = (refined.noise.powi(2) + of_codes).sqrt() / search::spread(problem, &refined.weights);
    let is_ample = problem.freedom() > AMPLE_FREEDOM_PER_PARAMETER * problem.parameters();
    let limit = if is_ample { MOST_UNEXPLAINED_IF_AMPLE } else { MOST_UNEXPLAINED };
    let plausible = unexplained < 2.0 * search::CLEARLY_TRUE || (unexplained < limit && valleys[0].visits > 1);
    let confirmed = unexplained < search::CLEARLY_TRUE || (plausible && all_clear);
    if !refined.converged || (problem.is_power() && !confirmed) {
        refuse!(
            "the fit has not converged: it leaves {:.0} % of the readings' spread unexplained. Take more readings, and \
             check the noise, the settling time, the number of phase bits, and the receiver for compression",
            100.0 * unexplained
        );
    }
    Ok(())
}

fn cover_rivals(problem: &Problem, valleys: &[Valley], estimate: &mut Estimate) -> Result<()> {
    let (best, mut widened) = (estimate.values(), false);
    let sound = |gains: Vec<Complex64>| -> Vec<Complex64> {
        gains.into_iter().zip(&estimate.stuck).map(|(gain, &stuck)| if stuck { ZERO } else { gain }).collect()
    };
    let best = sound(best);
    // With the noise unknown, the likelihood goes as the cost to the power of −ν/2.
    let is_rival = |valley: &&Valley| (valleys[0].cost / valley.cost).powf(problem.freedom() / 2.0) > RULED_OUT;
    for valley in valleys[1..].iter().filter(is_rival) {
        let rival = sound(gains_of(problem, &valley.x));
        let factor = best_factor(&rival, &best);
        for (channel, gain) in estimate.gains.iter_mut().enumerate().filter(|(channel, _)| !estimate.stuck[*channel]) {
            let is_apart = |gain: &Gain| {
                (rival[channel] * factor - gain.value).norm_sqr() > RIVAL_SIGMAS * RIVAL_SIGMAS * gain.variance()
            };
            let Some(gain) = gain.as_mut().filter(|gain| is_apart(gain)) else { continue };
            let factor = crate::math::unit(factor) * (energy(&best) / energy(&rival)).sqrt();
            if !cover(gain, rival[channel] * factor) {
                refuse!("two different sets of gains explain the readings equally well; take more readings");
            }
            widened = true;
        }
    }
    if widened {
        estimate.warnings.push("these powers do not settle every amplitude; the sigmas cover the alternatives".into());
    }
    Ok(())
}
