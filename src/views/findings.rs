//! What to mend, the verdict against limits, and what the bench did.

use super::description::Description;
use super::words::rounded;
use crate::diagnose::findings::Finding;
use crate::diagnose::groups::Place;
use crate::diagnose::limits::Check;
use crate::error::listed;
use crate::fit::Effect;
use crate::formats::csv_out::Probability;
use crate::report::{Mood, Section, effects};
use crate::tasks::judging::Verdict;

const MOST_LINES: usize = 8;
const MOST_ROWS: usize = 40;
/// More single channels with one fault make one row, so that the groups stay in sight.
const MOST_ALIKE: usize = 8;

fn is_of_a_group(finding: &Finding) -> bool {
    !matches!(finding.place, Place::Channel(_)) || finding.channels.len() > 1
}

fn row(text: &str, channels: String, p_value: Option<f64>) -> Vec<String> {
    let capitalised = text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect();
    let chance = p_value.map(|p| if p < 1e-12 { "under 1e-12".into() } else { Probability(p).to_string() });
    vec![capitalised, channels, chance.unwrap_or_default()]
}

fn table(findings: &[Finding]) -> Section {
    let (counted, mut rows) = (|channels: &[usize]| format!("{}: {}", channels.len(), listed(channels)), Vec::new());
    for alike in findings.chunk_by(|a, b| a.fault == b.fault && !is_of_a_group(a) && !is_of_a_group(b)) {
        if alike.len() > MOST_ALIKE {
            let channels: Vec<usize> = alike.iter().map(|finding| finding.channels[0]).collect();
            let text = format!("{} single channels: {:?}", alike.len(), alike[0].fault).to_lowercase();
            rows.push(row(&text, counted(&channels), alike.iter().filter_map(|own| own.p_value).reduce(f64::max)));
            continue;
        }
        for own in alike {
            rows.push(row(
                &own.text,
                if is_of_a_group(own) { counted(&own.channels) } else { "1".into() },
                own.p_value,
            ));
        }
    }
    let mut note =
        "The gravest first. The last column is the chance that healthy channels would look like this.".to_owned();
    if rows.len() > MOST_ROWS {
        note += &format!(" These are the first {MOST_ROWS}; summary.json has all.");
    }
    Section::table(
        "What to mend",
        note,
        &["Finding", "Channels affected", "By chance"],
        rows.into_iter().take(MOST_ROWS),
    )
}

pub fn describe_findings(findings: &[Finding], text: &mut Description) {
    let groups: Vec<&Finding> = findings.iter().filter(|finding| is_of_a_group(finding)).collect();
    for (rank, finding) in groups.iter().take(MOST_LINES).enumerate() {
        let count = finding.channels.len();
        let mut line = format!("{} ({count} channel{})", finding.text, if count == 1 { "" } else { "s" });
        if rank + 1 == MOST_LINES && groups.len() > MOST_LINES {
            line += &format!(", and {} more in summary.json", groups.len() - MOST_LINES);
        }
        text.terminal_line(if rank == 0 { "Mend first" } else { "" }, line);
    }
    match findings {
        [] => return text.verdict(Mood::Good, "No fault found"),
        [only] => text.verdict(Mood::Doubtful, format!("One fault: {}", only.text)),
        [first, ..] => text.verdict(Mood::Doubtful, format!("{} faults. First: {}", findings.len(), first.text)),
    }
    text.report().first.push(table(findings));
}

pub fn describe_verdict(verdict: &Verdict, text: &mut Description) {
    let value = |check: &Check| match check.value {
        Some(value) if value.fract() == 0.0 => value.to_string(),
        Some(value) => rounded(value),
        None => "not measurable".into(),
    };
    let failed = verdict.checks.iter().filter(|check| !check.passed);
    let failed: Vec<String> =
        failed.map(|check| format!("{} is {} (limit {})", check.name, value(check), check.limit)).collect();
    let (mood, line) = match failed[..] {
        [] => (Mood::Good, "PASS: within all limits".to_owned()),
        _ => (Mood::Bad, format!("FAIL: {}", failed.join("; "))),
    };
    text.terminal_line("Verdict", &line);
    text.verdict(mood, line);
    let rows = verdict.checks.iter().map(|check| {
        vec![
            check.name.clone(),
            check.limit.to_string(),
            value(check),
            if check.passed { "pass" } else { "FAIL" }.into(),
        ]
    });
    text.report().first.push(Section::table("Limits", "", &["Figure", "Limit", "Measured", "Result"], rows));
}

pub fn describe_effects(effects: &[Effect], text: &mut Description) {
    for effect in effects {
        let outcome = match (effect.corrected, effect.cost_deg) {
            (true, Some(cost_deg)) => format!("corrected; it would have cost {cost_deg:.1}°"),
            (true, None) => "corrected".into(),
            (false, _) => "NOT fully corrected; the sigmas allow for what was seen of it".into(),
        };
        text.terminal_line("Effect", format!("{} ({outcome}). {}", effect.text, effect.advice));
    }
    if effects.is_empty() {
        text.line("Effects", "the bench shows none that matters");
    } else {
        text.report().first.push(effects::section(effects));
    }
    if let Some(effect) = effects.iter().find(|effect| !effect.corrected) {
        text.doubt(&format!("{}: the bench limits this result", effect.kind.title()));
    }
}
