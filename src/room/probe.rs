//! Where the probe really stood, from the tilts between the runs.
//!
//! A probe that stands δ + τz beside its stated place tilts the gains by δ/z + τ. Several distances show δ. Turning the
//! array turns the whole tilt against it, and so shows τ too.

use nalgebra::{DMatrix, DVector};

use super::Position;
use super::average::sound_in;
use crate::array::{ArrayModel, Gains, wavenumber_per_mm};
use crate::error::Result;
use crate::math::linear::NormalEquations;
use crate::math::search::climb;
use crate::math::stats::{at_most, least_by, mean, range};
use crate::math::{Complex64, ZERO, unit};

/// Positions nearer to each other than this show too little: in 1/z as a share of the largest, and in the turn.
const LEAST_DISTANCE_SHARE: f64 = 0.15;
const LEAST_TURN_DEG: f64 = 30.0;
/// What is known beforehand of δ and τ. It matters only along an axis on which the array has no length.
const PRIOR_SIGMAS: [f64; 2] = [100.0, 0.1];
/// The search for a tilt reaches this far in u and v, or half way to a grating lobe.
const WIDEST_TILT: f64 = 0.25;
const MOST_FREQUENCIES: usize = 9;
const ROUNDS: usize = 3;
/// δ, τ and the tilt that all runs share against the first, each along x and y.
const UNKNOWNS: usize = 6;

/// Along x and y as the array stands unturned, with one sigma.
#[derive(Clone, Copy)]
pub struct Sideways {
    pub value: [f64; 2],
    pub sigma: [f64; 2],
}

pub struct Misplacement {
    pub offset_mm: Option<Sideways>,
    /// In direction cosines.
    pub direction: Option<Sideways>,
    /// Of the tilt that is left in the mean of the runs.
    tilt_covariance: DMatrix<f64>,
}

fn nearness_per_mm(position: &Position) -> f64 {
    position.array.probe.as_ref().map_or(0.0, |probe| probe.position_mm[2].recip())
}

/// From the room's axes to the turned array's.
pub fn seen_by_array(turn_deg: f64, [x, y]: [f64; 2]) -> [f64; 2] {
    let (sine, cosine) = turn_deg.to_radians().sin_cos();
    [cosine * x + sine * y, cosine * y - sine * x]
}

/// The tilt along x and y that each unknown gives a run. `sought` says whether δ and τ count.
fn slopes(position: &Position, sought: [bool; 2]) -> DMatrix<f64> {
    DMatrix::from_fn(2, UNKNOWNS, |axis, unknown| {
        let own = [[1.0, 0.0], [0.0, 1.0]][unknown % 2];
        match unknown / 2 {
            0 => f64::from(sought[0]) * nearness_per_mm(position) * seen_by_array(position.turn_deg, own)[axis],
            1 => f64::from(sought[1]) * seen_by_array(position.turn_deg, own)[axis],
            _ => 0.0,
        }
    })
}

/// The tilt of one run against another, with its sigmas.
fn tilt(array: &ArrayModel, run: &Gains, reference: &Gains) -> Option<Sideways> {
    let (wavenumber, sound) = (wavenumber_per_mm(run.frequency_hz), sound_in(&[run, reference]));
    let mut products = vec![ZERO; array.len()];
    sound.iter().for_each(|&n| products[n] = run.channels[n].value() * reference.channels[n].value().conj());
    let waves = array.waves([wavenumber; 2])?;
    let prepared = waves.prepare(&products);
    let power = |[u, v]: [f64; 2]| waves.power_at(&prepared, [-wavenumber * v, -wavenumber * u]);
    let widest = WIDEST_TILT.min(std::f64::consts::PI / (wavenumber * array.pitch_mm()));
    let steps = [0, 1].map(|axis| 2.0 / (wavenumber * array.extent_mm()[axis]).max(1e-9));
    let [across, down] = steps.map(|step| (widest / step) as i32);
    let grid = (-down..=down).flat_map(|row| {
        (-across..=across).map(move |column| [f64::from(column) * steps[0], f64::from(row) * steps[1]])
    });
    let (rough, _) = climb(power, least_by(grid, |&place| -power(place))?, steps.map(|step| step.min(widest) / 2.0));

    let place = |n: usize| [0, 1].map(|axis| wavenumber * array.elements[n].position_mm[axis]);
    let level = |n: usize| products[n] * Complex64::cis(-rough[0] * place(n)[0] - rough[1] * place(n)[1]);
    let common = unit(sound.iter().map(|&n| level(n)).sum()).conj();
    let (mut equations, mut squares) = (NormalEquations::new(3), 0.0);
    for &n in &sound {
        let miss_rad = (level(n) * common).arg();
        equations.add(&[place(n)[0], place(n)[1], 1.0], miss_rad, products[n].norm());
        squares += products[n].norm() * miss_rad * miss_rad;
    }
    // Each of the two runs has half of the scatter.
    let variance =
        (squares / (sound.len().max(4) - 3) as f64 / 2.0).max(1e-12 * mean(sound.iter().map(|&n| products[n].norm()))?);
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].iter().for_each(|row| equations.add(row, 0.0, variance));
    let fine = equations.solve()?;
    Some(Sideways {
        value: [0, 1].map(|axis| rough[axis] + fine.values[axis]),
        sigma: [0, 1].map(|axis| (variance * fine.covariance[(axis, axis)]).sqrt()),
    })
}

/// Each run's tilt against the first, over the band, and the sigma that all of them have.
fn tilts(positions: &[Position]) -> Option<(Vec<[f64; 2]>, [f64; 2])> {
    let (mut tilts, mut variances) = (vec![[0.0; 2]], [0.0; 2]);
    for position in &positions[1..] {
        let both = at_most(MOST_FREQUENCIES, position.spectrum.iter().zip(&positions[0].spectrum));
        let all: Vec<Sideways> = both.filter_map(|(run, first)| tilt(&position.array, run, first)).collect();
        tilts.push([mean(all.iter().map(|own| own.value[0]))?, mean(all.iter().map(|own| own.value[1]))?]);
        for (axis, variance) in variances.iter_mut().enumerate() {
            *variance += mean(all.iter().map(|own| own.sigma[axis].powi(2)))? / (positions.len() - 1) as f64;
        }
    }
    Some((tilts, variances.map(f64::sqrt)))
}

/// What is left of δ and τ after `found` was taken out, and its covariance.
fn fit(positions: &[Position], sought: [bool; 2], found: &DVector<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let ((tilts, sigmas), mut equations, mut rows) = (tilts(positions)?, NormalEquations::new(UNKNOWNS), Vec::new());
    for (position, tilt) in positions.iter().zip(tilts) {
        for axis in 0..2 {
            let mut row = slopes(position, sought).row(axis).transpose() / sigmas[axis];
            row[4 + axis] = sigmas[axis].recip();
            equations.add(row.as_slice(), tilt[axis] / sigmas[axis], 1.0);
            rows.push((row, tilt[axis] / sigmas[axis]));
        }
    }
    for unknown in 0..4 {
        let row: Vec<f64> = (0..UNKNOWNS).map(|own| f64::from(own == unknown)).collect();
        equations.add(&row, -found[unknown], PRIOR_SIGMAS[unknown / 2].powi(-2));
    }
    let solution = equations.solve()?;
    // An echo near the axis tilts each run by more than its scatter suggests.
    let freedom = 2.0 * (positions.len() as f64 - 1.0 - f64::from(sought[0]) - f64::from(sought[1]));
    let misfit: f64 = rows.iter().map(|(row, tilt)| (tilt - row.dot(&solution.values)).powi(2)).sum();
    Some((solution.values, solution.covariance * if freedom > 0.0 { (misfit / freedom).max(1.0) } else { 1.0 }))
}

/// Works the gains out again for a probe that is tilted by this much against its stated place.
fn move_probe(position: &mut Position, [u, v]: [f64; 2]) -> Result<()> {
    let stated = position.array.clone();
    if let Some(probe) = &mut position.array.probe {
        let [x, y, z] = probe.position_mm;
        probe.position_mm = [x + u * z, y + v * z, z];
    }
    for gains in &mut position.spectrum {
        let wavenumber = wavenumber_per_mm(gains.frequency_hz);
        let paths = stated.paths(gains.frequency_hz)?.into_iter().zip(position.array.paths(gains.frequency_hz)?);
        for ((channel, element), (old, new)) in gains.channels.iter_mut().zip(&stated.elements).zip(paths) {
            let [x, y, _] = element.position_mm;
            let factor = if stated.probe.is_some() { old / new } else { Complex64::cis(-wavenumber * (u * x + v * y)) };
            channel.gain = channel.gain.map(|gain| gain.times(factor));
        }
    }
    Ok(())
}

/// Takes the probe's error out of every run. `None` if the positions do not show it.
pub fn correct(positions: &mut [Position]) -> Result<Option<Misplacement>> {
    let nearness: Vec<f64> = positions.iter().map(nearness_per_mm).collect();
    let turns_deg = positions
        .iter()
        .map(|own| Complex64::cis((own.turn_deg - positions[0].turn_deg).to_radians()).arg().to_degrees());
    let sought = [
        range(&nearness) > LEAST_DISTANCE_SHARE * nearness.iter().copied().fold(0.0, f64::max),
        turns_deg.into_iter().any(|turn_deg| turn_deg.abs() >= LEAST_TURN_DEG),
    ];
    if sought == [false; 2] {
        return Ok(None);
    }
    let (mut found, mut covariance) = (DVector::zeros(UNKNOWNS), DMatrix::zeros(UNKNOWNS, UNKNOWNS));
    for round in 0..ROUNDS {
        let Some((step, own)) = fit(positions, sought, &found) else {
            if round == 0 {
                return Ok(None);
            }
            break;
        };
        for position in positions.iter_mut() {
            let tilt = slopes(position, sought) * &step;
            move_probe(position, [tilt[0], tilt[1]])?;
        }
        (found, covariance) = (found + step, own);
    }
    let part = |first: usize| Sideways {
        value: [found[first], found[first + 1]],
        sigma: [first, first + 1].map(|unknown| covariance[(unknown, unknown)].sqrt()),
    };
    let mean_slopes = positions.iter().map(|own| slopes(own, sought)).sum::<DMatrix<f64>>() / positions.len() as f64;
    Ok(Some(Misplacement {
        offset_mm: sought[0].then(|| part(0)),
        direction: sought[1].then(|| part(2)),
        tilt_covariance: &mean_slopes * &covariance * mean_slopes.transpose(),
    }))
}

impl Misplacement {
    /// Adds what is still unknown of the tilt to the sigmas.
    pub fn widen(&self, array: &ArrayModel, gains: &mut Gains) {
        let wavenumber = wavenumber_per_mm(gains.frequency_hz);
        for (channel, element) in gains.channels.iter_mut().zip(&array.elements) {
            let place = DVector::from_column_slice(&element.position_mm[..2]) * wavenumber;
            let sigma_rad = place.dot(&(&self.tilt_covariance * &place)).max(0.0).sqrt();
            if let Some(gain) = &mut channel.gain {
                gain.sigma_across = gain.sigma_across.hypot(gain.value.norm() * sigma_rad);
            }
        }
    }
}
