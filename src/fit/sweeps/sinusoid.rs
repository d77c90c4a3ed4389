//! The sinusoid through one sweep.
//!
//! With reference R and gain g, the response w gives the reading R + g w, or the power A + 2 Re(h w) with
//! A = |R|² + |g|² and h = g conj(R).

use nalgebra::{Matrix3, Vector3};

use crate::array::{Gain, Reading, ReadingKind};
use crate::math::linear::{MOST_INFLATION, root_of_inverse};
use crate::math::{Complex64, Length, ONE, ZERO, unit};

/// The shifter's response, and the reading taken with it.
pub type Sample = (Complex64, Reading);

/// The fewest distinct states that determine a sweep.
pub fn fewest_states(kind: ReadingKind) -> usize {
    if kind == ReadingKind::Power { 3 } else { 2 }
}

/// (A, h) for powers, (R, g) for complex readings.
#[derive(Clone, Copy, Debug)]
pub struct Sinusoid {
    pub constant: Complex64,
    pub harmonic: Complex64,
}

impl Sinusoid {
    /// The two amplitudes behind a power sweep, the stronger first. The sweep does not say which is the channel's.
    pub fn amplitudes(self) -> (f64, f64) {
        (self.power(true).sqrt(), self.power(false).sqrt())
    }

    /// The square of one of them. Their sum is the constant, and their product |harmonic|².
    #[inline]
    pub fn power(self, of_stronger: bool) -> f64 {
        let (mean, product) = (self.constant.re.max(0.0), self.harmonic.norm_sqr());
        let gap = mean * mean - 4.0 * product;
        // Noise can make a sweep dip under zero.
        let strong = if gap >= 0.0 { (mean + gap.sqrt()) / 2.0 } else { (mean + 2.0 * product.sqrt()) / 4.0 };
        if of_stronger { strong } else { product / strong.max(f64::MIN_POSITIVE) }
    }

    /// The reading that it predicts for a response. A varying loss enters powers by the weaker amplitude.
    pub fn reading(self, kind: ReadingKind, response: Complex64) -> Reading {
        match kind {
            ReadingKind::Complex => Reading::Complex(self.constant + self.harmonic * response),
            ReadingKind::Power => {
                let loss = self.power(false) * (response.norm_sqr() - 1.0);
                Reading::PowerMw(self.constant.re + 2.0 * (self.harmonic * response).re + loss)
            }
        }
    }

    fn moved(self, by: Self, amount: f64) -> Self {
        Self { constant: self.constant + by.constant * amount, harmonic: self.harmonic + by.harmonic * amount }
    }
}

#[derive(Clone, Debug)]
pub struct SweepFit {
    pub sinusoid: Sinusoid,
    /// Independent changes of the sinusoid that noise of unit sigma causes.
    errors: [Sinusoid; 3],
    /// In units of amplitude, one for each state.
    pub residuals: Vec<Complex64>,
    /// Real degrees of freedom left in the residuals.
    pub freedom: usize,
    /// Of powers: the variance of a residual, if all were like their third harmonic.
    pub third_harmonic: f64,
}

/// `None` if no state is repeated.
fn mean_of_each_state(samples: &[Sample]) -> Option<Vec<Sample>> {
    let is_new = |(i, sample): (usize, &Sample)| samples[..i].iter().all(|earlier| earlier.0 != sample.0);
    if samples.len() <= 32 && samples.iter().enumerate().all(is_new) {
        return None;
    }
    let mut sorted = samples.to_vec();
    sorted.sort_by(|a, b| a.0.re.total_cmp(&b.0.re).then(a.0.im.total_cmp(&b.0.im)));
    let mean = |repeats: &[Sample]| {
        let (readings, count) = (repeats.iter().map(|sample| sample.1), repeats.len() as f64);
        match repeats[0] {
            (response, Reading::PowerMw(_)) => {
                (response, Reading::PowerMw(readings.map(Reading::power).sum::<f64>() / count))
            }
            (response, _) => (response, Reading::Complex(readings.map(Reading::field).sum::<Complex64>() / count)),
        }
    };
    let means: Vec<Sample> = sorted.chunk_by(|a, b| a.0 == b.0).map(mean).collect();
    (means.len() < samples.len()).then_some(means)
}

impl SweepFit {
    /// `reference` is |R| if it is known; otherwise it is taken to be the stronger amplitude, which matters only for
    /// shifters whose loss varies. `None` if the states are too few or too close together.
    pub fn new(samples: &[Sample], reference: Option<f64>) -> Option<Self> {
        let (fewest, means) = (fewest_states(samples.first()?.1.kind()), mean_of_each_state(samples));
        // Repeating a state does not average the shifter's error away, so repeats count as one reading unless the
        // noise can be had from nothing else.
        let samples = means.as_deref().filter(|means| means.len() > fewest).unwrap_or(samples);
        if let Reading::Complex(_) = samples[0].1 {
            return Self::of_fields(samples);
        }
        let mut fit = Self::of_powers(samples, 0.0)?;
        if samples.iter().any(|(response, _)| (response.norm_sqr() - 1.0).abs() > 1e-9) {
            for _ in 0..20 {
                let reference = reference.unwrap_or(fit.sinusoid.amplitudes().0).max(f64::MIN_POSITIVE);
                let own_power = (fit.sinusoid.harmonic.length() / reference).powi(2);
                fit = Self::of_powers(samples, own_power.min(fit.sinusoid.constant.re.abs()))?;
            }
        }
        Some(fit)
    }

    fn of_fields(samples: &[Sample]) -> Option<Self> {
        let count = samples.len() as f64;
        let centre = samples.iter().map(|sample| sample.0).sum::<Complex64>() / count;
        let spread: f64 = samples.iter().map(|sample| (sample.0 - centre).norm_sqr()).sum();
        if spread * MOST_INFLATION <= spread + count * centre.norm_sqr() {
            return None;
        }
        let mean = samples.iter().map(|sample| sample.1.field()).sum::<Complex64>() / count;
        let moment: Complex64 =
            samples.iter().map(|sample| (sample.0 - centre).conj() * (sample.1.field() - mean)).sum();
        let (constant, harmonic) = (mean - moment / spread * centre, moment / spread);
        Some(Self {
            sinusoid: Sinusoid { constant, harmonic },
            errors: [ONE, Complex64::I, ZERO].map(|way| Sinusoid { constant: ZERO, harmonic: way / spread.sqrt() }),
            residuals: samples
                .iter()
                .map(|(response, reading)| reading.field() - constant - harmonic * response)
                .collect(),
            freedom: 2 * samples.len().checked_sub(2)?,
            third_harmonic: 0.0,
        })
    }

    /// `own_power` is |g|², by which a varying loss enters.
    fn of_powers(samples: &[Sample], own_power: f64) -> Option<Self> {
        let value = |&(response, reading): &Sample| reading.power() - own_power * (response.norm_sqr() - 1.0);
        // With the constant last, only one of the errors moves it.
        let (mut gram, mut moment) = (Matrix3::zeros(), Vector3::zeros());
        for sample in samples {
            let row = Vector3::new(2.0 * sample.0.re, -2.0 * sample.0.im, 1.0);
            gram += row * row.transpose();
            moment += row * value(sample);
        }
        let root = root_of_inverse(&gram)?;
        let sinusoid_of =
            |terms: Vector3<f64>| Sinusoid { constant: terms.z.into(), harmonic: Complex64::new(terms.x, terms.y) };
        let sinusoid = sinusoid_of(root * root.tr_mul(&moment));
        // d(power) = 2 × amplitude × d(amplitude)
        let slope = 2.0 * sinusoid.constant.re.abs().sqrt().max(f64::MIN_POSITIVE);
        let residual = |sample: &Sample| value(sample) - sinusoid.constant.re - 2.0 * (sinusoid.harmonic * sample.0).re;
        let residuals: Vec<Complex64> = samples.iter().map(|sample| (residual(sample) / slope).into()).collect();
        let (mut third, mut size) = (ZERO, f64::MIN_POSITIVE);
        for (&(response, _), residual) in samples.iter().zip(&residuals) {
            let wave = response * response * response;
            (third, size) = (third + wave * residual.re, size + wave.norm_sqr());
        }
        Some(Self {
            sinusoid,
            errors: [0, 1, 2].map(|error| sinusoid_of(root.column(error) * slope)),
            residuals,
            third_harmonic: third.norm_sqr() / size,
            freedom: samples.len().checked_sub(3)?,
        })
    }

    /// For errors that the residuals' size alone does not show.
    pub fn widen(&mut self, factor: f64) {
        self.errors =
            self.errors.map(|error| Sinusoid { constant: error.constant * factor, harmonic: error.harmonic * factor });
    }

    pub fn squares(&self) -> f64 {
        self.residuals.iter().map(Complex64::norm_sqr).sum()
    }

    /// A function of the sinusoid, with the error that noise of `sigma` in amplitude causes. Finite steps stay honest
    /// where the two amplitudes meet and the derivative is infinite.
    pub fn propagate(&self, sigma: f64, function: impl Fn(Sinusoid) -> Complex64) -> Gain {
        let value = function(self.sinusoid);
        let (mut along, mut across, back) = (0.0, 0.0, unit(value).conj());
        for &error in &self.errors {
            let [up, down] = [sigma, -sigma].map(|by| (function(self.sinusoid.moved(error, by)) - value) * back);
            along += up.re.powi(2).max(down.re.powi(2));
            across += up.im.powi(2).max(down.im.powi(2));
        }
        Gain { value, sigma_along: f64::sqrt(along), sigma_across: f64::sqrt(across) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_lossy_states_give_the_closed_form() {
        let (reference, gain) = (3.0, Complex64::from_polar(1.2, 0.7));
        let samples = [(1.0, 0.0), (0.9, 0.5), (0.8, 2.0), (1.1, 3.9)].map(|(size, angle)| {
            let response = Complex64::from_polar(size, angle);
            (response, Reading::PowerMw((reference + gain * response).norm_sqr()))
        });
        let sinusoid = SweepFit::new(&samples, None).unwrap().sinusoid;
        assert!((sinusoid.harmonic / reference - gain).norm() < 1e-9);
        assert!((sinusoid.amplitudes().0 - reference).abs() < 1e-9);
    }

    #[test]
    fn two_distinct_states_are_too_few_for_power() {
        let samples = [ONE, -ONE, ONE, -ONE].map(|response| (response, Reading::PowerMw(1.0)));
        assert!(SweepFit::new(&samples, None).is_none());
    }
}
