//! Rough gains from the powers of any sweeps, with no test and no refusal: a start for learning the bench.

use super::sinusoid::{Sample, Sinusoid, SweepFit};
use crate::array::Setting;
use crate::fit::design::Sweeps;
use crate::fit::{Known, Observed, Purpose};
use crate::math::stats::{least_by, median};
use crate::math::{Complex64, ONE, ZERO};

/// A sweep that leaves so many times the usual squares has met a glitch, which can make its gain wildly large.
const GLITCH_RATIO: f64 = 20.0;

fn without_highest(mut samples: Vec<Sample>) -> Option<SweepFit> {
    samples.swap_remove(least_by(0..samples.len(), |&place| -samples[place].1.power())?);
    SweepFit::new(&samples, None)
}

/// What one stage says, in the phase of its resting total.
struct Local<'a> {
    total: f64,
    /// Each unit's channels, the factor on their given gains, and the square of those gains' sum.
    units: Vec<(&'a [usize], Complex64, f64)>,
}

impl<'a> Local<'a> {
    /// `inner` holds each channel's gain within its unit. Sweeps of several channels count only if `of_modules`.
    fn new(known: &Known, design: &'a Sweeps, stage: &Observed, inner: &[Complex64], of_modules: bool) -> Self {
        let mut visits = std::collections::BTreeMap::<&[usize], Vec<Sample>>::new();
        let size = |channels: &[usize]| channels.iter().map(|&channel| inner[channel].norm()).sum::<f64>().max(1e-300);
        let field = |channel: usize, setting: Setting| inner[channel] * known.shifter.response(setting);
        for (start, sweep) in design.numbered().filter(|(_, sweep)| of_modules || sweep.channels.len() <= 1) {
            let (samples, size) = (visits.entry(&sweep.channels).or_default(), size(&sweep.channels));
            for (step, codes) in (start..).zip(sweep.codes.iter()) {
                let fields =
                    sweep.channels.iter().zip(codes).map(|(&n, &code)| field(n, sweep.setting(design.rest.0[n], code)));
                samples.extend(stage.reading(step).map(|reading| (fields.sum::<Complex64>() / size, reading)));
            }
        }
        let alone = visits.remove(&[][..]).and_then(|alone| median(alone.iter().map(|sample| sample.1.amplitude())));
        let scaled = |(channels, samples): (&'a [usize], Vec<Sample>)| {
            // The fit takes responses of about 1, or it would iterate on the loss.
            let mean_size = samples.iter().map(|sample| sample.0.norm()).sum::<f64>() / samples.len() as f64;
            let samples: Vec<Sample> =
                samples.into_iter().map(|(response, reading)| (response / mean_size, reading)).collect();
            Some((channels, SweepFit::new(&samples, None)?, samples, mean_size))
        };
        let sweeps: Vec<_> = visits.into_iter().filter_map(scaled).collect();
        let usual = median(sweeps.iter().map(|sweep| sweep.1.squares())).unwrap_or(0.0);
        let fitted = |(channels, fit, samples, mean_size): (&'a [usize], SweepFit, Vec<Sample>, f64)| {
            let at_rest = channels.iter().map(|&n| field(n, design.rest.0[n])).sum::<Complex64>() / size(channels);
            let fit = if fit.squares() > GLITCH_RATIO * usual { without_highest(samples).unwrap_or(fit) } else { fit };
            (channels, fit.sinusoid, at_rest / mean_size, size(channels), mean_size)
        };
        let fits: Vec<_> =
            sweeps.into_iter().map(fitted).filter(|fit| fit.1.harmonic.is_finite() && fit.3 > 1e-200).collect();
        // With the reference R, the resting total is T = (|R|² + h w₀) / R̄, and g / T = h / (|R|² + h w₀).
        let reading = |sinusoid: Sinusoid, at_rest: Complex64, is_weaker: bool| {
            let (power, product) = (sinusoid.power(is_weaker).max(1e-300), sinusoid.harmonic * at_rest);
            ((power + product).norm() / power.sqrt(), sinusoid.harmonic / (power + product))
        };
        let total = alone.or_else(|| median(fits.iter().map(|fit| reading(fit.1, fit.2, true).0))).unwrap_or(0.0);
        let unit = |(channels, sinusoid, at_rest, size, mean_size): (&'a [usize], Sinusoid, Complex64, f64, f64)| {
            let both = [true, false].map(|is_weaker| reading(sinusoid, at_rest, is_weaker));
            // In REV both readings pass through the resting total, and the channel is taken to be the weaker part.
            let choices = if design.reference.is_some() { &both[..] } else { &both[..1] };
            let share = least_by(choices, |choice| (choice.0 - total).abs())?.1;
            share.is_finite().then(|| (channels, share * total / (size * mean_size), size * size))
        };
        Self { total, units: fits.into_iter().filter_map(unit).collect() }
    }
}

/// Gains, and the resting total of each stage of sweeps, with one common phase where the stages share channels.
pub fn rough(known: &Known, stages: &[Observed]) -> (Vec<Complex64>, Vec<Complex64>) {
    let sweeps = || stages.iter().filter_map(|stage| Some((stage.design.sweeps()?, stage)));
    let mut gains = vec![ONE; known.channels()];
    for purpose in [Purpose::Gains, Purpose::Link] {
        let mut factors = vec![None::<Complex64>; gains.len()];
        for (design, stage) in sweeps().filter(|(_, stage)| stage.purpose == purpose) {
            let local = Local::new(known, design, stage, &gains, purpose == Purpose::Link);
            let shared =
                local.units.iter().filter_map(|&(channels, own, weight)| Some((own, factors[channels[0]]?, weight)));
            let (moment, energy) = shared.fold((ZERO, 0.0), |(moment, energy), (own, known, weight)| {
                (moment + own.conj() * known * weight, energy + own.norm_sqr() * weight)
            });
            let frame = if energy > 0.0 { moment / energy } else { ONE };
            for (channels, own, _) in local.units {
                channels.iter().for_each(|&channel| factors[channel] = factors[channel].or(Some(own * frame)));
            }
        }
        let unswept = if purpose == Purpose::Gains { ZERO } else { ONE };
        gains.iter_mut().zip(factors).for_each(|(gain, factor)| *gain *= factor.unwrap_or(unswept));
    }
    let total = |(design, stage): (&Sweeps, &Observed)| {
        let local = Local::new(known, design, stage, &gains, stage.purpose == Purpose::Link);
        let (moment, weight) =
            local.units.iter().fold((ZERO, 0.0), |sums, unit| (sums.0 + unit.1 * unit.2, sums.1 + unit.2));
        if moment.norm() > 0.0 { local.total * weight / moment } else { local.total.into() }
    };
    let totals = sweeps().map(total).collect();
    (gains, totals)
}
