//! The CSV that Keysight analysers save: blocks from `BEGIN` to `END`, with a pair of columns for each trace.

use std::path::Path;

use super::Network;
use crate::error::{Error, Result};
use crate::formats::quantity::in_unit;
use crate::formats::table::{Reader, Table};
use crate::math::{Complex64, from_db_deg};

pub fn is_keysight(text: &str) -> bool {
    text.starts_with("!CSV") || text.lines().take(30).any(|line| line.starts_with("BEGIN CH"))
}

/// "b1,2 (DB)" is ("b1,2", "DB").
fn split_heading(heading: &str) -> Option<(&str, String)> {
    let (name, format) = heading.rsplit_once('(')?;
    Some((name.trim(), format.trim_end_matches(')').to_uppercase()))
}

fn traces(table: &Table) -> Result<Vec<(String, Vec<Complex64>)>> {
    let headings: Vec<_> = table.headings().map(split_heading).collect();
    let mut traces = Vec::new();
    for (place, pair) in headings.windows(2).enumerate() {
        let [Some((name, first)), Some((other, second))] = pair else { continue };
        let value_of: fn(f64, f64) -> Complex64 = match (first.as_str(), second.as_str()) {
            _ if name != other => continue,
            ("DB", "DEG") => from_db_deg,
            ("MAG", "DEG") => |size, phase_deg| Complex64::from_polar(size, phase_deg.to_radians()),
            ("REAL", "IMAG") => Complex64::new,
            _ => continue,
        };
        let values = table
            .sparse_at(place)?
            .into_iter()
            .zip(table.sparse_at(place + 1)?)
            .map(|(a, b)| Some(value_of(a?, b?)).filter(|value| value.norm() < 1e30));
        traces.push((
            (*name).to_owned(),
            values
                .collect::<Option<_>>()
                .ok_or_else(|| table.header_error(place, "a cell of this trace is empty or too large"))?,
        ));
    }
    Ok(traces)
}

/// A sweep in time at one frequency is averaged.
pub fn parse(text: &str, path: &Path, reader: &Reader) -> Result<Network> {
    if text.lines().filter(|line| line.starts_with("BEGIN")).count() > 1 {
        return Err(Error::in_file(path, "it holds several of the analyser's channels; save one to a file"));
    }
    let table = reader.plain().parse(text.into(), path)?;
    let mut parameters = traces(&table)?;
    if parameters.is_empty() {
        return Err(
            table.header_error(1, "no trace has both its parts; save as dB/angle, magnitude/angle or real/imaginary")
        );
    }
    let frequencies_hz =
        match text.lines().find_map(|line| line.strip_prefix("!CW Freq:")).filter(|_| !table.has("frequency_hz")) {
            Some(frequency) => {
                parameters
                    .iter_mut()
                    .for_each(|(_, values)| *values = vec![values.iter().sum::<Complex64>() / values.len() as f64]);
                vec![in_unit(frequency, "hz").map_err(|cause| Error::in_file(path, cause))?]
            }
            None => table.numbers("frequency_hz")?,
        };
    match frequencies_hz.windows(2).position(|pair| pair[1] <= pair[0]) {
        Some(row) => Err(table.error(row + 1, "frequency_hz", "the frequencies must rise")),
        None => Ok(Network { path: path.to_owned(), frequencies_hz, parameters, has_extra_pair: false }),
    }
}
