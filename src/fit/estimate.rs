//! What every estimator gives back.

use super::byproducts::{BestState, DynamicPattern, Sidebands};
use super::known::Known;
use super::timing::Timing;
use crate::array::{DEAD_SHARE, Gain, HEALTHY_SHARE, Reading, Responses, SharedCodes};
use crate::error::{Result, channels_that, refuse};
use crate::math::stats::{median, quantile};
use crate::math::{Complex64, Length, ZERO, unit};

/// Noise alone takes a gain this many sigmas from zero once in a million times.
const SURE_SIGMAS: f64 = 5.25;
/// What three sigmas take from a gain that can just be told from zero.
const MOST_DROP: f64 = 0.75;
/// Gains that together lie 80 dB under the constant part of the reading are rounding errors.
const ROUNDING_POWER: f64 = 1e-8;

/// How well the model explains the readings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FitQuality {
    /// The rms of what is left unexplained, relative to the rms reading.
    pub unexplained: f64,
    /// In the order of the readings and in sigmas; of complex readings, the part along the reading.
    pub residuals: Vec<f32>,
    pub outliers: usize,
    /// From the lowest to the highest gain of the receiver, where that was followed.
    pub drift_db: Option<f64>,
    /// Half the rms difference between the gains from two halves of the readings, in sigmas. It should be under about 1.
    pub halves_sigmas: Option<f64>,
    /// The readings were not searched for the effects of the bench.
    pub is_bench_unlearnt: bool,
}

/// Gains in the receiver's units, with the path to the probe still in them.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    pub gains: Vec<Option<Gain>>,
    /// Channels that radiate but do not follow their codes.
    pub stuck: Vec<bool>,
    /// Channels that read otherwise in the second half of their readings.
    pub disagreeing: Vec<usize>,
    pub responses: Option<Vec<Responses>>,
    /// The part of the reading that no shifter moves, where the method finds it.
    pub stray: Option<Complex64>,
    pub best_state: Option<BestState>,
    pub dynamic: Option<DynamicPattern>,
    /// By channel.
    pub sidebands: Option<Vec<Option<Sidebands>>>,
    pub codes: Option<SharedCodes>,
    pub timing: Timing,
    /// How far even a dead channel's code moves the reading through its neighbours, as a share of one channel.
    pub through_neighbours: f64,
    /// MTE's reference, if its gain is only what it gave at its resting code.
    pub unswept: Option<usize>,
    /// By how much MTE's reference turned, as channels that were swept again show.
    pub reference_turn_rad: Option<f64>,
    /// Of a channel's phase with its constants loaded, in square radians, beyond its gain's error and the codes' steps.
    pub loaded_variance: Option<f64>,
    /// For a log of states, the reading that each should give.
    pub fitted: Option<Vec<Reading>>,
    pub quality: FitQuality,
    pub warnings: Vec<String>,
}

impl Estimate {
    pub fn new(gains: Vec<Option<Gain>>) -> Self {
        Self { stuck: vec![false; gains.len()], gains, ..Self::default() }
    }

    pub fn values(&self) -> Vec<Complex64> {
        self.gains.iter().map(|gain| gain.map_or(ZERO, |gain| gain.value)).collect()
    }

    /// The responses were measured against phase codes that do what the array file says, and against the attenuators'
    /// true law, of which only the doubt is still to be added.
    pub fn take_codes(&mut self, codes: Option<SharedCodes>) {
        for (responses, codes) in
            self.responses.iter_mut().flatten().zip(std::iter::repeat(&codes).map_while(Option::as_ref))
        {
            for (own, shared) in responses.phases.iter_mut().zip(&codes.phases) {
                *own = own.times(shared.value).blurred(own.value.length() * shared.sigma_across);
            }
            for (own, shared) in responses.attenuations.iter_mut().zip(&codes.attenuations) {
                *own = own.blurred(own.value.length() * shared.sigma_across / shared.value.length());
            }
        }
        self.codes = codes;
    }

    /// Adds an error of this share of each gain to its sigmas.
    pub fn blur(&mut self, share: f64) {
        self.gains.iter_mut().flatten().for_each(|gain| *gain = gain.blurred(share * gain.value.length()));
    }

    /// The channels that follow their codes and can be told from zero.
    pub fn responding(&self) -> impl Iterator<Item = (usize, Gain)> + '_ {
        let gains = self.gains.iter().enumerate().filter_map(|(channel, gain)| Some((channel, (*gain)?)));
        gains.filter(|(channel, gain)| gain.is_significant() && !self.stuck[*channel])
    }

    /// The factor from expected to measured amplitude that is typical of the live channels.
    pub fn scale(&self, expected: &[f64]) -> f64 {
        typical_ratio(self.responding().map(|(channel, gain)| gain.value.length() / expected[channel]).collect())
    }

    /// Channels that cannot be told from zero, although they might as well be healthy.
    pub fn lost_in_noise(&self, expected: &[f64]) -> Vec<usize> {
        let scale = self.scale(expected);
        let is_lost = |channel: usize, gain: Gain| gain.is_lost_in_noise(scale * expected[channel]);
        (0..expected.len()).filter(|&n| !self.stuck[n] && self.gains[n].is_some_and(|gain| is_lost(n, gain))).collect()
    }

    pub fn noise_warning(&self, expected: &[f64]) -> Option<String> {
        let lost = Some(self.lost_in_noise(expected)).filter(|lost| !lost.is_empty())?;
        Some(format!(
            "{} lost in the noise and so called dead, but may be healthy; the constants leave such channels on",
            channels_that(&lost, ["is", "are"])
        ))
    }

    /// Among many dead channels, noise lifts one over the line now and then.
    pub fn faint_warning(&self, expected: &[f64]) -> Option<String> {
        let scale = self.scale(expected);
        let is_faint = |&(channel, gain): &(usize, Gain)| {
            let share = gain.value.length() / (scale * expected[channel]);
            (DEAD_SHARE..HEALTHY_SHARE).contains(&share)
                && gain.value.length() < SURE_SIGMAS * gain.sigma_along.min(gain.sigma_across)
        };
        let faint: Vec<usize> = self.responding().filter(is_faint).map(|(channel, _)| channel).collect();
        (!faint.is_empty())
            .then(|| format!("{} almost lost in the noise, and may be dead", channels_that(&faint, ["is", "are"])))
    }

    /// An error towards zero counts for more in decibels. Each amplitude's sigma becomes a third of what three
    /// sigmas downwards come to, which matters only near the noise.
    pub fn allow_for_decibels(&mut self) {
        for gain in self.gains.iter_mut().flatten().filter(|gain| gain.is_significant()) {
            let drop = (3.0 * gain.sigma_along / gain.value.length()).clamp(1e-9, MOST_DROP);
            let wider = Gain { sigma_along: gain.sigma_along * -(-drop).ln_1p() / drop, ..*gain };
            if wider.is_significant() {
                *gain = wider;
            }
        }
    }

    pub fn halves_warning(&self) -> Option<String> {
        let verbs = [
            "reads otherwise in the second half of its readings, and its",
            "read otherwise in the second half of their readings, and their",
        ];
        (!self.disagreeing.is_empty()).then(|| format!("{} sigmas cover both", channels_that(&self.disagreeing, verbs)))
    }

    /// Refuses gains that are mostly noise.
    pub fn require_response(&self, known: &Known) -> Result<()> {
        let (measured, responding) = (self.gains.iter().flatten().count(), self.responding().count());
        let switched: f64 = self.responding().map(|(_, gain)| gain.value.norm_sqr()).sum();
        let responding =
            if self.stray.is_some_and(|stray| switched < ROUNDING_POWER * stray.norm_sqr()) { 0 } else { responding };
        let stuck = self.stuck.iter().filter(|&&stuck| stuck).count();
        if responding < 2 || responding * 10 < measured || stuck > responding {
            if known.ignores_codes {
                refuse!(
                    "the readings ignore the phase codes: they change no more from state to state than noise does. Check \
                     that the controller latches the codes, that the source is on, and that the receiver sees the array and \
                     is not saturated"
                );
            }
            let count = match responding {
                0 => format!("none of the {measured} channels responds"),
                1 => format!("only one of the {measured} channels responds"),
                _ => format!("only {responding} of the {measured} channels respond"),
            };
            refuse!(
                "{count} to the phase codes as the array file describes them. Check phase_bits, that the receiver sees \
                 the array well above its noise and is not in compression, and for complex readings phase_sense and \
                 whether the file needs --conjugate"
            );
        }
        Ok(())
    }
}

/// The median of the ratios, leaving out those of dead channels even if they are the majority.
pub fn typical_ratio(ratios: Vec<f64>) -> f64 {
    let high = quantile(ratios.iter().copied(), 0.9).unwrap_or(1.0);
    median(ratios.into_iter().filter(|&ratio| ratio >= 0.1 * high)).unwrap_or(1.0).max(f64::MIN_POSITIVE)
}

/// Widens a gain's sigmas to take in another value that explains the readings as well. False if the two disagree on
/// the phase too much for any constant to serve both.
pub fn cover(gain: &mut Gain, rival: Complex64) -> bool {
    const TOLERABLE_DEG: f64 = 5.0;
    let turn = (rival * unit(gain.value).conj()).arg().abs();
    let size = gain.value.length();
    let agree = turn.to_degrees() < TOLERABLE_DEG || (rival - gain.value).length() < 4.0 * gain.sigma_across;
    gain.sigma_along = gain.sigma_along.max(size * (rival.length() / size).ln().abs().min(10.0) / 2.0);
    gain.sigma_across = gain.sigma_across.max(size * turn / 2.0);
    agree
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten healthy channels and one with this amplitude, all with a sigma of 0.04.
    fn with_one_at(amplitude: f64) -> Estimate {
        let gain = |amplitude: f64| Some(Gain::new(amplitude.into(), 0.04));
        Estimate::new([amplitude].into_iter().chain([1.0; 10]).map(gain).collect())
    }

    #[test]
    fn only_a_channel_that_barely_clears_the_noise_is_doubted() {
        let warning = |amplitude: f64| with_one_at(amplitude).faint_warning(&[1.0; 11]);
        assert!(warning(0.18).unwrap().starts_with("channel 0 is almost lost"));
        assert_eq!([0.12, 0.25].map(warning), [None, None]);
    }

    #[test]
    fn three_sigmas_in_decibels_reach_as_far_down_as_three_of_the_field() {
        let mut estimate = with_one_at(0.2);
        estimate.allow_for_decibels();
        let faint = estimate.gains[0].unwrap();
        assert!((3.0 * faint.sigma_db() - 20.0 * (0.2f64 / 0.08).log10()).abs() < 1e-9);
        assert!(faint.is_significant());
    }
}
