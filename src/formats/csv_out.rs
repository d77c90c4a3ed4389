//! The cells of written tables.

use std::fmt::{Display, Formatter, Result};

use crate::math::decimal;

/// The last column of tables that phasecal reads back; it says which layout they have.
pub const FORMAT_VERSION: usize = 1;

/// A number to five decimals; an empty cell if there is none.
pub struct Fixed(pub Option<f64>);

impl Display for Fixed {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let mut text = Vec::new();
        self.0.inspect(|&value| decimal::push::<5>(&mut text, value));
        out.write_str(&String::from_utf8_lossy(&text))
    }
}

/// To two digits.
pub struct Probability(pub f64);

impl Display for Probability {
    fn fmt(&self, out: &mut Formatter) -> Result {
        if self.0 >= 0.01 { write!(out, "{:.2}", self.0) } else { write!(out, "{:.1e}", self.0.max(1e-300)) }
    }
}

/// A user's text as one cell, which a spreadsheet will not run as a formula.
pub struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let text = self.0.replace(char::is_control, " ").replace('"', "\"\"");
        write!(out, "\"{}{text}\"", if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" })
    }
}
