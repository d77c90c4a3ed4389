//! Writes the tables of results.

use std::fmt::{Display, Write};

use rayon::prelude::*;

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

/// A large table of numbers, formatted on all cores. `fill` pushes a row's cells.
pub fn numeric(header: &str, rows: usize, fill: impl Fn(usize, &mut Cells) + Sync) -> Vec<u8> {
    const ROWS_PER_TASK: usize = 2048;
    let part = |task: usize| {
        let mut cells = Cells(Vec::with_capacity(64 * ROWS_PER_TASK));
        for row in task * ROWS_PER_TASK..rows.min((task + 1) * ROWS_PER_TASK) {
            fill(row, &mut cells);
            cells.0.last_mut().into_iter().for_each(|comma| *comma = b'\n');
        }
        cells.0
    };
    let mut parts: Vec<Vec<u8>> = (0..rows.div_ceil(ROWS_PER_TASK)).into_par_iter().map(part).collect();
    parts.insert(0, format!("{header}\n").into_bytes());
    parts.concat()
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
    pub fn word(&mut self, word: &'static str) -> &mut Self {
        self.0.extend(word.bytes().chain([b',']));
        self
    }

    pub fn fixed(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        Fixed(value.into()).push_to(&mut self.0);
        self.0.push(b',');
        self
    }
}

/// A number to five decimals; an empty cell if there is none.
pub struct Fixed(pub Option<f64>);

pub fn fixed(value: f64) -> Fixed {
    Fixed(Some(value))
}

impl Fixed {
    /// By whole numbers, which is several times as fast as formatting a float.
    fn push_to(&self, text: &mut Vec<u8>) {
        let Some(value) = self.0.filter(|value| value.is_finite()) else { return };
        let (mut rest, mut decimals) =
            if value.abs() < 1e9 { ((value.abs() * 1e5 + 0.5) as u64, 5) } else { ((value.abs() + 0.5) as u64, 0) };
        text.extend((value < 0.0 && rest > 0).then_some(b'-'));
        while decimals > 0 && rest % 10 == 0 {
            (rest, decimals) = (rest / 10, decimals - 1);
        }
        let start = text.len();
        for place in 0.. {
            text.extend((place == decimals && place > 0).then_some(b'.'));
            text.push(b'0' + (rest % 10) as u8);
            rest /= 10;
            if rest == 0 && place >= decimals {
                break;
            }
        }
        text[start..].reverse();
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
