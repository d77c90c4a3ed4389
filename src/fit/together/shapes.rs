//! A channel's response to its codes, as a sum of known shapes with unknown complex weights.

use std::f64::consts::TAU;

use crate::array::{Control, Setting, Shifter};
use crate::fit::ShifterModel;
use crate::fit::design::Codes;
use crate::math::stats::least_by;
use crate::math::{Complex64, ZERO, best_factor, inner};

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Its weight is the channel's gain.
    Nominal,
    /// The nominal response, negated where this bit of the phase code is clear.
    PhaseBit(u32),
    /// A value for each phase code.
    Harmonic(Vec<Complex64>),
    /// The nominal response where this bit of the attenuator code is set.
    AttenuatorBit(u32),
}

impl Shape {
    pub fn at(&self, shifter: &Shifter, setting: Setting) -> Complex64 {
        let nominal = shifter.response(setting);
        match self {
            Self::Nominal => nominal,
            Self::PhaseBit(bit) => nominal * if setting.phase_code >> bit & 1 == 1 { 1.0 } else { -1.0 },
            Self::Harmonic(values) => {
                nominal / shifter.phase(setting.phase_code) * values[usize::from(setting.phase_code)]
            }
            Self::AttenuatorBit(bit) if setting.attenuator_code >> bit & 1 == 1 => nominal,
            Self::AttenuatorBit(_) => ZERO,
        }
    }
}

/// The nominal shape first. Without a model there are still the phase bits, of which a fit takes up those that it needs.
pub fn shapes(control: &Control, shifter: &Shifter, model: Option<ShifterModel>) -> Vec<Shape> {
    let mut shapes = vec![Shape::Nominal];
    match model {
        // With one bit, the bit's shape is a constant.
        None | Some(ShifterModel::Bits) if shifter.codes() <= 2 => {}
        None | Some(ShifterModel::Bits) => shapes.extend((0..control.phase_bits).map(Shape::PhaseBit)),
        Some(ShifterModel::Harmonics) => shapes.extend(harmonics(shifter, 4)),
        Some(ShifterModel::Table) => shapes.extend(harmonics(shifter, shifter.codes())),
    }
    if model.is_some() {
        shapes.extend((0..Codes::attenuator_bits_in_use(control)).map(Shape::AttenuatorBit));
    }
    shapes
}

/// Harmonics of the code up to `highest`, less their nominal part. The constant is left out, since no switching shows
/// it, and so is the harmonic that the nominal shape stands for.
fn harmonics(shifter: &Shifter, highest: usize) -> Vec<Shape> {
    let codes = shifter.codes();
    let wave =
        |order: usize| (0..codes).map(|code| Complex64::cis(TAU * (order * code) as f64 / codes as f64)).collect();
    let mut waves: Vec<Vec<Complex64>> =
        (1..codes).filter(|&order| order.min(codes - order) <= highest).map(wave).collect();
    if let Some(fundamental) = least_by(0..waves.len(), |&i| -inner(&waves[i], &shifter.phases).norm()) {
        waves.remove(fundamental);
    }
    let less_nominal = |wave: Vec<Complex64>| {
        let nominal_part = best_factor(&shifter.phases, &wave);
        Shape::Harmonic(
            wave.iter().zip(&shifter.phases).map(|(value, nominal)| value - nominal_part * nominal).collect(),
        )
    };
    waves.into_iter().map(less_nominal).collect()
}
