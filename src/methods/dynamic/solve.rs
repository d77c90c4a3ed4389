//! The gains behind a dynamic pattern, by least squares.

use super::commanded::Commanded;
use super::grid::quantisation_variance;
use super::stepless::Stepless;
use crate::array::{Gain, LIGHT_MM_PER_S, wavenumber_per_mm};
use crate::error::{Error, Result, listed, refuse};
use crate::fit::design::{Position, Scan};
use crate::fit::{Design, DynamicPattern, Estimate, FitQuality, Known, Observed, steered};
use crate::math::overdetermined::{LinearMap, Overdetermined};
use crate::math::{Complex64, energy, unit};

/// The errors of a channel at each beam position where the scan cannot show them: 2° and 0.2 dB, as α².
const ASSUMED_VARIANCE: f64 = 0.00175;
/// Of the samples' rms level. A fit that leaves more is not one of a steered array.
const MOST_NOISE: f64 = 0.45;
const NOT_STEERED: &str = "the samples are not those of a steered array: the fit leaves most of them unexplained. Check \
    the signs of u and v, the steps of the lattice, phase_sense and phase_bits, whether a file needs --conjugate, and that \
    the codes take effect";

pub fn estimate(known: &Known, stages: &[Observed]) -> Result<Estimate> {
    if let [stage @ Observed { design: Design::Steered { directions, focused }, .. }] = stages {
        let read = |step: &usize| stage.reading(*step).is_some();
        let directions: Vec<[f64; 2]> = (0..directions.len()).filter(read).map(|step| directions[step]).collect();
        let fields = stage.readings.iter().flatten().map(|reading| reading.field()).collect();
        let map = steered::map(known.array, wavenumber_per_mm(known.frequency_hz), &directions).ok_or_else(|| {
            Error::Refused("the scan reaches too far in u and v for this layout; they are direction cosines".into())
        })?;
        let pattern =
            DynamicPattern { directions, fields, noise: 0.0, is_focused: *focused || known.array.probe.is_none() };
        let mut estimate = solve(known, map.as_ref(), known.channels(), None, pattern)?;
        if *focused {
            estimate
                .gains
                .iter_mut()
                .zip(&known.paths)
                .for_each(|(gain, &path)| *gain = gain.map(|gain| gain.times(unit(path))));
        }
        return Ok(estimate);
    }
    let (mut scans, mut positions, mut fields) = (Vec::<&Scan>::new(), Vec::new(), Vec::new());
    for stage in stages {
        let Design::Scan(scan) = stage.design else {
            refuse!("a dynamic pattern cannot be solved together with other designs")
        };
        for (position, reading) in scan
            .positions()
            .into_iter()
            .zip(stage.readings)
            .filter_map(|(position, reading)| Some((position, (*reading)?)))
        {
            positions.push((scans.len(), position));
            fields.push(reading.field());
        }
        scans.push(scan);
    }
    let map = Commanded::new(&scans, positions, &known.shifter, known.channels());
    let sample = |((number, position), field): (&(usize, Position), &Complex64)| {
        // The same phases point elsewhere at another frequency.
        let stretch = scans[*number].frequency_hz / known.frequency_hz;
        (
            position.uv.map(|cosine| cosine * stretch),
            field * Complex64::cis(-std::f64::consts::TAU * position.common_turns),
        )
    };
    let (directions, turned_back) = map.samples.iter().zip(&fields).map(sample).unzip();
    let pattern = DynamicPattern { directions, fields: turned_back, noise: 0.0, is_focused: true };
    let unknowns = known.channels() + 1;
    // The steps themselves can determine channels that the transform leaves open, but they cannot explain what it does not.
    let by_transforms = Stepless::new(known, &scans, &map.samples).and_then(|stepless| {
        let smooth = stepless.without_steps(known, &map, &fields)?;
        match solve(known, &stepless, unknowns, Some(&smooth), pattern.clone()) {
            Err(Error::Refused(cause)) if cause != NOT_STEERED => None,
            result => Some(result),
        }
    });
    by_transforms.unwrap_or_else(|| solve(known, &map, unknowns, Some(&fields), pattern))
}

/// `readings` are what the map gives, if that is not the pattern itself.
fn solve(
    known: &Known,
    map: &dyn LinearMap,
    unknowns: usize,
    readings: Option<&[Complex64]>,
    mut pattern: DynamicPattern,
) -> Result<Estimate> {
    let fields = readings.unwrap_or(&pattern.fields);
    let mut fitter = Overdetermined::new(map, unknowns, fields.len());
    let Some(mut noise_gains) = (fields.len() >= unknowns).then(|| fitter.noise_gains()).flatten() else {
        refuse!("the scan does not determine every channel: {}", what_is_missing(known, &pattern));
    };
    let fit = fitter.fit_robustly(fields);
    let set_aside = pattern.directions.iter().zip(&fitter.kept).filter(|(_, kept)| !**kept);
    let bad: Vec<String> = set_aside.map(|([u, v], _)| format!("({u:.4}, {v:.4})")).collect();
    if !bad.is_empty() {
        noise_gains = fitter.noise_gains().unwrap_or_default();
    }
    let Some(fit) = fit.filter(|_| !noise_gains.is_empty()) else {
        refuse!(
            "the samples at (u, v) = {} contradict their twins, and nothing says which is right; empty the bad ones' cells, or read them again",
            listed(&bad)
        );
    };
    let level = (energy(fields) / fields.len() as f64).sqrt();
    let assumed = (energy(&fit.unknowns) * (ASSUMED_VARIANCE + quantisation_variance(known)) / 2.0).sqrt();
    pattern.noise = fit.noise.unwrap_or(assumed).max(1e-7 * level);
    if pattern.noise > MOST_NOISE * level || level == 0.0 {
        refuse!("{NOT_STEERED}");
    }
    let gain = |(&value, noise_gain): (&Complex64, &f64)| Some(Gain::new(value, noise_gain * pattern.noise));
    let mut estimate = Estimate::new(fit.unknowns.iter().zip(&noise_gains).take(known.channels()).map(gain).collect());
    estimate.stray = fit.unknowns.get(known.channels()).copied();
    if fit.noise.is_none() {
        estimate.warnings.push("no sample is spare to show the noise, so the sigmas assume errors of 2° and 0.2 dB and the shifters' rounding".into());
    }
    if !bad.is_empty() {
        estimate
            .warnings
            .push(format!("bad samples were replaced by their twins and neighbours, at (u, v) = {}", listed(&bad)));
    }
    let per_sigma = (pattern.noise * (1.0 - unknowns as f64 / fields.len() as f64).sqrt()).recip();
    let residuals =
        fit.noise.map_or(&[][..], |_| &fit.residuals).iter().map(|residual| (residual.re * per_sigma) as f32);
    estimate.quality = FitQuality {
        unexplained: pattern.noise / level,
        residuals: residuals.collect(),
        outliers: bad.len(),
        ..FitQuality::default()
    };
    if !bad.is_empty() {
        let samples = pattern.directions.iter().zip(&pattern.fields).zip(&fitter.kept);
        (pattern.directions, pattern.fields) =
            samples.filter(|(_, kept)| **kept).map(|((&uv, &field), _)| (uv, field)).unzip();
    }
    estimate.dynamic = Some(pattern);
    Ok(estimate)
}

/// Folds the samples into one period, cut into as many cells as there are channels, and describes the empty ones.
fn what_is_missing(known: &Known, pattern: &DynamicPattern) -> String {
    let (count, wavelength_mm) = (pattern.fields.len(), LIGHT_MM_PER_S / known.frequency_hz);
    let [width, height, _] =
        known.array.extent_mm().map(|extent_mm| wavelength_mm / extent_mm.max(wavelength_mm / 2.0));
    let Some(lattice) = &known.array.lattice else {
        let reach = wavelength_mm / known.array.pitch_mm().max(1e-3);
        return format!(
            "its {count} samples must outnumber the channels, span about {reach:.2} in u and v, and lie at most {width:.4} by {height:.4} apart"
        );
    };
    let (periods, sides) =
        ([wavelength_mm / lattice.dx_mm, wavelength_mm / lattice.dy_mm], [lattice.columns, lattice.rows]);
    let mut filled = vec![false; sides[0] * sides[1]];
    for [u, v] in &pattern.directions {
        let column = (u / periods[0] * sides[0] as f64 + sides[0] as f64 / 2.0 + 0.25).floor() as i64;
        // On a triangular lattice, a period along u moves the pattern half a period along v.
        let shear = if lattice.is_staggered() { column.div_euclid(sides[0] as i64) as f64 / 2.0 } else { 0.0 };
        let row = ((v / periods[1] + shear + 0.5) * sides[1] as f64 + 0.25).floor() as i64;
        filled[row.rem_euclid(sides[1] as i64) as usize * sides[0] + column.rem_euclid(sides[0] as i64) as usize] =
            true;
    }
    let centre = |cell: usize, axis: usize| {
        (([cell % sides[0], cell / sides[0]][axis] as f64 + 0.25) / sides[axis] as f64 - 0.5) * periods[axis]
    };
    let empty: Vec<String> = (0..filled.len())
        .filter(|&cell| !filled[cell])
        .map(|cell| format!("({:.2}, {:.2})", centre(cell, 0), centre(cell, 1)))
        .collect();
    let gaps = match empty.len() {
        0 => "its samples are spread too unevenly".into(),
        missing => format!(
            "{:.1} % of the period has no sample, near (u, v) = {}",
            100.0 * missing as f64 / filled.len() as f64,
            listed(&empty)
        ),
    };
    format!(
        "{gaps}. One period is {:.4} by {:.4}, invisible space included, and needs steps of at most {:.4} by {:.4}",
        periods[0],
        periods[1],
        periods[0] / sides[0] as f64,
        periods[1] / sides[1] as f64
    )
}
