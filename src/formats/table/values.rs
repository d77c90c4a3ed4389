//! A table's columns as numbers, channels and texts.

use rayon::prelude::*;

use super::base::Table;
use super::names::Meaning;
use crate::error::{Result, quoted};
use crate::formats::quantity::number;

const ROWS_PER_TASK: usize = 4096;
pub(super) const EMPTY: &str = "the cell is empty";

pub(super) fn if_filled(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

impl Table {
    /// The column for a name, which then counts as used.
    pub(super) fn place(&self, name: &str) -> Result<usize> {
        match self.matches(name).collect::<Vec<_>>()[..] {
            [] => Err(self.lacks(name)),
            [place] if self.columns[place].meaning.unit.is_none() && Meaning::of(name).unit.is_some() => {
                Err(self.lacks_unit(place, name))
            }
            [place] => {
                self.account.mark_used(place);
                Ok(place)
            }
            [first, second, ..] => {
                let (titles, cure) = ([first, second].map(|place| self.title(place)), self.reader.scope(&self.path));
                let cause = format!(
                    "both {} and {} could be {name}; leave one out, as by --ignore {cure}{}",
                    titles[0],
                    titles[1],
                    second + 1
                );
                Err(self.header_error(second, cause))
            }
        }
    }

    /// Something of each row, worked out on all cores.
    pub(super) fn by_row<T: Send>(&self, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.len()).into_par_iter().with_min_len(ROWS_PER_TASK).map(value).collect()
    }

    /// The factor and the offset that the user gave for a column, in the unit that `name` ends in.
    fn adjustment(&self, name: &str) -> (f64, f64) {
        let wanted = Meaning::of(name);
        let own = |(name, value): &(String, f64)| {
            Some((Meaning::of(name), *value)).filter(|(meaning, _)| meaning.answers(&wanted))
        };
        let converted = |(meaning, value): (Meaning, f64)| {
            meaning.unit.zip(wanted.unit).and_then(|(from, to)| from.convert(value, to)).unwrap_or(value)
        };
        let options = &self.reader.options;
        (
            options.scales.iter().filter_map(own).map(|own| own.1).product(),
            options.offsets.iter().filter_map(own).map(converted).sum(),
        )
    }

    /// The column at a place, in the unit that `name` ends in. NaN stands for an empty cell, and stays in this module.
    fn values_at(&self, place: usize, name: &str) -> Result<Vec<f64>> {
        let units = self.columns[place]
            .meaning
            .unit
            .zip(Meaning::of(name).unit)
            .filter(|(from, to)| from.dimension() == to.dimension());
        let values = self.by_row(|row| {
            let cell = self.cell(row, place);
            if cell.is_empty() {
                return f64::NAN;
            }
            number(cell)
                .and_then(|value| units.map_or(Some(value), |(from, to)| from.convert(value, to)))
                .unwrap_or(f64::INFINITY)
        });
        if let Some(row) = values.iter().position(|&value| value == f64::INFINITY) {
            let cause = format!("{} is not a number, or not a possible one", quoted(self.cell(row, place)));
            return Err(self.cell_error(row, place, cause));
        }
        // Beside a decimal point, a comma marks thousands.
        let with = |mark: char| (0..self.len()).find(|&row| self.cell(row, place).contains(mark));
        match self.cells.may_hold_commas.then(|| with(',')).flatten().filter(|_| with('.').is_some()) {
            Some(row) => Err(self.cell_error(row, place, "this column mixes commas and points in its numbers")),
            None => Ok(values),
        }
    }

    pub(super) fn values(&self, name: &str) -> Result<Vec<f64>> {
        let (mut values, (factor, offset)) = (self.values_at(self.place(name)?, name)?, self.adjustment(name));
        if (factor, offset) != (1.0, 0.0) {
            values.iter_mut().for_each(|value| *value = *value * factor + offset);
        }
        Ok(values)
    }

    /// The column at a place, as it stands, with `None` for empty cells.
    pub fn sparse_at(&self, place: usize) -> Result<Vec<Option<f64>>> {
        self.account.mark_used(place);
        Ok(self.values_at(place, "")?.into_iter().map(if_filled).collect())
    }

    pub fn sparse(&self, name: &str) -> Result<Vec<Option<f64>>> {
        Ok(self.values(name)?.into_iter().map(if_filled).collect())
    }

    pub(super) fn not_all_empty<T>(&self, place: usize, values: Vec<Option<T>>) -> Result<Vec<Option<T>>> {
        if values.iter().all(Option::is_none) {
            return Err(self.cell_error(0, place, "the whole column is empty"));
        }
        Ok(values)
    }

    /// As [`Self::sparse`], but at least one cell must hold a number.
    pub fn partly_filled(&self, name: &str) -> Result<Vec<Option<f64>>> {
        self.not_all_empty(self.place(name)?, self.sparse(name)?)
    }

    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let values = self.values(name)?;
        match values.iter().position(|value| value.is_nan()) {
            Some(row) => Err(self.error(row, name, EMPTY)),
            None => Ok(values),
        }
    }

    pub fn within(&self, name: &str, low: f64, high: f64) -> Result<Vec<f64>> {
        let values = self.numbers(name)?;
        match values.iter().position(|value| !(low..=high).contains(value)) {
            Some(row) => Err(self.error(row, name, format!("{} is not between {low} and {high}", values[row]))),
            None => Ok(values),
        }
    }

    /// Whole numbers from 0 up to, but not including, `bound`.
    pub fn integers(&self, name: &str, bound: u64) -> Result<Vec<usize>> {
        let place = self.place(name)?;
        let parsed = |cell: &str| {
            // "1,000" may be one or a thousand.
            let is_grouped = cell.len() > 4 && cell.as_bytes()[cell.len() - 4] == b',' && !cell.starts_with('0');
            let hexadecimal = cell.strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok());
            hexadecimal.map(f64::from).or_else(|| number(cell)).filter(|_| !is_grouped)
        };
        let is_whole = |&value: &f64| (0.0..bound as f64).contains(&value) && value.fract() == 0.0;
        let whole = |row| parsed(self.cell(row, place)).filter(is_whole).map_or(usize::MAX, |value| value as usize);
        let values = self.by_row(whole);
        let Some(row) = values.iter().position(|&value| value == usize::MAX) else { return Ok(values) };
        let cause =
            format!("{} is not a whole number from 0 to {}", quoted(self.cell(row, place)), bound.saturating_sub(1));
        Err(self.cell_error(row, place, cause))
    }

    /// Channel numbers, from 0 even if the file counts from 1.
    pub fn channels(&self, name: &str, count: usize) -> Result<Vec<usize>> {
        let mut numbers = self.integers(name, 1 << 32)?;
        let first = self.first_channel(count, name, &numbers)?;
        if let Some(row) = numbers.iter().position(|number| !(first..first + count).contains(number)) {
            let cause =
                format!("there is no channel {}: the array has {count}, counted here from {first}", numbers[row]);
            return Err(self.error(row, name, cause));
        }
        numbers.iter_mut().for_each(|number| *number -= first);
        Ok(numbers)
    }

    /// Judges by both columns that may hold channels, of which one has been read already.
    fn first_channel(&self, count: usize, read: &str, numbers: &[usize]) -> Result<usize> {
        let others = ["channel", "reference"].into_iter().filter(|&name| name != read && self.has(name));
        let others = others.map(|name| self.integers(name, 1 << 32)).collect::<Result<Vec<_>>>()?.concat();
        let holds = |number: usize| numbers.contains(&number) || others.contains(&number);
        Ok(match (self.reader.options.first_channel, holds(0), holds(count)) {
            (Some(first), ..) => first,
            (None, true, _) => 0,
            (None, false, true) => {
                self.note("its channels count from 1; results count from 0");
                1
            }
            (None, false, false) => {
                self.note(format!("it has neither channel 0 nor channel {count}, and is taken to count from 0"));
                0
            }
        })
    }

    pub fn texts(&self, name: &str) -> Result<Vec<&str>> {
        let place = self.place(name)?;
        Ok((0..self.len()).map(|row| self.cell(row, place)).collect())
    }
}
