//! What all shifters and attenuators were found to do at each code: shifters.csv, and two columns of channels.csv.
//!
//! The columns let channels.csv travel alone. Each cell holds entries `code=dB/degrees`, with the error of that code
//! against the array file; the codes are dealt out over the rows of their frequency.

use super::columns::Columns;
use super::states;
use super::table::Table;
use crate::array::{ArrayModel, Gain, Gains, SharedCodes};
use crate::error::{Result, quoted};
use crate::math::{Complex64, ONE, amplitude_to_db, from_db_deg};

pub const COLUMNS: [&str; 2] = ["shifter_errors", "attenuator_errors"];
const LARGEST_ERROR_DB: f64 = 100.0;

/// Adds the two columns to the channels of one frequency.
pub fn added_to(table: Columns, gains: &Gains) -> Columns {
    let count = gains.channels.len();
    let cells = |factors: Option<&Vec<Gain>>| {
        let mut cells = vec![Vec::new(); count];
        let learnt = factors.filter(|factors| factors.iter().any(|factor| factor.value != ONE));
        for (code, Gain { value, .. }) in learnt.into_iter().flatten().enumerate() {
            let (error_db, error_deg) = (amplitude_to_db(value.norm()), value.arg().to_degrees());
            cells[code % count].push(format!("{code}={error_db:.4}/{error_deg:.3}"));
        }
        cells.into_iter().map(|entries| entries.join(" "))
    };
    table
        .with_words(COLUMNS[0], cells(gains.codes.as_ref().map(|codes| &codes.phases)))
        .with_words(COLUMNS[1], cells(gains.codes.as_ref().map(|codes| &codes.attenuations)))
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

/// The whole response of every code against code 0; no columns if nothing was learnt.
pub fn columns(array: &ArrayModel, spectrum: &[Gains]) -> Columns {
    let mut table = Columns::new();
    for (gains, codes) in spectrum.iter().filter_map(|gains| Some((gains, gains.codes.as_ref()?))) {
        let nominal = array.shifter_at(gains.frequency_hz);
        let phase = |(factor, nominal): (&Gain, &Complex64)| factor.times(nominal / codes.phases[0].value);
        let phases: Vec<Gain> = codes.phases.iter().zip(&nominal.phases).map(phase).collect();
        let attenuations = codes.attenuations.iter().zip(&nominal.attenuations);
        let attenuations: Vec<Gain> = attenuations.map(|(factor, &nominal)| factor.times(nominal)).collect();
        table.append(states::of_codes(None, gains.frequency_hz, &phases, &attenuations));
    }
    table
}
