//! The first pass over a recording: its length, and each channel's offset and clipping.

use crate::array::Samples;
use crate::error::Result;
use crate::math::{Complex64, ZERO};

/// So many values of all channels together are kept for the survey, but no fewer samples than the second number.
const KEPT_VALUES: usize = 1 << 20;
const LEAST_KEPT_SAMPLES: usize = 512;
/// A rounded sine has its highest value up to 2.4 times as often as the next one. Clipping piles up more.
const PILE_RATIO: usize = 3;
const LEAST_PILE: usize = 8;

/// The two highest values, each with its count. This finds the rail of a converter whatever the file's type and scale.
#[derive(Clone, Copy)]
struct Top([(f64, usize); 2]);

impl Top {
    fn add(&mut self, value: f64) {
        let [first, second] = &mut self.0;
        if value < second.0 {
        } else if value > first.0 {
            *second = std::mem::replace(first, (value, 1));
        } else if value == first.0 {
            first.1 += 1;
        } else if value > second.0 {
            *second = (value, 1);
        } else {
            second.1 += 1;
        }
    }

    fn piled(self) -> usize {
        let [(_, first), (_, second)] = self.0;
        if first >= LEAST_PILE && first > PILE_RATIO * second { first } else { 0 }
    }
}

pub struct Levels {
    pub samples: usize,
    pub offsets: Vec<Complex64>,
    pub clipped: Vec<f64>,
}

impl Levels {
    /// Also gives the start of each channel, less its mean.
    pub fn of(source: &mut dyn Samples, channels: usize) -> Result<(Self, Vec<Vec<Complex64>>)> {
        let (mut samples, kept) = (0, (KEPT_VALUES / channels).max(LEAST_KEPT_SAMPLES));
        let (mut sums, mut start) = (vec![ZERO; channels], vec![Vec::new(); channels]);
        let mut rails = vec![[Top([(f64::MIN, 0); 2]); 2]; channels];
        source.read(&mut |piece| {
            for instant in piece.chunks_exact(channels) {
                for ((value, sum), [high, low]) in instant.iter().zip(&mut sums).zip(&mut rails) {
                    *sum += value;
                    for part in [value.re, value.im] {
                        high.add(part);
                        low.add(-part);
                    }
                }
                if samples < kept {
                    start.iter_mut().zip(instant).for_each(|(own, &value)| own.push(value));
                }
                samples += 1;
            }
            Ok(())
        })?;
        for own in &mut start {
            let mean = own.iter().sum::<Complex64>() / own.len() as f64;
            own.iter_mut().for_each(|value| *value -= mean);
        }
        let offsets = sums.iter().map(|sum| sum / samples as f64).collect();
        let clipped = rails.iter().map(|[high, low]| (high.piled() + low.piled()) as f64 / (2 * samples) as f64);
        Ok((Self { samples, offsets, clipped: clipped.collect() }, start))
    }
}
