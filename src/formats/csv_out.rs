//! Writes the tables of results.

use std::fmt::{Display, Write};
use std::io;
use std::ops::Range;

use rayon::prelude::*;

use crate::array::Gain;
use crate::math::decimal;
use crate::math::{Length, amplitude_to_db};

/// The last column of tables that phasecal reads back; it says which layout they have.
pub const FORMAT_VERSION: u32 = 1;

pub struct Csv(String);

impl Csv {
    pub fn new(header: &str) -> Self {
        Self(format!("{header}\n"))
    }

    /// The cells are numbers, words of ours, or [`Text`].
    pub fn row(&mut self, cells: &[&dyn Display]) {
        for (place, cell) in cells.iter().enumerate() {
            // Writing to a string cannot fail.
            let _ = write!(self.0, "{}{cell}", if place > 0 { "," } else { "" });
        }
        self.0.push('\n');
    }
}

impl From<Csv> for Vec<u8> {
    fn from(csv: Csv) -> Self {
        csv.0.into_bytes()
    }
}

impl AsRef<[u8]> for Csv {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

/// Many rows of numbers, formatted on all cores while those before them are written. `fill` pushes a run of them.
pub fn write_rows(
    out: &mut (impl io::Write + Send),
    rows: usize,
    fill: impl Fn(Range<usize>, &mut Cells) + Sync,
) -> io::Result<()> {
    const ROWS_PER_TASK: usize = 1024;
    const ROWS_PER_BATCH: usize = 32 * ROWS_PER_TASK;
    let part = |first: usize| {
        let mut cells = Cells(Vec::with_capacity(112 * ROWS_PER_TASK));
        fill(first..rows.min(first + ROWS_PER_TASK), &mut cells);
        cells.0
    };
    let batch =
        |first: usize| (first..rows.min(first + ROWS_PER_BATCH)).into_par_iter().step_by(ROWS_PER_TASK).map(part);
    let mut ready: Vec<Vec<u8>> = Vec::new();
    for first in (0..rows + ROWS_PER_BATCH).step_by(ROWS_PER_BATCH) {
        let written;
        (written, ready) =
            rayon::join(|| ready.iter().try_for_each(|part| out.write_all(part)), || batch(first).collect());
        written?;
    }
    Ok(())
}

/// A whole table of numbers. `fill` pushes a row's cells.
pub fn numeric(header: &str, rows: usize, fill: impl Fn(usize, &mut Cells) + Sync) -> Vec<u8> {
    let mut text = Vec::with_capacity(rows * header.len());
    text.extend(header.bytes().chain([b'\n']));
    // Writing to memory cannot fail.
    let _ = write_rows(&mut text, rows, |run, cells| {
        for row in run {
            fill(row, cells);
            cells.end_row();
        }
    });
    text
}

pub struct Cells(Vec<u8>);

impl Cells {
    /// Each as its real and imaginary part, to eight digits whatever their size.
    pub fn complex(&mut self, values: &[crate::math::Complex64]) -> &mut Self {
        for part in values.iter().flat_map(|value| [value.re, value.im]) {
            let _ = std::io::Write::write_fmt(&mut self.0, format_args!("{part:.7e},"));
        }
        self
    }

    /// One of ours, which needs no quotes.
    #[inline]
    pub fn word(&mut self, word: &str) -> &mut Self {
        self.0.extend_from_slice(word.as_bytes());
        self.0.push(b',');
        self
    }

    #[inline]
    pub fn fixed(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        Fixed(value.into()).push_to(&mut self.0);
        self.0.push(b',');
        self
    }

    /// Quicker than one by one. What is not finite gives an empty cell.
    #[inline]
    pub fn all_fixed<const COUNT: usize>(&mut self, values: [f64; COUNT]) -> &mut Self {
        decimal::push_several::<5, COUNT>(&mut self.0, values);
        self
    }

    #[inline]
    pub fn whole(&mut self, value: usize) -> &mut Self {
        decimal::push_whole(&mut self.0, value);
        self.0.push(b',');
        self
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.0.last_mut().into_iter().for_each(|comma| *comma = b'\n');
    }

    pub fn empty(&mut self, count: usize) -> &mut Self {
        self.0.resize(self.0.len() + count, b',');
        self
    }
}

/// A number to five decimals; an empty cell if there is none.
pub struct Fixed(pub Option<f64>);

pub fn fixed(value: f64) -> Fixed {
    Fixed(Some(value))
}

impl Fixed {
    #[inline(always)]
    fn push_to(&self, text: &mut Vec<u8>) {
        if let Some(value) = self.0 {
            decimal::push::<5>(text, value);
        }
    }
}

impl Display for Fixed {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut text = Vec::new();
        self.push_to(&mut text);
        out.write_str(&String::from_utf8_lossy(&text))
    }
}

/// To two digits; an empty cell if there is none.
pub struct Probability(pub Option<f64>);

impl Display for Probability {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.map_or(Ok(()), |chance| {
            if chance >= 0.01 { write!(out, "{chance:.2}") } else { write!(out, "{:.1e}", chance.max(1e-300)) }
        })
    }
}

/// A user's text as one cell, which a spreadsheet will not run as a formula.
pub struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let text = self.0.replace(char::is_control, " ").replace('"', "\"\"");
        write!(out, "\"{}{text}\"", if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" })
    }
}

/// An uncertainty, which is never rounded down to nothing.
pub fn sigma(value: Option<f64>) -> Fixed {
    Fixed(value.map(|value| value.max(1e-5)))
}

/// The headings of what [`polar`] gives.
pub const POLAR: &str = "amplitude_db,phase_deg,sigma_db,sigma_deg";

pub fn polar(gain: Option<Gain>) -> [Fixed; 4] {
    [
        Fixed(gain.map(|gain| amplitude_to_db(gain.value.length()))),
        Fixed(gain.map(|gain| gain.value.arg().to_degrees())),
        sigma(gain.map(Gain::sigma_db)),
        sigma(gain.map(Gain::sigma_deg)),
    ]
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_short_and_never_nan() {
        let values = [0.0, -1e-9, 12.0, -0.00012, 100.5, 9.999_996, 9.4e9, f64::NAN];
        assert_eq!(
            values.map(|value| super::fixed(value).to_string()),
            ["0", "0", "12", "-0.00012", "100.5", "10", "9400000000", ""]
        );
    }
}
