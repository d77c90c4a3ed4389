//! How far each channel is from what it should be, once the common factor is out.

use std::f64::consts::TAU;

use super::status::typical_scale;
use crate::array::{ArrayModel, DEAD_SHARE, Gains, wavenumber_per_mm};
use crate::error::Result;
use crate::math::linear::NormalEquations;
use crate::math::stats::{at_most, least_by, mean, rms, robust_sigma};
use crate::math::{Complex64, Length, ZERO, amplitude_to_db, nearest_whole};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::figures::Figures;

/// Phases farther than this from a trial centre all count alike.
const CLUSTER_REACH_RAD: f64 = 0.5;
/// Phases farther than this from the centre never enter its mean.
const MOST_REACH_RAD: f64 = 0.6;

/// What a healthy channel would be, up to a common factor.
#[derive(Clone, Copy)]
pub struct Expected {
    pub amplitude: f64,
    /// `None` where the baseline's channel was itself faulty.
    pub phase_rad: Option<f64>,
}

pub fn reference(array: &ArrayModel, baseline: Option<&Gains>) -> Vec<Expected> {
    let design = array.design_amplitudes();
    let Some(baseline) = baseline else {
        return design.into_iter().map(|amplitude| Expected { amplitude, phase_rad: Some(0.0) }).collect();
    };
    let scale = typical_scale(baseline, &design);
    let expected = |(channel, design): (&crate::array::Channel, f64)| match channel.status.is_usable()
        && channel.value().length() >= DEAD_SHARE * scale * design
    {
        true => Expected { amplitude: channel.value().length() / scale, phase_rad: Some(channel.value().arg()) },
        false => Expected { amplitude: design, phase_rad: None },
    };
    baseline.channels.iter().zip(design).map(expected).collect()
}

pub struct Deviations {
    /// As a share of the expected amplitude, for every channel that was measured.
    pub amplitudes: Vec<Option<f64>>,
    /// Only for channels that radiate and follow their codes.
    pub phases_deg: Vec<Option<f64>>,
    /// The (u, v) to which the tilt that was removed points the beam.
    pub tilt: Option<[f64; 2]>,
    /// The spread of the healthy channels, which faulty ones do not inflate.
    pub sigma_deg: f64,
    pub sigma_db: f64,
}

/// The middle of the densest cluster of phases, which faulty groups do not pull aside as they would a mean.
pub fn common_phase_rad(phases_rad: &[f64]) -> f64 {
    let offsets = |centre: f64| phases_rad.iter().map(move |phase| wrapped(phase - centre));
    let some = |count: usize| at_most(count, phases_rad.iter().copied());
    let remoteness = |centre: &f64| some(4000).map(|phase| wrapped(phase - centre).abs().min(CLUSTER_REACH_RAD)).sum();
    let mut centre = least_by(some(48), remoteness).unwrap_or(0.0);
    for _ in 0..4 {
        let reach = (3.0 * robust_sigma(offsets(centre)).unwrap_or(0.0)).min(MOST_REACH_RAD);
        centre += mean(offsets(centre).filter(|offset| offset.abs() <= reach)).unwrap_or(0.0);
    }
    centre
}

pub fn wrapped(angle_rad: f64) -> f64 {
    angle_rad - TAU * nearest_whole(angle_rad * TAU.recip())
}

fn centre(phases_rad: &mut [Option<f64>]) {
    let common = common_phase_rad(&phases_rad.iter().flatten().copied().collect::<Vec<_>>());
    phases_rad.iter_mut().flatten().for_each(|phase| *phase = wrapped(*phase - common));
}

/// The peak of the pattern finds the tilt through any number of turns; a robust plane then refines it.
fn remove_tilt(array: &ArrayModel, frequency_hz: f64, phases_rad: &mut [Option<f64>]) -> Result<[f64; 2]> {
    let flat = ArrayModel { element_pattern: Default::default(), ..array.clone().flattened() };
    let weights = phases_rad.iter().map(|phase| phase.map_or(ZERO, Complex64::cis)).collect();
    let [u, v, _] = Figures::new(&ArrayPattern::new(&flat, frequency_hz, weights)?, None)?.beam;
    let places = || {
        array
            .elements
            .iter()
            .map(|element| [0, 1].map(|axis| wavenumber_per_mm(frequency_hz) * element.position_mm[axis]))
    };
    let (mut tilt, mut step) = ([0.0; 2], [u, v]);
    for _ in 0..4 {
        tilt = [tilt[0] + step[0], tilt[1] + step[1]];
        phases_rad
            .iter_mut()
            .zip(places())
            .for_each(|(phase, [x, y])| *phase = phase.map(|phase| phase + x * step[0] + y * step[1]));
        centre(phases_rad);
        let reach = 3.0 * robust_sigma(phases_rad.iter().flatten().copied()).unwrap_or(0.0);
        let mut plane = NormalEquations::new(3);
        for (phase, [x, y]) in phases_rad
            .iter()
            .zip(places())
            .filter_map(|(phase, place)| Some((phase.filter(|phase| phase.abs() <= reach)?, place)))
        {
            plane.add(&[1.0, -x, -y], phase, 1.0);
        }
        // A single row has no tilt across it.
        [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].iter().for_each(|row| plane.add(row, 0.0, 1e-6));
        step = plane.solve().map_or([0.0; 2], |plane| [plane.values[1], plane.values[2]]);
    }
    Ok(tilt)
}

impl Deviations {
    pub fn new(array: &ArrayModel, gains: &Gains, reference: &[Expected], without_tilt: bool) -> Result<Self> {
        let pairs = || gains.channels.iter().zip(reference);
        let of_amplitudes = || {
            let scale = typical_scale(gains, &reference.iter().map(|expected| expected.amplitude).collect::<Vec<_>>());
            let amplitudes: Vec<Option<f64>> = pairs()
                .map(|(channel, expected)| Some(channel.gain()?.length() / scale / expected.amplitude))
                .collect();
            let levels_db = gains.usable().filter_map(|(channel, _)| amplitudes[channel]).map(amplitude_to_db);
            (healthy_sigma(levels_db.collect()).max(gains.sigma_db()).max(1e-4), amplitudes)
        };
        let of_phases = || -> Result<_> {
            let phase = |(channel, expected): (&crate::array::Channel, &Expected)| {
                Some(channel.value().arg() - expected.phase_rad.filter(|_| channel.status.is_usable())?)
            };
            let mut phases_rad: Vec<Option<f64>> = pairs().map(phase).collect();
            let tilt = without_tilt.then(|| remove_tilt(array, gains.frequency_hz, &mut phases_rad)).transpose()?;
            centre(&mut phases_rad);
            Ok((phases_rad.into_iter().map(|phase| phase.map(f64::to_degrees)).collect::<Vec<_>>(), tilt))
        };
        let (phases, (sigma_db, amplitudes)) = rayon::join(of_phases, of_amplitudes);
        let (phases_deg, tilt) = phases?;
        let sigma_deg = healthy_sigma(phases_deg.iter().flatten().copied().collect()).max(gains.sigma_deg()).max(1e-3);
        Ok(Self { amplitudes, phases_deg, tilt, sigma_deg, sigma_db })
    }
}

/// The rms of the values within four robust sigmas.
pub fn healthy_sigma(values: Vec<f64>) -> f64 {
    let reach = 4.0 * robust_sigma(values.iter().copied()).unwrap_or(0.0);
    rms(values.into_iter().filter(|value| value.abs() <= reach)).unwrap_or(0.0)
}
