//! Each channel's gain from a scan.

use rayon::prelude::*;

use super::Remarks;
use crate::array::{ArrayModel, ElementPattern, Gain, wavenumber_per_mm};
use crate::error::{Result, refuse};
use crate::math::iterative::conjugate_gradients;
use crate::math::random::Random;
use crate::math::stats::{least_by, median};
use crate::math::{Complex64, best_factor, energy, power_to_db};
use crate::radiation::direction::{Direction, dot, from_uv};
use crate::radiation::far_field::{FarField, Vector};

const SAMPLES_PER_LOBE: f64 = 3.0;
/// Combinations of channels that the scan sees more faintly than this, in power, are left at zero.
const RIDGE: f64 = 2e-3;
const LEAST_COSINE: f64 = 0.25;

struct Candidate {
    gains: Vec<Complex64>,
    /// The array factor that was fitted, and the share of its power that the fit leaves.
    samples: Vec<Complex64>,
    unexplained: f64,
}

/// The array factor at each direction, under each model of the element. With a pattern in the array file there is one.
/// Otherwise it may be isotropic, a patch of aperture field, a dipole, or between the last two, as a dipole over ground is.
fn array_factors(array: &ArrayModel, field: &FarField, directions: &[Direction]) -> Vec<Vec<Complex64>> {
    let ludwig: Vec<[Complex64; 2]> = directions.par_iter().map(|&direction| field.ludwig(direction)).collect();
    // The polarisation of the strongest direction is taken as the elements' own.
    let strongest = least_by(ludwig.iter().copied(), |parts| -energy(parts)).unwrap_or_default();
    let projected =
        |[x, y]: [Complex64; 2]| (strongest[0].conj() * x + strongest[1].conj() * y) / energy(&strongest).sqrt();
    let co_polar = ludwig.iter().map(|&parts| projected(parts));
    if array.element_pattern != ElementPattern::Isotropic {
        return vec![
            co_polar
                .zip(directions)
                .map(|(value, &direction)| value / array.element_pattern.amplitude(direction).unwrap_or(1.0))
                .collect(),
        ];
    }
    let fields: Vec<Vector> = directions.par_iter().map(|&direction| (field.source)(direction)).collect();
    let under = |model: fn(Vector, Direction) -> [Complex64; 2]| {
        fields.iter().zip(directions).map(|(&field, &direction)| projected(model(field, direction))).collect()
    };
    vec![
        co_polar.collect(),
        under(|[x, y, _], [_, _, w]| [x / w, y / w]),
        under(|[x, y, z], [u, v, w]| [x - z * u / w, y - z * v / w]),
        under(|[x, y, _], _| [x, y]),
    ]
}

/// Fits the array's elements to the far field where that is valid.
pub fn from_far_field(array: &ArrayModel, field: &FarField, remarks: &mut Remarks) -> Result<Vec<Gain>> {
    let wavenumber = wavenumber_per_mm(field.frequency_hz);
    let Some(waves) = array.waves([wavenumber; 2]).filter(|_| array.is_flat()) else {
        refuse!("channels can be had from a scan only for a flat array")
    };
    let sides = [0, 1].map(|axis| {
        ((array.extent_mm()[axis] * wavenumber / std::f64::consts::PI * SAMPLES_PER_LOBE) as usize + 24).min(2000)
    });
    let is_seen = |&direction: &Direction| {
        direction[2] > LEAST_COSINE
            && (field.valid)(direction)
            && array.element_pattern.amplitude(direction) > Some(0.1)
    };
    let cosine = |place: usize, side: usize| (2.0 * place as f64 + 1.0) / side as f64 - 1.0;
    let directions: Vec<Direction> = (0..sides[0] * sides[1])
        .filter_map(|cell| from_uv([cosine(cell % sides[0], sides[0]), cosine(cell / sides[0], sides[1])]))
        .filter(is_seen)
        .collect();
    if directions.len() < array.len() {
        refuse!("the scan's valid angle is too narrow to tell the channels apart");
    }
    let ks: Vec<[f64; 2]> = directions.iter().map(|[u, v, _]| [wavenumber * v, wavenumber * u]).collect();
    let radiate = |gains: &[Complex64]| -> Vec<Complex64> {
        let prepared = waves.prepare(gains);
        ks.par_iter().with_min_len(2000).map(|&k| waves.at(&prepared, k)).collect()
    };
    let gather = |samples: &[Complex64]| {
        waves.adjoint(ks.iter().copied().zip(samples.iter().map(|sample| sample / ks.len() as f64)))
    };
    let solve = |samples: &[Complex64]| {
        let normal = |gains: &[Complex64]| {
            gather(&radiate(gains)).iter().zip(gains).map(|(back, gain)| back + RIDGE * gain).collect()
        };
        conjugate_gradients(normal, &gather(samples), 1e-5, 200).0
    };
    let difference = |a: &[Complex64], b: &[Complex64], factor: Complex64| -> Vec<Complex64> {
        a.iter().zip(b).map(|(a, b)| a - b * factor).collect()
    };
    let candidate = |samples: Vec<Complex64>| {
        let gains = solve(&samples);
        Candidate {
            unexplained: energy(&difference(&samples, &radiate(&gains), 1.0.into())) / energy(&samples),
            gains,
            samples,
        }
    };
    let mut candidates: Vec<Candidate> = array_factors(array, field, &directions).into_iter().map(candidate).collect();
    candidates.sort_by(|a, b| a.unexplained.total_cmp(&b.unexplained));
    let best = &candidates[0];
    if best.unexplained.is_nan() || best.unexplained >= 0.25 {
        refuse!(
            "the array's elements do not explain the scan; check that the array file's positions are in the scan's frame"
        );
    }

    // Three errors: what the scan cannot see, what the model does not fit, and the doubt about the element.
    let trial = Random::new(0, 3).complex_normals(array.len());
    let unseen = energy(&difference(&trial, &solve(&radiate(&trial)), 1.0.into())) / energy(&trial);
    let roughness = median(best.samples.iter().map(Complex64::norm_sqr)).unwrap_or(0.0) / std::f64::consts::LN_2;
    let doubt = candidates
        .get(1)
        .map_or(0.0, |next| energy(&difference(&best.gains, &next.gains, best_factor(&next.gains, &best.gains))));
    let variance =
        (unseen * roughness + best.unexplained * energy(&best.gains) + doubt / 4.0) / array.len() as f64 / 2.0;
    remarks.lines.push((
        "Channels",
        format!(
            "fitted to {:.0} dB; the scan sees {:.0} % of their combinations",
            power_to_db(best.unexplained),
            100.0 * (1.0 - unseen)
        ),
    ));
    remarks.set("channels_seen_share", 1.0 - unseen);
    remarks.warn_if(unseen > 0.05, "part of the aperture's detail lies beyond the valid angle or in invisible space, so each channel is blurred with its neighbours and a dead one may read as weak".into());
    remarks.warn_if(
        candidates.len() > 1,
        "the array file gives no element pattern, so the one of four simple ones that fits best was taken".into(),
    );
    Ok(best.gains.iter().map(|&value| Gain::new(value, variance.sqrt())).collect())
}

/// Which channels radiated while the probe stood before each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Radiating {
    /// All of them, so the neighbours' fields are taken out
    All,
    /// Only the one before the probe
    Single,
}

/// From one reading before each element, at the probe's (x, y, z).
pub fn from_elements(
    array: &ArrayModel,
    frequency_hz: f64,
    readings: &[([f64; 3], Complex64)],
    radiating: Radiating,
) -> Result<Vec<Gain>> {
    /// No reading is spare, so this share of the typical channel stands for the noise.
    const ASSUMED_NOISE: f64 = 0.01;
    /// The spherical wave is only a rough model so close, and this share of the correction is counted as error.
    const MODEL_DOUBT: f64 = 0.2;
    let (wavenumber, count) = (wavenumber_per_mm(frequency_hz), array.len());
    let probe = array.probe.as_ref().map_or(&ElementPattern::Isotropic, |probe| &probe.pattern);
    let path = |reading: usize, channel: usize| {
        let offset: [f64; 3] =
            std::array::from_fn(|axis| readings[reading].0[axis] - array.elements[channel].position_mm[axis]);
        let range_mm = dot(offset, offset).sqrt();
        let [u, v, w] = offset.map(|part| part / range_mm);
        let patterns = array
            .element_pattern
            .amplitude([u, v, w])
            .zip(probe.amplitude([-u, v, w]))
            .map_or(0.0, |(element, probe)| element * probe);
        Complex64::from_polar(patterns / range_mm, -wavenumber * range_mm)
    };
    if let Some(channel) =
        (0..count).find(|&n| !(path(n, n).norm() > 0.0 && readings[n].0[2] > array.elements[n].position_mm[2]))
    {
        refuse!("the probe does not stand in front of channel {channel}");
    }
    let direct: Vec<Complex64> = (0..count).map(|n| readings[n].1 / path(n, n)).collect();
    let mut gains = direct.clone();
    if radiating == Radiating::All {
        if count > 3000 {
            refuse!("the neighbours' fields can be taken out for at most 3000 channels; scan a regular grid instead");
        }
        let paths = nalgebra::DMatrix::from_fn(count, count, path);
        let vector = |values: &[Complex64]| nalgebra::DVector::from_column_slice(values);
        let right = paths.ad_mul(&nalgebra::DVector::from_iterator(count, readings.iter().map(|reading| reading.1)));
        let (found, converged) =
            conjugate_gradients(|x| paths.ad_mul(&(&paths * vector(x))).data.into(), right.as_slice(), 1e-7, 300);
        if !converged || energy(&found) > 30.0 * energy(&direct) {
            refuse!(
                "the probe stands too far from the elements to tell them apart; move it closer, or scan a regular grid"
            );
        }
        gains = found;
    }
    let factor = best_factor(&direct, &gains);
    let correction = gains.iter().zip(&direct).map(|(gain, direct)| (gain - direct * factor).norm_sqr()).sum::<f64>();
    let sigma =
        ((ASSUMED_NOISE.powi(2) * energy(&gains) + MODEL_DOUBT.powi(2) * correction / 2.0) / count as f64).sqrt();
    Ok(gains.into_iter().map(|value| Gain::new(value, sigma)).collect())
}
