//! A grid: text up to `++++`, KTYPE, NSET ICOMP NCOMP IGRID, each set's centre, and then the sets.

use std::path::Path;

use super::cut::along_theta_phi;
use super::{Labelled, Lines, number};
use crate::error::Result;
use crate::formats::quantity::in_unit;
use crate::math::Complex64;
use crate::radiation::nearfield::tabulated::Sample;

const THETA_PHI_GRID: f64 = 7.0;
const MOST_A_SIDE: usize = 100_000;

/// They follow a line such as `FREQUENCIES [GHz]:`.
fn frequencies_hz(lines: &mut Lines) -> Result<Vec<f64>> {
    let (mut unit_hz, mut all) = (None, Vec::new());
    loop {
        let line =
            lines.text().ok_or_else(|| lines.error("the file ends before the ++++ that ends its heading"))?.trim();
        if line.starts_with("++++") {
            return Ok(all);
        }
        match line.strip_prefix("FREQUENCIES [").and_then(|rest| rest.split_once(']')) {
            Some((unit, _)) => unit_hz = in_unit(&format!("1{unit}"), "hz").ok(),
            None if line.contains(':') => unit_hz = None,
            None => all.extend(line.split_whitespace().filter_map(|word| Some(number(word)? * unit_hz?))),
        }
    }
}

pub fn parse(text: &str, path: &Path) -> Result<Vec<Labelled<Vec<Sample>>>> {
    let mut lines = Lines::new(text, path);
    let frequencies_hz = frequencies_hz(&mut lines)?;
    lines.numbers::<1>("KTYPE")?;
    let [sets, components, parts, grid] = lines.numbers("NSET ICOMP NCOMP IGRID")?;
    if ![1.0, 2.0, 3.0].contains(&components) || parts != 2.0 || grid != THETA_PHI_GRID {
        return Err(lines.error("only far fields on a theta-phi grid are read: ICOMP 1, 2 or 3, NCOMP 2 and IGRID 7"));
    }
    let sets = lines.count(sets, 10_000, "NSET")?;
    let centres = (0..sets).map(|_| lines.numbers::<2>("IX IY")).collect::<Result<Vec<_>>>()?;
    let mut patterns = Vec::new();
    for (set, centre) in centres.into_iter().enumerate() {
        let [first_phi, first_theta, last_phi, last_theta] = lines.numbers("XS YS XE YE")?;
        let [columns, rows, has_limits] = lines.numbers("NX NY KLIMIT")?;
        let steps_deg =
            [(last_phi - first_phi) / (columns - 1.0).max(1.0), (last_theta - first_theta) / (rows - 1.0).max(1.0)];
        let mut samples = Vec::new();
        for row in 0..lines.count(rows, MOST_A_SIDE, "NY")? {
            let [start, count] = if has_limits == 0.0 { [1.0, columns] } else { lines.numbers("IS IN")? };
            for column in 0..lines.count(count, MOST_A_SIDE, "the length of a row")? {
                let [a, b, c, d] = lines.numbers("two complex components")?;
                let phi_deg = first_phi + steps_deg[0] * (centre[0] + start - 1.0 + column as f64);
                let field = along_theta_phi([Complex64::new(a, b), Complex64::new(c, d)], components as usize, phi_deg);
                samples.push(((first_theta + steps_deg[1] * (centre[1] + row as f64), phi_deg), field));
            }
        }
        patterns.push((frequencies_hz.get(set).copied().filter(|_| frequencies_hz.len() == sets), samples));
    }
    Ok(patterns)
}
