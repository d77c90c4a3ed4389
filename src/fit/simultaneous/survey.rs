//! What the start of a recording shows: the kind of signal, its band, and each channel's rough delay.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use crate::math::fourier::{Sign, fast_size, plan, signed_bin};
use crate::math::search::peak;
use crate::math::stats::{least_by, mean, median};
use crate::math::{Complex64, ZERO, energy, unit};

/// Every channel is multiplied with so many of the best ones.
const ANCHORS: usize = 16;
/// Chance takes a correlation to a sharpness s at one lag in eˢ. A tone's is about 1, whatever its strength.
const SHARPNESS_OF_NOISE: f64 = 30.0;
const SHARPNESS_OF_A_LAG: f64 = 22.0;
/// Lags on either side from which a correlation is interpolated.
const SINC_REACH: isize = 256;
const BANDS: usize = 64;
/// Where the signal has less of its highest density, there is little but the receivers' noise.
const LEAST_DENSITY: f64 = 0.1;
/// A recording has at least so many frames end to end.
const LEAST_FRAMES: usize = 16;
const SHORTEST_FRAME: usize = 16;
const LONGEST_NOISE_FRAME: usize = 4096;
/// Short, so that a tone may wander.
const LONGEST_TONE_FRAME: usize = 256;
/// A delay's phase jumps at half the sample rate, and the window spreads that over so many bins.
const EDGE_BINS: f64 = 2.0;
/// A line stands so far above the mean around it, and so many bins of a frame on either side go with it.
const LINE_RATIO: f64 = 50.0;
const LINE_BINS: f64 = 4.0;
const MOST_LINES: usize = 8;
/// Lines are spurs if what the channels have in common without them is this share of their power. Else they are the signal.
const LEAST_REST: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub enum Signal {
    /// Or any signal too narrow or too short to give a delay.
    Tone { frequency: f64 },
    /// With the mean and the standard deviation of its spectrum.
    Noise { centre: f64, spread: f64 },
}

pub struct Survey {
    pub signal: Signal,
    /// `None` where no delay was found.
    pub lags: Vec<Option<f64>>,
    pub anchors: Vec<usize>,
    /// The length of a frame, and those of its bins that hold the signal.
    pub frame: usize,
    pub bins: Vec<usize>,
    /// How many narrow lines were left out of the noise.
    pub spurs: usize,
}

/// The peak of a correlation.
#[derive(Clone, Copy, Default)]
struct Peak {
    lag: f64,
    value: Complex64,
    /// Its power over what unrelated signals with the same spectra would give.
    sharpness: f64,
}

/// Its square adds up to one over frames that overlap by half.
pub fn window(frame: usize) -> Vec<f64> {
    (0..frame).map(|place| (PI * (place as f64 + 0.5) / frame as f64).sin()).collect()
}

fn power_of_two_within(size: usize) -> usize {
    1 << size.max(1).ilog2()
}

fn best_few(scores: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    order.truncate(ANCHORS);
    order
}

/// Each channel at unit energy, padded so that correlations do not wrap round.
fn spectra(start: &[Vec<Complex64>]) -> Vec<Vec<Complex64>> {
    let fft = plan(fast_size(start[0].len() * 3 / 2), Sign::Minus);
    let spectrum = |own: &Vec<Complex64>| {
        let size = energy(own).sqrt().max(f64::MIN_POSITIVE);
        let mut padded = vec![ZERO; fft.len()];
        padded.iter_mut().zip(own).for_each(|(to, value)| *to = value / size);
        fft.process(&mut padded);
        padded
    };
    start.iter().map(spectrum).collect()
}

fn is_near(lines: &[f64], frequency: f64, frame: usize) -> bool {
    lines.iter().any(|line| ((frequency - line + 0.5).rem_euclid(1.0) - 0.5).abs() < LINE_BINS / frame as f64)
}

/// The frequencies of the strongest narrow lines.
fn lines(spectra: &[Vec<Complex64>], frame: usize) -> Vec<f64> {
    let (size, mut lines) = (spectra[0].len(), Vec::new());
    let powers: Vec<f64> = (0..size).map(|bin| spectra.iter().map(|own| own[bin].norm_sqr()).sum()).collect();
    let reach = LINE_BINS as usize * size / frame;
    while lines.len() < MOST_LINES {
        let open = (0..size).filter(|&bin| !is_near(&lines, bin as f64 / size as f64, frame));
        let Some(top) = least_by(open, |&bin| -powers[bin]) else { break };
        let around = mean((0..=2 * reach).map(|step| powers[(top + size - reach + step) % size]));
        if powers[top] <= LINE_RATIO * around.unwrap_or(0.0) {
            break;
        }
        lines.push(top as f64 / size as f64);
    }
    lines
}

/// Over lags up to half the `length` of the samples.
fn correlate(
    own: &[Complex64],
    other: &[Complex64],
    kept: &[bool],
    length: usize,
    inverse: &dyn rustfft::Fft<f64>,
) -> Peak {
    let mut lags: Vec<Complex64> =
        own.iter().zip(other).zip(kept).map(|((own, other), &kept)| own * other.conj() * f64::from(kept)).collect();
    let (size, reach) = (lags.len() as isize, (length / 2) as isize);
    let by_chance = energy(&lags) * size as f64 / length as f64;
    inverse.process(&mut lags);
    let at = |lag: isize| lags[lag.rem_euclid(size) as usize];
    let whole = least_by(-reach..=reach, |&lag| -at(lag).norm_sqr()).unwrap_or(0);
    let taps = -SINC_REACH.min(reach)..=SINC_REACH.min(reach);
    // sinc(x − n) = (−1)ⁿ sin(πx) / π(x − n)
    let between = |part: f64| {
        let term = |tap: isize| at(whole + tap) * (if tap % 2 == 0 { 1.0 } else { -1.0 } / (part - tap as f64));
        if part == 0.0 { at(whole) } else { taps.clone().map(term).sum::<Complex64>() * ((PI * part).sin() / PI) }
    };
    let part = peak(|part| between(part).norm_sqr(), -0.7, 0.7);
    let value = between(part);
    Peak { lag: whole as f64 + part, value, sharpness: value.norm_sqr() / by_chance.max(f64::MIN_POSITIVE) }
}

impl Survey {
    pub fn new(start: Vec<Vec<Complex64>>, samples: usize) -> Self {
        let (length, spectra) = (start[0].len(), spectra(&start));
        let frame =
            power_of_two_within((samples / LEAST_FRAMES).min(length)).clamp(SHORTEST_FRAME, LONGEST_NOISE_FRAME);
        let lines = lines(&spectra, frame);
        let noise = |lines: &[f64]| Self::of_noise(&spectra, length, frame, lines);
        let between_lines = (!lines.is_empty()).then(|| noise(&lines)).flatten();
        between_lines.or_else(|| noise(&[])).unwrap_or_else(|| Self::of_tone(&start, &spectra, samples))
    }

    /// Leaves out what is near the `lines`.
    fn of_noise(spectra: &[Vec<Complex64>], length: usize, frame: usize, lines: &[f64]) -> Option<Self> {
        let (count, size) = (spectra.len(), spectra[0].len());
        let kept: Vec<bool> = (0..size).map(|bin| !is_near(lines, bin as f64 / size as f64, frame)).collect();
        let inverse = plan(size, Sign::Plus);
        let pair = |a: usize, b: usize| correlate(&spectra[a], &spectra[b], &kept, length, inverse.as_ref());
        // Any channel may be dead, so the reference is one of the best of many pairs.
        let pairs = (0..count).flat_map(|a| [1, 2, count / 2].map(|step| [a, (a + step) % count]));
        let pairs: std::collections::BTreeSet<_> =
            pairs.filter(|[a, b]| a != b).map(|[a, b]| (a.min(b), a.max(b))).collect();
        let tried: Vec<_> = pairs.into_par_iter().map(|(a, b)| (a, pair(a, b))).collect();
        let (reference, _) = least_by(tried, |own| -own.1.sharpness).filter(|(_, best)| {
            best.sharpness > SHARPNESS_OF_NOISE && (lines.is_empty() || best.value.norm() > LEAST_REST * size as f64)
        })?;
        let own = Peak { sharpness: f64::MAX, ..Peak::default() };
        let peaks: Vec<Peak> =
            (0..count).into_par_iter().map(|n| if n == reference { own } else { pair(n, reference) }).collect();
        let lags: Vec<_> = peaks.iter().map(|peak| (peak.sharpness > SHARPNESS_OF_A_LAG).then_some(peak.lag)).collect();
        let mut anchors = best_few(&peaks.iter().map(|peak| peak.sharpness).collect::<Vec<_>>());
        anchors.retain(|&n| lags[n].is_some());

        let density = |bin: usize| {
            let frequency = signed_bin(bin, size) / size as f64;
            let turned = |&n: &usize| {
                spectra[n][bin] * unit(peaks[n].value).conj() * Complex64::cis(TAU * frequency * peaks[n].lag)
            };
            (frequency, (anchors[1..].iter().map(turned).sum::<Complex64>() * spectra[reference][bin].conj()).re)
        };
        let densities: Vec<(f64, f64)> = (0..size).into_par_iter().filter(|&bin| kept[bin]).map(density).collect();
        let band = band_of(&densities, frame);
        let inside = || densities.iter().filter(|(frequency, _)| band.contains(frequency));
        let total: f64 = inside().map(|own| own.1).sum();
        let centre = inside().map(|(frequency, density)| frequency * density).sum::<f64>() / total;
        let variance = inside().map(|(frequency, density)| (frequency - centre).powi(2) * density).sum::<f64>() / total;
        let bins: Vec<usize> = (0..frame)
            .filter(|&bin| {
                band.contains(&(signed_bin(bin, frame) / frame as f64))
                    && !is_near(lines, bin as f64 / frame as f64, frame)
            })
            .collect();
        let signal = Signal::Noise { centre, spread: variance.sqrt() };
        (total > 0.0 && variance > 0.0 && bins.len() > 1).then_some(Self {
            signal,
            lags,
            anchors,
            frame,
            bins,
            spurs: lines.len(),
        })
    }

    fn of_tone(start: &[Vec<Complex64>], spectra: &[Vec<Complex64>], samples: usize) -> Self {
        let frame = power_of_two_within(samples / (2 * LEAST_FRAMES)).min(LONGEST_TONE_FRAME);
        let frame = if frame < SHORTEST_FRAME { 1 } else { frame };
        let (fft, window) = (plan(frame, Sign::Minus), window(frame));
        // Each bin's share of a channel's power.
        let shares = |own: &Vec<Complex64>| {
            let mut powers = vec![0.0; frame];
            for part in own.chunks_exact(frame) {
                let mut bins: Vec<Complex64> = part.iter().zip(&window).map(|(value, weight)| value * weight).collect();
                fft.process(&mut bins);
                powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += bin.norm_sqr());
            }
            let total = powers.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            powers.iter().map(|power| power / total).collect()
        };
        let shares: Vec<Vec<f64>> = start.iter().map(shares).collect();
        let sums: Vec<f64> = (0..frame).map(|bin| shares.iter().map(|own| own[bin]).sum()).collect();
        let (floor, top) = (median(sums.iter().copied()).unwrap_or(0.0), sums.iter().copied().fold(0.0, f64::max));
        let bins: Vec<usize> = (0..frame).filter(|&bin| sums[bin] - floor >= LEAST_DENSITY * (top - floor)).collect();
        let scores: Vec<f64> = shares.iter().map(|own| bins.iter().map(|&bin| own[bin]).sum()).collect();
        let anchors = best_few(&scores);
        let size = spectra[0].len();
        let line = least_by(0..size, |&bin| -anchors.iter().map(|&n| spectra[n][bin].norm_sqr()).sum::<f64>());
        let signal = Signal::Tone { frequency: signed_bin(line.unwrap_or(0), size) / size as f64 };
        Self { signal, lags: vec![None; start.len()], anchors, frame, bins, spurs: 0 }
    }
}

/// From the lowest to the highest frequency that has the signal.
fn band_of(densities: &[(f64, f64)], frame: usize) -> std::ops::RangeInclusive<f64> {
    let mut bands = [0.0; BANDS];
    for (frequency, density) in densities {
        bands[(((frequency + 0.5) * BANDS as f64) as usize).min(BANDS - 1)] += density;
    }
    let least = LEAST_DENSITY * bands.iter().copied().fold(0.0, f64::max);
    let first = bands.iter().position(|&own| own >= least).unwrap_or(0);
    let last = bands.iter().rposition(|&own| own >= least).unwrap_or(BANDS - 1);
    let (edge, limit) = (|band: usize| band as f64 / BANDS as f64 - 0.5, 0.5 - EDGE_BINS / frame as f64);
    edge(first).max(-limit)..=edge(last + 1).min(limit)
}
