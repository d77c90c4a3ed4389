//! dynamic_pattern.csv. Rows are by the antenna's own direction, and each level is relative to its sum pattern's peak.

use std::io::{self, Write};

use rayon::prelude::*;

use super::csv_out::{fixed, write_rows};
use crate::array::ArrayModel;
use crate::fit::DynamicPattern;
use crate::math::kernel::Gatherer;
use crate::math::{FLOOR_DB, Length, amplitude_to_db, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Direction, from_uv};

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
        let seen = from_uv([-u, -v])
            .and_then(|direction| Some((direction, array.element_pattern.at(frequency_hz).amplitude(direction)?)));
        ([-u, -v], size, seen)
    };
    let samples = (0..pattern.fields.len()).into_par_iter().with_min_len(10_000).map(sample);
    let sizes = samples.map(|(_, size, seen)| [size, seen.map_or(0.0, |(_, element)| size * element)]);
    let peaks = sizes.reduce(|| [0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    let ([dynamic_db, antenna_db], sum_db) = (peaks.map(amplitude_to_db), power_to_db(peak_power));
    let beams = beams.each_ref();
    let (frequency, corridor) = (fixed(frequency_hz).to_string(), pattern.corridor());
    // In steps over a run of rows, so that the processor can work on several at once.
    write_rows(file, pattern.fields.len(), |run, cells| {
        let (samples, mut gatherer): (Vec<_>, _) = (run.map(sample).collect(), Gatherer::default());
        let of_antenna = |&(_, size, seen): &(_, f64, Option<(Direction, f64)>)| {
            let (direction, element) = seen?;
            let sizes = [size, (size - corridor).max(0.0), size + corridor];
            Some([sizes.map(|size| element * size), ArrayPattern::powers(beams, direction, &mut gatherer)])
        };
        let mut levels: Vec<Option<[[f64; 3]; 2]>> = samples.iter().map(of_antenna).collect();
        for [direct, through_aperture] in levels.iter_mut().flatten() {
            direct.iter_mut().for_each(|level| *level = (amplitude_to_db(*level) - antenna_db).max(FLOOR_DB));
            through_aperture.iter_mut().for_each(|level| *level = power_to_db(*level) - sum_db);
        }
        let own: Vec<[f64; 3]> =
            samples.iter().map(|&([u, v], size, _)| [u, v, amplitude_to_db(size) - dynamic_db]).collect();
        for (own, levels) in own.into_iter().zip(levels) {
            cells.word(&frequency).all_fixed(own);
            match levels {
                Some(levels) => cells.all_fixed::<6>(bytemuck::cast(levels)).end_row(),
                None => cells.empty(6).end_row(),
            }
        }
    })
}
