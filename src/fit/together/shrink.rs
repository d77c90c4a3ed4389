//! A code's measured error is partly noise, and constants that follow the noise load worse than nominal ones. All
//! channels together show how large the true errors are, and each is drawn towards zero by its own uncertainty.

use crate::array::Gain;
use crate::math::Complex64;
use crate::math::stats::{mean, robust_sigma};

/// A weight so many sigmas of the others' spread from zero is a fault of its own channel, and stays as it is.
const FAULT_SIGMAS: f64 = 4.5;

/// `weights` holds `each` for every channel, its gain first.
pub fn shrunk(weights: &[Gain], each: usize) -> Vec<Gain> {
    let mut shrunk = weights.to_vec();
    let live: Vec<usize> = (0..weights.len()).step_by(each).filter(|&first| weights[first].is_significant()).collect();
    for shape in 1..each {
        // Relative to the gain: the real part is an error of loss, and the imaginary part one of phase.
        let relative = |first: usize| weights[first + shape].times(weights[first].value.inv());
        let parts: [fn(Complex64) -> f64; 2] = [|value| value.re, |value| value.im];
        let priors = parts.map(|part| {
            let limit =
                FAULT_SIGMAS * robust_sigma(live.iter().map(|&first| part(relative(first).value))).unwrap_or(0.0);
            let usual = live.iter().map(|&first| relative(first)).filter(|weight| part(weight.value).abs() <= limit);
            let noise = crate::math::stats::median(live.iter().map(|&first| relative(first).variance())).unwrap_or(0.0);
            let typical = usual.filter(|weight| weight.variance() < 4.0 * noise);
            // Few channels may agree well by chance, so some spread is always allowed.
            mean(typical.map(|weight| part(weight.value).powi(2) - weight.variance()))
                .unwrap_or(0.0)
                .max(noise / (live.len() as f64).sqrt())
        });
        for &first in &live {
            let (weight, noise) = (relative(first).value, relative(first).variance().max(1e-300));
            let is_fault = weight.norm_sqr() > FAULT_SIGMAS.powi(2) * (priors[0].max(priors[1]) + noise);
            let kept = priors.map(|prior| if is_fault { 1.0 } else { prior / (prior + noise) });
            let sigma = (noise * (kept[0] + kept[1]) / 2.0).sqrt();
            shrunk[first + shape] =
                Gain::new(Complex64::new(kept[0] * weight.re, kept[1] * weight.im), sigma).times(weights[first].value);
        }
    }
    shrunk
}
