//! What network analysers save, and tables made of one such file for each state or channel.

mod keysight;
mod touchstone;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::table::{Reader, Table};
use super::text::{read_text, refuse_other_kinds};
use crate::error::{Error, Result, gigahertz, listed, quoted};
use crate::math::{Complex64, bracket};

/// The words that may stand before a number in a file's name, and the column that each fills.
const NAME_PARTS: [(&[&str], &str); 3] =
    [(&["channel", "ch", "element", "el"], "channel"), (&["code", "state"], "phase_code"), (&["step"], "step")];
const COPIED: [&str; 8] =
    ["channel", "phase_code", "step", "rest", "rest_code", "reference", "attenuator_code", "command_deg"];

pub struct Network {
    path: PathBuf,
    /// Rising.
    pub frequencies_hz: Vec<f64>,
    /// By name, such as "S21".
    pub parameters: Vec<(String, Vec<Complex64>)>,
    /// A one-port file had a second pair of numbers in its lines.
    has_extra_pair: bool,
}

pub fn is_touchstone(path: &Path) -> bool {
    touchstone::ports_of(path).is_some()
}

impl Network {
    pub fn read(path: &Path, reader: &Reader) -> Result<Self> {
        if reader.held(path).is_some() {
            return Self::of_table(&reader.plain().table(path)?);
        }
        let text = read_text(path, 100)?;
        if keysight::is_keysight(&text) {
            return keysight::parse(&text, path, reader);
        }
        if !is_touchstone(path) {
            refuse_other_kinds(&text, path)?;
        }
        let network = touchstone::parse(&text, path)?;
        if network.has_extra_pair {
            reader.note("in a one-port Touchstone file, the first pair of each line was taken as S11, and a second pair is not used".into());
        }
        Ok(network)
    }

    /// From rows of `parameter,frequency_hz,re,im`, as `convert` gives them.
    fn of_table(table: &Table) -> Result<Self> {
        let (names, all_hz, values) = (table.texts("parameter")?, table.numbers("frequency_hz")?, table.complex("")?);
        let frequencies_hz = all_hz[..names.iter().take_while(|&&name| name == names[0]).count()].to_vec();
        let count = frequencies_hz.len();
        if !frequencies_hz.is_sorted_by(|a, b| a < b) || all_hz.chunks(count).any(|own| own != frequencies_hz) {
            return Err(Error::in_file(&table.path, "its frequencies must rise, and be the same for every parameter"));
        }
        let parameters =
            names.chunks(count).zip(values.chunks(count)).map(|(name, own)| (name[0].to_owned(), own.to_vec()));
        Ok(Self { path: table.path.clone(), frequencies_hz, parameters: parameters.collect(), has_extra_pair: false })
    }

    /// The named parameter; by default S21, or the only one. Between points, size and phase are interpolated.
    fn at(&self, name: Option<&str>, frequency_hz: f64) -> Result<Complex64> {
        let is_wanted = |own: &str| {
            own.eq_ignore_ascii_case(name.unwrap_or("S21")) || (name.is_none() && self.parameters.len() == 1)
        };
        let Some((_, values)) = self.parameters.iter().find(|(own, _)| is_wanted(own)) else {
            let names: Vec<String> = self.parameters.iter().map(|(own, _)| quoted(own)).collect();
            return Err(Error::in_file(
                &self.path,
                format!("it has no {}, but {}; choose with --parameter", name.unwrap_or("S21"), listed(&names)),
            ));
        };
        let (below, above, share) = bracket(&self.frequencies_hz, frequency_hz);
        if let Some(exact) =
            [below, above].into_iter().find(|&place| (self.frequencies_hz[place] / frequency_hz - 1.0).abs() <= 1e-7)
        {
            return Ok(values[exact]);
        }
        let step = values[above] / values[below];
        match below == above {
            true => Err(Error::in_file(&self.path, format!("{} lies outside its sweep", gigahertz(frequency_hz)))),
            false if step.re > 0.0 && step.is_finite() => Ok(values[below] * step.powf(share)),
            false => Err(Error::in_file(
                &self.path,
                format!(
                    "its points around {} are zero or over 90° apart, too far to interpolate",
                    gigahertz(frequency_hz)
                ),
            )),
        }
    }
}

/// The first number in a name, or the one after any of the words.
fn number_in(name: &str, words: &[&str]) -> Option<f64> {
    let after_word = |word: &&str| {
        let starts = name.match_indices(*word).filter(|(start, _)| !name[..*start].ends_with(char::is_alphabetic));
        starts
            .map(|(start, _)| name[start + word.len()..].trim_start_matches(['_', '-', ' ']))
            .find(|rest| rest.starts_with(|letter: char| letter.is_ascii_digit()))
    };
    let rest = if words.is_empty() {
        name.trim_start_matches(|letter: char| !letter.is_ascii_digit())
    } else {
        words.iter().find_map(after_word)?
    };
    let is_negative =
        words.is_empty() && name[..name.len() - rest.len()].ends_with('-') && name.len() - rest.len() <= 2;
    let digits = rest.split(|letter: char| !letter.is_ascii_digit() && (letter != '.' || !words.is_empty())).next()?;
    digits.trim_end_matches('.').parse::<f64>().ok().map(|value| if is_negative { -value } else { value })
}

fn networks_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| entry.map(|entry| entry.path())).collect::<std::io::Result<Vec<_>>>());
    let is_network = |path: &PathBuf| {
        let ending = path.extension().unwrap_or_default();
        is_touchstone(path) || ending.eq_ignore_ascii_case("ts") || ending.eq_ignore_ascii_case("csv")
    };
    Ok(entries.map_err(Error::io(folder))?.into_iter().filter(is_network).collect())
}

/// A table of a folder's files, from their names. Names without our words are taken in the order of their numbers, and
/// counted in the column `ranked`.
fn list_by_names(folder: &Path, paths: Vec<PathBuf>, ranked: Option<&str>, reader: &Reader) -> Result<Table> {
    let named = |path: PathBuf| Some((path.file_stem()?.to_str()?.to_lowercase(), path));
    let mut files: Vec<(String, PathBuf)> = paths.into_iter().filter_map(named).collect();
    files.sort_by(|a, b| {
        number_in(&a.0, &[]).unwrap_or(0.0).total_cmp(&number_in(&b.0, &[]).unwrap_or(0.0)).then(a.0.cmp(&b.0))
    });
    let parts: Vec<_> =
        NAME_PARTS.iter().filter(|(words, _)| files.iter().any(|(name, _)| number_in(name, words).is_some())).collect();
    let ranks: Option<Vec<f64>> = files.iter().map(|(name, _)| number_in(name, &[])).collect();
    let ranked = ranked.filter(|_| parts.is_empty() && ranks.is_some_and(|ranks| ranks.is_sorted_by(|a, b| a < b)));
    if files.is_empty() || (parts.is_empty() && ranked.is_none()) {
        return Err(Error::in_file(
            folder,
            "expected Touchstone or Keysight files with names such as ch3_code12.s2p; or list them in a table with a `file` column",
        ));
    }
    let mut text = parts.iter().map(|part| part.1).chain(ranked).chain(["file\n"]).collect::<Vec<_>>().join(",");
    for (rank, (name, path)) in files.iter().enumerate() {
        for (words, column) in &parts {
            let _ = write!(
                text,
                "{},",
                number_in(name, words)
                    .ok_or_else(|| Error::in_file(path, format!("its name gives no {column}, as the others' do")))?
            );
        }
        let file = path.file_name().unwrap_or_default().to_string_lossy().replace('"', "\"\"");
        let _ = writeln!(text, "{}\"{file}\"", ranked.map_or(String::new(), |_| format!("{rank},")));
    }
    ranked.inspect(|column| {
        reader.note(format!(
            "{}: its {} files give {column} 0 and up, in the order of the numbers in their names",
            folder.display(),
            files.len()
        ))
    });
    let mut list = reader.plain().parse(text.into_bytes(), &folder.join("*"))?;
    list.reader = reader.clone();
    Ok(list)
}

/// Any table. One with a `file` column, or a folder, gets a row with `frequency_hz`, `re` and `im` for each file and
/// frequency.
pub fn read_table(path: &Path, frequencies_hz: &[f64], ranked: Option<&str>, reader: &Reader) -> Result<Table> {
    with_networks(read_list(path, ranked, reader)?, frequencies_hz, &reader.for_file(path))
}

/// The table as it stands, with any analyser files still unread.
pub fn read_list(path: &Path, ranked: Option<&str>, reader: &Reader) -> Result<Table> {
    let reader = &reader.for_file(path);
    // Held names with no other column stand for a folder.
    Ok(match reader.held(path).filter(|held| held.names().eq(["file"])).and_then(|held| held.texts("file")) {
        Some(names) => list_by_names(path, names.into_iter().map(|name| path.join(name)).collect(), ranked, reader)?,
        None if path.is_dir() => list_by_names(path, networks_in(path)?, ranked, reader)?,
        None => reader.table(path)?,
    })
}

/// `reader` has the options for the list.
pub fn with_networks(list: Table, frequencies_hz: &[f64], reader: &Reader) -> Result<Table> {
    if !list.has("file") || list.has_complex("") || list.has("power_dbm") {
        return Ok(list);
    }
    let copied: Vec<&str> = COPIED.into_iter().filter(|name| list.has(name)).collect();
    let columns = copied.iter().map(|name| list.numbers(name)).collect::<Result<Vec<_>>>()?;
    let own_parameters = if list.has("parameter") { list.texts("parameter")? } else { vec![""; list.len()] };
    let mut text = format!("{},frequency_hz,re,im\n", copied.join(","));
    let mut last: Option<Network> = None;
    for (row, file) in list.texts("file")?.into_iter().enumerate() {
        let file = list.path.with_file_name(file.replace('\\', "/"));
        let network =
            last.take().filter(|network| network.path == file).map_or_else(|| Network::read(&file, reader), Ok)?;
        let parameter =
            Some(own_parameters[row]).filter(|name| !name.is_empty()).or(reader.options.parameter.as_deref());
        let keys = columns.iter().map(|column| column[row].to_string()).collect::<Vec<_>>().join(",");
        for &frequency_hz in frequencies_hz {
            let value = network.at(parameter, frequency_hz)?;
            let _ = writeln!(text, "{keys},{frequency_hz},{},{}", value.re, value.im);
        }
        last = Some(network);
    }
    list.expanded(text, frequencies_hz.len())
}
