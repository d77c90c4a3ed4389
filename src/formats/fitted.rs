//! fitted.csv: the reading that a result gives for each row of a log of states.

use super::columns::{Columns, Digits};
use crate::array::Reading;
use crate::math::power_to_db;

/// `rows` holds each row's frequency and step, and `fitted` is by frequency and step. A row at a frequency without a
/// result stays empty. Powers are also given in milliwatts, since a floor can make them negative.
pub fn columns(frequencies_hz: &[f64], rows: &[Option<(usize, usize)>], fitted: &[Vec<Reading>]) -> Columns {
    let look_up =
        |(frequency, step): (usize, usize)| Some((frequencies_hz[frequency], *fitted.get(frequency)?.get(step)?));
    let rows: Vec<Option<(f64, Reading)>> = rows.iter().map(|row| row.and_then(look_up)).collect();
    let each = |part: fn(Reading) -> Option<f64>| rows.iter().map(move |row| part(row.as_ref()?.1));
    let table = Columns::new().with_numbers("frequency_hz", rows.iter().map(|row| row.map(|row| row.0)));
    match fitted.first().and_then(|own| own.first()) {
        Some(Reading::PowerMw(_)) => table
            .with_fixed("power_dbm", each(|own| (own.power() > 0.0).then(|| power_to_db(own.power()))))
            .with_digits("power_mw", Digits::Scientific, each(|own| Some(own.power()))),
        _ => table.with_digits("re", Digits::Scientific, each(|own| Some(own.field().re))).with_digits(
            "im",
            Digits::Scientific,
            each(|own| Some(own.field().im)),
        ),
    }
}
