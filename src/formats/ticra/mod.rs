//! TICRA's files of far fields: cuts (.cut) and spherical waves (.sph).

pub mod cut;
pub mod sph;

use std::path::Path;

use super::table::Reader;
use crate::error::{Error, Result, quoted};

const LARGEST_MB: u64 = 250;
const FREQUENCY_LABEL: &str = "Freq [GHz]:";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// Polar cuts, along θ̂ and φ̂
    Cut,
    /// Spherical waves
    Sph,
}

impl Kind {
    pub fn of(path: &Path) -> Option<Self> {
        clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok()
    }
}

/// One pattern of a file, with its frequency if its title gives that.
pub type Labelled<T> = (Option<f64>, T);

fn title(frequency_hz: f64) -> String {
    format!("phasecal far field, {FREQUENCY_LABEL} {:.9}", frequency_hz / 1e9)
}

fn frequency_in(title: &str) -> Option<f64> {
    let value_ghz = number(title.split_once(FREQUENCY_LABEL)?.1.split([' ', ',']).find(|word| !word.is_empty())?)?;
    (value_ghz > 0.0).then_some(value_ghz * 1e9)
}

/// Fortran may write D for E, and leaves the letter out before an exponent of three digits.
fn number(word: &str) -> Option<f64> {
    let repaired = || match word.rfind(['+', '-']).filter(|&place| place > 0 && !word.contains(['D', 'd'])) {
        Some(place) => format!("{}e{}", &word[..place], &word[place..]).parse(),
        None => word.replace(['D', 'd'], "e").parse(),
    };
    word.parse().or_else(|_| repaired()).ok().filter(|value: &f64| value.abs() < 1e100)
}

/// The only pattern, or the one at this frequency.
pub fn choose<T>(
    mut all: Vec<Labelled<T>>,
    wanted_hz: Option<f64>,
    path: &Path,
    reader: &Reader,
) -> Result<Labelled<T>> {
    let is_wanted = |own: &Labelled<T>| own.0.zip(wanted_hz).map(|(own, wanted)| (own / wanted - 1.0).abs() < 1e-4);
    let wanted: Vec<usize> = (0..all.len()).filter(|&place| is_wanted(&all[place]) == Some(true)).collect();
    match (&wanted[..], all.len()) {
        (&[place], _) => Ok(all.swap_remove(place)),
        (_, 1) => {
            if let (Some(false), Some(own_hz)) = (is_wanted(&all[0]), all[0].0) {
                reader.note(format!("{} is for {} GHz, and was used all the same", path.display(), own_hz / 1e9));
            }
            Ok(all.swap_remove(0))
        }
        (_, count) => Err(Error::in_file(
            path,
            format!("it holds {count} patterns, and no title singles out the one wanted; keep one"),
        )),
    }
}

struct Lines<'a> {
    path: &'a Path,
    rest: std::str::Lines<'a>,
    line: usize,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str, path: &'a Path) -> Self {
        Self { path, rest: text.trim_end().lines(), line: 0 }
    }

    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(self.path, self.line, 1, cause.to_string())
    }

    fn text(&mut self) -> Option<&'a str> {
        self.line += 1;
        self.rest.next()
    }

    /// The first so many of the next line.
    fn numbers<const N: usize>(&mut self, what: &str) -> Result<[f64; N]> {
        let line = self.text().ok_or_else(|| self.error(format!("the file ends where {what} should follow")))?;
        let values: Vec<f64> =
            line.split([' ', '\t', ',']).filter(|word| !word.is_empty()).take(N).map_while(number).collect();
        values.try_into().map_err(|_| self.error(format!("{} is not {N} numbers: {what}", quoted(line.trim()))))
    }

    fn count(&self, value: f64, most: usize, name: &str) -> Result<usize> {
        let is_count = value.fract() == 0.0 && (0.0..=most as f64).contains(&value);
        is_count
            .then_some(value as usize)
            .ok_or_else(|| self.error(format!("{name} is {value}, not a whole number up to {most}")))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::fuzz::{config, damaged};

    #[test]
    fn reads_numbers_as_fortran_writes_them() {
        assert_eq!(
            ["-0.5E+01", "0.25D-01", "-0.5-100", "nan", "-"].map(number),
            [Some(-5.0), Some(0.025), Some(-0.5e-100), None, None]
        );
    }

    const CUT: &str =
        "title\n0 90 3 0 3 1 2\n1 0 0 0\n0.5 0.1 0 0\n0 0 0 0\ntitle\n0 90 3 90 3 1 2\n1 0 0 0\n0.4 0 0 0\n0 0 0 0\n";
    const SPH: &str = "a\nb\n4 4 1 1\nd\ne\nf\ng\nh\n0 0.5\n0 0 1 0\n1 0\n0 0 0 0\n0 0 0 0\n";

    proptest! {
        #![proptest_config(config(300))]
        #[test]
        fn damaged_files_give_finite_values_or_an_error(cuts in damaged(CUT.into()), waves in damaged(SPH.into())) {
            for (_, samples) in cut::parse(&String::from_utf8_lossy(&cuts), Path::new("a.cut")).unwrap_or_default() {
                prop_assert!(samples.iter().all(|sample| sample.1.iter().all(|part| part.is_finite())));
            }
            for (_, modes) in sph::parse(&String::from_utf8_lossy(&waves), Path::new("a.sph")).unwrap_or_default() {
                prop_assert!(modes.by_order().iter().all(|power| power.is_finite()));
            }
        }
    }
}
