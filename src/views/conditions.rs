//! The results of a log with several conditions.

use super::Outcome;
use super::description::Description;
use super::words::rounded;
use crate::array::ArrayModel;
use crate::report::Mood;
use crate::tasks::{Several, UnderCondition};

impl Outcome for Several {
    fn describe(&self, text: &mut Description) {
        for UnderCondition { condition, folder, calibrated, warnings } in &self.conditions {
            let counts = [
                (calibrated.diagnosed.findings.len(), "finding"),
                (warnings.len(), "note"),
                (calibrated.bench_effects.len(), "bench effect"),
            ];
            let [findings, notes, effects] =
                counts.map(|(count, what)| format!("{count} {what}{}", if count == 1 { "" } else { "s" }));
            let verdict = if calibrated.is_outside_limits() { "FAIL, " } else { "" };
            let sigma_deg = rounded(calibrated.sigma_deg);
            text.line(
                "Condition",
                format!(
                    "{condition}: {verdict}{sigma_deg}° rms uncertainty, {findings}, {notes}, {effects}; see {folder}"
                ),
            );
        }
        match self.is_outside_limits() {
            true => text.verdict(Mood::Bad, "Outside the limits under some conditions"),
            false => _ = text.report(),
        }
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.conditions.first()?.calibrated.array()
    }

    fn parts(&self) -> &[UnderCondition] {
        &self.conditions
    }

    fn is_outside_limits(&self) -> bool {
        self.conditions.iter().any(|part| part.calibrated.is_outside_limits())
    }

    fn supersedes(&self) -> bool {
        true
    }
}
