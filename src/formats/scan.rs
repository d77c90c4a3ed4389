//! Tables of near-field scans.

use super::quantity::{checked_frequency, in_unit};
use super::table::Table;
use crate::array::is_same_frequency;
use crate::error::{Error, Result, listed, misuse};
use crate::math::stats::least_by;
use crate::math::{Complex64, db_to_amplitude};

/// Which rows or columns hold each frequency.
pub struct Scan {
    pub table: Table,
    pub frequencies_hz: Vec<f64>,
    layout: Layout,
}

enum Layout {
    Single,
    /// Each row's frequency.
    Rows(Vec<f64>),
    /// A component whose real and imaginary parts stand in a pair of columns for each frequency, headed by it.
    Columns(String, Vec<(f64, usize)>),
}

/// The file's own frequency for one that was typed to five digits.
fn nearest(present_hz: &[f64], typed_hz: f64) -> f64 {
    let miss = |own_hz: &f64| (own_hz / typed_hz - 1.0).abs();
    least_by(present_hz.iter().copied(), miss).filter(|own_hz| miss(own_hz) < 5e-5).unwrap_or(typed_hz)
}

impl Scan {
    /// Takes the `wanted` frequencies, or all if none is named.
    pub fn new(table: Table, wanted_hz: &[f64], sweep_columns: Option<&str>) -> Result<Self> {
        // A transform needs two components, and a scan may have more.
        for component in ["ex", "ey", "ez", "hx", "hy", "hz", "e_r", "e_rho"] {
            table.allow_unused(&[&format!("{component}_deg"), &format!("{component}_phase_deg")]);
        }
        let headings: Vec<Option<f64>> =
            table.headings().map(|heading| in_unit(heading, "hz").and_then(checked_frequency).ok()).collect();
        let is_first = |&place: &usize| headings[place].is_some() && headings.get(place + 1) == Some(&headings[place]);
        let pairs: Vec<(f64, usize)> =
            (0..headings.len()).filter(is_first).filter_map(|place| Some((headings[place]?, place))).collect();
        let layout = match sweep_columns {
            Some(component) => {
                // Only the chosen frequencies are read, and a first column "Frequency" is the label of the header.
                table.allow_any_unused();
                Layout::Columns(format!("{}_", component.to_lowercase()), pairs)
            }
            None if !pairs.is_empty() => {
                let cause =
                    "each frequency has a pair of columns; say which component they hold, as by --sweep-columns ex";
                return Err(table.header_error(pairs[0].1, cause));
            }
            None if table.has("frequency_hz") => Layout::Rows(table.within("frequency_hz", 1e5, 1e13)?),
            None if wanted_hz.len() == 1 => Layout::Single,
            None => misuse!(
                "{} has no frequency_hz column, so give its one frequency with --frequency-hz",
                table.path.display()
            ),
        };
        let mut present_hz = match &layout {
            Layout::Single => wanted_hz.to_vec(),
            Layout::Rows(frequencies_hz) => frequencies_hz.clone(),
            Layout::Columns(_, columns) => columns.iter().map(|column| column.0).collect(),
        };
        present_hz.dedup();
        present_hz.sort_by(f64::total_cmp);
        present_hz.dedup_by(|a, b| is_same_frequency(*a, *b));
        let wanted_hz: Vec<f64> = wanted_hz.iter().map(|&typed_hz| nearest(&present_hz, typed_hz)).collect();
        let missing = wanted_hz.iter().find(|&&wanted| !present_hz.iter().any(|&own| is_same_frequency(own, wanted)));
        if missing.is_some() || !(1..=2001).contains(&present_hz.len()) {
            let cause = missing.map_or("it must hold 1 to 2001 frequencies".into(), |wanted| {
                format!("it has no {} GHz", wanted / 1e9)
            });
            return Err(Error::in_file(
                &table.path,
                format!("{cause}; it has {} GHz", listed(&present_hz.iter().map(|own| own / 1e9).collect::<Vec<_>>())),
            ));
        }
        present_hz
            .retain(|&own| wanted_hz.is_empty() || wanted_hz.iter().any(|&wanted| is_same_frequency(own, wanted)));
        Ok(Self { table, frequencies_hz: present_hz, layout })
    }

    /// Those of a whole column's values that belong to a frequency.
    pub fn at<T>(&self, frequency_hz: f64, values: Vec<T>) -> Vec<T> {
        let Layout::Rows(frequencies_hz) = &self.layout else { return values };
        values
            .into_iter()
            .zip(frequencies_hz)
            .filter(|(_, own)| is_same_frequency(**own, frequency_hz))
            .map(|(value, _)| value)
            .collect()
    }

    /// Lengths and angles.
    pub fn numbers(&self, name: &str, frequency_hz: f64) -> Result<Vec<f64>> {
        Ok(self.at(frequency_hz, self.table.within(name, -1e9, 1e9)?))
    }

    /// `None` if the scan lacks this component, such as "ex_".
    pub fn component(&self, prefix: &str, frequency_hz: f64) -> Result<Option<Vec<Complex64>>> {
        let Layout::Columns(own, columns) = &self.layout else {
            return self
                .table
                .has_complex(prefix)
                .then(|| Ok(self.at(frequency_hz, self.table.complex(prefix)?)))
                .transpose();
        };
        let Some(&(_, place)) =
            columns.iter().find(|column| own == prefix && is_same_frequency(column.0, frequency_hz))
        else {
            return Ok(None);
        };
        let sign = if self.table.reader.options.conjugate { -1.0 } else { 1.0 };
        let values = self
            .table
            .sparse_at(place)?
            .into_iter()
            .zip(self.table.sparse_at(place + 1)?)
            .map(|(re, im)| Some(Complex64::new(re?, sign * im?)));
        values
            .collect::<Option<_>>()
            .map(Some)
            .ok_or_else(|| self.table.header_error(place, "a cell of this frequency is empty"))
    }

    fn lacks_components(&self, prefixes: [&str; 2]) -> Error {
        let [first, second] = prefixes.map(|prefix| prefix.trim_end_matches('_'));
        let option = |(ending, number): (&str, usize)| self.table.assignment(&format!("{first}{ending}"), number);
        let options: Vec<String> = self.table.unnamed_complex().into_iter().map(option).collect();
        if options.is_empty() {
            return self
                .table
                .lacks(&format!("{first}_re with {first}_im, or {first}_db with {first}_deg, nor those of {second}"));
        }
        let cause =
            format!("the field does not say whether it is {first} or {second}; for {first}, say {}", options.join(" "));
        self.table.header_error(0, cause)
    }

    /// At least one of the two.
    pub fn components(&self, prefixes: [&str; 2], frequency_hz: f64) -> Result<[Option<Vec<Complex64>>; 2]> {
        match [self.component(prefixes[0], frequency_hz)?, self.component(prefixes[1], frequency_hz)?] {
            [None, None] => Err(self.lacks_components(prefixes)),
            found => Ok(found),
        }
    }

    /// The sizes of ex and ey, from levels or from complex values.
    pub fn amplitudes(&self, frequency_hz: f64) -> Result<[Option<Vec<Complex64>>; 2]> {
        let size = |prefix: &str| match ["db", "amplitude_db"]
            .map(|ending| format!("{prefix}{ending}"))
            .into_iter()
            .find(|name| self.table.has(name))
        {
            Some(name) => Ok::<_, Error>(Some(
                self.numbers(&name, frequency_hz)?
                    .into_iter()
                    .map(|level_db| db_to_amplitude(level_db).into())
                    .collect(),
            )),
            None => Ok(self
                .component(prefix, frequency_hz)?
                .map(|values| values.iter().map(|value| value.norm().into()).collect())),
        };
        match [size("ex_")?, size("ey_")?] {
            [None, None] => Err(self.table.lacks("ex_db nor ey_db")),
            found => Ok(found),
        }
    }
}
