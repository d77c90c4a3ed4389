//! Finds the few channels that have changed since a baseline, from fewer readings than there are channels.
//!
//! reading = gain(t) × (stray + Σ ±(baseline + change)), where most changes are zero.

mod model;
mod search;
mod weighed;

use std::collections::BTreeMap;

use self::model::{Cause, Model};
use self::weighed::Weighed;
use super::Observed;
use super::design::Flips;
use crate::array::{Gain, HEALTHY_SHARE};
use crate::error::{Result, refuse};
use crate::math::stats::median;
use crate::math::{Complex64, DB_PER_NEPER, ONE};

/// Not counting repeats.
pub const FEWEST_READINGS: usize = 32;
/// Fewer leave too little to tell a change from the errors of the others.
const FEWEST_CHANNELS: usize = 8;
/// The search ends at one cause for so many readings, and at so many in all.
const READINGS_PER_CAUSE: usize = 4;
const MOST_CAUSES: usize = 256;
/// The noise comes from few repeats, so only a variance of this many times the expected one shows a spread.
const SURE_EXCESS: f64 = 3.0;
/// A greater rms change of the channels that are not named is too much unexplained. It is about 3°, or 0.4 dB.
const MOST_SPREAD: f64 = 0.05;

/// One channel, or several of one module that changed alike.
pub struct Moved {
    pub module: Option<usize>,
    /// With the field that each has now.
    pub channels: Vec<(usize, Gain)>,
}

pub struct Changes {
    pub moved: Vec<Moved>,
    /// By channel: the least change that would have been named, as a share of its field. `None` unless it was live.
    pub visible: Vec<Option<f64>>,
    /// The rms relative change of the other channels, if it is surely more than the noise and the baseline explain.
    pub spread: Option<f64>,
    pub glitches: usize,
}

fn moved(model: &Model, fit: &Weighed, place: usize) -> Option<Moved> {
    let (change, variance) = fit.change(place);
    let sigma = (variance / 2.0).sqrt();
    match &fit.causes[place] {
        Cause::Glitch(_) => None,
        &Cause::Channel(channel) => {
            Some(Moved { module: None, channels: vec![(channel, Gain::new(model.field(channel) + change, sigma))] })
        }
        Cause::Module(number, channels) => {
            let factor: Complex64 = ONE + change;
            let now = |&channel: &usize| {
                model.baseline[channel].map(|own| (channel, own.times(factor).blurred(sigma * own.value.norm())))
            };
            Some(Moved { module: Some(*number), channels: channels.iter().filter_map(now).collect() })
        }
    }
}

/// `baseline` is the field that each channel flips by, or `None` to leave it out. `frequencies` share the risk of a
/// false alarm.
pub fn find(
    flips: &Flips,
    observed: Observed,
    baseline: &[Option<Gain>],
    modules: &BTreeMap<usize, Vec<usize>>,
    frequencies: usize,
) -> Result<Changes> {
    let live = baseline.iter().flatten().filter(|own| own.is_significant()).count();
    require_channels(live)?;
    let model = Model::new(flips, observed, baseline, modules, frequencies)?;
    let most = (model.readings.len() / READINGS_PER_CAUSE).min(live / 2).min(MOST_CAUSES);
    let first = Weighed::pruned(&model, search::pursue(&model, most))?;
    let fit = Weighed::pruned(&model, first.disjoint_causes())?;

    let moved: Vec<Moved> = (0..fit.causes.len()).filter_map(|place| moved(&model, &fit, place)).collect();
    let least_change = fit.visible();
    let share = |(channel, own): (usize, &Option<Gain>)| {
        own.filter(|own| own.is_significant()).map(|own| least_change(channel) / own.value.norm())
    };
    let visible: Vec<Option<f64>> = baseline.iter().enumerate().map(share).collect();
    let is_blind = !median(visible.iter().flatten().copied()).is_some_and(|share| share < 1.0 - HEALTHY_SHARE);
    let spread = (fit.variance > SURE_EXCESS * model.expected_variance()).then(|| fit.spread.sqrt());
    // Once half have changed, nothing says which half.
    if fit.causes.len() >= most || 2 * moved.iter().map(|own| own.channels.len()).sum::<usize>() >= live {
        refuse!("too many channels have changed to name them from {} readings. Run `phasecal calibrate`", flips.steps);
    }
    match spread {
        Some(spread) if spread > 1.0 => refuse!(
            "the readings do not follow the baseline: most channels have changed, it is the baseline of another unit, \
             probe position or condition, or the receiver's phase is not steady. Run `phasecal calibrate`"
        ),
        Some(spread) if spread > MOST_SPREAD || is_blind => refuse!(
            "too much is left unexplained, as if every channel had changed by {:.1}° or {:.2} dB rms: too many have \
             changed to name them from {} readings, the probe has moved, or the bench distorts. Run `phasecal calibrate`",
            spread.to_degrees(),
            DB_PER_NEPER * spread,
            flips.steps
        ),
        _ if is_blind => refuse!(
            "{} readings could miss a channel that had lost half of its amplitude, given {}. Allow more --readings, or \
             run `phasecal calibrate`",
            flips.steps,
            if 2.0 * model.noise > model.expected_variance() {
                "the receiver's noise or settling"
            } else {
                "the baseline's sigmas"
            }
        ),
        _ => Ok(Changes { glitches: fit.causes.len() - moved.len(), moved, visible, spread }),
    }
}

pub fn require_channels(live: usize) -> Result<()> {
    if live < FEWEST_CHANNELS {
        refuse!(
            "a re-check needs {FEWEST_CHANNELS} live channels in the baseline, and has {live}. Run `phasecal calibrate`"
        );
    }
    Ok(())
}
