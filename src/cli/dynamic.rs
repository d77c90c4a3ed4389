//! The three uses of a dynamic pattern: read directly, times the element pattern, and through the aperture.

use serde_json::json;

use super::beams::{cuts_text, monopulse_text};
use super::summary::Summary;
use crate::array::{ArrayModel, ElementPattern, Gains};
use crate::error::Result;
use crate::fit::DynamicPattern;
use crate::formats::columns::Columns;
use crate::formats::dynamic_pattern;
use crate::formats::output::Output;
use crate::math::amplitude_to_db;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::figures::Figures;
use crate::radiation::sampled::SampledCut;
use crate::radiation::taper::Taper;
use crate::radiation::{Pattern, monopulse};
use crate::report::Section;
use crate::report::chart::{BLUE, ORANGE};
use crate::report::figures::{Trace, principal_planes};

/// The sum beam and the two difference beams that the measured aperture makes.
fn beams<'a>(array: &'a ArrayModel, gains: &Gains) -> Result<[ArrayPattern<'a>; 3]> {
    let [sum, along_x, along_y] = [None, Some(0), Some(1)].map(|axis| {
        let weights =
            gains.values().into_iter().zip(Taper::Uniform.amplitudes(array, axis)).map(|(gain, side)| gain * side);
        ArrayPattern::new(array, gains.frequency_hz, weights.collect())
    });
    Ok([sum?, along_x?, along_y?])
}

pub fn stage(
    array: &ArrayModel,
    spectrum: &[Gains],
    patterns: &[DynamicPattern],
    summary: &mut Summary,
    output: &mut Output,
) -> Result<()> {
    let (mut csv, mut all) = (Columns::new(), Vec::new());
    for (frequency, (gains, pattern)) in spectrum.iter().zip(patterns).enumerate() {
        let beams = beams(array, gains)?;
        let read_direct = || {
            let cuts =
                SampledCut::both(&pattern.directions, &pattern.fields).map(|cut| cut.filter(|_| pattern.is_focused));
            (cuts, pattern.fields.iter().map(|field| field.norm_sqr()).fold(0.0, f64::max).sqrt())
        };
        let (figures, (cuts, peak)) = rayon::join(|| Figures::new(&beams[0], None), read_direct);
        let figures = figures?;
        let differences = [0, 1].map(|axis| monopulse::figures(&beams[0], &figures, &beams[axis + 1], axis));
        let [direct, antenna] = [&ElementPattern::Isotropic, beams[0].element]
            .map(|element| cuts.each_ref().map(|cut| cut.as_ref()?.figures(element)));
        let corridor_db = amplitude_to_db(pattern.corridor() / peak);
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
        csv.append(dynamic_pattern::columns(gains.frequency_hz, pattern, &beams, figures.peak_power));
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
    output.stage_table("dynamic_pattern.csv", &csv)
}
