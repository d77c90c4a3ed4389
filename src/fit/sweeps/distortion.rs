//! Sweeps that are bent all in the same way, by the receiver or by a wrong description of the readings.
//!
//! Noise and imperfect shifters also leave residuals, so their size proves nothing. A cause is named only if allowing
//! for it takes most of them away.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::fitted::{Fitted, SWEEPS_PER_TASK};
use super::sinusoid::{Sample, SweepFit};
use crate::array::{Reading, ReadingKind};
use crate::error::{Result, refuse};
use crate::math::stats::{at_most, least_by, median, quantile};
use crate::math::{Complex64, power_to_db};

/// A cause must leave no more than this share of the residuals' variance.
const LEFT_BY_CAUSE: f64 = 0.25;
/// One that leaves no more than this is worth a warning.
const LEFT_BY_SUSPECT: f64 = 0.75;
/// Under this share of a sweep's variance, a misfit does no harm. Over the second, a sweep is no sinusoid.
const HARMLESS_MISFIT: f64 = 0.002;
const GROSS_MISFIT: f64 = 0.1;
/// With fewer spare readings in all, a cause may fit by chance.
const FEWEST_SPARE: usize = 32;
pub const MOST_COMPARED: usize = 64;
const MOST_SEARCHED: usize = 4096;

const LOWER_THE_LEVEL: &str = "Lower the source's level or put an attenuator before the receiver, and measure again";
/// Shares of a sweep's greatest depth under the ceiling: less is at its top, and more than the second is in its dip.
const TOP_DEPTH: f64 = 0.1;
const DIP_DEPTH: f64 = 0.4;
/// Sweeps, for a warning that nearly all are bent alike.
const FEWEST_BENT_ALIKE: usize = 16;

fn variance(fit: &SweepFit) -> Option<f64> {
    (fit.freedom > 0).then(|| fit.squares() / fit.freedom as f64)
}

/// Whether the sweep's lower readings show that it should have risen well above the ceiling. `None` if it does not
/// stay at the ceiling, or too few readings lie under it. `channel` is the amplitude of a strong channel.
fn is_cut_off(sweep: &Fitted, ceiling: f64, channel: f64) -> Option<bool> {
    let (mut top, below): (Vec<Sample>, Vec<Sample>) =
        sweep.samples.iter().partition(|sample| sample.1.amplitude() > ceiling - 0.1 * channel);
    top.retain(|sample| sample.1.amplitude() < ceiling + 0.1 * channel);
    top.iter().find(|sample| sample.0 != top[0].0)?;
    let fit = SweepFit::new(&below, sweep.reference)?;
    let missing = |&(response, reading): &Sample| {
        fit.sinusoid.reading(reading.kind(), response).amplitude() - reading.amplitude()
    };
    let (left, most_missing) = (variance(&fit)?, top.iter().map(missing).fold(0.0, f64::max));
    Some(left < LEFT_BY_CAUSE * variance(&sweep.fit)? && most_missing > 0.1 * channel + 4.0 * left.sqrt())
}

/// Whether the sweep lies at the ceiling but for a dip. A sinusoid spends at most a third of a turn so near its top.
fn is_mostly_flat(sweep: &Fitted, ceiling: f64) -> bool {
    let depths = || sweep.samples.iter().map(|sample| ceiling - sample.1.amplitude());
    let deepest = depths().fold(0.0, f64::max);
    2 * depths().filter(|depth| depth.abs() < TOP_DEPTH * deepest).count() > sweep.samples.len()
        && depths().filter(|&depth| depth > DIP_DEPTH * deepest).count() >= 2
        && misfit(&sweep.samples) > Some(GROSS_MISFIT)
}

/// Refuses sweeps whose tops are cut off at one common level.
pub fn check_ceiling(sweeps: &[Fitted]) -> Result<()> {
    let sweeps: Vec<&Fitted> = at_most(MOST_SEARCHED, sweeps.iter()).collect();
    let amplitudes = sweeps.iter().flat_map(|sweep| &sweep.samples).map(|sample| sample.1.amplitude());
    // The highest few may be glitches.
    let ceiling = quantile(amplitudes, 0.98).unwrap_or(0.0);
    let channel = quantile(sweeps.iter().map(|sweep| sweep.rough_amplitude()), 0.75).unwrap_or(0.0);
    let judge = |sweep| if is_mostly_flat(sweep, ceiling) { Some(true) } else { is_cut_off(sweep, ceiling, channel) };
    let reaching: Vec<bool> = sweeps.into_par_iter().with_min_len(SWEEPS_PER_TASK).filter_map(judge).collect();
    let cut_off = reaching.iter().filter(|&&cut_off| cut_off).count();
    // A stuck bit can flatten a top too, but then most sweeps that reach the same level are whole.
    if cut_off >= 3 && 3 * cut_off > reaching.len() {
        refuse!(
            "the receiver saturates: the tops of {cut_off} sweeps are cut off at {:.1} dBm. {LOWER_THE_LEVEL}",
            power_to_db(ceiling * ceiling)
        );
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Cause {
    /// Each code turns by 2^`bits` times its nominal step; `sense` is the sign of that step.
    Bits {
        bits: i32,
        sense: f64,
    },
    Sense,
    Sign,
    Linear,
    /// The power at which the readings would level off.
    Compression(f64),
}

impl Cause {
    fn all(kind: ReadingKind, highest_mw: f64) -> Vec<Self> {
        let bits = [-2, -1, 1, 2].into_iter().flat_map(|bits| [1.0, -1.0].map(|sense| Self::Bits { bits, sense }));
        let compression = [1.1, 1.25, 1.5, 2.0, 3.0].map(|headroom| Self::Compression(headroom * highest_mw));
        let others: &[Self] = if kind == ReadingKind::Power { &[Self::Sign, Self::Linear] } else { &[Self::Sense] };
        bits.chain(compression).chain(others.iter().copied()).collect()
    }

    /// The sample as it would have been without this cause.
    fn undo(self, (response, reading): Sample) -> Sample {
        match (self, reading) {
            (Self::Bits { bits, sense }, _) => {
                // The margin keeps code 0 from being rounded to a full turn.
                let angle_rad = (sense * response.arg() + 1e-6).rem_euclid(TAU);
                (Complex64::from_polar(response.norm(), sense * angle_rad * 2f64.powi(bits)), reading)
            }
            (Self::Sense, _) => (response.conj(), reading),
            (Self::Sign, _) => (response, Reading::PowerMw(reading.power().max(1e-30).recip())),
            (Self::Linear, _) => (response, Reading::PowerMw(power_to_db(reading.power()))),
            (Self::Compression(limit_mw), Reading::PowerMw(power_mw)) => {
                (response, Reading::PowerMw(power_mw / (1.0 - power_mw / limit_mw)))
            }
            (Self::Compression(limit_mw), Reading::Complex(field)) => {
                (response, Reading::Complex(field / (1.0 - field.norm_sqr() / limit_mw).sqrt()))
            }
        }
    }

    fn explanation(self) -> String {
        match self {
            Self::Bits { bits, .. } => format!(
                "they fit shifters of {} {} than phase_bits says. Check phase_bits in the array file, and the codes",
                ["one bit", "two bits"][usize::from(bits.abs() > 1)],
                if bits > 0 { "fewer" } else { "more" }
            ),
            Self::Sense => "they turn the other way. Check phase_sense in the array file, or give --conjugate if the \
                            readings' time goes as exp(−jωt)"
                .into(),
            Self::Sign => "they fit with the sign of the decibels reversed. Check the readings' sign and unit".into(),
            Self::Linear => "they fit if the powers are linear and not in dBm. Check the readings' unit".into(),
            Self::Compression(_) => {
                format!("they fit a receiver in compression, on its way to saturation. {LOWER_THE_LEVEL}")
            }
        }
    }
}

/// The residuals' variance over the readings' own, which no change of unit alters. Every reading counts, or a cause
/// that makes two states coincide would hide their difference.
fn misfit(samples: &[Sample]) -> Option<f64> {
    let (sinusoid, kind) = (SweepFit::new(samples, None)?.sinusoid, samples[0].1.kind());
    let value = |reading: Reading| if kind == ReadingKind::Power { reading.power().into() } else { reading.field() };
    let mean = samples.iter().map(|sample| value(sample.1)).sum::<Complex64>() / samples.len() as f64;
    let spread: f64 = samples.iter().map(|sample| (value(sample.1) - mean).norm_sqr()).sum();
    let left: f64 =
        samples.iter().map(|sample| (value(sample.1) - value(sinusoid.reading(kind, sample.0))).norm_sqr()).sum();
    let spare = samples.len().saturating_sub(super::sinusoid::fewest_states(kind));
    Some(left / spare as f64 / (spread / (samples.len() - 1) as f64)).filter(|misfit| misfit.is_finite())
}

/// Refuses sweeps of single channels that fit far better with other bits, the other sense or other units.
pub fn check_description(sweeps: &[Fitted]) -> Result<()> {
    compare_causes(sweeps, false).map(drop)
}

/// The same, and for compression that is still in the readings. Returns a warning if nearly all sweeps fit somewhat
/// better with one of these causes.
pub fn check_shape(sweeps: &[Fitted]) -> Result<Option<String>> {
    compare_causes(sweeps, true)
}

fn compare_causes(sweeps: &[Fitted], refuses_compression: bool) -> Result<Option<String>> {
    let compared: Vec<&Fitted> = at_most(MOST_COMPARED, sweeps.iter()).collect();
    let misfits = |undo: &dyn Fn(Sample) -> Sample| -> Vec<f64> {
        let undone = |sweep: &&Fitted| sweep.samples.iter().map(|&sample| undo(sample)).collect::<Vec<_>>();
        compared.iter().map(undone).map(|samples| misfit(&samples).unwrap_or(1.0)).collect()
    };
    let typical = |misfits: &[f64]| median(misfits.iter().copied()).unwrap_or(0.0);
    let given = misfits(&|sample| sample);
    if typical(&given) < HARMLESS_MISFIT || compared.iter().map(|sweep| sweep.fit.freedom).sum::<usize>() < FEWEST_SPARE
    {
        return Ok(None);
    }
    let highest_mw =
        compared.iter().flat_map(|sweep| &sweep.samples).map(|sample| sample.1.power()).fold(0.0, f64::max);
    let causes = Cause::all(compared[0].kind, highest_mw).into_iter();
    let tried = causes.map(|cause| (cause, misfits(&|sample| cause.undo(sample))));
    let Some((cause, left)) =
        least_by(tried, |tried| typical(&tried.1)).filter(|tried| typical(&tried.1) < GROSS_MISFIT)
    else {
        return Ok(None);
    };
    if typical(&left) < LEFT_BY_CAUSE * typical(&given)
        && (refuses_compression || !matches!(cause, Cause::Compression(_)))
    {
        refuse!("the sweeps do not follow the phase codes as described: {}", cause.explanation());
    }
    let better = left.iter().zip(&given).filter(|(left, given)| left < given).count();
    let is_suspect = given.len() >= FEWEST_BENT_ALIKE
        && 5 * better > 4 * given.len()
        && typical(&left) < LEFT_BY_SUSPECT * typical(&given);
    Ok(is_suspect.then(|| {
        let doubt = "nearly all sweeps are bent alike, so the gains may be off by more than their sigmas";
        format!("{doubt}. Unless the shifters share this error, {}", cause.explanation())
    }))
}
