//! A taper by the name that the user gives it.

use std::path::Path;

use super::quantity::in_unit;
use super::table::Reader;
use super::taper::read;
use crate::array::ArrayModel;
use crate::error::{Error, Result, misuse, quoted};
use crate::math::db_to_amplitude;
use crate::radiation::taper::Taper;

pub const USUAL: &str = "design";

pub fn parse(name: &str, array: &ArrayModel, reader: &Reader) -> Result<Taper> {
    let lower = name.to_lowercase();
    let words: Vec<&str> = lower.split(':').collect();
    let figure = |place: usize, low: f64, high: f64, default: Option<f64>| {
        let value = words.get(place).map_or(default, |word| in_unit(word, "db").ok().map(f64::abs));
        let cause = || {
            Error::Usage(format!("--taper {}: number {place} must be given, between {low} and {high}", quoted(name)))
        };
        value.filter(|value| (low..=high).contains(value)).ok_or_else(cause)
    };
    Ok(match words[..] {
        ["design"] => Taper::Design,
        ["uniform"] => Taper::Uniform,
        ["chebyshev"] | ["chebyshev", _] => Taper::Chebyshev { sidelobe_db: figure(1, 10.0, 100.0, None)? },
        ["taylor", ..] if words.len() <= 3 => {
            let sidelobe_db = figure(1, 14.0, 100.0, None)?;
            // Fewer even lobes than 2A² + ½ cannot hold the level.
            let fewest = 2.0 * (db_to_amplitude(sidelobe_db).acosh() / std::f64::consts::PI).powi(2) + 0.5;
            Taper::Taylor { sidelobe_db, even_lobes: figure(2, 2.0, 50.0, Some(fewest.ceil().max(4.0)))? as usize }
        }
        ["bayliss", ..] if words.len() <= 3 => {
            let sidelobe_db = figure(1, 15.0, 40.0, None)?;
            Taper::Bayliss {
                sidelobe_db,
                even_lobes: figure(2, 3.0, 50.0, Some((sidelobe_db / 5.0).ceil().max(5.0)))? as usize,
            }
        }
        ["cosine", ..] if words.len() <= 3 => {
            Taper::Cosine { edge_db: figure(1, 0.0, 290.0, None)?, exponent: figure(2, 0.1, 10.0, Some(1.0))? }
        }
        _ if reader.has_file(Path::new(name)) => Taper::Table(read(Path::new(name), array, reader)?),
        _ => misuse!("--taper {} is neither a taper nor a file; see --help", quoted(name)),
    })
}
