//! The bits that are too fine for these readings, and so could be stuck without being named.

use super::prior::Prior;
use super::shapes::Shape;
use crate::array::Shifter;
use crate::fit::Estimate;
use crate::math::stats::quantile;
use crate::math::{Complex64, Length};

/// A stuck bit must stand about 4.8 sigmas out to be named, and one of this size does so nine times in ten.
const SURE_SIGMAS: f64 = 6.1;
/// A few weak channels are always less sure than the rest, so a bit is told only if it is in doubt in this share.
const LEAST_SHARE: f64 = 0.1;

/// The bit's name, and the weight of its shape if it is stuck, relative to the gain.
fn when_stuck(shape: &Shape, shifter: &Shifter) -> Option<(String, Complex64)> {
    match *shape {
        Shape::PhaseBit(bit) => {
            let step = shifter.phases.get(1 << bit)? / shifter.phases[0] - 1.0;
            Some((format!("phase bit {bit}"), Complex64::I * step.length() / 2.0))
        }
        Shape::AttenuatorBit(bit) => {
            let step = shifter.attenuations[1 << bit].length().recip() - 1.0;
            Some((format!("attenuator bit {bit}"), step.into()))
        }
        Shape::Nominal | Shape::Harmonic(_) => None,
    }
}

/// `x` is the fit of every code that gave the `estimate`.
pub fn warning(
    prior: &Prior,
    shapes: &[Shape],
    shifter: &Shifter,
    x: &[Complex64],
    estimate: &Estimate,
) -> Option<String> {
    let (each, mut names, mut least) = (shapes.len(), Vec::new(), SURE_SIGMAS);
    for (number, shape) in shapes.iter().enumerate() {
        let Some((name, weight)) = when_stuck(shape, shifter).filter(|own| own.1.length() > 0.0) else { continue };
        let sigmas = |channel: usize| prior.sigmas_of(channel * each + number, weight * x[channel * each].length());
        let sigmas = quantile(estimate.responding().map(|(channel, _)| sigmas(channel)), LEAST_SHARE)?;
        if sigmas < SURE_SIGMAS {
            names.push(name);
            least = least.min(sigmas);
        }
    }
    (!names.is_empty()).then(|| {
        format!(
            "at this noise, {} could be stuck without being named; about {:.0} times the readings would show that",
            names.join(" or "),
            (SURE_SIGMAS / least.max(0.1)).powi(2).ceil()
        )
    })
}
