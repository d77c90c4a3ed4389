//! Patterns from field solvers, from ranges and in plain tables, all read into one form.

mod cst;
mod feko;
mod hfss;
mod nsi;

use std::io::Read;
use std::path::Path;

use super::directions::Directions;
use super::memory::require_room;
use super::table::{Reader, Table};
use super::text::{LARGEST_FILE_MB, decode, read_text};
use super::ticra::{self, Labelled};
use crate::array::is_same_frequency;
use crate::error::{Error, Result, gigahertz, listed};
use crate::math::stats::least_by;
use crate::math::{Complex64, energy, power_to_db};
use crate::radiation::direction::Angles;
use crate::radiation::nearfield::spherical::modes::Modes;
use crate::radiation::nearfield::tabulated::Sample;

/// A listing shows its kind within so many bytes.
const START_BYTES: u64 = 16_384;
/// Solvers print their frequencies to about five digits.
const SAME_FREQUENCY: f64 = 1e-4;

pub enum Pattern {
    Fields(Vec<Sample>),
    /// In decibels, of both polarisations together.
    Levels(Vec<(Angles, f64)>),
    Waves(Modes),
}

/// A file's patterns, each with its frequency if the file gives that.
pub type Sets = Vec<Labelled<Pattern>>;

impl Pattern {
    /// Waves are summed at every degree of θ and every 5° of φ. `None` for levels.
    pub fn fields(&self) -> Option<Vec<Sample>> {
        match self {
            Self::Fields(samples) => Some(samples.clone()),
            Self::Levels(_) => None,
            Self::Waves(modes) => {
                let field = modes.far_field(0.0);
                let angles = (0..72 * 181).map(|point| (f64::from(point % 181), f64::from(point / 181 * 5)));
                Some(angles.map(|angles| (angles, field.components(angles.0, angles.1))).collect())
            }
        }
    }

    pub fn levels(&self) -> Vec<(Angles, f64)> {
        if let Self::Levels(levels) = self {
            return levels.clone();
        }
        self.fields().into_iter().flatten().map(|(angles, field)| (angles, power_to_db(energy(&field)))).collect()
    }

    /// The directions that are held; waves hold none.
    fn len(&self) -> usize {
        match self {
            Self::Fields(samples) => samples.len(),
            Self::Levels(levels) => levels.len(),
            Self::Waves(_) => 0,
        }
    }

    fn is_sound(&self) -> bool {
        matches!(self, Self::Waves(_)) || {
            let levels = self.levels();
            !levels.is_empty() && levels.iter().all(|(_, level_db)| *level_db < 1000.0)
        }
    }
}

fn field([a, b, c, d]: [f64; 4]) -> [Complex64; 2] {
    [Complex64::new(a, b), Complex64::new(c, d)]
}

fn by_frequency<T>(points: impl IntoIterator<Item = (Option<f64>, T)>, pattern: fn(Vec<T>) -> Pattern) -> Sets {
    let mut sets = Vec::<Labelled<Vec<T>>>::new();
    for (frequency_hz, point) in points {
        let is_own = |own: Option<f64>| {
            own == frequency_hz || own.zip(frequency_hz).is_some_and(|(a, b)| is_same_frequency(a, b))
        };
        match sets.iter_mut().rfind(|set| is_own(set.0)) {
            Some(set) => set.1.push(point),
            None => sets.push((frequency_hz, vec![point])),
        }
    }
    labelled(sets, pattern)
}

fn labelled<T>(sets: Vec<Labelled<T>>, pattern: fn(T) -> Pattern) -> Sets {
    sets.into_iter().map(|(frequency_hz, own)| (frequency_hz, pattern(own))).collect()
}

type Parser = fn(&str, &Path) -> Result<Sets>;

/// By the file's ending, or by how it starts. `None` for a plain table.
fn parser(path: &Path) -> Option<Parser> {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "cut" => return Some(|text, path| Ok(labelled(ticra::cut::parse(text, path)?, Pattern::Fields))),
        "grd" => return Some(|text, path| Ok(labelled(ticra::grd::parse(text, path)?, Pattern::Fields))),
        "sph" => return Some(|text, path| Ok(labelled(ticra::sph::parse(text, path)?, Pattern::Waves))),
        "ffs" => return Some(cst::source),
        "ffd" => return Some(hfss::data),
        "ffe" => return Some(feko::parse),
        _ => {}
    }
    let mut start = Vec::new();
    std::fs::File::open(path).ok().filter(|_| path.is_file())?.take(START_BYTES).read_to_end(&mut start).ok()?;
    match decode(start, None, path).ok()?.0 {
        start if cst::is_listing(&start) => Some(cst::listing),
        start if hfss::is_report(&start) => Some(hfss::report),
        start if nsi::is_listing(&start) => Some(nsi::parse),
        _ => None,
    }
}

pub fn is_of_a_solver(path: &Path) -> bool {
    parser(path).is_some()
}

/// The rows that have a value and are not marked as invalid. With `wants_phase`, fields come before levels.
fn from_table(table: &Table, wants_phase: bool) -> Result<Sets> {
    let angles = match table.has("phi_deg") || !table.has("theta_deg") {
        true => Directions::read(table)?.angles,
        false => table.within("theta_deg", -360.0, 360.0)?.into_iter().map(|theta_deg| (theta_deg, 0.0)).collect(),
    };
    // A pattern's other columns are other views of it.
    table.allow_any_unused();
    let optional = |name: &str| if table.has(name) { table.sparse(name) } else { Ok(vec![None; table.len()]) };
    let rows = optional("frequency_hz")?.into_iter().zip(optional("valid")?).zip(angles);
    if table.has_complex("e_theta_") && (wants_phase || !table.has("amplitude_db")) {
        require_room(table.len(), "directions", &table.path)?;
        let fields = table.complex("e_theta_")?.into_iter().zip(table.complex("e_phi_")?).map(<[_; 2]>::from);
        // A probe's pattern is wanted all round, however rough it is there.
        let rows = rows.zip(fields).filter(|(((_, valid), _), _)| wants_phase || *valid != Some(0.0));
        return Ok(by_frequency(rows.map(|(((own_hz, _), angles), field)| (own_hz, (angles, field))), Pattern::Fields));
    }
    let rows = rows.zip(table.sparse("amplitude_db")?).filter(|(((_, valid), _), _)| *valid != Some(0.0));
    Ok(by_frequency(
        rows.filter_map(|(((own_hz, _), angles), level_db)| Some((own_hz, (angles, level_db?)))),
        Pattern::Levels,
    ))
}

/// `table` reads a plain table. The result has at least one pattern.
pub fn read(path: &Path, wants_phase: bool, table: impl FnOnce() -> Result<Table>) -> Result<Sets> {
    let sets = match parser(path) {
        Some(parse) => {
            let text = read_text(path, LARGEST_FILE_MB)?;
            // A direction takes a line, or a cell of a report.
            let cells = if hfss::is_report(&text) { text.matches(',').count() } else { 0 };
            require_room(text.lines().count().max(cells), "directions", path)?;
            parse(&text, path)?
        }
        None => {
            let table = table()?;
            let sets = from_table(&table, wants_phase)?;
            match table.len() - sets.iter().map(|set| set.1.len()).sum::<usize>() {
                0 => {}
                rows => table.note(format!("{rows} rows have no level or are marked as not valid, and were left out")),
            }
            sets
        }
    };
    match !sets.is_empty() && sets.iter().all(|set| set.1.is_sound()) {
        true => Ok(sets),
        false => Err(Error::in_file(path, "it holds a pattern with no points, or with levels that cannot be real")),
    }
}

/// The place of the only pattern, or of the one at this frequency, or of the nearest if it lies between two.
pub fn choose(sets: &Sets, wanted_hz: Option<f64>, path: &Path, reader: &Reader) -> Result<usize> {
    let all_hz: Option<Vec<f64>> = sets.iter().map(|set| set.0).collect();
    let Some((all_hz, wanted_hz)) = all_hz.clone().zip(wanted_hz) else {
        let cause = match all_hz {
            _ if sets.len() == 1 => return Ok(0),
            Some(_) => "choose one with --frequency-hz",
            None => "it does not say their frequencies; take one out with `phasecal convert --number N`",
        };
        return Err(Error::in_file(path, format!("it holds {} patterns, and {cause}", sets.len())));
    };
    let miss = |place: &usize| (all_hz[*place] / wanted_hz - 1.0).abs();
    let nearest = least_by(0..sets.len(), miss).unwrap_or(0);
    if all_hz.iter().filter(|&&own_hz| own_hz == all_hz[nearest]).count() > 1 {
        let cause = format!(
            "it holds several patterns at {}; take one out with `phasecal convert --number N`",
            gigahertz(all_hz[nearest])
        );
        return Err(Error::in_file(path, cause));
    }
    if miss(&nearest) > SAME_FREQUENCY {
        let is_between =
            all_hz.iter().any(|&own_hz| own_hz < wanted_hz) && all_hz.iter().any(|&own_hz| own_hz > wanted_hz);
        if sets.len() > 1 && !is_between {
            let names: Vec<String> = all_hz.iter().copied().map(gigahertz).collect();
            return Err(Error::in_file(
                path,
                format!("it has no pattern at {}; it has {}", gigahertz(wanted_hz), listed(&names)),
            ));
        }
        reader.note(match is_between {
            true => format!("{} lacks a wanted frequency, and its nearest pattern was used", path.display()),
            false => format!("{} is for {}, and was used all the same", path.display(), gigahertz(all_hz[nearest])),
        });
    }
    Ok(nearest)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::fuzz::{config, damaged};

    const FILES: [(Parser, &str); 7] = [
        (
            cst::source,
            "// a\n3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n1\n1\n1\n1e9\n// b\n1 2\n0 0 1 0 0 0\n0 90 0.5 0 0 0\n",
        ),
        (
            cst::listing,
            "Theta [deg.] Phi [deg.] Abs(E)[V] Abs(Theta)[V] P[deg.] Abs(Phi)[V] P[deg.]\n------\n0 0 1 1 0 0 0\n",
        ),
        (hfss::data, "0 90 2\n0 0 1\nFrequencies 1\nFrequency 1e9\n1 0 0 0\n0.5 0 0 0\n"),
        (hfss::report, "Theta [deg],dB(GainTotal) [] - Freq='1GHz' Phi='0deg'\n0,3\n"),
        (
            feko::parse,
            "#Frequency: 1e9\n#\"Theta\" \"Phi\" \"Re(Etheta)\" \"Im(Etheta)\" \"Re(Ephi)\" \"Im(Ephi)\"\n0 0 1 0 0 0\n",
        ),
        (nsi::parse, "1 1.0 GHz\nTheta(deg) Phi(deg) Amp Phase P-pol Data starts on next line:\n0 0 0 0\n"),
        (
            |text, path| Ok(labelled(ticra::grd::parse(text, path)?, Pattern::Fields)),
            "FREQUENCIES [GHz]:\n1\n++++\n1\n1 3 2 7\n0 0\n0 0 90 90\n2 1 1\n2 1\n1 0 0 0\n",
        ),
    ];

    fn damaged_file() -> impl Strategy<Value = (usize, Vec<u8>)> {
        (0..FILES.len()).prop_flat_map(|file| (Just(file), damaged(FILES[file].1.into())))
    }

    proptest! {
        #![proptest_config(config(1500))]
        #[test]
        fn damaged_files_give_levels_or_an_error((file, bytes) in damaged_file()) {
            let (parse, whole) = FILES[file];
            prop_assert!(parse(whole, Path::new("a")).is_ok_and(|sets| sets[0].1.is_sound()));
            for (_, pattern) in parse(&String::from_utf8_lossy(&bytes), Path::new("a")).unwrap_or_default() {
                prop_assert!(!pattern.is_sound() || pattern.levels().iter().all(|level| level.1.is_finite()));
            }
        }
    }
}
