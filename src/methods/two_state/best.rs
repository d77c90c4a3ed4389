//! The state of two-state cells that gives the strongest reading.

use std::f64::consts::PI;

use crate::array::{Setting, State};
use crate::fit::{BestState, Estimate, Known};
use crate::math::stats::rms;
use crate::math::{Complex64, ZERO, amplitude_to_db};

/// A reading this far under the best one is a null.
const DEEPEST_NULL: f64 = 1e-5;

fn sign(code: u16) -> f64 {
    1.0 - 2.0 * f64::from(code)
}

pub fn field(centre: Complex64, halves: &[Complex64], codes: impl Iterator<Item = u16>) -> Complex64 {
    centre + halves.iter().zip(codes).map(|(half, code)| half * sign(code)).sum::<Complex64>()
}

/// In the best state every cell leans towards the total. As the total's direction goes round, each cell flips twice,
/// so only 2N states need trying.
pub fn codes(centre: Complex64, halves: &[Complex64]) -> Vec<u16> {
    let mut codes: Vec<u16> = halves.iter().map(|half| u16::from(half.arg().rem_euclid(2.0 * PI) >= PI)).collect();
    let mut order: Vec<usize> = (0..halves.len()).collect();
    order.sort_by(|&a, &b| halves[a].arg().rem_euclid(PI).total_cmp(&halves[b].arg().rem_euclid(PI)));
    let mut total = field(centre, halves, codes.iter().copied());
    let (mut most, mut best_flips) = (total.norm_sqr(), 0);
    for (flips, &cell) in order.iter().chain(&order).enumerate() {
        total -= 2.0 * sign(codes[cell]) * halves[cell];
        codes[cell] ^= 1;
        if total.norm_sqr() > most {
            (most, best_flips) = (total.norm_sqr(), flips + 1);
        }
    }
    order.iter().chain(&order).take(best_flips).for_each(|&cell| codes[cell] ^= 1);
    codes
}

impl BestState {
    /// Cells of which nothing is known stay as in `held`.
    pub fn new(centre: Complex64, halves: &[Complex64], held: &State) -> Self {
        let chosen = codes(centre, halves).into_iter().zip(halves).zip(&held.0);
        let codes: Vec<u16> =
            chosen.map(|((code, &half), held)| if half == ZERO { held.phase_code } else { code }).collect();
        let total = field(centre, halves, codes.iter().copied());
        let at_zero = field(centre, halves, std::iter::repeat(0)).norm().max(DEEPEST_NULL * total.norm());
        let known = halves.iter().zip(&codes).filter(|(half, _)| **half != ZERO);
        let angles_deg = known.map(|(half, &code)| (half * sign(code) * total.conj()).arg().to_degrees());
        Self {
            residual_deg: rms(angles_deg).unwrap_or(0.0),
            rise_db: amplitude_to_db(total.norm() / at_zero),
            state: State::from_codes(codes),
            field: total,
        }
    }
}

/// From gains of known sense. `None` unless two states are all that a channel can be told.
pub fn of_estimate(known: &Known, estimate: &Estimate) -> Option<BestState> {
    if known.shifter.codes() != 2 || known.shifter.attenuations.len() > 1 || known.loaded.is_some() {
        return None;
    }
    let shifter = known.shifter.with(estimate.codes.as_ref());
    let (mut centre, mut halves) = (estimate.stray.unwrap_or(ZERO), Vec::new());
    for (channel, gain) in estimate.values().into_iter().enumerate() {
        let [first, second] = [0, 1].map(|code| match &estimate.responses {
            Some(responses) => responses[channel].at(Setting::at(code)),
            None if estimate.stuck[channel] => gain,
            None => gain * shifter.phase(code),
        });
        centre += (first + second) / 2.0;
        halves.push((first - second) / 2.0);
    }
    Some(BestState::new(centre, &halves, &State::uniform(halves.len(), Setting::at(0))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn no_state_beats_the_best_one() {
        let mut random = Random::new(1, 0);
        for trial in 0..40 {
            let (centre, mut halves) = (random.complex_normal() * f64::from(trial % 5), random.complex_normals(8));
            halves[..3].iter_mut().for_each(|half| half.im *= f64::from(trial % 2));
            let all = (0..256u16).map(|bits| field(centre, &halves, (0..8).map(|cell| bits >> cell & 1)).norm());
            let found = field(centre, &halves, codes(centre, &halves).into_iter()).norm();
            assert!((found - all.fold(0.0, f64::max)).abs() < 1e-12);
        }
    }
}
