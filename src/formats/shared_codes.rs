//! What all shifters and attenuators were found to do at each code: shifters.csv, and two columns of channels.csv.
//!
//! The columns let channels.csv travel alone. Each cell holds entries `code=dB/degrees`, with the error of that code
//! against the array file; the codes are dealt out over the rows of their frequency.

use super::csv_out::{Csv, POLAR};
use super::states;
use super::table::Table;
use crate::array::{ArrayModel, Gain, Gains, SharedCodes};
use crate::error::{Result, quoted};
use crate::math::{Complex64, ONE, amplitude_to_db, from_db_deg};

pub const COLUMNS: [&str; 2] = ["shifter_errors", "attenuator_errors"];
const LARGEST_ERROR_DB: f64 = 100.0;

/// The two cells of a channel's row.
pub fn cells(gains: &Gains, channel: usize) -> [String; 2] {
    let Some(codes) = &gains.codes else { return Default::default() };
    [&codes.phases, &codes.attenuations].map(|factors| {
        let entry = |(code, factor): (usize, &Gain)| {
            format!("{code}={:.4}/{:.3}", amplitude_to_db(factor.value.norm()), factor.value.arg().to_degrees())
        };
        let is_learnt = factors.iter().any(|factor| factor.value != ONE);
        let own = factors.iter().enumerate().skip(channel).step_by(gains.channels.len()).filter(|_| is_learnt);
        own.map(entry).collect::<Vec<_>>().join(" ")
    })
}

fn entry(text: &str) -> Option<(usize, Gain)> {
    let (code, error) = text.split_once('=')?;
    let (error_db, error_deg) = error.split_once('/')?;
    let (error_db, error_deg): (f64, f64) = (error_db.parse().ok()?, error_deg.parse().ok()?);
    let factor =
        (error_db.abs() <= LARGEST_ERROR_DB && error_deg.is_finite()).then(|| from_db_deg(error_db, error_deg))?;
    Some((code.parse().ok()?, Gain::new(factor, 0.0)))
}

/// `None` if the cells of these rows are empty.
fn factors(table: &Table, column: &str, rows: &[usize], codes: usize) -> Result<Option<Vec<Gain>>> {
    let (cells, mut factors) =
        (if table.has(column) { table.texts(column)? } else { return Ok(None) }, vec![None; codes]);
    for &row in rows {
        for text in cells[row].split_whitespace() {
            let wrong = || {
                table.error(row, column, format!("{} is not code=dB/degrees for one of {codes} codes", quoted(text)))
            };
            let (code, factor) = entry(text).filter(|(code, _)| *code < codes).ok_or_else(wrong)?;
            factors[code] = Some(factor);
        }
    }
    match factors.iter().position(Option::is_none) {
        Some(_) if factors.iter().all(Option::is_none) => Ok(None),
        Some(code) => Err(table.error(
            rows[0],
            column,
            format!("code {code} has no entry. Put its row back, or delete this column to go by the array file alone"),
        )),
        None => Ok(factors.into_iter().collect()),
    }
}

/// From the rows of one frequency.
pub fn read(table: &Table, array: &ArrayModel, rows: &[usize]) -> Result<Option<SharedCodes>> {
    let counts = [array.control.phase_codes(), array.control.attenuator_codes()];
    let (phases, attenuations) =
        (factors(table, COLUMNS[0], rows, counts[0])?, factors(table, COLUMNS[1], rows, counts[1])?);
    let nominal = |count: usize| vec![Gain::new(ONE, 0.0); count];
    Ok((phases.is_some() || attenuations.is_some()).then(|| SharedCodes {
        phases: phases.unwrap_or(nominal(counts[0])),
        attenuations: attenuations.unwrap_or(nominal(counts[1])),
    }))
}

/// The whole response of every code against code 0; `None` if nothing was learnt.
pub fn write(array: &ArrayModel, spectrum: &[Gains]) -> Option<Csv> {
    spectrum.iter().find(|gains| gains.codes.is_some())?;
    let mut csv = Csv::new(&format!("frequency_hz,phase_code,attenuator_code,{POLAR},format_version"));
    for (gains, codes) in spectrum.iter().filter_map(|gains| Some((gains, gains.codes.as_ref()?))) {
        let nominal = array.shifter_at(gains.frequency_hz);
        let phase = |(factor, nominal): (&Gain, &Complex64)| factor.times(nominal / codes.phases[0].value);
        let phases: Vec<Gain> = codes.phases.iter().zip(&nominal.phases).map(phase).collect();
        let attenuations = codes.attenuations.iter().zip(&nominal.attenuations);
        let attenuations: Vec<Gain> = attenuations.map(|(factor, &nominal)| factor.times(nominal)).collect();
        states::add_rows(&mut csv, &[&gains.frequency_hz], &phases, &attenuations);
    }
    Some(csv)
}
