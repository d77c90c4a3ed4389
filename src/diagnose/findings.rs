//! Puts each fault down to the largest part that explains it, so that one failed module is one finding.

use std::collections::BTreeMap;

use serde::Serialize;

use super::deviations::Deviations;
use super::groups::{GroupStatistics, Place, mean_p_value};
use super::thresholds::Thresholds;
use crate::array::{Gains, Status};
use crate::math::amplitude_to_db;
use crate::math::stats::mean;

/// A group is at fault if this share of its channels show the fault.
const MOST: f64 = 0.75;
/// By default a channel is mis-phased beyond both of these. Healthy ones of a large array reach four sigmas.
const LEAST_MISPHASED_DEG: f64 = 20.0;
const MISPHASED_SIGMAS: f64 = 5.0;
/// It must also lie beyond the doubt of its own phase.
const OWN_SIGMAS: f64 = 3.0;
/// Where all phases have changed, a group is named only if it would so seldom stand out from them by chance.
const STANDS_OUT_CHANCE: f64 = 1e-4;

/// What the phases can show.
#[derive(Clone, Copy, PartialEq)]
pub enum Phases {
    Unjudged,
    /// They scatter all over the array, which is a finding of its own.
    Scattered,
    Aligned,
}

/// The gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fault {
    Wiring,
    Dead,
    Stuck,
    Phase,
    Weak,
    Spread,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub fault: Fault,
    #[serde(skip)]
    pub place: Place,
    /// Reads as a sentence.
    pub text: String,
    /// The chance that healthy channels would look like this; absent where the estimator, not these statistics, found it.
    pub p_value: Option<f64>,
    pub channels: Vec<usize>,
}

struct Attribution<'a> {
    gains: &'a Gains,
    deviations: &'a Deviations,
    thresholds: Thresholds,
    phases: Phases,
    explained: Vec<bool>,
    findings: Vec<Finding>,
}

impl Attribution<'_> {
    fn open(&self, channels: &[usize]) -> Vec<usize> {
        channels.iter().copied().filter(|&channel| !self.explained[channel]).collect()
    }

    fn judges_phase(&self) -> bool {
        self.phases != Phases::Unjudged
    }

    fn statistics(&self, place: Place, channels: &[usize]) -> GroupStatistics {
        GroupStatistics::new(place, channels, self.gains, self.deviations, self.thresholds, self.judges_phase())
    }

    fn is_misphased(&self, channel: usize) -> bool {
        let usual_limit_deg = LEAST_MISPHASED_DEG.max(MISPHASED_SIGMAS * self.deviations.sigma_deg);
        let limit_deg = self.thresholds.channel_phase_deg.unwrap_or(usual_limit_deg);
        let own_deg = self.gains.channels[channel].sigma_deg().unwrap_or(0.0);
        self.judges_phase()
            && self.deviations.phases_deg[channel]
                .is_some_and(|phase_deg| phase_deg.abs() > limit_deg.max(OWN_SIGMAS * own_deg))
    }

    /// The finding, if the channels of a place that are not yet explained share this fault.
    fn shared(&self, fault: Fault, place: Place, all: &[usize]) -> Option<Finding> {
        let open = self.open(all);
        let with = |status: Status| {
            open.iter().copied().filter(|&channel| self.gains.channels[channel].status == status).collect::<Vec<_>>()
        };
        let is_single = matches!(place, Place::Channel(_));
        let has_phase = |&channel: &usize| self.deviations.phases_deg[channel].is_some();
        let live = || open.iter().copied().filter(has_phase).collect::<Vec<usize>>();
        let by_level = |channels: &[usize]| {
            let level_db =
                amplitude_to_db(mean(channels.iter().filter_map(|&channel| self.deviations.amplitudes[channel]))?);
            Some((level_db, mean_p_value(level_db, self.deviations.sigma_db, channels.len())))
        };
        let (channels, share, text, p_value) = match fault {
            Fault::Dead => {
                (with(Status::Dead), MOST, "is dead".into(), by_level(&with(Status::Dead)).map(|level| level.1))
            }
            Fault::Stuck => (with(Status::Stuck), MOST, "does not follow its codes".into(), None),
            Fault::Weak => {
                // Channels of a weak group scatter about its level, so the limit applies to their mean.
                let limit = self.thresholds.weak_amplitude;
                let is_low = |&channel: &usize| {
                    self.gains.channels[channel].status.is_usable()
                        && self.deviations.amplitudes[channel] < Some(limit.sqrt())
                };
                let low: Vec<usize> = open.iter().copied().filter(is_low).collect();
                let (level_db, p_value) = by_level(&low).filter(|level| level.0 < amplitude_to_db(limit))?;
                (low, MOST, format!("is {:.1} dB weak", -level_db), Some(p_value))
            }
            _ if !self.judges_phase() => return None,
            Fault::Phase => {
                let (live, statistics) = (live(), self.statistics(place, &open));
                let offset = statistics
                    .mean_phase_deg
                    .filter(|offset| if is_single { self.is_misphased(open[0]) } else { offset.flagged })?;
                let nearer =
                    |phase_deg: f64| (phase_deg - offset.value).to_radians().cos() > phase_deg.to_radians().cos();
                let agreeing =
                    live.iter().filter(|&&channel| self.deviations.phases_deg[channel].is_some_and(nearer)).count();
                let channels = if agreeing as f64 >= MOST * live.len() as f64 { live } else { Vec::new() };
                (channels, 0.5, format!("is {:+.0}° off in phase", offset.value), offset.p_value)
            }
            _ => {
                let (live, statistics) = (live(), self.statistics(place, &open));
                // A few channels that are far out are findings of their own.
                let calm: Vec<usize> = live.iter().copied().filter(|&channel| !self.is_misphased(channel)).collect();
                let is_general = 3 * calm.len() <= 2 * live.len()
                    || self.statistics(place, &calm).std_phase_deg.is_some_and(|spread| spread.flagged);
                let spread =
                    statistics.std_phase_deg.filter(|spread| spread.flagged && is_general && live.len() > 3)?;
                (live, 0.5, format!("has phases that scatter by {:.0}°", spread.value), spread.p_value)
            }
        };
        let is_enough = channels.len() as f64 >= share * open.len() as f64 && 2 * channels.len() >= all.len();
        let is_of_phases = matches!(fault, Fault::Phase | Fault::Spread) && !is_single;
        let is_like_the_rest = is_of_phases && self.phases == Phases::Scattered && p_value > Some(STANDS_OUT_CHANCE);
        (is_enough && !is_like_the_rest && channels.len() > usize::from(!is_single)).then(|| Finding {
            fault,
            place,
            text: format!("{place} {text}"),
            p_value,
            channels,
        })
    }

    fn accept(&mut self, finding: Finding) {
        finding.channels.iter().for_each(|&channel| self.explained[channel] = true);
        self.findings.push(finding);
    }
}

/// `known` are findings that explain their channels already. Marks the mis-phased channels.
pub fn attribute(
    gains: &mut Gains,
    deviations: &Deviations,
    places: &[(Place, Vec<usize>)],
    known: Vec<Finding>,
    thresholds: Thresholds,
    phases: Phases,
) -> Vec<Finding> {
    let count = gains.channels.len();
    let mut work =
        Attribution { gains, deviations, thresholds, phases, explained: vec![false; count], findings: Vec::new() };
    known.into_iter().for_each(|finding| work.accept(finding));
    let mut halves = BTreeMap::<usize, Vec<&(Place, Vec<usize>)>>::new();
    for entry in places {
        if let Place::HalfRow(row, _) = entry.0 {
            halves.entry(row).or_default().push(entry);
        }
    }
    let whole = |(&row, halves): (&usize, &Vec<&(Place, Vec<usize>)>)| {
        (Place::Row(row), halves.iter().flat_map(|half| half.1.clone()).collect())
    };
    let mut groups: Vec<(Place, Vec<usize>)> = halves.iter().map(whole).chain(places.iter().cloned()).collect();
    // A module is what gets replaced, so it goes before rows of no greater size.
    groups.sort_by_key(|(place, channels)| (std::cmp::Reverse(channels.len()), !matches!(place, Place::Module(_))));
    for fault in [Fault::Dead, Fault::Stuck, Fault::Weak, Fault::Phase, Fault::Spread] {
        for (place, channels) in &groups {
            let in_both_halves = |row: usize| {
                halves[&row].len() == 2
                    && halves[&row].iter().all(|(half, channels)| work.shared(fault, *half, channels).is_some())
            };
            let finding = work
                .shared(fault, *place, channels)
                .filter(|_| if let Place::Row(row) = *place { in_both_halves(row) } else { true });
            finding.into_iter().for_each(|finding| work.accept(finding));
        }
    }
    for channel in 0..count {
        let is_suspect = !work.explained[channel]
            && (work.gains.channels[channel].status != Status::Ok || work.is_misphased(channel));
        let faults = [Fault::Dead, Fault::Stuck, Fault::Weak, Fault::Phase].into_iter().filter(|_| is_suspect);
        let finding = faults.into_iter().find_map(|fault| work.shared(fault, Place::Channel(channel), &[channel]));
        finding.into_iter().for_each(|finding| work.accept(finding));
    }
    let mut misphased: Vec<usize> = (0..count).filter(|&channel| work.is_misphased(channel)).collect();
    let mut findings = work.findings;
    misphased
        .extend(findings.iter().filter(|finding| finding.fault == Fault::Phase).flat_map(|finding| &finding.channels));
    for channel in misphased {
        if gains.channels[channel].status == Status::Ok {
            gains.channels[channel].status = Status::Misphased;
        }
    }
    findings.sort_by_key(|finding| {
        (
            finding.fault != Fault::Wiring,
            matches!(finding.place, Place::Channel(_)),
            finding.fault,
            std::cmp::Reverse(finding.channels.len()),
        )
    });
    findings
}
