//! The readings as a bench without vices would have given them: the plain model, with each reading's own residual.

use super::base::PLAIN;
use super::fit::Fit;
use super::model::KNEE;
use crate::array::Reading;
use crate::error::{Result, refuse};
use crate::fit::timing::Readings;
use crate::fit::{EffectKind, Observed};
use crate::math::stats::{median, quantile, thinned};
use crate::math::{Complex64, Length, amplitude_to_db};

/// A receiver that answers to a change with less than this share of its usual slope is saturated.
const LEAST_SLOPE: f64 = 0.25;
/// So much of the readings may be, and they are left out.
const MOST_SATURATED: f64 = 0.05;

/// A gross change of level at a resumption is taken out at once, so that the first guess need not know of it. The
/// readings end on the receiver's last scale.
pub fn on_one_scale(stages: &[Observed], mut readings: Readings) -> Readings {
    const NEAREST: usize = 400;
    for (number, stage) in stages.iter().enumerate().filter(|(_, stage)| stage.purpose.measures()) {
        for &step in stage.breaks {
            let (before, after) = readings[number].split_at(step.min(stage.readings.len()));
            let amplitude = |reading: &Reading| reading.amplitude();
            let before: Vec<f64> = before.iter().flatten().rev().take(NEAREST).map(amplitude).collect();
            let after: Vec<f64> = after.iter().flatten().take(NEAREST).map(amplitude).collect();
            let doubt = 3.0 / (before.len().min(after.len()) as f64).sqrt();
            let ratio = median(after).zip(median(before)).map(|(after, before)| after / before);
            let Some(ratio) = ratio.filter(|ratio| ratio.ln().is_finite() && ratio.ln().abs() > doubt) else {
                continue;
            };
            let (earlier, own) = readings.split_at_mut(number);
            let earlier = earlier.iter_mut().flatten().chain(own[0].iter_mut().take(step));
            earlier.flatten().for_each(|reading| *reading = reading.amplified(ratio));
        }
    }
    readings
}

/// The receiver's gain at the last reading, to which results refer.
pub fn last_gain(fit: &Fit) -> Complex64 {
    fit.prediction.receiver[fit.record.len() - 1]
}

/// The derivative of each reading's value for the field's power, or for the field.
fn slopes(fit: &Fit) -> Vec<Complex64> {
    let slope = |sample: usize| {
        let [real, imaginary] = fit.linear.slopes[sample].map(|slope| slope / fit.linear.scales[sample]);
        if !fit.record.is_power() {
            return (real - imaginary * Complex64::I) / 2.0;
        }
        let (field, value) = (fit.prediction.fields[sample], fit.prediction.values[sample].re);
        ((real.re * field.re + imaginary.re * field.im) * (value.abs() + KNEE).sqrt() / field.norm_sqr().max(1e-12))
            .into()
    };
    (0..fit.record.len()).map(slope).collect()
}

/// `spoilt` samples are left out, and an effect that is `kept` stays in the readings.
pub fn cleaned(fit: &Fit, spoilt: &[usize], kept: Option<EffectKind>) -> Result<Readings> {
    let (record, prediction) = (fit.record, &fit.prediction);
    let plain = fit
        .model
        .without(|number, term| number >= PLAIN && (kept.is_none() || term.form.kind() != kept))
        .predict(record)
        .fields;
    let (slopes, last_gain) = (slopes(fit), last_gain(fit));
    let gain_of = |sample: usize| prediction.receiver[sample].length().powi(if record.is_power() { 2 } else { 1 });
    let relative: Vec<f64> = (0..record.len()).map(|sample| slopes[sample].length() / gain_of(sample)).collect();
    let least = LEAST_SLOPE * quantile(thinned(&relative).copied(), 0.75).unwrap_or(0.0);
    let mut readings: Readings = record.stages.iter().map(|stage| stage.readings.to_vec()).collect();
    let mut saturated = Vec::new();
    for (number, sample) in record.samples.iter().enumerate() {
        let (field, miss) = (prediction.fields[number], (sample.value - prediction.values[number]) / slopes[number]);
        let value = if record.is_power() {
            let power = field.norm_sqr() + miss.re;
            let amplitude = plain[number].length() + power.max(0.0).sqrt() - field.length();
            ((amplitude * amplitude + power.min(0.0)) * last_gain.norm_sqr()).into()
        } else {
            (plain[number] + miss) * last_gain
        };
        let is_flat = relative[number] < least || !value.is_finite();
        saturated.extend((is_flat && record.amplitude(sample.value) > 0.5).then(|| record.amplitude(sample.value)));
        readings[sample.stage][sample.step] =
            (!is_flat && spoilt.binary_search(&number).is_err()).then(|| record.reading(value));
    }
    if saturated.len() as f64 > MOST_SATURATED * record.len() as f64 {
        let level_dbm = amplitude_to_db(median(saturated.iter().copied()).unwrap_or(0.0) * record.level);
        refuse!(
            "the receiver saturates: {} readings are held down by its compression, at about {level_dbm:.1} dBm. Lower the \
             source's level or put an attenuator before the receiver, and measure again",
            saturated.len()
        );
    }
    Ok(readings)
}
