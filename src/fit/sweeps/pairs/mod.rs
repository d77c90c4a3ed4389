//! Sweeps of pairs, such as each channel against its neighbour. Each gives g conj(r), a link between two channels, and
//! the gains follow from any graph of links that is connected.

mod network;

use std::collections::BTreeSet;

use self::network::{Level, Link};
use super::fitted::Fitted;
use super::segment::{quality, samples};
use super::units::Units;
use super::{distortion, fewest_states, noise, visits};
use crate::array::{Gain, HEALTHY_SHARE, ReadingKind};
use crate::error::{Result, channels_that, listed, refuse};
use crate::fit::design::Sweeps;
use crate::fit::{Estimate, FitQuality, Known, Observed, Purpose};
use crate::math::stats::median;
use crate::math::{Complex64, Length, ZERO};

/// The fit takes a matrix of channels² numbers.
const MOST_CHANNELS: usize = 4096;
/// Noise alone makes a link of so many sigmas once in a million times.
const LIVE_SIGMAS: f64 = 5.25;
/// The reference stays at one code, whose own error no sweep averages. This share of the variance of a sweep's
/// residuals is put down to such errors.
const SHIFTER_SHARE: f64 = 0.5;

fn reference_of(design: &Sweeps) -> Option<usize> {
    if let Some(&[reference]) = design.reference.as_deref() { Some(reference) } else { None }
}

/// Whether the stages are sweeps against several references, and their swept channels alone do not tie them together.
pub fn are_pairs(stages: &[Observed]) -> bool {
    let mut sets = Vec::new();
    for stage in stages.iter().filter(|stage| stage.purpose.measures()) {
        let design = stage.design.sweeps().filter(|_| stage.purpose == Purpose::Gains);
        let Some((design, reference)) = design.and_then(|design| Some((design, reference_of(design)?))) else {
            return false;
        };
        let swept: BTreeSet<usize> = design.sweeps.iter().flat_map(|sweep| sweep.channels.iter().copied()).collect();
        sets.extend((!swept.is_empty()).then_some((reference, swept)));
    }
    let swept: BTreeSet<usize> = sets.iter().flat_map(|set| set.1.iter().copied()).collect();
    let has_several = sets.iter().any(|set| set.0 != sets[0].0);
    let mut tied = BTreeSet::new();
    has_several
        && sets.into_iter().any(|(reference, mut own)| {
            own.extend((!swept.contains(&reference)).then_some(reference));
            let is_loose = !tied.is_empty() && tied.is_disjoint(&own);
            tied.extend(own);
            is_loose
        })
}

/// `rest` is the reference's response. The link is referred to code 0, and complex readings give both levels too.
fn link(sweep: &Fitted, reference: usize, rest: Complex64, levels: &mut Vec<Level>) -> Link {
    let (sinusoid, count) = (sweep.fit.sinusoid, sweep.fit.residuals.len() as f64);
    let harmonic = sweep.fit.propagate(sweep.sigma, |sinusoid| sinusoid.harmonic);
    let power = sweep.mean_power();
    let product = if sweep.kind == ReadingKind::Power {
        harmonic
    } else {
        let (sigma, size) = (harmonic.sigma_along, rest.length());
        levels.push(Level { channel: sweep.unit, amplitude: sinusoid.harmonic.length(), sigma });
        levels.push(Level {
            channel: reference,
            amplitude: sinusoid.constant.length() / size,
            sigma: sweep.sigma / size,
        });
        Gain::new(sinusoid.harmonic * sinusoid.constant.conj(), sigma * power.sqrt())
    };
    Link {
        ends: [reference, sweep.unit],
        is_live: product.value.length() > LIVE_SIGMAS * product.variance().sqrt(),
        product: product.blurred(sweep.sigma * (SHIFTER_SHARE * power).sqrt()).times(rest.conj().inv()),
        power,
        power_sigma: 2.0 * sweep.sigma * (power * (SHIFTER_SHARE + count.recip())).sqrt(),
        rest_power: rest.norm_sqr(),
    }
}

fn pair_names<'a>(links: impl Iterator<Item = &'a Link>) -> String {
    listed(&links.map(|link| format!("{} against {}", link.ends[1], link.ends[0])).collect::<Vec<_>>())
}

/// The one group of channels that the live links join.
fn joined_channels(channels: usize, links: &[Link]) -> Result<Vec<usize>> {
    let mut groups = network::groups(channels, links.iter().filter(|link| link.is_live));
    if groups.len() == 1 {
        return Ok(groups.swap_remove(0));
    }
    if groups.is_empty() {
        refuse!(
            "no sweep of a pair moves the reading. Check that both channels are on, and that the codes take effect"
        );
    }
    let names: Vec<String> = groups.iter().map(|group| format!("({})", listed(group))).collect();
    let split = format!("the readings fall into {} groups of channels that nothing ties together", groups.len());
    if network::groups(channels, links.iter()).len() >= groups.len() {
        refuse!("{split}: {}. No pair has a channel in two of them; sweep such a pair", listed(&names));
    }
    let dead = || links.iter().filter(|link| !link.is_live);
    let is_dead = |channel: &usize| {
        dead().filter(|link| link.ends.contains(channel)).count() > 1 && !groups.iter().any(|own| own.contains(channel))
    };
    let cause = match (0..channels).filter(is_dead).collect::<Vec<_>>() {
        dead if dead.is_empty() => "a channel was dead, off or stuck".into(),
        dead => channels_that(&dead, ["looks dead", "look dead"]),
    };
    refuse!(
        "{split}: {}. The sweep of {} does not move the reading, so {cause}. Sweep a pair that bridges the gap",
        listed(&names),
        pair_names(dead())
    )
}

/// A channel outside the graph is dead if it adds nothing to a partner that is inside.
fn add_dead(known: &Known, links: &[Link], estimate: &mut Estimate) {
    let (inside, scale) = (estimate.gains.clone(), estimate.scale(&known.expected));
    for link in links.iter().filter(|link| !link.is_live) {
        for end in [0, 1] {
            let (channel, partner) = (link.ends[end], inside[link.ends[1 - end]]);
            let Some(partner) = partner.filter(|_| inside[channel].is_none()) else { continue };
            let own_power = link.power - partner.value.norm_sqr() * [1.0, link.rest_power][end];
            if own_power < (HEALTHY_SHARE * scale * known.expected[channel]).powi(2) {
                estimate.gains[channel] = Some(link.product.times(partner.value.conj().inv()));
            }
        }
    }
    let is_cut_off = |channel: &usize| estimate.gains[*channel].is_none();
    let cut_off: BTreeSet<usize> = links.iter().flat_map(|link| link.ends).filter(is_cut_off).collect();
    if !cut_off.is_empty() {
        estimate.warnings.push(format!(
            "{} tied to no other, since the sweep of {} does not move the reading",
            channels_that(&Vec::from_iter(cut_off), ["is", "are"]),
            pair_names(links.iter().filter(|link| link.ends.iter().any(is_cut_off)))
        ));
    }
}

pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    if known.channels() > MOST_CHANNELS {
        refuse!("sweeps of pairs are solved for at most {MOST_CHANNELS} channels");
    }
    let units = Units::channels(&known.shifter, &known.expected);
    let (mut sweeps, mut references, mut alone, mut short) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for joined in stages.iter().filter(|stage| stage.purpose.measures()).map(visits::joined) {
        let (Some(design), Some(stage)) = (joined.design.sweeps(), joined.at(0)) else { continue };
        let Some(reference) = reference_of(design) else { continue };
        let rest = units.response(&[reference], &design.rest);
        for (start, sweep) in design.numbered() {
            let &[channel] = &sweep.channels[..] else {
                let readings = (start..start + sweep.codes.len()).filter_map(|step| stage.reading(step));
                alone.extend(median(readings.map(|own| own.amplitude() / rest.length())).map(|own| (reference, own)));
                continue;
            };
            let fitted = Fitted::new(channel, samples(sweep, start, design, &stage, &units), ZERO);
            match fitted.filter(|fitted| fitted.fit.freedom > 0) {
                Some(fitted) => {
                    sweeps.push(fitted);
                    references.push((reference, rest));
                }
                None => short.push(format!("{channel} against {reference}")),
            }
        }
    }
    if !short.is_empty() {
        let states = fewest_states(known.kind);
        refuse!(
            "too few states in the sweep of {}: a pair needs {states} different phases, and one more reading to show the \
             noise",
            listed(&short)
        );
    }
    distortion::check_ceiling(&sweeps)?;
    let bent = distortion::check_shape(&sweeps)?;
    let typical = median(sweeps.iter().map(Fitted::rough_amplitude)).unwrap_or(0.0);
    let glitches = noise::learn(&mut sweeps, |_| 0.0, |sweep| sweep.rough_amplitude().max(typical)).unwrap_or(0);
    let sigma = median(sweeps.iter().map(|sweep| sweep.sigma)).unwrap_or(0.0);
    let mut levels: Vec<Level> =
        alone.into_iter().map(|(channel, amplitude)| Level { channel, amplitude, sigma }).collect();
    let links: Vec<Link> = sweeps
        .iter()
        .zip(references)
        .map(|(sweep, (reference, rest))| link(sweep, reference, rest, &mut levels))
        .collect();

    let members = joined_channels(known.channels(), &links)?;
    let Some(mut estimate) = network::solve(known, &members, &links, &levels) else {
        refuse!("the sweeps of the pairs do not determine every channel");
    };
    add_dead(known, &links, &mut estimate);
    sweeps.iter().for_each(|sweep| estimate.stuck[sweep.unit] |= sweep.irregular);
    estimate.quality = FitQuality { is_bench_unlearnt: true, ..quality(&sweeps, glitches) };
    estimate.warnings.extend(bent);
    Ok(estimate)
}
