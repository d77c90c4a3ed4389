//! The three uses of a dynamic pattern: read directly, times the element pattern, and through the aperture.

use serde_json::json;

use super::beams::{cuts_text, monopulse_text};
use super::summary::Summary;
use crate::array::{ArrayModel, ElementPattern, Gains};
use crate::error::Result;
use crate::formats::csv_out;
use crate::formats::output::Output;
use crate::math::{amplitude_to_db, power_to_db};
use crate::methods::dynamic::DynamicPattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::from_uv;
use crate::radiation::figures::Figures;
use crate::radiation::sampled::SampledCut;
use crate::radiation::taper::Taper;
use crate::radiation::{Pattern, monopulse};
use crate::report::Section;
use crate::report::chart::{BLUE, ORANGE};
use crate::report::figures::{Trace, principal_planes};

/// The envelopes of a pattern's scatter lie about this far from its mean.
const CORRIDOR_SIGMAS: f64 = 3.0;
const HEADER: &str = "frequency_hz,u,v,dynamic_db,antenna_db,lower_db,upper_db,sum_db,difference_x_db,difference_y_db";

/// The sum beam and the two difference beams that the measured aperture makes.
fn beams<'a>(array: &'a ArrayModel, gains: &Gains) -> Result<[ArrayPattern<'a>; 3]> {
    let [sum, along_x, along_y] = [None, Some(0), Some(1)].map(|axis| {
        let weights =
            gains.values().into_iter().zip(Taper::Uniform.amplitudes(array, axis)).map(|(gain, side)| gain * side);
        ArrayPattern::new(array, gains.frequency_hz, weights.collect())
    });
    Ok([sum?, along_x?, along_y?])
}

/// Rows are by the antenna's own direction. Each level is relative to the peak of its sum pattern.
fn table(
    array: &ArrayModel,
    frequency_hz: f64,
    pattern: &DynamicPattern,
    beams: &[ArrayPattern; 3],
    peak_power: f64,
) -> Vec<u8> {
    let element = |[u, v]: [f64; 2]| array.element_pattern.amplitude(from_uv([-u, -v])?);
    let peak_db = |weight: &dyn Fn([f64; 2]) -> f64| {
        power_to_db(pattern.samples.iter().map(|(uv, field)| (field * weight(*uv)).norm_sqr()).fold(0.0, f64::max))
    };
    let (dynamic_db, antenna_db, sum_db) =
        (peak_db(&|_| 1.0), peak_db(&|uv| element(uv).unwrap_or(0.0)), power_to_db(peak_power));
    csv_out::numeric(HEADER, pattern.samples.len(), |row, cells| {
        let ([u, v], field) = pattern.samples[row];
        let (size, element) = (field.norm_sqr().sqrt(), element([u, v]));
        cells.fixed(frequency_hz).fixed(-u).fixed(-v).fixed(amplitude_to_db(size) - dynamic_db);
        for sigmas in [0.0, -CORRIDOR_SIGMAS, CORRIDOR_SIGMAS] {
            cells.fixed(element.map(|element| {
                (amplitude_to_db(element * (size + sigmas * pattern.noise).max(0.0)) - antenna_db).max(-300.0)
            }));
        }
        for beam in beams {
            cells.fixed(element.and(from_uv([-u, -v])).map(|direction| power_to_db(beam.power(direction)) - sum_db));
        }
    })
}

pub fn stage(
    array: &ArrayModel,
    spectrum: &[Gains],
    patterns: &[DynamicPattern],
    summary: &mut Summary,
    output: &mut Output,
) -> Result<()> {
    let (mut csv, mut all) = (Vec::new(), Vec::new());
    for (frequency, (gains, pattern)) in spectrum.iter().zip(patterns).enumerate() {
        let beams = beams(array, gains)?;
        let figures = Figures::new(&beams[0], None)?;
        let differences = [0, 1].map(|axis| monopulse::figures(&beams[0], &figures, &beams[axis + 1], axis));
        let cuts = [0, 1].map(|axis| SampledCut::new(&pattern.samples, axis).filter(|_| pattern.is_focused));
        let [direct, antenna] = [&ElementPattern::Isotropic, &array.element_pattern]
            .map(|element| cuts.each_ref().map(|cut| cut.as_ref()?.figures(element)));
        let peak = pattern.samples.iter().map(|sample| sample.1.norm_sqr()).fold(0.0, f64::max).sqrt();
        let corridor_db = amplitude_to_db(CORRIDOR_SIGMAS * pattern.noise / peak);
        let coherent: f64 = beams[0].weights().iter().map(|weight| weight.norm()).sum();
        let has_beam = beams[0].factor(figures.beam).norm() > 0.5 * coherent;
        if frequency == spectrum.len() / 2 && !has_beam {
            summary.line(
                "Pattern",
                "there is no beam, as the array is not aligned; measure again with --constants for its figures",
            );
        } else if frequency == spectrum.len() / 2 {
            let [sum, along_x, along_y] =
                beams.each_ref().map(|beam| move |direction| beam.power(direction) / figures.peak_power);
            // Each difference beam is null all along the other plane.
            let difference = |direction| along_x(direction).max(along_y(direction));
            let traces = [
                Trace { name: "difference", colour: ORANGE, power: &difference },
                Trace { name: "sum", colour: BLUE, power: &sum },
            ];
            let plots = principal_planes("monopulse", &beams[0], figures.beam, &traces);
            summary.report().sections.push(Section::new(
                "Through the aperture",
                "The beams that the measured channels make as they are.",
                plots,
            ));
            let text = |[x, y]: &[Option<_>; 2]| {
                cuts_text([x, y].map(|cut| cut.as_ref().unwrap_or(&crate::radiation::cut::NO_BEAM)))
            };
            match direct.iter().any(Option::is_some) {
                true => summary.line("Read direct", text(&direct)),
                false if pattern.is_focused => summary.line(
                    "Read direct",
                    "not possible: it needs a beam, with two samples between its half-power points",
                ),
                false => summary.line("Read direct", "not possible: the scan was not focused on the probe"),
            }
            if array.element_pattern != ElementPattern::Isotropic && antenna.iter().any(Option::is_some) {
                summary.line("× element", text(&antenna));
            }
            summary.line("Corridor", format!("reaches {corridor_db:.1} dB in the nulls"));
            summary.line(
                "By aperture",
                format!("{}; {:.2} dBi", cuts_text([&figures.x_cut, &figures.y_cut]), figures.directivity_dbi),
            );
            for (name, difference) in ["Difference x", "Difference y"].into_iter().zip(&differences) {
                difference.iter().for_each(|difference| summary.line(name, monopulse_text(difference)));
            }
        }
        let rows = table(array, gains.frequency_hz, pattern, &beams, figures.peak_power);
        if frequency == 0 {
            csv = rows
        } else {
            csv.extend(&rows[HEADER.len() + 1..])
        }
        let by_plane = |[x_cut, y_cut]: [_; 2]| json!({"x_cut": x_cut, "y_cut": y_cut});
        all.push(json!({
            "frequency_hz": gains.frequency_hz,
            "direct": by_plane(direct),
            "times_element": by_plane(antenna),
            "corridor_db": corridor_db,
            "through_aperture": figures,
            "difference_x": differences[0],
            "difference_y": differences[1],
        }));
    }
    summary.set("dynamic", all);
    output.stage("dynamic_pattern.csv", csv)
}
