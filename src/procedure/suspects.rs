//! Looks again, one at a time, at channels that switching all at once found dead.

use super::level::rest_from_gains;
use super::recorder::Recorder;
use crate::error::Result;
use crate::fit::{Estimate, Known, Observed, Purpose, retest};
use crate::math::ZERO;
use crate::math::random::Random;

/// The readings to hold back: enough if one channel in 80 is suspect.
pub fn reserve(known: &Known) -> usize {
    retest::cost(known, known.channels().div_ceil(80) + 1)
}

/// Takes at most `readings` readings, and brings the estimate up to date.
pub fn retest(
    recorder: &mut Recorder,
    frequency: usize,
    estimate: &mut Estimate,
    readings: usize,
    random: &mut Random,
) -> Result<()> {
    let known = recorder.known(frequency)?;
    let mut suspects = retest::suspects(estimate, &known);
    let mut gains = estimate.values();
    suspects.iter().for_each(|&channel| gains[channel] = ZERO);
    while !suspects.is_empty() && retest::cost(&known, suspects.len()) > readings {
        suspects.pop();
    }
    if !suspects.is_empty() {
        recorder.observer.doing("re-testing suspects");
        let rest = rest_from_gains(&gains, estimate.stray.unwrap_or(ZERO), &known.shifter, random);
        for design in retest::designs(&known, &suspects, rest) {
            recorder.run(Purpose::Retest, design, &[frequency])?;
        }
        retest::apply(estimate, &known, &Observed::all(&recorder.stages, frequency));
    }
    Ok(())
}
