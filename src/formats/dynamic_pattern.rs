//! dynamic_pattern.csv. Rows are by the antenna's own direction, and each level is relative to its sum pattern's peak.

use rayon::prelude::*;

use super::columns::Columns;
use crate::fit::DynamicPattern;
use crate::math::{FLOOR_DB, Length, amplitude_to_db, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Direction, from_uv};

/// The rows of one frequency. `beams` are the sum and the two differences, and `peak_power` is the sum's.
pub fn columns(frequency_hz: f64, pattern: &DynamicPattern, beams: &[ArrayPattern; 3], peak_power: f64) -> Columns {
    let sizes: Vec<f64> = pattern.fields.iter().map(|field| field.length()).collect();
    let see = |&[u, v]: &[f64; 2]| {
        let direction: Direction = from_uv([-u, -v])?;
        Some((beams[0].element.amplitude(direction)?, ArrayPattern::powers(beams.each_ref(), direction)))
    };
    // The element's amplitude and the beams' powers, where the direction is visible.
    let seen: Vec<Option<(f64, [f64; 3])>> = pattern.directions.par_iter().map(see).collect();
    let times_element = |margin: f64| {
        seen.iter().zip(&sizes).map(move |(seen, size)| seen.map(|(element, _)| element * (size + margin).max(0.0)))
    };
    let dynamic_db = amplitude_to_db(sizes.iter().copied().fold(0.0, f64::max));
    let antenna_db = amplitude_to_db(times_element(0.0).flatten().fold(0.0, f64::max));
    let of_antenna = |margin: f64| {
        times_element(margin).map(|size| size.map(|size| (amplitude_to_db(size) - antenna_db).max(FLOOR_DB)))
    };
    let sum_db = power_to_db(peak_power);
    let of_beam = |beam: usize| seen.iter().map(move |seen| seen.map(|(_, powers)| power_to_db(powers[beam]) - sum_db));
    Columns::new()
        .with_fixed("frequency_hz", sizes.iter().map(|_| frequency_hz))
        .with_fixed("u", pattern.directions.iter().map(|[u, _]| -u))
        .with_fixed("v", pattern.directions.iter().map(|[_, v]| -v))
        .with_fixed("dynamic_db", sizes.iter().map(|&size| amplitude_to_db(size) - dynamic_db))
        .with_fixed("antenna_db", of_antenna(0.0))
        .with_fixed("lower_db", of_antenna(-pattern.corridor()))
        .with_fixed("upper_db", of_antenna(pattern.corridor()))
        .with_fixed("sum_db", of_beam(0))
        .with_fixed("difference_x_db", of_beam(1))
        .with_fixed("difference_y_db", of_beam(2))
}
