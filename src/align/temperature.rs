//! Gains under a wanted condition, from those measured under others.

use super::delay::between;
use crate::array::{Condition, Gains, SAME_TEMPERATURE_K};
use crate::error::listed;
use crate::math::{Complex64, bracket, unit};

/// A phase that moves further between two temperatures may as well have gone the other way round.
const SURE_STEP_DEG: f64 = 120.0;

/// The gains at each frequency under one condition.
#[derive(Clone)]
pub struct Measured {
    pub condition: Condition,
    pub spectrum: Vec<Gains>,
}

impl Measured {
    pub fn has_frequencies_of(&self, other: &Self) -> bool {
        self.spectrum.iter().map(|own| own.frequency_hz).eq(other.spectrum.iter().map(|own| own.frequency_hz))
    }
}

fn conditions_of(sets: &[Measured]) -> String {
    listed(&sets.iter().map(|set| &set.condition).collect::<Vec<_>>())
}

fn largest_step_deg(own: &Gains, other: &Gains) -> f64 {
    let both = own.usable().filter(|(n, _)| other.channels[*n].status.is_usable());
    let steps: Vec<Complex64> = both.map(|(n, gain)| unit(other.channels[n].value() / gain.value)).collect();
    let common = steps.iter().sum::<Complex64>().conj();
    steps.iter().map(|step| (step * common).arg().abs().to_degrees()).fold(0.0, f64::max)
}

/// From sets that differ only in temperature: straight in decibels and in phase between the two nearest. `tell` gets
/// what the user should know, and the error says why there is no answer.
pub fn at_temperature(
    mut sets: Vec<Measured>,
    wanted_c: f64,
    mut tell: impl FnMut(String),
) -> Result<Measured, String> {
    let celsius = |set: &Measured| set.condition.temperature_c.unwrap_or(wanted_c);
    sets.sort_by(|a, b| celsius(a).total_cmp(&celsius(b)));
    let (below, above, share) = bracket(&sets.iter().map(celsius).collect::<Vec<_>>(), wanted_c);
    let (near, far, share) =
        if share <= 0.5 { (&sets[below], &sets[above], share) } else { (&sets[above], &sets[below], 1.0 - share) };
    let condition = near.condition.at(Some(wanted_c));
    if below == above && (celsius(near) - wanted_c).abs() > SAME_TEMPERATURE_K {
        return Err(format!("it holds for {}, and gains are not extrapolated to {wanted_c} °C", conditions_of(&sets)));
    }
    if share == 0.0 {
        return Ok(Measured { condition, spectrum: near.spectrum.clone() });
    }
    if !near.has_frequencies_of(far) {
        return Err(format!("{} and {} were measured at different frequencies", near.condition, far.condition));
    }
    let pairs = || near.spectrum.iter().zip(&far.spectrum);
    let both = format!("{} and {}", sets[below].condition, sets[above].condition);
    if pairs().any(|(own, other)| largest_step_deg(own, other) > SURE_STEP_DEG) {
        tell(format!(
            "some phases move by over {SURE_STEP_DEG}° between {both}, so those in between may be wrong; measure at closer temperatures"
        ));
    }
    if pairs().any(|(own, other)| !own.usable().map(|own| own.0).eq(other.usable().map(|own| own.0))) {
        tell(format!("some channels work at only one of {both}; in between they are as at the nearer"));
    }
    Ok(Measured { condition, spectrum: pairs().map(|(own, other)| between(own, other, share, |_| 0.0)).collect() })
}
