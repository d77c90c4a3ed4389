//! dynamic_pattern.csv. Rows are by the antenna's own direction, and each level is relative to its sum pattern's peak.

use std::io::{self, Write};

use rayon::prelude::*;

use super::csv_out::{fixed, write_rows};
use crate::array::ArrayModel;
use crate::math::{FLOOR_DB, Length, amplitude_to_db, power_to_db};
use crate::methods::dynamic::DynamicPattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::from_uv;

pub const HEADER: &str =
    "frequency_hz,u,v,dynamic_db,antenna_db,lower_db,upper_db,sum_db,difference_x_db,difference_y_db";

/// The rows of one frequency. `beams` are the sum and the two differences, and `peak_power` is the sum's.
pub fn write(
    file: &mut (impl Write + Send),
    (array, frequency_hz): (&ArrayModel, f64),
    pattern: &DynamicPattern,
    (beams, peak_power): (&[ArrayPattern; 3], f64),
) -> io::Result<()> {
    let sample = |row: usize| {
        let ([u, v], size) = (pattern.directions[row], pattern.fields[row].length());
        let seen =
            from_uv([-u, -v]).and_then(|direction| Some((direction, array.element_pattern.amplitude(direction)?)));
        ([-u, -v], size, seen)
    };
    let samples = (0..pattern.fields.len()).into_par_iter().with_min_len(10_000).map(sample);
    let sizes = samples.map(|(_, size, seen)| [size, seen.map_or(0.0, |(_, element)| size * element)]);
    let peaks = sizes.reduce(|| [0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    let ([dynamic_db, antenna_db], sum_db) = (peaks.map(amplitude_to_db), power_to_db(peak_power));
    let beams = beams.each_ref();
    let (frequency, corridor) = (fixed(frequency_hz).to_string(), pattern.corridor());
    write_rows(file, pattern.fields.len(), |row, cells, gatherer| {
        let ([u, v], size, seen) = sample(row);
        cells.word(&frequency).all_fixed([u, v, amplitude_to_db(size) - dynamic_db]);
        let Some((direction, element)) = seen else { return cells.empty(6) };
        let powers = ArrayPattern::powers(beams, direction, gatherer);
        let direct_db = |size: f64| (amplitude_to_db(element * size) - antenna_db).max(FLOOR_DB);
        let [sum, along_x, along_y] = powers.map(|power| power_to_db(power) - sum_db);
        cells.all_fixed([
            direct_db(size),
            direct_db((size - corridor).max(0.0)),
            direct_db(size + corridor),
            sum,
            along_x,
            along_y,
        ]);
    })
}
