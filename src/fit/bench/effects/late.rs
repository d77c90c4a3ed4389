//! Each reading belongs to a state that was set some steps before.

use crate::fit::{Effect, EffectKind};

/// The shifts that are tried, the likeliest first. A log may also have its readings a row too early.
pub const SHIFTS: [isize; 4] = [1, 2, 3, -1];

pub fn tell(late: isize) -> Effect {
    let steps = if late.abs() == 1 { "one step".into() } else { format!("{} steps", late.abs()) };
    let text = format!("each reading belongs to the state {steps} {}", if late > 0 { "earlier" } else { "later" });
    Effect::new(EffectKind::Late, late as f64, "steps", text)
}
