//! REV from powers (Mano and Katagi): the reference differs from sweep to sweep, but the resting total T does not.
//!
//! A unit's share of the total is g / T = h / (|R|² + h w₀), where w₀ is its response at rest.

use rayon::prelude::*;

use super::fitted::{Fitted, Resolved, SWEEPS_PER_TASK};
use super::sinusoid::{Sinusoid, SweepFit};
use crate::array::Gain;
use crate::error::{Result, channels_that, refuse};
use crate::fit::estimate::{cover, typical_ratio};
use crate::math::stats::{at_most, median, rms, robust_sigma};
use crate::math::{Complex64, Length, ONE, ZERO, amplitude_to_db};

/// So many sweeps at most are tried both ways round.
const MOST_DOUBTFUL: usize = 10;
const MOST_COMPARED: usize = 4096;
/// A reading of the sweeps that is this much less likely than the best is ruled out.
const RULED_OUT: f64 = 0.01;
/// Of the resting power, in each part of a gain: a floor 18 dB down.
const UNSEEN_FLOOR: f64 = 0.011;
/// Against a typical channel.
const LEAST_LIVE_DB: f64 = -12.0;

#[inline]
fn share(sinusoid: Sinusoid, at_rest: Complex64, channel_is_stronger: bool) -> Complex64 {
    let total = sinusoid.power(!channel_is_stronger) + sinusoid.harmonic * at_rest;
    if total.norm_sqr() > 0.0 { sinusoid.harmonic * total.conj() * total.norm_sqr().recip() } else { ZERO }
}

fn share_with_error(sweep: &Fitted, channel_is_stronger: bool) -> Gain {
    sweep.fit.propagate(sweep.sigma, |fit| share(fit, sweep.at_rest, channel_is_stronger))
}

/// Every sweep passes through the same resting reading, unless the array did not rest as we were told.
pub fn check_resting_level(sweeps: &[Fitted], healthy: impl Fn(&Fitted) -> f64) -> Result<()> {
    let pairs = sweeps.windows(2).step_by(sweeps.len().div_ceil(MOST_COMPARED));
    let steps = pairs.map(|pair| pair[1].resting_field().length() - pair[0].resting_field().length());
    let jump = robust_sigma(steps).unwrap_or(0.0);
    let (noise, channel) =
        (median(sweeps.iter().map(|sweep| sweep.sigma)), rms(at_most(MOST_COMPARED, sweeps.iter()).map(healthy)));
    if sweeps.len() >= 5 && Some(jump / 6.0) > noise && Some(jump / 0.25) > channel {
        refuse!(
            "the resting level jumps from sweep to sweep by about as much as a channel: the channels did not return to \
             the resting state, or it is not the one given (see --rest-code and --rest)"
        );
    }
    Ok(())
}

/// Σ g w₀, if every unit was swept.
pub fn resting_sum(sweeps: &[Fitted], gains: &[Gain], unit_count: usize) -> Option<Complex64> {
    let mut fields = vec![None; unit_count];
    for (sweep, gain) in sweeps.iter().zip(gains) {
        fields[sweep.unit].get_or_insert(gain.value * sweep.at_rest);
    }
    fields.into_iter().sum()
}

/// `together` is a sweep of all units at once, against the stray path alone.
pub fn resolve(sweeps: &[Fitted], expected: &[f64], together: Option<SweepFit>) -> Result<Resolved> {
    let shares = sweeps.par_iter().with_min_len(SWEEPS_PER_TASK).map(|sweep| share_with_error(sweep, false));
    let (mut gains, mut resolved) = (shares.collect::<Vec<Gain>>(), Resolved::default());
    if gains.iter().any(|gain| gain.is_significant()) {
        // (what the shares may add up to, how closely, how likely): mostly the stray path is faint, but it may be of any size.
        let sums = match &together {
            Some(fit) => vec![
                (share(fit.sinusoid, ONE, true), 0.02, 0.8),
                (share(fit.sinusoid, ONE, false), 0.02, 0.2),
                (ONE, 3.0, 0.01),
            ],
            None => vec![(ONE, 0.02, 0.7), (ONE, 0.3, 0.25), (ONE, 3.0, 0.05)],
        };
        settle(sweeps, &mut gains, expected, &sums, &mut resolved);
    }
    let stray_share = resting_sum(sweeps, &gains, expected.len()).map(|sum| 1.0 - sum);
    if let Some(share) = stray_share.filter(|_| together.is_none() && !resolved.rests_too_low) {
        resolved.warnings.extend(judge_stray(sweeps, &gains, share, expected.len())?);
    }
    let total =
        median(at_most(MOST_COMPARED, sweeps.iter()).map(|sweep| sweep.resting_field().length())).unwrap_or(1.0);
    // A floor F fits any sweep exactly, and moves a share s against the others by about s² × F / |T|².
    let gain = |share: Gain| share.blurred(UNSEEN_FLOOR * share.value.norm_sqr()).times(total.into());
    let gains = gains.into_iter().map(gain).collect();
    Ok(Resolved { gains, stray: stray_share.map(|share| share * total), ..resolved })
}

/// The shares of the units should make up most of the resting total.
fn judge_stray(sweeps: &[Fitted], shares: &[Gain], stray: Complex64, unit_count: usize) -> Result<Option<String>> {
    // Small linear powers that are taken for dBm still give clean sinusoids, on top of a constant milliwatt.
    let is_near_0_dbm = |sweep: &Fitted| sweep.samples.iter().all(|sample| (1.0..1.26).contains(&sample.1.power()));
    if (1.0 - stray).length() < 0.3
        && shares.iter().any(|share| share.is_significant())
        && sweeps.iter().all(is_near_0_dbm)
    {
        refuse!(
            "every reading lies between 0 and 1 dBm and the channels make up little of it, so these look like watts or \
             milliwatts. Check the readings' unit; a column of milliwatts is headed power_mw"
        );
    }
    let noise = shares.iter().map(|share| share.variance()).sum::<f64>().sqrt();
    // In a large array no single channel can outweigh the resting total.
    let limit = if unit_count <= 32 { 0.3 } else { 0.8 + 4.0 * noise };
    Ok((stray.length() > limit).then(|| {
        format!(
            "the channels leave {:.0} % of the resting total unexplained. If the bench has no stray path of that size, \
             the gains are wrong: check phase_bits, the unit and sign of the readings, the receiver for compression, \
             and whether one channel is far stronger than its design",
            100.0 * stray.length()
        )
    }))
}

/// For each unit, the odds that it is the stronger of its two amplitudes, judged by the design alone.
fn odds_of_stronger(sweeps: &[Fitted], weak: &[Gain], expected: &[f64]) -> Vec<(usize, f64)> {
    let mut seen = vec![false; expected.len()];
    let firsts: Vec<usize> =
        (0..sweeps.len()).filter(|&i| !std::mem::replace(&mut seen[sweeps[i].unit], true)).collect();
    let ratio = |share: Complex64, i: usize| share.length() / expected[sweeps[i].unit];
    let some = || at_most(MOST_COMPARED, firsts.iter());
    let scale = typical_ratio(some().map(|&i| ratio(weak[i].value, i)).collect());
    let excess_db = |share: Complex64, i: usize| amplitude_to_db(ratio(share, i) / scale);
    let live = some().map(|&i| excess_db(weak[i].value, i)).filter(|&excess| excess > LEAST_LIVE_DB);
    let spread_db = robust_sigma(live).unwrap_or(0.0).clamp(if firsts.len() < 12 { 3.0 } else { 1.5 }, 4.0);
    // Channels fail by being weak, and seldom by being strong.
    let density = |excess: f64| {
        (-0.5 * (excess / spread_db).powi(2)).exp() + if excess < 0.0 { 0.02 } else { 2e-3 * (-excess / 1.5).exp() }
    };
    let odds = |i: usize| {
        let strong = share(sweeps[i].fit.sinusoid, sweeps[i].at_rest, true);
        (i, density(excess_db(strong, i)) / density(excess_db(weak[i].value, i)))
    };
    firsts.into_par_iter().with_min_len(SWEEPS_PER_TASK).map(odds).collect()
}

/// Decides which units outweigh the sum of the others, by the design and by the rule that the shares add up to one
/// less the stray path's. Where two answers remain, the sigmas take in both.
fn settle(
    sweeps: &[Fitted],
    gains: &mut [Gain],
    expected: &[f64],
    sums: &[(Complex64, f64, f64)],
    resolved: &mut Resolved,
) {
    let mut doubtful = odds_of_stronger(sweeps, gains, expected);
    let noise: f64 = doubtful.iter().map(|&(i, _)| gains[i].variance()).sum();
    doubtful.retain(|&(i, _)| !sweeps[i].irregular);
    let by_odds = |a: &(usize, f64), b: &(usize, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
    if doubtful.len() > MOST_DOUBTFUL {
        doubtful.select_nth_unstable_by(MOST_DOUBTFUL, by_odds);
    }
    if doubtful.get(MOST_DOUBTFUL).is_some_and(|&(_, odds)| odds > 3.0 * RULED_OUT) {
        doubtful.sort_by(by_odds);
        let open = doubtful.iter().take_while(|(_, odds)| *odds > RULED_OUT);
        (resolved.undecided, resolved.rests_too_low) = (open.map(|&(i, _)| sweeps[i].unit).collect(), true);
        return;
    }
    doubtful.truncate(MOST_DOUBTFUL);
    doubtful.sort_by(by_odds);
    let strong = |i: usize| share_with_error(&sweeps[i], true);
    let changes: Vec<Complex64> =
        doubtful.iter().map(|&(i, _)| (strong(i).value - gains[i].value) * sweeps[i].at_rest).collect();
    let sum = resting_sum(sweeps, gains, expected.len());
    let likelihood = |choice: usize| {
        let flipped = || (0..doubtful.len()).filter(|bit| choice >> bit & 1 == 1);
        let change: Complex64 = flipped().map(|bit| changes[bit]).sum();
        let closure = sum.map_or(1.0, |sum| {
            let density = |&(wanted, sigma, chance): &(Complex64, f64, f64)| {
                let variance = noise + sigma * sigma;
                chance * (-0.5 * (wanted - sum - change).norm_sqr() / variance).exp() / variance
            };
            sums.iter().map(density).sum()
        });
        closure * flipped().map(|bit| doubtful[bit].1).product::<f64>()
    };
    let chances: Vec<f64> = (0..1 << doubtful.len()).map(likelihood).collect();
    let best = crate::math::stats::least_by(0..chances.len(), |&choice| -chances[choice]).unwrap_or(0);
    let (mut open, mut hopeless) = (Vec::new(), Vec::new());
    for (bit, &(first, _)) in doubtful.iter().enumerate() {
        let unit = sweeps[first].unit;
        let otherwise: f64 =
            (0..chances.len()).filter(|choice| (choice ^ best) >> bit & 1 == 1).map(|choice| chances[choice]).sum();
        if best >> bit & 1 == 0 && otherwise <= RULED_OUT * chances[best] {
            continue;
        }
        for i in (0..sweeps.len()).filter(|&i| sweeps[i].unit == unit) {
            let (mut chosen, other) = if best >> bit & 1 == 1 { (strong(i), gains[i]) } else { (gains[i], strong(i)) };
            if otherwise > RULED_OUT * chances[best] {
                let agree = cover(&mut chosen, other.value);
                (if agree { &mut open } else { &mut hopeless }).extend((i == first).then_some(unit));
            }
            gains[i] = chosen;
        }
    }
    resolved.rests_too_low = 20 * hopeless.len() > sweeps.len();
    for (units, outcome) in [(&open, "sigma_db covers both"), (&hopeless, "the gain is left unmeasured")] {
        if !units.is_empty() {
            let doubt = "be stronger or weaker than the sum of the others";
            resolved.warnings.push(format!("{} {doubt}; {outcome}", channels_that(units, ["may"; 2])));
        }
    }
    resolved.undecided = hopeless;
}
