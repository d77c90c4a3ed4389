//! From the weights of a channel's shapes to its response at every code, and its stuck bits.

use super::operator::Term;
use super::shapes::Shape;
use crate::array::{Gain, Responses, Setting, Shifter};
use crate::fit::ShifterModel;
use crate::math::stats::rms;
use crate::math::{Complex64, Length, ONE};

/// A stuck 22.5° bit gives its shape a weight of 0.2 of the gain; a healthy bit, a few hundredths.
pub const IRREGULAR_SHARE: f64 = 0.15;
/// The share of healthy arrays in which noise may pass for such a bit.
const FALSE_ALARMS: f64 = 1e-4;
/// A bit that makes less than this share of its nominal step is stuck.
const STUCK_SHARE: f64 = 0.4;
/// An attenuator's bit is stuck only if what its step lacks is this large.
const LACKING_SIGMAS: f64 = 4.8;

/// One channel's fitted shapes.
pub struct Fitted<'a> {
    pub shifter: &'a Shifter,
    pub shapes: &'a [Shape],
    pub terms: &'a [Term],
    pub weights: &'a [Gain],
}

impl Fitted<'_> {
    fn parts(&self) -> impl Iterator<Item = (&Shape, Gain)> {
        self.terms.iter().map(|term| &self.shapes[term.shape as usize]).zip(self.weights.iter().copied())
    }

    fn combine(&self, factor: impl Fn(&Shape) -> Complex64) -> Gain {
        let parts = || self.parts().map(|(shape, weight)| weight.times(factor(shape)));
        Gain::new(parts().map(|part| part.value).sum(), parts().map(Gain::variance).sum::<f64>().sqrt())
    }

    pub fn at(&self, setting: Setting) -> Gain {
        self.combine(|shape| shape.at(self.shifter, setting))
    }

    /// Whether a phase bit does something far from its nominal step. `healthy` is the amplitude expected of the channel.
    pub fn has_irregular_bit(&self, healthy: f64, channels: usize) -> bool {
        // Noise passes k sigmas with the chance exp(−k²/2), in each bit of each channel.
        let sigmas = (2.0 * ((channels * self.shapes.len()) as f64 / FALSE_ALARMS).ln()).sqrt();
        let limit = IRREGULAR_SHARE * self.weights[0].value.length().max(0.5 * healthy);
        self.parts().any(|(shape, weight)| {
            matches!(shape, Shape::PhaseBit(_)) && weight.value.length() > limit.max(sigmas * weight.variance().sqrt())
        })
    }

    pub fn responses(&self, model: ShifterModel) -> Responses {
        let phases: Vec<Gain> = (0..self.shifter.codes()).map(|code| self.at(Setting::at(code as u16))).collect();
        let bits = if model == ShifterModel::Harmonics { 0 } else { phases.len().next_power_of_two().ilog2() };
        let stuck_phase_bits = (0..bits).filter(|&bit| self.is_stuck(&phases, bit)).collect();
        let gain = self.weights[0];
        let (mut departures, mut stuck_attenuator_bits) = (vec![Gain::new(ONE, 0.0)], Vec::new());
        for (shape, weight) in self.parts() {
            let &Shape::AttenuatorBit(bit) = shape else { continue };
            let nominal = self.shifter.attenuations[1 << bit].length();
            let measured = if gain.is_significant() {
                weight.times(gain.value.inv())
            } else {
                Gain::new(0.0.into(), 1.0 / nominal)
            };
            let own = Gain { value: ONE + measured.value, ..measured };
            // Both are negative if the bit raises the gain.
            let (lost, nominal_loss) = (1.0 - nominal * own.value.length(), 1.0 - nominal);
            let is_clear = (nominal_loss - lost).abs() > LACKING_SIGMAS * nominal * own.variance().sqrt();
            if is_clear && lost / nominal_loss < STUCK_SHARE {
                stuck_attenuator_bits.push(bit);
            }
            // The channel's own departures from the law of all channels multiply, as those of sections in cascade do.
            let with_bit = |lower: &Gain| lower.times(own.value).blurred(lower.value.length() * own.variance().sqrt());
            departures.extend(departures.iter().map(with_bit).collect::<Vec<_>>());
        }
        let attenuations =
            departures.iter().zip(&self.shifter.attenuations).map(|(own, &law)| own.times(law)).collect();
        Responses { phases, attenuations, stuck_phase_bits, stuck_attenuator_bits }
    }

    /// Only a step that would stand well out of the noise can be found missing.
    fn is_stuck(&self, phases: &[Gain], bit: u32) -> bool {
        let pairs = || {
            (0..phases.len())
                .filter(|code| code >> bit & 1 == 1)
                .map(|code| [code, code ^ 1 << bit].map(|code| Setting::at(code as u16)))
        };
        let step = |[high, low]: [Setting; 2]| {
            self.combine(|shape| shape.at(self.shifter, high) - shape.at(self.shifter, low))
        };
        let size = rms(phases.iter().map(|response| response.value.length())).unwrap_or(0.0);
        let nominal =
            rms(pairs().map(|[high, low]| (self.shifter.response(high) - self.shifter.response(low)).length()))
                .unwrap_or(0.0)
                * size;
        let at = |setting: Setting| phases[usize::from(setting.phase_code)].value;
        rms(pairs().map(|[high, low]| (at(high) - at(low)).length())) < Some(STUCK_SHARE * nominal)
            && rms(pairs().map(|pair| step(pair).variance().sqrt())) < Some(nominal / 8.0)
    }
}
