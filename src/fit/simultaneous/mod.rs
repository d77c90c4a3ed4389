//! Each receiver's gain and delay from simultaneous samples, xₙ(t) = gₙ s(t − τₙ) + offsetₙ + noiseₙ(t).
//!
//! Only products of different receivers are fitted, so that a receiver's own noise biases nothing. Frequencies are in
//! cycles a sample, and times in samples.

mod levels;
mod products;
mod rank_one;
mod scatter;
mod survey;

use self::levels::Levels;
use self::products::Products;
use self::rank_one::{Fit, Fitter};
pub use self::survey::Signal;
use self::survey::Survey;
use crate::array::{Gain, Samples};
use crate::error::{Result, refuse};
use crate::math::Complex64;

const LEAST_SAMPLES: usize = 8;

/// A delay with one standard deviation of its error. A later signal has a larger one.
#[derive(Clone, Copy, Debug)]
pub struct Lag {
    pub samples: f64,
    pub sigma: f64,
}

pub struct Receivers {
    /// Up to a common factor.
    pub gains: Vec<Gain>,
    /// Up to a common delay. A tone gives none.
    pub lags: Vec<Option<Lag>>,
    pub signal: Signal,
    /// Of each channel.
    pub samples: usize,
    /// The share of each channel's values that are clipped.
    pub clipped: Vec<f64>,
    /// What the sigmas may not cover.
    pub doubts: Vec<String>,
}

/// With noise, the gains are those at the frequency `at`; with a tone, at the tone's.
pub fn estimate(source: &mut dyn Samples, channels: usize, at: f64) -> Result<Receivers> {
    let (levels, start) = Levels::of(source, channels)?;
    if levels.samples < LEAST_SAMPLES {
        refuse!("there are {} samples of each channel, and at least {LEAST_SAMPLES} are needed", levels.samples);
    }
    let survey = Survey::new(start, levels.samples);
    let products = Products::of(source, &levels, &survey)?;
    let Some(fitter) = Fitter::new(&products, &survey, at) else {
        refuse!(
            "the channels have no signal in common, or none that keeps its phase between them. Check that the source is \
             on from the first sample, and that the receivers share their clock and oscillator. A tone must lie off the \
             centre frequency, where it cannot be told from a DC offset"
        );
    };
    let whole = fitter.fit(&products.total, None);
    let left_out = |block| fitter.fit(&products.total.without(block), Some(&whole));
    let replicas: Vec<Fit> = products.blocks.iter().map(left_out).collect();
    let scatter = scatter::Scatter::new(&whole, replicas, &survey);
    let mut doubts: Vec<String> = scatter.change(levels.samples)?.into_iter().collect();
    let (mut gains, lags) = (scatter.gains(products.overlap_factor), scatter.lags(products.overlap_factor));
    if !gains.iter().all(|gain| gain.value.is_finite() && gain.variance().is_finite()) {
        refuse!("the common signal is too weak or too brief for a fit; record for longer, or raise its level");
    }
    // The products were formed without the survey's delays.
    for (gain, lag) in gains.iter_mut().zip(&survey.lags) {
        gain.value *= Complex64::cis(-std::f64::consts::TAU * at * lag.unwrap_or(0.0));
    }
    if survey.spurs > 0 {
        doubts.push(format!("{} narrow line(s) in the noise were taken for spurs, and left out", survey.spurs));
    }
    doubts.extend(fitter.widen_for_two(&products.total, &mut gains));
    doubts.extend(fitter.second_signal(&products, &whole));
    Ok(Receivers { gains, lags, signal: survey.signal, samples: levels.samples, clipped: levels.clipped, doubts })
}
