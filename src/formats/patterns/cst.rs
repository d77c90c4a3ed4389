//! CST's far-field sources (.ffs), and its listings of a far field.

use std::path::Path;

use super::{Pattern, Sets, field};
use crate::error::Result;
use crate::formats::lines::Lines;
use crate::math::{Complex64, amplitude_to_db, db_to_amplitude};

fn next<const N: usize>(lines: &mut Lines, what: &str) -> Result<[f64; N]> {
    lines.skip(|line| line.starts_with("//") || line == "Farfield");
    lines.numbers(what)
}

pub fn source(text: &str, path: &Path) -> Result<Sets> {
    let mut lines = Lines::new(text, path);
    next::<1>(&mut lines, "the version")?;
    let [count] = next(&mut lines, "the number of frequencies")?;
    let count = lines.count(count, 10_000, "the number of frequencies")?;
    next::<3>(&mut lines, "the position")?;
    if [next(&mut lines, "the z axis")?, next(&mut lines, "the x axis")?] != [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0]] {
        return Err(lines.error("the source has axes of its own; export it with z along 0 0 1 and x along 1 0 0"));
    }
    let mut frequencies_hz = Vec::new();
    for _ in 0..count {
        (0..3).try_for_each(|_| next::<1>(&mut lines, "a power").map(drop))?;
        frequencies_hz.push(next::<1>(&mut lines, "a frequency")?[0]);
    }
    let mut sets = Vec::new();
    for frequency_hz in frequencies_hz {
        let [phis, thetas] = next(&mut lines, "the counts of phi and theta")?;
        let mut samples = Vec::new();
        for _ in 0..lines.count(phis * thetas, 100_000_000, "the number of directions")? {
            let [phi_deg, theta_deg, parts @ ..] = next::<6>(&mut lines, "phi, theta and two complex components")?;
            samples.push(((theta_deg, phi_deg), field(parts)));
        }
        sets.push((Some(frequency_hz), Pattern::Fields(samples)));
    }
    Ok(sets)
}

pub fn is_listing(start: &str) -> bool {
    let mut lines = start.lines();
    lines.next().is_some_and(|line| line.contains("Abs(")) && lines.next().is_some_and(|line| line.starts_with("-----"))
}

/// Two angles, the total, the size and the phase of two components, and the axial ratio. Each heading ends in its unit.
pub fn listing(text: &str, path: &Path) -> Result<Sets> {
    let mut lines = Lines::new(text, path);
    let header = lines.text().unwrap_or_default().replace(' ', "");
    let headings: Vec<(&str, &str)> = header.split(']').filter_map(|heading| heading.split_once('[')).collect();
    let [("Theta", _), ("Phi", _), (_, unit), (first, _), _, (second, _), _, ..] = headings[..] else {
        return Err(lines.error("this CST listing is not over Theta and Phi; export it in spherical coordinates"));
    };
    let size = match unit {
        _ if unit.starts_with("dB") => db_to_amplitude,
        // Linear directivity or gain.
        "" => |value: f64| value.abs().sqrt(),
        _ => f64::abs,
    };
    let (mut fields, mut levels) = (Vec::new(), Vec::new());
    while lines.skip(|line| line.starts_with("-----")) {
        let [theta_deg, phi_deg, total, a, a_deg, b, b_deg] =
            lines.numbers("two angles, the total and two components")?;
        let parts =
            [(a, a_deg), (b, b_deg)].map(|(own, own_deg)| Complex64::from_polar(size(own), own_deg.to_radians()));
        fields.push(((theta_deg, phi_deg), parts));
        levels.push(((theta_deg, phi_deg), amplitude_to_db(size(total))));
    }
    let is_spherical = (first, second) == ("Abs(Theta)", "Abs(Phi)");
    Ok(vec![(None, if is_spherical { Pattern::Fields(fields) } else { Pattern::Levels(levels) })])
}
