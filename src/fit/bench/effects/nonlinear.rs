//! A receiver whose law is bent: compression, a log detector's slope, or any smooth curve.

use rayon::prelude::*;

use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told, USUAL_LAW, acted};
use crate::fit::{Curve, Effect, EffectKind};
use crate::math::stats::{quantile, range, thinned};
use crate::math::{Complex64, DB_PER_NEPER, ONE, amplitude_to_db, bracket};

/// Of the curve's knots, as shares of the readings. They are closer at the ends, where the levels lie far apart.
const KNOT_SHARES: [f64; 10] = [0.005, 0.03, 0.08, 0.17, 0.3, 0.5, 0.7, 0.85, 0.95, 0.995];
const LEAST_KNOT_GAP_DB: f64 = 0.5;
/// Closer knots would follow the stairs of a receiver that rounds, and take each tread for saturation.
const STEPS_BETWEEN_KNOTS: f64 = 2.5;
/// Random states do not reach so many times the level of the last knot.
const LEAST_BEAM: f64 = 1.8;
const LARGE_DB: f64 = 0.2;
/// A law that bends by more than this is beyond what the terms can follow.
const MOST_DB: f64 = 6.0;
/// A beam's few readings give both the top of the law and the gains' common trend, and a large bend may trade against that.
const MOST_WITH_BEAM_DB: f64 = 3.0;
/// A detector's slope is seldom off by more than a tenth.
const SLOPE_SIGMA: f64 = 0.1;
/// In nepers from a typical reading. The bend goes no further, so that the law keeps rising.
const MOST_BENT: f64 = 1.0;
/// Where both fit alike, compression is the likelier.
const BEND_CAUTION: f64 = 1.5;
const VALUES_PER_TASK: usize = 4000;
const CURVE_POINTS: usize = 60;
/// A curve that falls by this much of its span, from end to end, looks like compression.
const FALLING_SHARE: f64 = 0.8;

/// Each multiplies the amplitude by exp(Σ weight × shape), with shapes that depend on the level alone. The imaginary
/// parts are the phase that comes with the level.
enum Law {
    /// Nearly in proportion to the power, which is `top` at the strongest readings.
    Compression { top: f64 },
    /// In proportion to the decibels.
    Slope,
    /// The same, and a second weight for their square.
    Bend,
    /// Straight between these logarithms of the amplitude.
    Pieces(Vec<f64>),
}

impl Law {
    /// The first three are zero near a typical reading, whose size the gains account for.
    fn log_gain(&self, weights: &[Complex64], power: f64) -> Complex64 {
        // It levels off, so that no power gives a smaller reading than a lower one.
        let soft = |share: f64| share / (1.0 + 0.2 * share);
        let log_amplitude = || 0.5 * power.max(1e-6).ln();
        match self {
            Self::Compression { top } => weights[0] * (soft(power / top) - soft(top.sqrt().recip())),
            Self::Slope => weights[0] * log_amplitude(),
            Self::Bend => weights[0] * log_amplitude() + weights[1] * log_amplitude().powi(2).min(MOST_BENT.powi(2)),
            Self::Pieces(knots) => {
                let (below, above, share) = bracket(knots, log_amplitude());
                weights[below] + (weights[above] - weights[below]) * share
            }
        }
    }
}

impl Form for Law {
    fn name(&self) -> String {
        match self {
            Self::Compression { .. } => "compression",
            Self::Slope => "slope",
            Self::Bend => "bend",
            Self::Pieces(_) => "curve",
        }
        .into()
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::Nonlinear)
    }

    fn place(&self) -> Place {
        if let Self::Compression { .. } = self { Place::Front } else { Place::Display }
    }

    fn act(&self, weights: &[Complex64], scene: Scene, values: &mut [Complex64]) {
        let is_power = scene.record.is_power();
        values.par_iter_mut().with_min_len(VALUES_PER_TASK).for_each(|value| {
            *value *= match (is_power, self.place()) {
                (true, Place::Display) => (2.0 * self.log_gain(weights, value.re).re).exp().into(),
                (true, _) => self.log_gain(weights, value.norm_sqr()).re.exp().into(),
                (false, _) => self.log_gain(weights, value.norm_sqr()).exp(),
            };
        });
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels() * if let Self::Bend = self { BEND_CAUTION } else { 1.0 }
    }

    fn is_plausible(&self, weights: &[Complex64], scene: Scene) -> bool {
        !(matches!(self, Self::Compression { .. }) && scene.record.is_power() && weights[0].re > 0.0)
    }
}

/// The amplitudes of the fields under which these shares of them lie.
fn levels<const COUNT: usize>(clues: &Clues, shares: [f64; COUNT]) -> [f64; COUNT] {
    let powers: Vec<f64> = thinned(clues.fields).map(Complex64::norm_sqr).collect();
    shares.map(|share| quantile(powers.iter().copied(), share).unwrap_or(1.0).sqrt().max(1e-3))
}

/// A scan's beam gives a few readings far above the rest, on which the gains' common trend hangs.
fn beam(clues: &Clues, high: f64) -> Option<f64> {
    let peak = clues.fields.iter().map(Complex64::norm_sqr).fold(0.0, f64::max).sqrt();
    (peak > LEAST_BEAM * high).then_some(peak)
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let is_power = clues.scene.record.is_power();
    let (sigmas, levels) = ([0.3, if is_power { 0.0 } else { 0.3 }], levels(clues, KNOT_SHARES));
    let (mut knots, high) = (levels.map(f64::ln).to_vec(), levels[levels.len() - 1]);
    let peak = beam(clues, high);
    knots.extend(peak.into_iter().flat_map(|peak| [0.5, 0.8, 1.0].map(|way| high.ln() + way * (peak / high).ln())));
    let least_gap_db = LEAST_KNOT_GAP_DB.max(STEPS_BETWEEN_KNOTS * clues.scene.record.known.rounding_db.unwrap_or(0.0));
    knots.dedup_by(|later, earlier| DB_PER_NEPER * (*later - *earlier) < least_gap_db);
    let (top, count) = (peak.unwrap_or(high).powi(2), knots.len());
    let law = |law: Law, count: usize, sigmas: [f64; 2]| {
        Term::new(law, count, sigmas).hidden_if(clues.scene.hides_the_law(), USUAL_LAW)
    };
    let mut terms = vec![law(Law::Compression { top }, 1, sigmas), Term::new(Law::Pieces(knots), count, sigmas)];
    if is_power && clues.scene.record.has_sweeps() {
        // Sweeps keep to a narrow range, over which any law is a slope and a bend.
        // They hardly tell that from compression, yet the two move the gains quite differently.
        let mut term = Term { is_look_alike: true, ..law(Law::Bend, 2, sigmas) };
        term.variances[0][0] = SLOPE_SIGMA.powi(2);
        terms.push(term);
    } else if is_power {
        terms.push(law(Law::Slope, 1, [SLOPE_SIGMA, 0.0]));
    }
    terms
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let (scene, [low, high]) = (clues.scene, levels(clues, [0.02, 0.995]));
    let (high, most_db) = beam(clues, high).map_or((high, MOST_DB), |peak| (peak, MOST_WITH_BEAM_DB));
    let amplitudes: Vec<f64> =
        (0..=CURVE_POINTS).map(|point| low * (high / low).powf(point as f64 / CURVE_POINTS as f64)).collect();
    let at = |place: Place| terms.iter().copied().filter(|term| term.form.place() == place).collect::<Vec<_>>();
    let mut values = acted(&at(Place::Front), scene, amplitudes.iter().map(|amplitude| ONE * amplitude).collect());
    if scene.record.is_power() {
        values.iter_mut().for_each(|value| *value = value.norm_sqr().into());
    }
    let values = acted(&at(Place::Display), scene, values);
    let errors_db: Vec<f64> = values
        .iter()
        .zip(&amplitudes)
        .map(|(&value, amplitude)| amplitude_to_db(scene.record.amplitude(value) / amplitude))
        .collect();
    let span_db = range(&errors_db);
    let level_dbm = |amplitude: f64| amplitude_to_db(amplitude * scene.record.level);
    let turn_deg = (values[CURVE_POINTS] / values[0]).arg().to_degrees();
    let falls = errors_db[0] - errors_db[CURVE_POINTS] > FALLING_SHARE * span_db;
    let text = format!(
        "the receiver's gain changes by {span_db:.2} dB{} between {:.1} and {:.1} dBm{}",
        if scene.record.is_power() { String::new() } else { format!(" and its phase by {turn_deg:.1}°") },
        level_dbm(low),
        level_dbm(high),
        if falls { ", falling as in compression" } else { "" },
    );
    let points =
        amplitudes.iter().zip(&errors_db).map(|(&amplitude, error_db)| (level_dbm(amplitude), error_db - errors_db[0]));
    let curves =
        vec![Curve { title: "The receiver's law", labels: ["Level, dBm", "Gain, dB"], points: points.collect() }];
    Told {
        effect: Effect {
            curves,
            corrected: span_db < most_db,
            ..Effect::new(EffectKind::Nonlinear, span_db, "dB", text)
        },
        is_large: span_db > LARGE_DB,
    }
}
