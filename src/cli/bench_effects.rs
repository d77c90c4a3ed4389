//! What the bench did, for the terminal, the summary and the report.

use super::summary::Summary;
use crate::fit::Effect;
use crate::report::effects::section;

/// No fit to one probe position can find these, so no sigma covers them.
pub const UNSEEN: &str = "echoes from the room and a misplaced probe look like the channels' own gains at one probe position; `combine` shows them";

pub fn describe(effects: &[Effect], summary: &mut Summary) {
    summary.set("bench_effects", effects);
    for effect in effects {
        let outcome = match (effect.corrected, effect.cost_deg) {
            (true, Some(cost_deg)) => format!("corrected; it would have cost {cost_deg:.1}°"),
            (true, None) => "corrected".into(),
            (false, _) => "NOT fully corrected; the sigmas allow for what was seen of it".into(),
        };
        summary.terminal_line("Effect", format!("{} ({outcome}). {}", effect.text, effect.advice));
    }
    if effects.is_empty() {
        summary.line("Effects", "the bench shows none that matters");
    } else {
        summary.report().first.push(section(effects));
    }
    if let Some(effect) = effects.iter().find(|effect| !effect.corrected) {
        summary.doubt(&format!("{}: the bench limits this result", effect.kind.title()));
    }
}
