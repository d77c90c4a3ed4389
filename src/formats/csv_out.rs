//! Writes the tables of results.

use std::fmt::{Display, Write};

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

/// A number to five decimals; an empty cell if there is none.
pub struct Fixed(pub Option<f64>);

pub fn fixed(value: f64) -> Fixed {
    Fixed(Some(value))
}

impl Display for Fixed {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        // Adding zero turns −0 into 0.
        self.0
            .filter(|value| value.is_finite())
            .map_or(Ok(()), |value| write!(out, "{}", (value * 1e5).round() / 1e5 + 0.0))
    }
}

/// An uncertainty, which is never rounded down to nothing.
pub fn sigma(value: Option<f64>) -> Fixed {
    Fixed(value.map(|value| value.max(1e-5)))
}
