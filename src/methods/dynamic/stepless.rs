//! Long scans, solved by Fourier transforms once the shifters' steps are taken out of their samples.
//!
//! What the steps add follows from the gains, and hardly changes with them. So each round takes one exact sum, where a
//! direct solution takes dozens.

use super::commanded::Commanded;
use crate::fit::Known;
use crate::fit::design::{Position, Scan, Steering};
use crate::math::overdetermined::{LinearMap, Overdetermined};
use crate::math::{Complex64, ZERO, add_scaled, energy};

const MOST_ROUNDS: usize = 8;
/// The rounds end when the steps are wrong by less than this share of the samples' variance.
const SETTLED: f64 = 1e-3;
/// Samples without noise are settled at this share of their power.
const EXACT: f64 = 1e-14;

/// The last unknown is the stray path.
pub struct Stepless {
    /// Each with the first harmonic of its steps, and its number of samples.
    scans: Vec<(Steering, Complex64, usize)>,
    channels: usize,
}

impl Stepless {
    /// `None` unless every scan is long.
    pub fn new(known: &Known, scans: &[&Scan], samples: &[(usize, Position)]) -> Option<Self> {
        let of_scan = |(number, scan): (usize, &&Scan)| {
            let positions: Vec<Position> = samples.iter().filter(|own| own.0 == number).map(|own| own.1).collect();
            let harmonic = Steering::harmonic(scan.codes.iter().map(|&code| known.shifter.phase(code)));
            Some((Steering::if_long(known.array, scan, &positions)?, harmonic, positions.len()))
        };
        Some(Self { scans: scans.iter().enumerate().map(of_scan).collect::<Option<_>>()?, channels: known.channels() })
    }

    /// The samples as shifters without steps would have given them. `None` if the steps are too coarse for the rounds to
    /// settle.
    pub fn without_steps(&self, known: &Known, exact: &Commanded, fields: &[Complex64]) -> Option<Vec<Complex64>> {
        let fitted =
            |fields: &[Complex64]| Overdetermined::new(self, self.channels + 1, fields.len()).fit_robustly(fields);
        let mut unknowns = match &known.rough {
            Some(rough) => [&rough.gains[..], &[rough.stray]].concat(),
            None => fitted(fields)?.unknowns,
        };
        for _ in 0..MOST_ROUNDS {
            let mut steps = exact.apply(&unknowns);
            add_scaled(&mut steps, -1.0, &self.apply(&unknowns));
            let smooth: Vec<Complex64> = fields.iter().zip(&steps).map(|(field, step)| field - step).collect();
            let fit = fitted(&smooth)?;
            let moved: f64 = fit.unknowns.iter().zip(&unknowns).map(|(new, old)| (new - old).norm_sqr()).sum();
            let error = energy(&steps) * moved / energy(&unknowns[..self.channels]);
            if error <= SETTLED * energy(&fit.residuals) + EXACT * energy(fields) {
                return Some(smooth);
            }
            unknowns = fit.unknowns;
        }
        None
    }
}

impl LinearMap for Stepless {
    fn apply(&self, unknowns: &[Complex64]) -> Vec<Complex64> {
        let (gains, stray) = (&unknowns[..self.channels], unknowns[self.channels]);
        let mut fields = Vec::new();
        for (steering, harmonic, _) in &self.scans {
            fields.extend(steering.apply(gains).into_iter().map(|field| field * harmonic + stray));
        }
        fields
    }

    fn adjoint(&self, samples: &[Complex64]) -> Vec<Complex64> {
        let (mut sums, mut first) = (vec![ZERO; self.channels], 0);
        for (steering, harmonic, count) in &self.scans {
            let pulls = steering.adjoint(&samples[first..first + count]);
            sums.iter_mut().zip(pulls).for_each(|(sum, pull)| *sum += pull * harmonic.conj());
            first += count;
        }
        sums.push(samples.iter().sum());
        sums
    }
}
