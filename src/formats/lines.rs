//! Lines of bare numbers, as field solvers write them.

use std::path::Path;

use crate::error::{Error, Result, quoted};

/// Fortran may write D for E, and leaves the letter out before an exponent of three digits.
pub fn number(word: &str) -> Option<f64> {
    let repaired = || match word.rfind(['+', '-']).filter(|&place| place > 0 && !word.contains(['D', 'd'])) {
        Some(place) => format!("{}e{}", &word[..place], &word[place..]).parse(),
        None => word.replace(['D', 'd'], "e").parse(),
    };
    word.parse().or_else(|_| repaired()).ok().filter(|value: &f64| value.abs() < 1e100)
}

pub struct Lines<'a> {
    path: &'a Path,
    rest: std::str::Lines<'a>,
    line: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, path: &'a Path) -> Self {
        Self { path, rest: text.trim_end().lines(), line: 0 }
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(self.path, self.line, 1, cause.to_string())
    }

    pub fn text(&mut self) -> Option<&'a str> {
        self.line += 1;
        self.rest.next()
    }

    /// Passes over blank lines, and those that `is_remark` holds for. False at the end of the file.
    pub fn skip(&mut self, is_remark: impl Fn(&str) -> bool) -> bool {
        while self.peek().is_some_and(|line| line.is_empty() || is_remark(line)) {
            self.text();
        }
        self.peek().is_some()
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.rest.clone().next().map(str::trim)
    }

    /// The first so many of the next line.
    pub fn numbers<const N: usize>(&mut self, what: &str) -> Result<[f64; N]> {
        let line = self.text().ok_or_else(|| self.error(format!("the file ends where {what} should follow")))?;
        let values: Vec<f64> =
            line.split([' ', '\t', ',']).filter(|word| !word.is_empty()).take(N).map_while(number).collect();
        values.try_into().map_err(|_| self.error(format!("{} is not {N} numbers: {what}", quoted(line.trim()))))
    }

    pub fn count(&self, value: f64, most: usize, name: &str) -> Result<usize> {
        let is_count = value.fract() == 0.0 && (0.0..=most as f64).contains(&value);
        is_count
            .then_some(value as usize)
            .ok_or_else(|| self.error(format!("{name} is {value}, not a whole number up to {most}")))
    }
}
