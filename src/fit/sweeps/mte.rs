//! MTE from powers: the reference is the same in every sweep, and once |R| is known, g = h / |R|.

use std::f64::consts::SQRT_2;

use super::fitted::{Fitted, Resolved};
use super::sinusoid::SweepFit;
use crate::array::{Gain, Reading};
use crate::error::{Result, refuse};
use crate::math::stats::{at_most, least_by, median, robust_sigma};
use crate::math::{Length, ZERO};

const LIVE_REFERENCE_SIGMAS: f64 = 4.0;
/// Another amplitude for the reference is a rival if it lies this far from the best, and fits within this factor of it.
const DISTINCT_NEPERS: f64 = 0.2;
const RIVAL_MISFIT_RATIO: f64 = 3.0;

/// Settles which amplitude of each sweep is the reference, from readings of it alone if there are any. Returns its
/// typical amplitude.
pub fn find_reference(sweeps: &mut [Fitted], alone: &[Reading]) -> Result<Gain> {
    let amplitudes = || alone.iter().map(|reading| reading.amplitude());
    let typical = match median(amplitudes()) {
        Some(typical) => {
            let scatter = robust_sigma(amplitudes().map(|amplitude| amplitude - typical)).filter(|_| alone.len() >= 3);
            let most = if alone.len() < 8 { 0.02 * typical } else { f64::MAX };
            Gain::new(typical.into(), scatter.unwrap_or(0.005 * typical).max(1e-7 * typical).min(most))
        }
        None => common_amplitude(sweeps)?,
    };
    if typical.value.re <= LIVE_REFERENCE_SIGMAS * typical.sigma_along {
        refuse!("the MTE reference is dead or lost in the noise; choose another");
    }
    for sweep in sweeps {
        sweep.reference = Some(typical.value.re);
        if let Some(fit) = SweepFit::new(&sweep.samples, sweep.reference) {
            sweep.fit = fit;
        }
    }
    Ok(typical)
}

/// What A − |R|² − |g|² leaves, in units of amplitude.
fn imbalance(sweep: &Fitted, reference: f64) -> f64 {
    let sinusoid = sweep.fit.sinusoid;
    let left = sinusoid.constant.re - reference.powi(2) - sinusoid.harmonic.norm_sqr() / reference.powi(2);
    left / (2.0 * sinusoid.constant.re.abs().sqrt())
}

pub fn power_balance(sweep: &Fitted) -> f64 {
    sweep.reference.map_or(0.0, |reference| imbalance(sweep, reference))
}

/// The one amplitude that all sweeps have in common.
fn common_amplitude(sweeps: &[Fitted]) -> Result<Gain> {
    let misfit = |reference: &f64| {
        let sizes = sweeps.iter().map(|sweep| imbalance(sweep, *reference).abs());
        crate::math::stats::quantile(sizes, 0.75).filter(|misfit| misfit.is_finite()).unwrap_or(f64::MAX)
    };
    let roots = |sweep: &Fitted| <[f64; 2]>::from(sweep.fit.sinusoid.amplitudes());
    let candidates: Vec<f64> = at_most(100, sweeps.iter()).flat_map(roots).collect();
    let best = least_by(candidates.iter().copied(), misfit).unwrap_or(0.0);
    let rival =
        least_by(candidates.iter().copied().filter(|other| (other / best).ln().abs() > DISTINCT_NEPERS), misfit);
    if sweeps.len() < 2 || rival.is_some_and(|rival| misfit(&rival) < RIVAL_MISFIT_RATIO * misfit(&best) + 1e-6 * best)
    {
        refuse!(
            "the sweeps do not say which amplitude is the reference's; add a reading of the reference channel alone"
        );
    }
    let nearest: Vec<f64> =
        sweeps.iter().filter_map(|sweep| least_by(roots(sweep), |root| (root - best).abs())).collect();
    let value = median(nearest.iter().copied()).unwrap_or(best);
    let scatter = robust_sigma(nearest.iter().map(|root| root - value)).unwrap_or(0.0);
    Ok(Gain::new(value.into(), 1.25 * scatter / (nearest.len() as f64).sqrt()))
}

/// The top bit's loss makes the channel's own power ripple once a turn, like the wanted term, and more states do not
/// average that. In four states the 90° bit's error, too, leaves no residual. `strength` is the channel's amplitude
/// over the reference's.
fn hidden_error(sweep: &Fitted, strength: f64, reference: Gain, is_noise_known: bool) -> f64 {
    // For shifters whose errors are a third loss and two thirds phase, by their variances.
    const RIPPLE_PER_RESIDUAL: f64 = 0.5;
    // For a 90° bit whose error is two thirds of the top bit's, in the direction in which it is largest.
    const MIRRORED_PER_RESIDUAL: f64 = 0.7;
    // What the residuals hold beyond the noise, which may grow with the reading, is the shifter's.
    let level = (1.0 + strength * strength).sqrt();
    let repeats = sweep.samples.len() as f64 / sweep.fit.residuals.len() as f64;
    let of_shifter = (sweep.sigma.powi(2) - 1.5 * (reference.sigma_along * level).powi(2) / repeats).max(0.0).sqrt();
    let mirrored = if sweep.fit.residuals.len() == 4 { MIRRORED_PER_RESIDUAL } else { 0.0 };
    let shown =
        if is_noise_known { (RIPPLE_PER_RESIDUAL * strength).hypot(mirrored) * of_shifter * level } else { 0.0 };
    // A module that is silenced by antiphase takes what is left of its field out of the reference while it is swept. That
    // is what its codes leave, and the shifters' errors in one state.
    let left = (sweep.at_rest.length() * strength * reference.value.re / SQRT_2).hypot(of_shifter);
    let unsilenced = if sweep.at_rest == ZERO { 0.0 } else { strength * left };
    shown.max(2.0 * sweep.sigma * (strength - 1.5)).hypot(unsilenced)
}

/// `is_noise_known` says that the reference's sigma is that of one reading of it alone.
pub fn resolve(sweeps: &[Fitted], typical: Gain, is_noise_known: bool) -> Resolved {
    let gain = |sweep: &Fitted| {
        let factor = typical.value.inv();
        let gain = sweep.fit.propagate(sweep.sigma, |sinusoid| sinusoid.harmonic * factor);
        let gain = gain.blurred(hidden_error(sweep, gain.value.length() / typical.value.re, typical, is_noise_known));
        // An error δ of |R| leaves about δ in the balance of powers, and 2δ/|R| in the gain.
        let unexplained =
            (power_balance(sweep).powi(2) - 9.0 * sweep.sigma.powi(2)).max(0.0).sqrt().min(3.0 * typical.sigma_along);
        let doubt = unexplained / typical.value.re;
        Gain { sigma_along: gain.sigma_along.hypot(2.0 * gain.value.length() * doubt), ..gain }
    };
    let noise = median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    Resolved {
        gains: sweeps.iter().map(gain).collect(),
        reference: Some(typical.blurred(noise)),
        ..Resolved::default()
    }
}
