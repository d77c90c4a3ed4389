//! fitted.csv: the reading that a result gives for each row of a log of states.

use super::csv_out::{Csv, Fixed};
use crate::array::Reading;
use crate::math::power_to_db;

/// `rows` holds each row's frequency and step, and `fitted` is by frequency and step. A row at a frequency without a
/// result stays empty. Powers are also given in milliwatts, since a floor can make them negative.
pub fn write(frequencies_hz: &[f64], rows: &[Option<(usize, usize)>], fitted: &[Vec<Reading>]) -> Csv {
    let is_power = matches!(fitted.first().and_then(|own| own.first()), Some(Reading::PowerMw(_)));
    let mut csv = Csv::new(if is_power { "frequency_hz,power_dbm,power_mw" } else { "frequency_hz,re,im" });
    for row in rows {
        match row.and_then(|(frequency, step)| Some((frequencies_hz[frequency], *fitted.get(frequency)?.get(step)?))) {
            Some((frequency_hz, Reading::PowerMw(power_mw))) => {
                csv.row(&[
                    &frequency_hz,
                    &Fixed((power_mw > 0.0).then(|| power_to_db(power_mw))),
                    &format!("{power_mw:.7e}"),
                ]);
            }
            Some((frequency_hz, Reading::Complex(field))) => {
                csv.row(&[&frequency_hz, &format!("{:.7e}", field.re), &format!("{:.7e}", field.im)]);
            }
            None => csv.row(&[&"", &"", &""]),
        }
    }
    csv
}
