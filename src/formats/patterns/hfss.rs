//! HFSS's far-field data (.ffd), and its reports of a total gain or directivity.

use std::path::Path;

use super::{Pattern, Sets, by_frequency, field};
use crate::error::{Error, Result, quoted};
use crate::formats::lines::{Lines, number};
use crate::formats::quantity::in_unit;

/// The first angle, the last, and their count.
fn angles_deg(lines: &mut Lines, what: &str) -> Result<Vec<f64>> {
    let [first, last, count] = lines.numbers(what)?;
    let step = (last - first) / (count - 1.0).max(1.0);
    Ok((0..lines.count(count, 100_000, "the count")?).map(|place| first + step * place as f64).collect())
}

pub fn data(text: &str, path: &Path) -> Result<Sets> {
    let (mut lines, mut sets) = (Lines::new(text, path), Vec::new());
    let (thetas_deg, phis_deg) =
        (angles_deg(&mut lines, "the range of theta")?, angles_deg(&mut lines, "the range of phi")?);
    if thetas_deg.is_empty() || phis_deg.is_empty() {
        return Err(lines.error("the file holds no directions"));
    }
    while lines.skip(|line| line.starts_with("Frequencies")) {
        let label = lines.peek().and_then(|line| line.strip_prefix("Frequency"));
        label.iter().for_each(|_| _ = lines.text());
        let mut samples = Vec::new();
        for angles in thetas_deg.iter().flat_map(|&theta_deg| phis_deg.iter().map(move |&phi_deg| (theta_deg, phi_deg)))
        {
            samples.push((angles, field(lines.numbers("two complex components")?)));
        }
        sets.push((label.and_then(|label| number(label.trim())), Pattern::Fields(samples)));
    }
    Ok(sets)
}

fn is_level(heading: &str) -> bool {
    heading.starts_with("dB(") && heading.contains("Total)")
}

pub fn is_report(start: &str) -> bool {
    start
        .lines()
        .next()
        .is_some_and(|line| line.contains("[deg]") && line.split(',').any(|cell| is_level(cell.trim_matches('"'))))
}

/// A variable has a column, as `Phi [deg]`, or stands in the heading of a level, as `Phi='0deg'`.
fn variable(name: &str, unit: &str, level: &str, headings: &csv::StringRecord, row: &csv::StringRecord) -> Option<f64> {
    if let Some((_, rest)) = level.split_once(&format!(" {name}='")) {
        return in_unit(rest.split('\'').next()?, unit).ok();
    }
    let own_unit = |heading: &str| Some(heading.strip_prefix(name)?.strip_prefix(" [")?.strip_suffix(']')?.to_owned());
    let (cell, own_unit) = row.iter().zip(headings).find_map(|(cell, heading)| Some((cell, own_unit(heading)?)))?;
    Some(number(cell)? * in_unit(&format!("1{own_unit}"), unit).ok()?)
}

pub fn report(text: &str, path: &Path) -> Result<Sets> {
    let mut table = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
    let headings = table.headers().map_err(|error| Error::in_file(path, error))?.clone();
    // Gain and directivity differ only by a factor, so the first of them is taken.
    let quantity = headings
        .iter()
        .find(|heading| is_level(heading))
        .and_then(|heading| heading.split(')').next())
        .unwrap_or("dB(");
    let mut points = Vec::new();
    for (line, row) in (2..).zip(table.records()) {
        let row = row.map_err(|error| Error::in_file(path, error))?;
        let levels = headings
            .iter()
            .zip(&row)
            .enumerate()
            .filter(|(_, (heading, cell))| heading.starts_with(quantity) && !cell.is_empty());
        for (column, (heading, cell)) in levels {
            let of = |name: &str, unit: &str| variable(name, unit, heading, &headings, &row);
            let Some((angles, level_db)) = of("Theta", "deg").zip(of("Phi", "deg")).zip(number(cell)) else {
                return Err(Error::at(
                    path,
                    line,
                    column + 1,
                    format!("{} is no level with a Theta and a Phi", quoted(cell)),
                ));
            };
            points.push((of("Freq", "hz"), (angles, level_db)));
        }
    }
    Ok(by_frequency(points, Pattern::Levels))
}
