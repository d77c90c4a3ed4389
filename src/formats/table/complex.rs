//! Complex values: from two columns, or from one with cells such as 1+2j.

use super::base::Table;
use super::names::Meaning;
use super::values::{EMPTY, if_filled};
use crate::error::{Result, quoted};
use crate::formats::quantity::{complex_number, number};
use crate::math::{Complex64, from_db_deg};

const ROWS_SAMPLED: usize = 100;
/// The endings of two columns, and whether they are decibels and degrees.
const PAIRS: [([&str; 2], bool); 4] = [
    (["re", "im"], false),
    (["amplitude_db", "phase_deg"], true),
    (["power_db", "phase_deg"], true),
    (["db", "deg"], true),
];

enum Form {
    Pair { names: [String; 2], is_polar: bool },
    Cells(usize),
}

impl Table {
    fn pairs(&self, prefix: &str) -> impl Iterator<Item = ([String; 2], bool)> {
        let prefixes = if prefix.is_empty() { vec!["", "s21_"] } else { vec![prefix] };
        let named =
            |prefix| PAIRS.map(|(endings, is_polar)| (endings.map(|ending| format!("{prefix}{ending}")), is_polar));
        // A heading without a unit answers to both names of a pair.
        let are_two = |[first, second]: &[String; 2]| {
            self.matches(first).next().zip(self.matches(second).last()).is_some_and(|(a, b)| a != b)
        };
        prefixes.into_iter().flat_map(named).filter(move |(names, _)| are_two(names))
    }

    /// The columns with cells such as 1+2j. NumPy saves every column of a complex table so, the real ones with +0j.
    fn complex_cell_columns(&self) -> Vec<usize> {
        let is_complex = |cell: &str| number(cell).is_none() && complex_number(cell).is_some();
        let step = self.len().div_ceil(ROWS_SAMPLED);
        let holds_some = |&place: &usize| (0..self.len()).step_by(step).any(|row| is_complex(self.cell(row, place)));
        (0..self.cells.width).filter(|&place| !self.columns[place].is_waived).filter(holds_some).collect()
    }

    fn form(&self, prefix: &str) -> Option<Form> {
        let name = if prefix.is_empty() { "s21" } else { prefix };
        let in_cells = || {
            let (wanted, places) = (Meaning::of(name), self.complex_cell_columns());
            // A component is known by its name even if it is all zeros.
            let is_written_so = |&place: &usize| places.contains(&place) || (!prefix.is_empty() && !places.is_empty());
            let named = self.matches(name).filter(|&place| self.columns[place].meaning == wanted).find(is_written_so);
            named.or(places.first().copied().filter(|_| prefix.is_empty() && places.len() == 1))
        };
        let pair = self.pairs(prefix).next().map(|(names, is_polar)| Form::Pair { names, is_polar });
        pair.or_else(|| in_cells().map(Form::Cells))
    }

    /// For a table in which no complex value was found.
    pub fn require_one_complex_column(&self) -> Result<()> {
        let [first, _, ..] = self.complex_cell_columns()[..] else { return Ok(()) };
        let cause =
            format!("several columns hold complex numbers; choose one, as by {}", self.assignment("s21", first + 1));
        Err(self.header_error(first, cause))
    }

    pub fn has_complex(&self, prefix: &str) -> bool {
        self.form(prefix).is_some()
    }

    /// Whether the complex value has its phase in a column of its own, which might be a commanded angle instead.
    pub fn is_polar(&self) -> bool {
        matches!(self.form(""), Some(Form::Pair { names, .. }) if names[1] == "phase_deg")
    }

    /// The numbers of the columns that hold a complex value without a prefix, each with the ending that it stands for.
    pub fn unnamed_complex(&self) -> Vec<(&'static str, usize)> {
        match self.form("") {
            Some(Form::Pair { names, is_polar }) => {
                let endings = if is_polar { ["_db", "_deg"] } else { ["_re", "_im"] };
                let places = names.iter().filter_map(|name| self.matches(name).next());
                let ending = |(ending, place): (&'static str, usize)| match (ending, self.columns[place].meaning.unit) {
                    ("_db", Some(crate::formats::quantity::Unit::Amplitude)) => ("_lin", place + 1),
                    ("_deg", unit) if unit != Meaning::of("phase_deg").unit => ("_rad", place + 1),
                    _ => (ending, place + 1),
                };
                endings.into_iter().zip(places).map(ending).collect()
            }
            Some(Form::Cells(place)) => vec![("", place + 1)],
            None => Vec::new(),
        }
    }

    fn in_cells(&self, place: usize) -> Result<Vec<Option<Complex64>>> {
        self.account.mark_used(place);
        let value = |row: usize| match self.cell(row, place) {
            "" => Ok(None),
            cell => complex_number(cell).map(Some).ok_or_else(|| {
                self.cell_error(row, place, format!("{} is not a complex number such as 1+2j", quoted(cell)))
            }),
        };
        (0..self.len()).map(value).collect()
    }

    fn in_pair(&self, [first, second]: &[String; 2], is_polar: bool) -> Result<Vec<Option<Complex64>>> {
        let (a, b) = (self.values(first)?, self.values(second)?);
        let has_gaps = a.iter().chain(&b).any(|value| value.is_nan());
        if has_gaps && let Some(row) = a.iter().zip(&b).position(|(a, b)| a.is_nan() != b.is_nan()) {
            return Err(self.error(row, if a[row].is_nan() { first } else { second }, EMPTY));
        }
        let value = |a: f64, b: f64| if is_polar { from_db_deg(a, b) } else { Complex64::new(a, b) };
        Ok(self.by_row(|row| if_filled(a[row]).map(|a| value(a, b[row]))))
    }

    /// With the place of its first column.
    fn read_complex(&self, prefix: &str) -> Result<(usize, Vec<Option<Complex64>>)> {
        let missing =
            || self.lacks(&format!("{prefix}re with {prefix}im, or {prefix}amplitude_db with {prefix}phase_deg"));
        let (place, mut values) = match self.form(prefix).ok_or_else(missing)? {
            Form::Pair { names, is_polar } => (self.place(&names[0])?, self.in_pair(&names, is_polar)?),
            Form::Cells(place) => (place, self.in_cells(place)?),
        };
        // The same value may stand in a second form.
        self.pairs(prefix).for_each(|([first, second], _)| self.allow_unused(&[&first, &second]));
        values.iter_mut().flatten().for_each(|value| *value = self.in_our_convention(*value));
        Ok((place, values))
    }

    /// Our time goes as exp(+jωt).
    fn in_our_convention(&self, value: Complex64) -> Complex64 {
        if self.reader.options.conjugate { value.conj() } else { value }
    }

    /// Each row's level with its phase from the named column.
    pub fn with_phases(&self, levels_db: &[f64], name: &str) -> Result<Vec<Complex64>> {
        let phases_deg = self.numbers(name)?;
        Ok(self.by_row(|row| self.in_our_convention(from_db_deg(levels_db[row], phases_deg[row]))))
    }

    /// From `re` and `im`, or `amplitude_db` and `phase_deg`, after the prefix. `None` where the cells are empty.
    pub fn sparse_complex(&self, prefix: &str) -> Result<Vec<Option<Complex64>>> {
        Ok(self.read_complex(prefix)?.1)
    }

    /// As [`Self::sparse_complex`], but at least one row must hold a value.
    pub fn partly_filled_complex(&self, prefix: &str) -> Result<Vec<Option<Complex64>>> {
        let (place, values) = self.read_complex(prefix)?;
        self.not_all_empty(place, values)
    }

    pub fn complex(&self, prefix: &str) -> Result<Vec<Complex64>> {
        let (place, values) = self.read_complex(prefix)?;
        match values.iter().position(Option::is_none) {
            Some(row) => Err(self.cell_error(row, place, EMPTY)),
            None => Ok(values.into_iter().flatten().collect()),
        }
    }
}
