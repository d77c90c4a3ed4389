//! Each cut is a title, a line of V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and a line for each point.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::Path;

use super::{Labelled, Lines, frequency_in, title};
use crate::error::{Error, Result};
use crate::math::Complex64;
use crate::radiation::far_field::{FarField, ludwig_from};
use crate::radiation::nearfield::tabulated::Sample;

/// From the components that ICOMP names.
pub(super) fn along_theta_phi([first, second]: [Complex64; 2], components: usize, phi_deg: f64) -> [Complex64; 2] {
    match components {
        1 => [first, second],
        2 => ludwig_from([first + second, (second - first) * Complex64::I].map(|part| part / 2f64.sqrt()), -phi_deg),
        _ => ludwig_from([first, second], -phi_deg),
    }
}

/// A cut that comes again begins the next pattern.
pub fn parse(text: &str, path: &Path) -> Result<Vec<Labelled<Vec<Sample>>>> {
    let (mut lines, mut patterns, mut seen) =
        (Lines::new(text, path), Vec::<Labelled<Vec<Sample>>>::new(), HashSet::new());
    while let Some(title) = lines.text() {
        if lines.peek().and_then(|line| line.split_whitespace().nth(6)) == Some("3") {
            lines.text();
            return Err(lines.error("NCOMP is 3, so this is a near field; a pattern must be a far field"));
        }
        let [first, step, count, fixed, components, kind] = lines.numbers("V_INI V_INC V_NUM C ICOMP ICUT")?;
        if ![1.0, 2.0, 3.0].contains(&components) || ![1.0, 2.0].contains(&kind) {
            return Err(lines.error("only polar and conical cuts with ICOMP 1, 2 or 3 hold the field with its phase"));
        }
        if !seen.insert(fixed.to_bits()) || patterns.is_empty() {
            seen = HashSet::from([fixed.to_bits()]);
            patterns.push((frequency_in(title), Vec::new()));
        }
        for place in 0..lines.count(count, 1_000_000, "V_NUM")? {
            let ([a, b, c, d], moving) = (lines.numbers("two complex components")?, first + place as f64 * step);
            let angles = if kind == 1.0 { (moving, fixed) } else { (fixed, moving) };
            let field = along_theta_phi([Complex64::new(a, b), Complex64::new(c, d)], components as usize, angles.1);
            patterns.last_mut().into_iter().for_each(|pattern| pattern.1.push((angles, field)));
        }
    }
    match patterns.is_empty() || patterns.iter().any(|pattern| pattern.1.is_empty()) {
        true => Err(Error::in_file(path, "it holds no points")),
        false => Ok(patterns),
    }
}

/// Polar cuts from pole to pole, at `cuts` even steps of φ. The field is multiplied by `scale`.
pub fn write(field: &FarField, scale: f64, intervals: usize, cuts: usize) -> String {
    let (mut text, step_deg) = (String::new(), 180.0 / intervals as f64);
    for phi_deg in (0..cuts).map(|cut| 360.0 * cut as f64 / cuts as f64) {
        let _ = writeln!(
            text,
            "{}\n 0.0 {step_deg:.10E} {} {phi_deg:.10E} 1 1 2",
            title(field.frequency_hz),
            intervals + 1
        );
        for place in 0..=intervals {
            let [theta, phi] = field.components(place as f64 * step_deg, phi_deg).map(|part| part * scale);
            let _ = writeln!(text, " {:17.9E} {:17.9E} {:17.9E} {:17.9E}", theta.re, theta.im, phi.re, phi.im);
        }
    }
    text
}
