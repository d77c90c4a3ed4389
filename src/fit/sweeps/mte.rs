//! MTE from powers: the reference is the same in every sweep, and once |R| is known, g = h / |R|.

use super::drift::Curve;
use super::fitted::{Fitted, Resolved};
use super::sinusoid::SweepFit;
use crate::array::{Gain, Reading};
use crate::error::{Result, refuse};
use crate::math::Length;
use crate::math::stats::{at_most, least_by, median, robust_sigma};

/// Settles which amplitude of each sweep is the reference, from readings of it alone if there are any. Returns its
/// typical amplitude.
pub fn find_reference(sweeps: &mut [Fitted], alone: &[(usize, Reading)]) -> Result<Gain> {
    let amplitudes: Vec<f64> = alone.iter().map(|(_, reading)| reading.amplitude()).collect();
    let (typical, curve) = match median(amplitudes.iter().copied()) {
        Some(typical) => {
            // Second differences are blind to steady drift.
            let bends = amplitudes.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]) / 6f64.sqrt());
            let sigma = robust_sigma(bends)
                .unwrap_or(0.005 * typical)
                .clamp(1e-7 * typical, if alone.len() < 8 { 0.02 * typical } else { f64::MAX });
            // A reading well above the others is a glitch.
            let is_lone = |i: usize| {
                let far = |j: usize| amplitudes.get(j).is_none_or(|other| (amplitudes[i] - other).abs() > 8.0 * sigma);
                amplitudes.len() > 2 && far(i.wrapping_sub(1)) && far(i + 1) && amplitudes[i] > 1.25 * typical
            };
            let kept = (0..alone.len()).filter(|&i| !is_lone(i));
            let points: Vec<_> = kept.map(|i| (alone[i].0, amplitudes[i].into(), sigma.powi(-2))).collect();
            // Few readings seldom prove a drift, and one that is missed enters the gains twice. So a slope is always fitted.
            let common_variance = sigma * sigma / points.len() as f64;
            let curve = Curve::through(&points, if points.len() > 2 { 2 } else { 1 });
            let widening = noise_beside_sweeps(sweeps, typical, sigma, points.len()) / sigma;
            (Gain::new(typical.into(), sigma), curve.map(|curve| (curve, common_variance, widening)))
        }
        None => (common_amplitude(sweeps)?, None),
    };
    // With the error that is not common to all sweeps.
    let at = |sweep: &Fitted| match &curve {
        Some((curve, common_variance, widening)) => {
            let own = curve.at(sweep.step);
            (own.value.re, widening * (own.variance() - common_variance).max(0.0).sqrt())
        }
        None => (typical.value.re, 0.0),
    };
    let references: Vec<(f64, f64)> = sweeps.iter().map(at).collect();
    if !references.iter().all(|&(reference, _)| reference > 4.0 * typical.sigma_along && reference > 0.0) {
        refuse!("the MTE reference is dead or lost in the noise; choose another");
    }
    for (sweep, (reference, sigma)) in sweeps.iter_mut().zip(references) {
        (sweep.reference, sweep.reference_doubt) = (Some(reference), sigma / reference);
        if let Some(fit) = SweepFit::new(&sweep.samples, sweep.reference) {
            sweep.fit = fit;
        }
    }
    Ok(typical)
}

/// A few readings alone may agree well by chance, so the sweeps' relative noise counts for some more.
fn noise_beside_sweeps(sweeps: &[Fitted], reference: f64, sigma: f64, readings: usize) -> f64 {
    const BORROWED_FREEDOM: f64 = 3.0;
    let spare = sweeps.iter().filter(|sweep| sweep.fit.freedom > 0);
    let relative = median(spare.map(|sweep| sweep.fit.squares() / sweep.fit.freedom as f64 / sweep.mean_power()));
    // A median of second differences is worth a third as many readings.
    let (own_freedom, borrowed) = (readings as f64 / 3.0, relative.unwrap_or(0.0) * reference * reference);
    ((own_freedom * sigma * sigma + BORROWED_FREEDOM * borrowed) / (own_freedom + BORROWED_FREEDOM)).sqrt().max(sigma)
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
    let rival = least_by(candidates.iter().copied().filter(|other| (other / best).ln().abs() > 0.2), misfit);
    if sweeps.len() < 2 || rival.is_some_and(|rival| misfit(&rival) < 3.0 * misfit(&best) + 1e-6 * best) {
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
/// average that. `strength` is the channel's amplitude over the reference's.
fn ripple_error(sweep: &Fitted, strength: f64, reference: Gain, is_noise_known: bool) -> f64 {
    // For shifters whose errors are a third loss and two thirds phase, by their variances.
    const RIPPLE_PER_RESIDUAL: f64 = 0.5;
    // What the residuals hold beyond the noise, which may grow with the reading, is the shifter's.
    let level = (1.0 + strength * strength).sqrt();
    let of_shifter = (sweep.sigma.powi(2) - 1.5 * (reference.sigma_along * level).powi(2)).max(0.0).sqrt();
    let shown = if is_noise_known { RIPPLE_PER_RESIDUAL * of_shifter * strength * level } else { 0.0 };
    shown.max(2.0 * sweep.sigma * (strength - 1.5))
}

/// `is_noise_known` says that the reference's sigma is that of one reading of it alone.
pub fn resolve(sweeps: &[Fitted], typical: Gain, is_noise_known: bool) -> Resolved {
    // h / |R|² is free of the receiver's gain at the time.
    let gain = |sweep: &Fitted| {
        let factor = typical.value / sweep.reference.unwrap_or(1.0).powi(2);
        let gain = sweep.fit.propagate(sweep.sigma, |sinusoid| sinusoid.harmonic * factor);
        let gain = gain.blurred(ripple_error(sweep, gain.value.length() / typical.value.re, typical, is_noise_known));
        // An error δ of |R| leaves about δ in the balance of powers, and 2δ/|R| in the gain.
        let unexplained =
            (power_balance(sweep).powi(2) - 9.0 * sweep.sigma.powi(2)).max(0.0).sqrt().min(3.0 * typical.sigma_along);
        let doubt = (unexplained / typical.value.re).max(sweep.reference_doubt);
        Gain { sigma_along: gain.sigma_along.hypot(2.0 * gain.value.length() * doubt), ..gain }
    };
    let noise = median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    Resolved {
        gains: sweeps.iter().map(gain).collect(),
        reference: Some(typical.blurred(noise)),
        ..Resolved::default()
    }
}
