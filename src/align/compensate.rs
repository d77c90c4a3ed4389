//! Re-weights the healthy channels to win back the sidelobe level that failed ones have cost.
//!
//! It minimises the power by which the pattern rises above a mask, the intact array's own sidelobe level, while the
//! beam keeps its height and the weights stay near their design.

use std::f64::consts::TAU;

use crate::array::{ArrayModel, Gains, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::lbfgs::minimise;
use crate::math::{Complex64, ZERO, db_to_amplitude, unit};
use crate::radiation::Pattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Direction, from_uv};
use crate::radiation::figures::Figures;

const SAMPLES_PER_LOBE: f64 = 4.0;
const MOST_SAMPLES: f64 = 2e6;
/// The cost of moving a weight, relative to that of an equal excess over the mask everywhere.
const STIFFNESS: f64 = 3e-4;
const BEAM_STIFFNESS: f64 = 3.0;

/// Without attenuators only the phases move, and the amplitudes are the measured ones.
pub fn compensated(array: &ArrayModel, gains: &Gains, wanted: &[Complex64], aim: Direction) -> Result<Vec<Complex64>> {
    let wavenumber = wavenumber_per_mm(gains.frequency_hz);
    let intact = ArrayPattern::new(array, gains.frequency_hz, wanted.to_vec())?;
    let sides = intact.size_wavelengths().map(|size| (2.0 * SAMPLES_PER_LOBE * size) as usize | 1);
    let Some(waves) =
        array.waves([wavenumber; 2]).filter(|_| array.is_flat() && (sides[0] * sides[1]) as f64 <= MOST_SAMPLES)
    else {
        refuse!("compensation needs a flat array of at most {:.0} wavelengths a side", MOST_SAMPLES.sqrt() / TAU);
    };
    let figures = Figures::new(&intact, Some(aim))?;
    let phase_only = array.control.attenuator_bits == 0;
    let start = |(channel, &weight): (&crate::array::Channel, &Complex64)| match channel.status.is_usable() {
        true if phase_only => unit(weight) * channel.value().norm(),
        true => weight,
        false => ZERO,
    };
    let start: Vec<Complex64> = gains.channels.iter().zip(wanted).map(start).collect();
    let k_of = |[u, v, _]: Direction| [wavenumber * v, wavenumber * u];
    let beam = waves.at(&waves.prepare(&start), k_of(figures.beam));
    let (scale, ceiling) = (
        beam.norm() / intact.factor(figures.beam).norm(),
        db_to_amplitude(figures.highest_sidelobe.map_or(-13.0, |lobe| lobe.level_db)),
    );
    let peak = figures.peak_power.sqrt();
    let cosine = |place: usize, side: usize| 2.0 * place as f64 / (side - 1) as f64 - 1.0;
    let directions = (0..sides[0] * sides[1])
        .filter_map(|cell| from_uv([cosine(cell % sides[0], sides[0]), cosine(cell / sides[0], sides[1])]));
    let limit = |direction: Direction| {
        let element = array.element_pattern.amplitude(direction).filter(|&element| element > 0.0)?;
        // The mask follows the main beam and any grating lobes, with a little room.
        let size = intact.factor(direction).norm();
        Some((
            k_of(direction),
            scale * if size * element > 1.01 * ceiling * peak { 1.1 * size } else { ceiling * peak / element },
        ))
    };
    let mask: Vec<([f64; 2], f64)> = directions.filter_map(limit).collect();

    let weights_of = |x: &[Complex64]| -> Vec<Complex64> {
        x.iter()
            .zip(&start)
            .map(|(&x, start)| if phase_only || *start == ZERO { unit(x) * start.norm() } else { x })
            .collect()
    };
    let (per_sample, per_beam) = (1.0 / mask.len() as f64, BEAM_STIFFNESS / start.len() as f64);
    let cost = |x: &[Complex64], gradient: &mut [Complex64]| {
        let weights = weights_of(x);
        let prepared = waves.prepare(&weights);
        let excess = |&(k, limit): &([f64; 2], f64)| {
            (waves.power_at(&prepared, k) > limit * limit)
                .then(|| waves.at(&prepared, k))
                .map(|field| (k, field - unit(field) * limit, per_sample))
        };
        let misses: Vec<_> = mask
            .iter()
            .filter_map(excess)
            .chain([(k_of(figures.beam), waves.at(&prepared, k_of(figures.beam)) - beam, per_beam)])
            .collect();
        let pulls = waves.adjoint(misses.iter().map(|&(k, miss, weight)| (k, miss * weight)));
        let mut squares: f64 = misses.iter().map(|(_, miss, weight)| weight * miss.norm_sqr()).sum();
        for (n, slope) in gradient.iter_mut().enumerate() {
            let (moved, turning) = (weights[n] - start[n], Complex64::I * unit(x[n]));
            squares += STIFFNESS * moved.norm_sqr();
            let pull = pulls[n] + STIFFNESS * moved;
            *slope = match start[n] {
                ZERO => ZERO,
                size if phase_only => turning * (turning.conj() * pull).re * size.norm() / x[n].norm(),
                _ => pull,
            };
        }
        squares / 2.0
    };
    let mut x = start.clone();
    minimise(cost, &mut x, 1e-4, 300);
    Ok(weights_of(&x))
}
