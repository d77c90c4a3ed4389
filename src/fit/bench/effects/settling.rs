//! A share of earlier readings remains in each one.
//!
//! The earlier readings themselves are the regressors, so nothing need be known of their states, and the noise passes
//! the same filter as the signal. A few taps also stand for other short filters.

use std::ops::RangeInclusive;

use crate::fit::bench::fit::Fit;
use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told};
use crate::fit::{Effect, EffectKind};
use crate::math::Complex64;

const MOST_TAPS: usize = 5;
const LARGE_SHARE: f64 = 0.03;
/// A filter whose later taps add up to more than this in size has not died away within them.
const MOST_LATER_SHARE: f64 = 0.3;
/// No receiver rings more, and a larger lag is more likely a moving average.
const USUAL_SHARES: RangeInclusive<f64> = -0.1..=0.4;

#[derive(Clone, Debug, PartialEq)]
enum Settling {
    /// A filter behind the detector: one weight for each of these steps back.
    Linear(RangeInclusive<usize>),
    /// A filter on the decibels, as behind a log detector.
    InDecibels,
    /// The array itself is slow, so fields mix before a power is taken.
    OfFields,
}

impl Form for Settling {
    fn name(&self) -> String {
        format!("settling {self:?}")
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::Settling)
    }

    fn place(&self) -> Place {
        if *self == Self::OfFields { Place::Field } else { Place::Filter }
    }

    fn act(&self, shares: &[Complex64], scene: Scene, values: &mut [Complex64]) {
        let record = scene.record;
        let earlier = |sample: usize, back: usize| record.timeline[record.samples[sample].time.checked_sub(back)?];
        for sample in (0..values.len()).rev() {
            let value = values[sample];
            match self {
                Self::Linear(taps) => {
                    for (back, share) in taps.clone().zip(shares) {
                        values[sample] += (earlier(sample, back).unwrap_or(value) - value) * share.re;
                    }
                }
                Self::InDecibels => {
                    let before = earlier(sample, 1).filter(|before| before.re > 0.0 && value.re > 0.0);
                    values[sample] *= before.map_or(1.0, |before| (before.re / value.re).powf(shares[0].re));
                }
                Self::OfFields if sample > 0 && record.samples[sample - 1].time + 1 == record.samples[sample].time => {
                    let before = values[sample - 1];
                    values[sample] += (before - value) * shares[0].re;
                }
                Self::OfFields => {}
            }
        }
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels()
    }
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let term = |form: Settling, count: usize| Term::new(form, count, [0.5, 0.0]);
    let mut terms = vec![term(Settling::Linear(1..=1), 1), term(Settling::Linear(2..=MOST_TAPS), MOST_TAPS - 1)];
    if clues.scene.record.is_power() {
        terms.extend([term(Settling::InDecibels, 1), term(Settling::OfFields, 1)]);
    }
    terms
}

/// The share that remains of each earlier reading, the latest first.
pub fn remains(terms: &[&Term]) -> Vec<f64> {
    let mut shares = vec![0.0; if terms.is_empty() { 0 } else { MOST_TAPS }];
    for term in terms {
        let first = usize::from(term.weights.len() > 1);
        shares[first..].iter_mut().zip(&term.weights).for_each(|(share, weight)| *share += weight.re);
    }
    shares
}

pub fn tell(terms: &[&Term], _: &Clues) -> Told {
    // What the filter has not yet passed of a step, at the first reading after it.
    let shares = remains(terms);
    let share: f64 = shares.iter().sum();
    let text = match share >= 0.0 {
        true => format!("{:.1} % of each reading is left over from the states before", 100.0 * share),
        false => format!("each reading overshoots its change by {:.1} %", -100.0 * share),
    };
    let corrected =
        shares[1..].iter().map(|share| share.abs()).sum::<f64>() < MOST_LATER_SHARE && USUAL_SHARES.contains(&share);
    let effect = Effect { corrected, ..Effect::new(EffectKind::Settling, 100.0 * share, "%", text) };
    Told { effect, is_large: share.abs() > LARGE_SHARE || !corrected }
}

/// A fit that explains little else still shows a long lag, since the earlier readings are known.
pub fn beyond_repair(fit: &Fit) -> Option<Effect> {
    let terms = fit.model.of_kind(EffectKind::Settling);
    (remains(&terms).first()? > USUAL_SHARES.end()).then(|| tell(&terms, &fit.clues()).effect)
}
