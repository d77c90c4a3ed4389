//! Re-weights the healthy channels to win back the sidelobe level that failed ones have cost.
//!
//! It minimises the fourth power of the pattern's excess over the intact array's own sidelobe level, while the beam keeps
//! its height and the weights stay near their design. The beam is let to widen only as far as it must.

use crate::array::{ArrayModel, Gains, wavenumber_per_mm};
use crate::diagnose::status::only_lost;
use crate::error::{Result, refuse};
use crate::math::lbfgs::{Stop, minimise};
use crate::math::waves::Waves;
use crate::math::{Complex64, ZERO, db_to_amplitude, unit};
use crate::radiation::Pattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Direction, from_uv};
use crate::radiation::figures::Figures;

const SAMPLES_PER_LOBE: f64 = 4.0;
const MOST_SAMPLES: usize = 2_000_000;
/// The cost of moving a weight, relative to that of an equal excess everywhere.
const STIFFNESS: f64 = 1e-4;
const BEAM_STIFFNESS: f64 = 3.0;
/// The room given to the main beam, in turn.
const WIDENINGS: [f64; 3] = [1.1, 1.3, 1.6];
/// An excess of 1 dB is near enough.
const GOOD_ENOUGH: f64 = 1.12;
/// Over the intact array's lobes, in amplitude.
const MASK_MARGIN: f64 = 1.05;
/// A wider beam must earn its width, by a result under this share of the best so far.
const WORTH_WIDENING: f64 = 0.95;

/// A wave vector, and the most that the array factor may be there.
type Limit = ([f64; 2], f64);

struct Problem {
    waves: Waves,
    /// Zero for failed channels.
    start: Vec<Complex64>,
    phase_only: bool,
    /// The wave vector and the field to keep there.
    beam: ([f64; 2], Complex64),
}

impl Problem {
    fn weights(&self, x: &[Complex64]) -> Vec<Complex64> {
        x.iter()
            .zip(&self.start)
            .map(|(&x, start)| if self.phase_only || *start == ZERO { unit(x) * start.norm() } else { x })
            .collect()
    }

    fn cost(&self, mask: &[Limit], x: &[Complex64], gradient: &mut [Complex64]) -> f64 {
        let weights = self.weights(x);
        let prepared = self.waves.prepare(&weights);
        let (miss, per_beam) = (self.waves.at(&prepared, self.beam.0) - self.beam.1, BEAM_STIFFNESS / x.len() as f64);
        let (mut cost, mut pulls) = (per_beam * miss.norm_sqr() / 2.0, vec![(self.beam.0, miss * per_beam)]);
        for &(k, limit) in mask.iter().filter(|&&(k, limit)| self.waves.power_at(&prepared, k) > limit * limit) {
            let field = self.waves.at(&prepared, k);
            let (excess, weight) = (field.norm() - limit, 30.0 / (limit * limit * mask.len() as f64));
            cost += weight * excess.powi(4) / 4.0;
            pulls.push((k, unit(field) * weight * excess.powi(3)));
        }
        for (n, pull) in self.waves.adjoint(pulls.into_iter()).into_iter().enumerate() {
            let (moved, turning) = (weights[n] - self.start[n], Complex64::I * unit(x[n]));
            cost += STIFFNESS * moved.norm_sqr() / 2.0;
            let pull = pull + STIFFNESS * moved;
            gradient[n] = match self.start[n] {
                ZERO => ZERO,
                start if self.phase_only => turning * (turning.conj() * pull).re * start.norm() / x[n].norm(),
                _ => pull,
            };
        }
        cost
    }

    /// The weights, and the factor by which their pattern still exceeds the mask.
    fn solve(&self, mask: &[Limit]) -> (Vec<Complex64>, f64) {
        let mut x = self.start.clone();
        minimise(|x, gradient| self.cost(mask, x, gradient), &mut x, Stop::new(3e-4, 200));
        let weights = self.weights(&x);
        let prepared = self.waves.prepare(&weights);
        (weights, mask.iter().map(|&(k, limit)| self.waves.power_at(&prepared, k).sqrt() / limit).fold(0.0, f64::max))
    }
}

/// Without attenuators only the phases move, and the amplitudes are the measured ones.
pub fn compensated(array: &ArrayModel, gains: &Gains, wanted: &[Complex64], aim: Direction) -> Result<Vec<Complex64>> {
    let wavenumber = wavenumber_per_mm(gains.frequency_hz);
    let intact = ArrayPattern::new(array, gains.frequency_hz, wanted.to_vec())?;
    let sides = intact.size_wavelengths().map(|size| (2.0 * SAMPLES_PER_LOBE * size) as usize | 1);
    let is_plane = array.is_flat() && !array.has_normals();
    let Some(waves) = array.waves([wavenumber; 2]).filter(|_| is_plane && sides[0] * sides[1] <= MOST_SAMPLES) else {
        refuse!("compensation needs a flat array of at most about 170 wavelengths a side");
    };
    let (figures, phase_only) = (Figures::new(&intact, Some(aim))?, array.control.attenuator_bits == 0);
    let lost = only_lost(gains, &array.design_amplitudes());
    let start = |(n, &weight): (usize, &Complex64)| {
        let (channel, typical) = (&gains.channels[n], lost.get(&n).copied());
        match (channel.status.is_usable() || typical.is_some()) && weight != ZERO {
            true if phase_only => unit(weight) * typical.unwrap_or(channel.value().norm()),
            true => weight,
            false => ZERO,
        }
    };
    let start: Vec<Complex64> = wanted.iter().enumerate().map(start).collect();
    let k_of = |[u, v, _]: Direction| [wavenumber * v, wavenumber * u];
    let beam = (k_of(figures.beam), waves.at(&waves.prepare(&start), k_of(figures.beam)));
    let scale = beam.1.norm() / intact.factor(figures.beam).norm();
    let ceiling =
        db_to_amplitude(figures.highest_sidelobe.map_or(-13.0, |lobe| lobe.level_db)) * figures.peak_power.sqrt();
    let problem = Problem { waves, start, phase_only, beam };

    let cosine = |place: usize, side: usize| 2.0 * place as f64 / (side - 1) as f64 - 1.0;
    let mask = |widening: f64| -> Vec<Limit> {
        let limit = |direction: Direction| {
            let element =
                array.element_pattern.at(gains.frequency_hz).amplitude(direction).filter(|&element| element > 0.0)?;
            let inwards =
                from_uv([0, 1].map(|axis| figures.beam[axis] + (direction[axis] - figures.beam[axis]) / widening))?;
            // The mask follows the widened main beam, and any grating lobes.
            let lobe = [inwards, direction]
                .map(|direction| intact.factor(direction).norm())
                .into_iter()
                .filter(|size| size * element > MASK_MARGIN * ceiling);
            Some((k_of(direction), scale * lobe.map(|size| MASK_MARGIN * size).fold(ceiling / element, f64::max)))
        };
        (0..sides[0] * sides[1])
            .filter_map(|cell| limit(from_uv([cosine(cell % sides[0], sides[0]), cosine(cell / sides[0], sides[1])])?))
            .collect()
    };
    let mut best = (problem.start.clone(), f64::MAX);
    for widening in WIDENINGS {
        let found = problem.solve(&mask(widening));
        if found.1 < WORTH_WIDENING * best.1 {
            best = found;
        }
        if best.1 < GOOD_ENOUGH {
            break;
        }
    }
    Ok(best.0)
}
