//! The exact map from gains to the samples of a scan that was set as codes.

use rayon::prelude::*;

use crate::array::Shifter;
use crate::fit::design::{Position, Scan};
use crate::math::overdetermined::LinearMap;
use crate::math::{Complex64, ZERO};

/// The codes that were really commanded, so that their rounding is no error. The last unknown is the stray path.
pub struct Commanded<'a> {
    /// Each sample's scan, by its number, and position.
    pub samples: Vec<(usize, Position)>,
    /// Each scan with the response of each of its phases.
    scans: Vec<(&'a Scan, Vec<Complex64>)>,
    channels: usize,
}

impl<'a> Commanded<'a> {
    pub fn new(scans: &[&'a Scan], samples: Vec<(usize, Position)>, shifter: &Shifter, channels: usize) -> Self {
        Self {
            samples,
            scans: scans
                .iter()
                .map(|&scan| (scan, scan.codes.iter().map(|&code| shifter.phase(code)).collect()))
                .collect(),
            channels,
        }
    }

    fn row(&self, (number, position): &(usize, Position), first: usize) -> impl Iterator<Item = Complex64> {
        let (scan, responses) = &self.scans[*number];
        scan.channels[first.min(self.channels)..].iter().map(|channel| responses[scan.phase(position, channel)])
    }
}

impl LinearMap for Commanded<'_> {
    fn apply(&self, gains: &[Complex64]) -> Vec<Complex64> {
        let (mut fields, stray) = (Vec::new(), gains[self.channels]);
        for samples in self.samples.chunk_by(|a, b| a.0 == b.0) {
            let (scan, responses) = &self.scans[samples[0].0];
            let positions: Vec<Position> = samples.iter().map(|sample| sample.1).collect();
            fields.extend(scan.exact_sums(&positions, gains, |by_code| {
                stray + by_code.iter().map(|&(phase, sum)| sum * responses[phase]).sum::<Complex64>()
            }));
        }
        fields
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        const CHANNELS_PER_TASK: usize = 256;
        let mut sums = vec![ZERO; self.channels];
        sums.par_chunks_mut(CHANNELS_PER_TASK).enumerate().for_each(|(task, sums)| {
            for (sample, value) in self.samples.iter().zip(samples) {
                sums.iter_mut()
                    .zip(self.row(sample, task * CHANNELS_PER_TASK))
                    .for_each(|(sum, response)| *sum += response.conj() * value);
            }
        });
        sums.push(samples.iter().sum());
        sums
    }
}
