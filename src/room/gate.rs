//! Takes echoes out of gains over a band, by their delay.
//!
//! All channels meet the same echoes, so together they show the power at each delay. Given that, the best estimate of
//! what lies within the gate is linear in a channel's gains (Wiener). Unlike a window, it holds to the edges of the band.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use crate::align::delay::delays;
use crate::array::{Gain, Gains};
use crate::error::{Result, misuse, refuse};
use crate::math::stats::{least_by, mean, median};
use crate::math::{Complex64, ZERO, power_to_db};

const FREQUENCIES: [usize; 2] = [8, 256];
const DELAYS_PER_FREQUENCY: usize = 4;
const ROUNDS: usize = 20;
/// Of a gain's power.
const LEAST_NOISE: f64 = 1e-6;

pub struct Gated {
    /// Each delay in nanoseconds after the direct path, and the level that the channels hold there.
    pub profile: Vec<(f64, f64)>,
    /// Of all that lies outside the gate, against the direct path.
    pub removed_db: f64,
    pub strongest_ns: f64,
}

/// The delays after which the steps between the frequencies repeat.
fn checked_period_ns(offsets_ghz: &[f64], gate_ns: f64) -> Result<f64> {
    if !(FREQUENCIES[0]..=FREQUENCIES[1]).contains(&offsets_ghz.len()) {
        misuse!(
            "a gate needs {} to {} frequencies, and the runs have {}",
            FREQUENCIES[0],
            FREQUENCIES[1],
            offsets_ghz.len()
        );
    }
    let period_ns = median(offsets_ghz.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or(1.0).recip();
    let (least_ns, most_ns) = (0.5 / offsets_ghz[offsets_ghz.len() - 1], period_ns / 4.0);
    if !(least_ns..=most_ns).contains(&gate_ns) {
        misuse!(
            "these frequencies allow a gate of {least_ns:.2} to {most_ns:.2} ns; a shorter one needs a wider band, and a \
             longer one closer steps"
        );
    }
    Ok(period_ns)
}

/// Σ power × w wᴴ over the delays, with w a delay's wave over the band.
fn covariance(waves: &DMatrix<Complex64>, powers: &[f64]) -> DMatrix<Complex64> {
    DMatrix::from_fn(waves.nrows(), waves.ncols(), |row, column| waves[(row, column)] * powers[column])
        * waves.adjoint()
}

/// The power at each delay that makes the `sample` covariance likeliest, and the inverse of the covariance that it gives.
fn learn_powers(
    waves: &DMatrix<Complex64>,
    sample: &DMatrix<Complex64>,
    noise: f64,
) -> Option<(Vec<f64>, DMatrix<Complex64>)> {
    let count = waves.nrows();
    let invert = |powers: &[f64]| {
        Some((covariance(waves, powers) + DMatrix::identity(count, count).scale(noise)).cholesky()?.inverse())
    };
    let mut powers = vec![(waves.ncols() as f64).recip(); waves.ncols()];
    for _ in 0..ROUNDS {
        let filters = invert(&powers)? * waves;
        let seen = sample * &filters;
        for (column, power) in powers.iter_mut().enumerate() {
            let filter = filters.column(column);
            *power *= (filter.dotc(&seen.column(column)).re / filter.dotc(&waves.column(column)).re).max(0.0).sqrt();
        }
    }
    let inverse = invert(&powers)?;
    Some((powers, inverse))
}

/// Keeps what lies within `gate_ns` of each channel's own delay.
pub fn apply(spectrum: &mut [Gains], gate_ns: f64) -> Result<Gated> {
    let offsets_ghz: Vec<f64> =
        spectrum.iter().map(|gains| (gains.frequency_hz - spectrum[0].frequency_hz) / 1e9).collect();
    let (period_ns, count) = (checked_period_ns(&offsets_ghz, gate_ns)?, offsets_ghz.len());
    let wave = |frequency: usize, delay_ns: f64| Complex64::cis(-TAU * offsets_ghz[frequency] * delay_ns);

    // Each live channel, the factors that bring it to no delay and a power of 1, and its gains after that.
    let (mut channels, mut sample, mut noises) = (Vec::new(), DMatrix::from_element(count, count, ZERO), Vec::new());
    for (channel, delay) in delays(spectrum).into_iter().enumerate() {
        let own = |gains: &Gains| gains.channels[channel].gain.filter(|_| gains.channels[channel].status.is_usable());
        let Some((gains, delay)) = spectrum.iter().map(own).collect::<Option<Vec<Gain>>>().zip(delay) else {
            continue;
        };
        let size = mean(gains.iter().map(|gain| gain.value.norm_sqr())).unwrap_or(1.0).sqrt();
        let factors: Vec<Complex64> =
            (0..count).map(|frequency| wave(frequency, -delay.delay_ps / 1e3) / size).collect();
        let values = DVector::from_fn(count, |frequency, _| gains[frequency].value * factors[frequency]);
        sample += &values * values.adjoint();
        noises.extend(gains.iter().map(|gain| 2.0 * gain.variance() / (size * size)));
        channels.push((channel, factors, values));
    }
    let steps = DELAYS_PER_FREQUENCY * count;
    let early = (gate_ns / period_ns * steps as f64).ceil();
    let delays_ns: Vec<f64> = (0..steps).map(|step| (step as f64 - early) * period_ns / steps as f64).collect();
    let waves = DMatrix::from_fn(count, steps, |frequency, step| wave(frequency, delays_ns[step]));
    let learnt = mean(noises)
        .and_then(|noise| learn_powers(&waves, &sample.unscale(channels.len() as f64), noise.max(LEAST_NOISE)));
    let Some((powers, inverse)) = learnt else {
        refuse!("no channel is alive over the whole band, so there is nothing to gate")
    };

    let is_inside = |step: usize| delays_ns[step].abs() <= gate_ns;
    let inside: Vec<f64> = (0..steps).map(|step| if is_inside(step) { powers[step] } else { 0.0 }).collect();
    let direct = covariance(&waves, &inside);
    let filter = &direct * inverse;
    let left = &direct - &filter * &direct;
    for (channel, factors, values) in channels {
        for (frequency, value) in (&filter * values).iter().enumerate() {
            // A shifter's errors are the same over the band, so the gate does not lessen a sigma.
            let sigma = (left[(frequency, frequency)].re.max(0.0) / 2.0).sqrt() / factors[frequency].norm();
            let gain = &mut spectrum[frequency].channels[channel].gain;
            *gain = gain.map(|gain| Gain { value: value / factors[frequency], ..gain.blurred(sigma) });
        }
    }
    let kept: f64 = inside.iter().sum();
    let strongest = least_by((0..steps).filter(|&step| !is_inside(step)), |&step| -powers[step]).unwrap_or(0);
    // The power of one echo is shared among the delays that the band cannot tell apart.
    let around = |step: usize| powers[step.saturating_sub(1)..(step + 2).min(steps)].iter().sum::<f64>();
    Ok(Gated {
        profile: (0..steps).map(|step| (delays_ns[step], power_to_db(around(step) / kept))).collect(),
        removed_db: power_to_db((powers.iter().sum::<f64>() - kept) / kept),
        strongest_ns: delays_ns[strongest],
    })
}
