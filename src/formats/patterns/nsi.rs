//! NSI's listings of a far field: free text, then a block for the principal and one for the cross polarisation. Their
//! basis is the operator's choice, so only the total level is taken.

use std::path::Path;

use super::{Pattern, Sets};
use crate::error::Result;
use crate::formats::lines::{Lines, number};
use crate::formats::quantity::in_unit;
use crate::math::{db_to_power, power_to_db};
use crate::radiation::direction::Angles;

const BLOCK: &str = "Data starts on next line";

pub fn is_listing(start: &str) -> bool {
    start.contains(BLOCK)
}

/// A row of the table of beams: its number, its frequency and the unit.
fn beam_frequency_hz(line: &str) -> Option<f64> {
    let [beam, value, unit, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    beam.parse::<u32>()
        .ok()
        .filter(|_| unit.ends_with("Hz"))
        .and_then(|_| in_unit(&format!("{value}{unit}"), "hz").ok())
}

pub fn parse(text: &str, path: &Path) -> Result<Sets> {
    let (mut lines, mut frequencies_hz, mut total) = (Lines::new(text, path), Vec::new(), Vec::<(Angles, f64)>::new());
    let mut blocks = 0;
    while let Some(line) = lines.text() {
        if !line.contains(BLOCK) {
            frequencies_hz.extend(beam_frequency_hz(line));
            continue;
        }
        blocks += 1;
        let is_phi_first = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Theta(deg)", "Phi(deg)", "Amp", ..] => false,
            ["Phi(deg)", "Theta(deg)", "Amp", ..] => true,
            _ => return Err(lines.error("this NSI listing is not over Theta and Phi; export it in those coordinates")),
        };
        let mut block = Vec::new();
        while lines.peek().and_then(|line| number(line.split_whitespace().next()?)).is_some() {
            let [first, second, level_db] = lines.numbers("two angles and a level")?;
            block.push((if is_phi_first { (second, first) } else { (first, second) }, db_to_power(level_db)));
        }
        if blocks == 1 {
            total = block;
        } else if blocks == 2 && block.iter().map(|point| point.0).eq(total.iter().map(|point| point.0)) {
            total.iter_mut().zip(block).for_each(|(total, point)| total.1 += point.1);
        } else {
            return Err(lines.error("expected one beam's two polarisations, at the same directions"));
        }
    }
    let levels = total.into_iter().map(|(angles, power)| (angles, power_to_db(power))).collect();
    Ok(vec![(frequencies_hz.first().copied().filter(|_| frequencies_hz.len() == 1), Pattern::Levels(levels))])
}
