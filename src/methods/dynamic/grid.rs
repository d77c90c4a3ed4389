//! The grid of directions for an array and a number of readings.

use crate::array::LIGHT_MM_PER_S;
use crate::fit::Known;
use crate::fit::design::{Axis, Scan};

/// The least samples along u and v, and the length of the period along each.
fn period(known: &Known) -> [(usize, f64); 2] {
    let (array, wavelength_mm) = (known.array, LIGHT_MM_PER_S / known.frequency_hz);
    // A triangular lattice's rectangular period is twice as wide as this, but its second half repeats the first.
    let steps_mm = array
        .lattice
        .as_ref()
        .map_or_else(|| [0.8 * array.pitch_mm().max(1e-3); 2], |lattice| [lattice.dx_mm, lattice.dy_mm]);
    let extents_mm = array.extent_mm();
    [0, 1].map(|axis| {
        (
            ((extents_mm[axis] / steps_mm[axis] + 0.4).min(4000.0 + array.len() as f64)) as usize + 1,
            wavelength_mm / steps_mm[axis],
        )
    })
}

/// A few samples beyond the unknowns show the noise.
pub fn fewest_readings(known: &Known) -> usize {
    let [(columns, _), (rows, _)] = period(known);
    let samples = (columns * rows).max(known.channels()) + 8;
    samples.next_multiple_of(columns.min(rows))
}

pub fn usual_readings(known: &Known) -> usize {
    (fewest_readings(known) * 6).max(128)
}

/// As many samples as a grid can have within `readings`.
pub fn scan(known: &Known, seed: u64, readings: usize) -> Scan {
    let [(columns, u_period), (rows, v_period)] = period(known);
    let growth = (readings as f64 / (columns * rows) as f64).sqrt().max(1.0);
    let grown =
        |count: usize, other: usize| if count == 1 || other == 1 { 1 } else { (count as f64 * growth) as usize };
    let counts = if rows <= columns {
        [readings / grown(rows, columns), grown(rows, columns)]
    } else {
        [grown(columns, rows), readings / grown(columns, rows)]
    };
    let axis = |count: usize, period: f64| Axis {
        first: -((count / 2) as f64) * period / count as f64,
        step: period / count as f64,
        count,
    };
    let (wavelength_mm, turn) = (LIGHT_MM_PER_S / known.frequency_hz, std::f64::consts::TAU);
    let channel = |(element, path): (&crate::array::Element, &crate::math::Complex64)| {
        // Rounded, so that a resumed run makes the same recipe on any machine.
        [
            element.position_mm[0] / wavelength_mm,
            element.position_mm[1] / wavelength_mm,
            (-path.arg() / turn * 1e6).round() / 1e6,
        ]
    };
    let phases = if known.shifter.even_step_rad.is_some() { known.shifter.codes() } else { 1024 };
    Scan {
        seed,
        u: axis(counts[0], u_period),
        v: axis(counts[1], v_period),
        frequency_hz: known.frequency_hz,
        channels: known.array.elements.iter().zip(&known.paths).map(channel).collect(),
        codes: (0..phases).map(|phase| known.shifter.nearest(turn * phase as f64 / phases as f64)).collect(),
    }
}

/// The variance, in square radians, that rounding to the shifter's steps adds.
pub fn quantisation_variance(known: &Known) -> f64 {
    (std::f64::consts::TAU / known.shifter.codes() as f64).powi(2) / 12.0
}
