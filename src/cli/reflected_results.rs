//! The files and the summary of a measurement of the reflected signal, live or recorded.

use std::collections::BTreeSet;

use super::faults::describe_findings;
use super::summary::Summary;
use crate::array::{ArrayModel, Gain, Gains, ReadingKind, Status};
use crate::diagnose::findings::Fault;
use crate::diagnose::reflections::{judge, undecided};
use crate::error::{Result, channels_that};
use crate::fit::{Design, Known, Observed, Stage};
use crate::formats::columns::Columns;
use crate::formats::output::Output;
use crate::formats::reflections;
use crate::math::amplitude_to_db;
use crate::math::stats::median;
use crate::methods::reflection;
use crate::procedure::reflected;
use crate::report::aperture::Cells;
use crate::report::{Section, figures};

pub fn command(coupling: bool) -> &'static str {
    if coupling { "coupling" } else { "reflections" }
}

/// `other` has an entry for each frequency.
pub fn stage(
    array: &ArrayModel,
    coupling: bool,
    stages: &[Stage],
    other: Option<&[Gains]>,
    output: &mut Output,
) -> Result<Summary> {
    let pairs = reflected::pairs(array, coupling);
    let at = |frequency: usize| {
        reflection::estimate(
            &Known::new(array, frequency, ReadingKind::Complex)?,
            &Observed::all(stages, frequency),
            &pairs,
        )
    };
    let spectrum = (0..array.frequencies_hz.len()).map(at).collect::<Result<Vec<_>>>()?;
    let (mut summary, readings) =
        (Summary::about(command(coupling), array), Observed::all(stages, 0).iter().map(Observed::count).sum::<usize>());
    summary.line(
        "Readings",
        format!("{readings} complex readings at each frequency, {:.1} a channel", readings as f64 / array.len() as f64),
    );
    summary.set("readings", readings);
    if stages.iter().any(|stage| matches!(stage.design, Design::Products(_))) {
        summary.warnings.push(format!(
            "these states keep only the neighbours' coupling apart, and that of farther channels shows in the sigmas; \
             --readings {} or more keeps all of it out",
            reflected::fewest_in_groups(array, coupling)
        ));
    }
    let (name, table) = match coupling {
        true => ("coupling.csv", describe_coupling(array, &pairs, spectrum, other, &mut summary)),
        false => ("reflections.csv", describe_reflections(array, spectrum, other, &mut summary)),
    };
    output.stage_table(name, &table)?;
    Ok(summary)
}

fn describe_reflections(
    array: &ArrayModel,
    spectrum: Vec<Vec<Gain>>,
    baseline: Option<&[Gains]>,
    summary: &mut Summary,
) -> Columns {
    let mut csv = Columns::new();
    let (mut all, middle) = (Vec::<crate::diagnose::findings::Finding>::new(), spectrum.len() / 2);
    let mut unmeasured = BTreeSet::new();
    for (frequency, values) in spectrum.into_iter().enumerate() {
        let mut gains = Gains::all_ok(array.frequencies_hz[frequency], values);
        let (changes_db, findings) =
            judge(&gains, baseline.map(|baseline| &baseline[frequency]), &array.design_amplitudes());
        for finding in &findings {
            gains.channels[finding.channels[0]].status =
                if finding.fault == Fault::Dead { Status::Dead } else { Status::Weak };
        }
        for channel in undecided(&gains, &changes_db) {
            gains.channels[channel].status = Status::Unmeasured;
            unmeasured.insert(channel);
        }
        csv.append(reflections::own_columns(&gains, &changes_db));
        if frequency == middle {
            let (cells, statuses) =
                (Cells::of(array), gains.channels.iter().map(|channel| channel.status).collect::<Vec<_>>());
            let title = if baseline.is_some() {
                "Reflection against the baseline"
            } else {
                "Reflection against the typical channel"
            };
            let maps = vec![figures::level_map(&cells, "reflection", title, &changes_db), cells.statuses(&statuses)];
            summary.report().sections.push(Section::new(
                "Aperture",
                "A reflection passes its channel twice, so a loss shows double.",
                maps,
            ));
            summary.report().hover = Some(figures::hover(array, &gains));
        }
        let new: Vec<_> =
            findings.into_iter().filter(|finding| all.iter().all(|own| own.place != finding.place)).collect();
        all.extend(new);
    }
    summary.line(
        "Faulty",
        match all.len() {
            0 => "none".into(),
            1 => "1 channel".into(),
            count => format!("{count} channels"),
        },
    );
    all.iter().take(12).for_each(|finding| summary.terminal_line("", finding.text.clone()));
    describe_findings(&all, summary);
    if !unmeasured.is_empty() {
        let channels = channels_that(&Vec::from_iter(unmeasured), ["is", "are"]);
        summary.warnings.push(format!("{channels} lost in the noise and cannot be judged; allow more --readings"));
        summary.doubt("No fault found, but some channels are unmeasured");
    }
    if baseline.is_none() {
        summary
            .warnings
            .push("without a baseline only gross faults show, since healthy channels reflect differently".into());
    }
    csv
}

fn describe_coupling(
    array: &ArrayModel,
    pairs: &[[usize; 2]],
    spectrum: Vec<Vec<Gain>>,
    gains: Option<&[Gains]>,
    summary: &mut Summary,
) -> Columns {
    let mut csv = Columns::new();
    for (frequency, values) in spectrum.iter().enumerate() {
        let own = |channel: usize| {
            gains.map_or(Some(1.0.into()), |gains| {
                Some(&gains[frequency].channels[channel]).filter(|own| own.status.is_usable())?.gain()
            })
        };
        let couplings: Vec<Option<Gain>> =
            pairs.iter().zip(values).map(|(&[i, j], value)| Some(value.times((own(i)? * own(j)?).inv()))).collect();
        csv.append(reflections::coupling_columns(array.frequencies_hz[frequency], pairs, &couplings));
        let mut by_channel = vec![Vec::new(); array.len()];
        for (&[i, j], &coupling) in pairs.iter().zip(&couplings) {
            [i, j].into_iter().for_each(|channel| {
                by_channel[channel].extend(coupling.map(|coupling| amplitude_to_db(coupling.value.norm())))
            });
        }
        if frequency == spectrum.len() / 2 {
            let typical_db = median(by_channel.iter().flatten().copied()).unwrap_or(0.0);
            let sigma_db = median(couplings.iter().flatten().map(|coupling| coupling.sigma_db())).unwrap_or(0.0);
            summary.line(
                "Coupling",
                format!(
                    "{} pairs of neighbours, typically {typical_db:.1} ± {sigma_db:.2} dB in the receiver's units",
                    pairs.len()
                ),
            );
            summary.set("pairs", pairs.len());
            summary.set("median_db", typical_db);
            let levels_db: Vec<Option<f64>> =
                by_channel.into_iter().map(|own| Some(median(own)? - typical_db)).collect();
            let map = figures::level_map(
                &Cells::of(array).without_hover(),
                "coupling",
                "Coupling to the neighbours, against the typical",
                &levels_db,
            );
            summary.report().sections.push(Section::new(
                "Aperture",
                "The median over each channel's neighbours.",
                vec![map],
            ));
        }
    }
    csv
}
