//! The fit to sweeps that turn one channel at a time: REV and MTE, whole or module by module.

mod distortion;
mod every_code;
mod fitted;
mod merge;
mod mte;
mod noise;
pub mod pairs;
mod rev;
mod rough;
mod segment;
mod sinusoid;
mod units;
mod visits;

pub use every_code::{add_responses, are_codes_read_alone, has_every_code};
pub use rough::rough;
pub use sinusoid::{SweepFit, fewest_states};

use self::fitted::Fitted;
use self::merge::{Island, Merged, merge};
use self::segment::Segment;
use self::units::Units;
use super::design::Sweep;
use super::{Design, Estimate, Known, Observed, Purpose, Stage};
use crate::array::Gain;
use crate::error::{Result, channels_that, refuse};
use crate::math::stats::{at_most, centre, median};
use crate::math::{Complex64, Length, ZERO};

fn segments(stages: &[Observed], purpose: Purpose, units: &Units) -> Result<Vec<Segment>> {
    let segment = |stage: &Observed| match stage.design {
        Design::Sweeps(design) => Segment::new(design, stage, units),
        _ => refuse!("sweeps of single channels cannot be solved together with other designs"),
    };
    let all: Vec<Segment> =
        stages.iter().filter(|stage| stage.purpose == purpose).map(segment).collect::<Result<_>>()?;
    let (too_low, sound): (Vec<Segment>, Vec<Segment>) = all.into_iter().partition(|segment| segment.rests_too_low);
    // Sweeps at too low a level do no harm if they were taken again at a better one.
    let is_measured = |unit: &usize| sound.iter().flat_map(|segment| &segment.gains).any(|gain| gain.0 == *unit);
    if let Some(segment) = too_low.iter().find(|segment| !segment.undecided.iter().all(is_measured)) {
        let (subject, unit) = match purpose {
            Purpose::Link => ("some modules are".into(), "modules"),
            _ => (channels_that(&segment.undecided, ["is", "are"]), "channels"),
        };
        refuse!(
            "the resting level is too low for REV: {subject} about as strong as the sum of the others, so the sweeps can \
             be read two ways. Rest the array in a state that adds up to 5 to 10 {unit}' worth, allow a live run more \
             --readings to choose again, or use the coded method"
        );
    }
    Ok(sound)
}

/// Whether one stage of REV, over channels or over modules, should be taken again at a higher level.
pub fn rests_too_low(known: &Known, stage: &Observed) -> bool {
    let joined = visits::joined(stage);
    let (Design::Sweeps(design), Some(stage)) = (&joined.design, joined.at(0)) else { return false };
    // One undecided channel is not worth a second pass over all, but a whole module is.
    Segment::new(design, &stage, &Units::swept_in(design, known))
        .is_ok_and(|segment| segment.rests_too_low || (stage.purpose == Purpose::Link && !segment.undecided.is_empty()))
}

/// Gains that are right relative to each other inside each module, but not yet from module to module.
pub fn estimate_inside(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    let segments = segments(stages, Purpose::Gains, &Units::channels(&known.shifter, &known.expected))?;
    Ok(assemble(known, &merge(&segments).islands, segments))
}

pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    let joined: Vec<Stage> = stages.iter().map(visits::joined).collect();
    let stages = &Observed::all(&joined, 0);
    let segments = segments(stages, Purpose::Gains, &Units::channels(&known.shifter, &known.expected))?;
    let Merged { islands, turn_rad } = merge(&segments);
    let mut undetermined: Vec<usize> = segments.iter().flat_map(|segment| segment.undetermined.clone()).collect();
    let mut irregular = vec![0; known.channels()];
    for &(channel, _, is_irregular) in segments.iter().flat_map(|segment| &segment.gains) {
        irregular[channel] += usize::from(is_irregular);
    }
    let mut estimate = assemble(known, &islands, segments);
    estimate.reference_turn_rad = turn_rad;
    undetermined.retain(|&channel| estimate.gains[channel].is_none());
    undetermined.dedup();
    if islands.is_empty() || 2 * undetermined.len() > known.channels() {
        let states = fewest_states(known.kind);
        refuse!(
            "too few states: {} readings need at least {states} different phases for each channel",
            known.kind.name()
        );
    }
    if !undetermined.is_empty() {
        let verbs = ["has too few states and is", "have too few states and are"];
        estimate.warnings.push(format!("{} left unmeasured", channels_that(&undetermined, verbs)));
    }
    let unconfirmed: Vec<usize> = (0..known.channels()).filter(|&n| estimate.stuck[n] && irregular[n] < 2).collect();
    if !unconfirmed.is_empty() {
        let doubt = "called stuck from a single sweep, and glitches of the receiver would look the same";
        estimate.warnings.push(format!("{} {doubt}", channels_that(&unconfirmed, ["is", "are"])));
    }
    if islands.len() > 1 {
        link(known, stages, &islands, &mut estimate)?;
    }
    add_common_error(&mut estimate);
    Ok(estimate)
}

/// Results count against the factor common to all channels. In a small array, one strong channel that was measured
/// poorly moves that, and so enters the errors of the others.
fn add_common_error(estimate: &mut Estimate) {
    let moment = |gain: Gain| [gain.sigma_along, gain.sigma_across].map(|sigma| gain.value.norm_sqr() * sigma * sigma);
    let (mut energy, mut moments) = (0.0, [0.0; 2]);
    for (_, gain) in estimate.responding() {
        (energy, moments) = (energy + gain.value.norm_sqr(), [0, 1].map(|part| moments[part] + moment(gain)[part]));
    }
    for gain in estimate.gains.iter_mut().flatten().filter(|_| energy > 0.0) {
        let (own, scale) = (moment(*gain), gain.value.length() / energy);
        let [along, across] = [0, 1].map(|part| scale * (moments[part] - own[part]).max(0.0).sqrt());
        // The larger of the two, since a channel's own error partly moves the common factor with it.
        (gain.sigma_along, gain.sigma_across) = (gain.sigma_along.max(along), gain.sigma_across.max(across));
    }
}

fn assemble(known: &Known, islands: &[Island], segments: Vec<Segment>) -> Estimate {
    let mut estimate = Estimate::new(vec![None; known.channels()]);
    for (&channel, &(gain, irregular)) in islands.iter().flatten() {
        (estimate.gains[channel], estimate.stuck[channel]) = (Some(gain), irregular);
    }
    estimate.stray = segments.first().and_then(|segment| segment.stray);
    estimate.quality.unexplained = median(segments.iter().map(|segment| segment.quality.unexplained)).unwrap_or(0.0);
    if let [Segment { reference: Some((channel, _)), .. }] = segments[..] {
        estimate.unswept = Some(channel);
        estimate
            .warnings
            .push(format!("channel {channel} served only as the reference, so any stray path is part of its gain"));
    }
    for segment in segments {
        estimate.quality.outliers += segment.quality.outliers;
        estimate.quality.residuals.extend(segment.quality.residuals);
        estimate.warnings.extend(segment.warnings);
    }
    estimate
}

/// Brings the islands to one common factor, from the stages that turned each as one channel.
fn link(known: &Known, stages: &[Observed], islands: &[Island], estimate: &mut Estimate) -> Result<()> {
    let channels = known.channels();
    let mut units = Units {
        shifter: &known.shifter,
        of_channel: vec![None; channels],
        inner: vec![ZERO; channels],
        expected: Vec::new(),
    };
    // An aligned module then has a response of size 1, like a channel.
    let sizes: Vec<f64> = islands.iter().map(|island| island.values().map(|gain| gain.0.value.norm()).sum()).collect();
    for (unit, island) in islands.iter().enumerate() {
        units.expected.push(island.keys().map(|&channel| known.expected[channel]).sum());
        for (&channel, (gain, _)) in island {
            (units.of_channel[channel], units.inner[channel]) =
                (Some(unit), gain.value / sizes[unit].max(f64::MIN_POSITIVE));
        }
    }
    let segments = segments(stages, Purpose::Link, &units)?;
    let linked = merge(&segments);
    let [factors] = &linked.islands[..] else {
        refuse!(
            "the readings fall into {} groups of channels that nothing ties together; the run is not complete",
            islands.len()
        );
    };
    estimate.stray = segments.first().and_then(|segment| segment.stray);
    estimate.reference_turn_rad = linked.turn_rad.or(estimate.reference_turn_rad);
    for (unit, island) in islands.iter().enumerate() {
        for (&channel, &(inside, _)) in island {
            estimate.gains[channel] = factors.get(&unit).map(|&(factor, _)| {
                let (inside, share) =
                    (inside.times(sizes[unit].max(f64::MIN_POSITIVE).recip().into()), units.inner[channel].norm());
                let gain = inside.times(factor.value);
                Gain {
                    value: gain.value,
                    sigma_along: gain.sigma_along.hypot(share * factor.sigma_along),
                    sigma_across: gain.sigma_across.hypot(share * factor.sigma_across),
                }
            });
        }
    }
    Ok(())
}

/// Refuses sweeps that are clipped, or show the array file or the readings' unit to be wrong, before a term of the bench
/// papers over it.
pub fn check_description(known: &Known, stages: &[Observed]) -> Result<()> {
    let units = Units::channels(&known.shifter, &known.expected);
    for stage in
        stages.iter().filter(|stage| stage.purpose == Purpose::Gains && matches!(stage.design, Design::Sweeps(_)))
    {
        let joined = visits::joined(stage);
        let (Design::Sweeps(design), Some(stage)) = (&joined.design, joined.at(0)) else { continue };
        let fitted = |(start, sweep): (usize, &Sweep)| {
            let &[channel] = &sweep.channels[..] else { return None };
            Fitted::new(channel, segment::samples(sweep, start, design, &stage, &units), ZERO)
        };
        let some: Vec<Fitted> = at_most(distortion::MOST_COMPARED, design.numbered().collect::<Vec<_>>().into_iter())
            .filter_map(fitted)
            .collect();
        // Coarse steps flatten the tops too.
        if known.rounding_db.is_none() {
            distortion::check_ceiling(&some)?;
        }
        distortion::check_description(&some)?;
    }
    Ok(())
}

/// For each unit that is swept, how far its readings lie from their median, robustly: a rough size of its unit.
pub fn swings(stage: &Observed) -> Vec<f64> {
    let joined = visits::joined(stage);
    let (Design::Sweeps(design), Some(stage)) = (&joined.design, joined.at(0)) else { return Vec::new() };
    let swing = |(start, sweep): (usize, &Sweep)| {
        let readings = (start..start + sweep.codes.len()).filter_map(|step| stage.reading(step));
        let fields: Vec<Complex64> = readings.map(|reading| reading.field()).collect();
        let centre = centre(&fields);
        median(fields.iter().map(|field| (field - centre).norm())).unwrap_or(0.0)
    };
    design.numbered().filter(|(_, sweep)| !sweep.channels.is_empty()).map(swing).collect()
}
