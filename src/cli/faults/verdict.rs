//! Pass or fail against a limits file.

use crate::cli::summary::{Summary, rounded};
use crate::diagnose::limits::Check;
use crate::report::{Mood, Section};

/// Adds to any checks made before.
pub fn describe_verdict(checks: Vec<Check>, summary: &mut Summary) {
    let value = |check: &Check| {
        check.value.map_or("not measurable".into(), |value| {
            if value.fract() == 0.0 { value.to_string() } else { rounded(value) }
        })
    };
    let rows: Vec<Vec<String>> = checks
        .iter()
        .map(|check| {
            vec![
                check.name.clone(),
                check.limit.to_string(),
                value(check),
                if check.passed { "pass" } else { "FAIL" }.into(),
            ]
        })
        .collect();
    summary.checks.extend(checks);
    let failed: Vec<String> = summary
        .checks
        .iter()
        .filter(|check| !check.passed)
        .map(|check| format!("{} is {} (limit {})", check.name, value(check), check.limit))
        .collect();
    summary.outside_limits |= !failed.is_empty();
    summary.set("verdict", if failed.is_empty() { "pass" } else { "fail" });
    summary.set("checks", summary.checks.clone());
    let verdict = if failed.is_empty() {
        (Mood::Good, "PASS: within all limits".to_owned())
    } else {
        (Mood::Bad, format!("FAIL: {}", failed.join("; ")))
    };
    summary.lines.retain(|line| line.label != "Verdict");
    summary.terminal_line("Verdict", verdict.1.clone());
    let report = summary.report();
    report.verdict = Some(verdict);
    match report.first.iter_mut().find(|section| section.title == "Limits") {
        Some(section) => section.table.extend(rows),
        None => report.first.push(Section::table("Limits", "", &["Figure", "Limit", "Measured", "Result"], rows)),
    }
}
