//! What to mend, for the terminal and the report.

use crate::cli::summary::Summary;
use crate::diagnose::Diagnosis;
use crate::diagnose::findings::Finding;
use crate::diagnose::groups::Place;
use crate::error::{gigahertz, listed};
use crate::formats::csv_out::Probability;
use crate::report::{Mood, Section};

const MOST_LISTED: usize = 40;

/// Each fault once, with its frequency unless it shows at all of them.
pub fn merged_findings(diagnoses: &[Diagnosis]) -> Vec<Finding> {
    let mut merged = Vec::<(Finding, Vec<f64>)>::new();
    let mut places = std::collections::BTreeMap::new();
    for diagnosis in diagnoses {
        for finding in &diagnosis.findings {
            let place = *places.entry((finding.fault, finding.place)).or_insert(merged.len());
            merged.extend((place == merged.len()).then(|| (finding.clone(), Vec::new())));
            merged[place].1.push(diagnosis.gains.frequency_hz);
        }
    }
    let with_frequencies = |(mut finding, frequencies_hz): (Finding, Vec<f64>)| {
        if frequencies_hz.len() < diagnoses.len() {
            finding.text += &format!(" at {}", listed(&frequencies_hz.into_iter().map(gigahertz).collect::<Vec<_>>()));
        }
        finding
    };
    merged.into_iter().map(with_frequencies).collect()
}

fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

fn has_many_channels(finding: &Finding) -> bool {
    !matches!(finding.place, Place::Channel(_)) || finding.channels.len() > 1
}

pub fn describe_findings(findings: &[Finding], summary: &mut Summary) {
    summary.set("findings", findings);
    let groups: Vec<&Finding> = findings.iter().filter(|finding| has_many_channels(finding)).collect();
    for (rank, finding) in groups.iter().take(8).enumerate() {
        let more = if rank == 7 && groups.len() > 8 {
            format!(", and {} more in summary.json", groups.len() - 8)
        } else {
            String::new()
        };
        summary.terminal_line(
            if rank == 0 { "Mend first" } else { "" },
            format!(
                "{} ({} channel{}){more}",
                finding.text,
                finding.channels.len(),
                if finding.channels.len() == 1 { "" } else { "s" }
            ),
        );
    }
    let report = summary.report();
    report.verdict = Some(match findings {
        [] => (Mood::Good, "No fault found".into()),
        [only] => (Mood::Doubtful, format!("One fault: {}", only.text)),
        [first, ..] => (Mood::Doubtful, format!("{} faults. First: {}", findings.len(), first.text)),
    });
    let row = |finding: &Finding| {
        let channels = if has_many_channels(finding) {
            format!("{}: {}", finding.channels.len(), listed(&finding.channels))
        } else {
            "1".into()
        };
        vec![
            capitalised(&finding.text),
            channels,
            finding
                .p_value
                .map_or(String::new(), |p| if p < 1e-12 { "under 1e-12".into() } else { Probability(p).to_string() }),
        ]
    };
    // Many single channels with one fault make one row, so that the groups stay in sight.
    let alike = |a: &Finding, b: &Finding| a.fault == b.fault && !has_many_channels(a) && !has_many_channels(b);
    let rows_of = |run: &[Finding]| match run.len() {
        ..=8 => run.iter().map(row).collect(),
        count => {
            let channels: Vec<usize> = run.iter().map(|finding| finding.channels[0]).collect();
            let largest_p = run
                .iter()
                .max_by(|a, b| a.p_value.unwrap_or(0.0).total_cmp(&b.p_value.unwrap_or(0.0)))
                .and_then(|finding| finding.p_value);
            let text = format!("{count} single channels: {}", format!("{:?}", run[0].fault).to_lowercase());
            vec![row(&Finding { text, channels, p_value: largest_p, ..run[0].clone() })]
        }
    };
    let rows: Vec<Vec<String>> = findings.chunk_by(alike).flat_map(rows_of).collect();
    let more = if rows.len() > MOST_LISTED {
        format!(" These are the first {MOST_LISTED}; summary.json has all.")
    } else {
        String::new()
    };
    let note =
        format!("The gravest first. The last column is the chance that healthy channels would look like this.{more}");
    let table =
        Section::table("What to mend", note, &["Finding", "Channels", "By chance"], rows.into_iter().take(MOST_LISTED));
    report.first.extend((!findings.is_empty()).then_some(table));
}
