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

/// The fit to one unit's sweeps.
struct Swept<'a> {
    channels: &'a [usize],
    sinusoid: Sinusoid,
    at_rest: Complex64,
    /// Its responses were divided by both: the sum of its channels' amplitudes, and the mean size that this left.
    size: f64,
    mean_size: f64,
}

impl Swept<'_> {
    /// With the reference R, the resting total is T = (|R|² + h w₀) / R̄, and g / T = h / (|R|² + h w₀).
    fn total_and_share(&self, is_weaker: bool) -> (f64, Complex64) {
        let (power, product) = (self.sinusoid.power(is_weaker).max(1e-300), self.sinusoid.harmonic * self.at_rest);
        ((power + product).norm() / power.sqrt(), self.sinusoid.harmonic / (power + product))
    }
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
        let mut sweeps = Vec::new();
        for (channels, mut samples) in visits {
            // The fit takes responses of about 1, or it would iterate on the loss.
            let mean_size = samples.iter().map(|sample| sample.0.norm()).sum::<f64>() / samples.len() as f64;
            samples.iter_mut().for_each(|sample| sample.0 /= mean_size);
            sweeps.extend(SweepFit::new(&samples, None).map(|fit| (channels, fit, samples, mean_size)));
        }
        let usual = median(sweeps.iter().map(|(_, fit, ..)| fit.squares())).unwrap_or(0.0);
        let mut swept = Vec::new();
        for (channels, fit, samples, mean_size) in sweeps {
            let fit = if fit.squares() > GLITCH_RATIO * usual { without_highest(samples).unwrap_or(fit) } else { fit };
            let size = size(channels);
            let at_rest = channels.iter().map(|&n| field(n, design.rest.0[n])).sum::<Complex64>() / size / mean_size;
            if fit.sinusoid.harmonic.is_finite() && size > 1e-200 {
                swept.push(Swept { channels, sinusoid: fit.sinusoid, at_rest, size, mean_size });
            }
        }
        let total = alone.or_else(|| median(swept.iter().map(|own| own.total_and_share(true).0))).unwrap_or(0.0);
        let mut units = Vec::new();
        for own in swept {
            let both = [true, false].map(|is_weaker| own.total_and_share(is_weaker));
            // In REV both readings pass through the resting total, and the channel is taken to be the weaker part.
            let choices = if design.reference.is_some() { &both[..] } else { &both[..1] };
            if let Some(&(_, share)) = least_by(choices, |choice| (choice.0 - total).abs())
                && share.is_finite()
            {
                units.push((own.channels, share * total / (own.size * own.mean_size), own.size * own.size));
            }
        }
        Self { total, units }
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
