//! Chooses the terms of the bench's model.

mod growth;
mod pruning;
mod race;
mod suspects;
mod verdicts;

use self::growth::with_leak;
use self::pruning::without_idle_ramps;
use super::effects::off_leak;
use super::fit::Fit;
use super::term::Term;

const STEPS_PER_ROUND: usize = 8;

pub struct Chosen<'a> {
    pub fit: Fit<'a>,
    /// Terms that the readings neither prove nor rule out.
    pub suspects: Vec<Term>,
}

pub fn choose(fit: Fit) -> Chosen {
    let fit = fit.refined(STEPS_PER_ROUND);
    let fit = with_leak(&fit, off_leak::in_silence).unwrap_or(fit);
    let best = race::winner(&fit).into_chosen();
    Chosen { fit: without_idle_ramps(best.fit), ..best }
}
