//! Keeps apart the rows of a table that were taken under different conditions.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::base::Table;
use super::names::mentions;
use crate::array::{Condition, SAME_TEMPERATURE_K, TEMPERATURES_C};
use crate::error::{Error, Result, listed, quoted};
use crate::formats::quantity::number;
use crate::math::stats::range;

// Each list holds the starts of words in a heading.
const CONDITIONS: &[&str] = &["mode", "pol", "txrx", "path", "port", "unit", "serial", "dut", "band", "condition"];
/// These tell repeats apart without making them differ.
const COUNTERS: &[&str] =
    &["rep", "pass", "sweep", "trial", "iter", "sample", "time", "date", "note", "comment", "remark", "file"];

const MOST_CONDITIONS: usize = 200;

/// A condition with its rows.
pub type Set = (Condition, Vec<usize>);

/// Plateaus of temperature, each with its mean, and its rows in their order. `None` if it sweeps instead.
fn plateaus(mut rows: Vec<usize>, temperatures_c: &[f64]) -> Option<Vec<(f64, Vec<usize>)>> {
    rows.sort_by(|&a, &b| temperatures_c[a].total_cmp(&temperatures_c[b]));
    let plateau = |rows: &[usize]| {
        let mean_c = rows.iter().map(|&row| temperatures_c[row]).sum::<f64>() / rows.len() as f64;
        let is_steady = temperatures_c[rows[rows.len() - 1]] - temperatures_c[rows[0]] <= SAME_TEMPERATURE_K;
        let mut rows = rows.to_vec();
        rows.sort_unstable();
        is_steady.then_some(((10.0 * mean_c).round() / 10.0 + 0.0, rows))
    };
    rows.chunk_by(|&a, &b| temperatures_c[b] - temperatures_c[a] < SAME_TEMPERATURE_K).map(plateau).collect()
}

impl Table {
    /// The column of this name, if there is just one.
    fn condition_place(&self, name: &str) -> Option<usize> {
        let mut places = self.matches(name);
        places.next().filter(|_| places.next().is_none())
    }

    /// A row without one takes that of the row before, unless the temperature steps there.
    fn temperatures_c(&self) -> Result<Option<Vec<f64>>> {
        let Some(place) = self.condition_place("temperature_c") else { return Ok(None) };
        let own_c = |row: usize| number(self.cell(row, place)).filter(|own| TEMPERATURES_C.contains(own));
        let mut all_c = Vec::<f64>::new();
        for (row, celsius) in (0..self.len()).filter_map(|row| Some((row, own_c(row)?))) {
            let before_c = all_c.last().copied().unwrap_or(celsius);
            if all_c.len() < row && (celsius - before_c).abs() > SAME_TEMPERATURE_K {
                let cause = format!("this row has no temperature, and lies between {before_c} and {celsius} °C");
                return Err(self.cell_error(all_c.len(), place, cause));
            }
            all_c.resize(row, before_c);
            all_c.push(celsius);
        }
        let Some(&last_c) = all_c.last() else { return Ok(None) };
        all_c.resize(self.len(), last_c);
        Ok(Some(all_c))
    }

    /// The sets by their columns mode, polarisation and temperature_c, and the names of those that told them apart.
    fn sets(&self, temperatures_c: Option<&[f64]>) -> (Vec<Set>, Vec<&'static str>) {
        let places = ["mode", "polarisation"].map(|name| self.condition_place(name));
        let (mut by_words, mut known) = (Vec::<Set>::new(), HashMap::new());
        if places == [None; 2] {
            by_words.push((Condition::default(), (0..self.len()).collect()));
        }
        for row in (0..self.len()).filter(|_| places != [None; 2]) {
            let words = places.map(|place| place.map(|place| self.cell(row, place)));
            let set = *known.entry(words).or_insert_with(|| {
                let [mode, polarisation] = words.map(|word| word.map(String::from));
                let condition = Condition { mode, polarisation, temperature_c: None }.in_usual_words();
                by_words.iter().take(MOST_CONDITIONS).position(|set| set.0 == condition).unwrap_or_else(|| {
                    by_words.push((condition, Vec::new()));
                    by_words.len() - 1
                })
            });
            by_words[set].1.push(row);
        }
        let by_temperature = temperatures_c.and_then(|all_c| {
            let mut sets = Vec::new();
            for (condition, rows) in &by_words {
                let own = plateaus(rows.clone(), all_c)?;
                sets.extend(own.into_iter().map(|(mean_c, rows)| (condition.at(Some(mean_c)), rows)));
            }
            Some(sets)
        });
        match by_temperature {
            Some(sets) => (sets, vec!["mode", "polarisation", "temperature_c"]),
            None => (by_words, vec!["mode", "polarisation"]),
        }
    }

    /// Whether the sets measure the same things again, and are not parts of one measurement.
    fn repeat_each_other(&self, sets: &[Set]) -> bool {
        let name = if self.has("channel") { "channel" } else { "step" };
        let Some(place) = self.matches(name).next().filter(|_| !self.has("code_0")) else { return true };
        let keys = |set: &Set| set.1.iter().map(|&row| self.cell(row, place)).collect::<HashSet<_>>();
        let first = keys(&sets[0]);
        sets[1..].iter().all(|set| 2 * keys(set).intersection(&first).count() > first.len().min(keys(set).len()))
    }

    /// At least one set. Conditions are in the order of their first rows, and then of rising temperature.
    pub fn by_condition(&self) -> Result<Vec<Set>> {
        let temperatures_c = self.temperatures_c()?;
        let (sets, names) = self.sets(temperatures_c.as_deref());
        let is_one_measurement = sets.len() > 1 && !self.repeat_each_other(&sets);
        let span_k = temperatures_c.map_or(0.0, |all_c| range(&all_c));
        if span_k > SAME_TEMPERATURE_K && (is_one_measurement || sets[0].0.temperature_c.is_none()) {
            self.note(format!(
                "the temperature moves by {span_k:.0} K within one measurement, so the gains are a mean over that"
            ));
        }
        if is_one_measurement {
            return Ok(vec![(Condition::default(), (0..self.len()).collect())]);
        }
        if sets.len() > MOST_CONDITIONS || sets.iter().any(|set| set.0.stated() != sets[0].0.stated()) {
            let cause = format!(
                "every row needs its mode and polarisation if any has one, for at most {MOST_CONDITIONS} conditions"
            );
            return Err(self.header_error(names.iter().find_map(|name| self.condition_place(name)).unwrap_or(0), cause));
        }
        names.iter().filter_map(|name| self.condition_place(name)).for_each(|place| self.account.mark_used(place));
        Ok(sets)
    }

    /// The sets that are like `wanted`, of which there must be one.
    pub fn like(&self, wanted: &Condition) -> Result<Vec<Set>> {
        let sets = self.by_condition()?;
        if sets.iter().any(|set| set.0.is_like(wanted)) {
            return Ok(sets.into_iter().filter(|set| set.0.is_like(wanted)).collect());
        }
        let own = listed(&sets.iter().map(|set| &set.0).collect::<Vec<_>>());
        Err(self.unlike(format!("it holds for {own}, and {wanted} is needed")))
    }

    pub fn unlike(&self, cause: String) -> Error {
        let cure = format!(
            "To use it all the same, leave out the column that differs with --ignore {}HEADING",
            self.reader.scope(&self.path)
        );
        Error::in_file(&self.path, format!("{cause}. {cure}"))
    }

    pub fn ambiguous<'a>(&self, conditions: impl Iterator<Item = &'a Condition>) -> Error {
        let cause = format!(
            "it holds {}; choose one, as by --condition mode=rx or --condition temperature_c=25",
            listed(&Vec::from_iter(conditions))
        );
        Error::in_file(&self.path, cause)
    }

    /// The rows of a table of codes that suit the command's condition. Codes of any temperature will do, the nearest best.
    pub fn suiting(self, wanted: &Condition) -> Result<Self> {
        let mut sets = self.like(&wanted.at(None))?;
        let apart_k = |set: &Set| Some((set.0.temperature_c? - wanted.temperature_c?).abs());
        sets.sort_by(|a, b| apart_k(a).unwrap_or(0.0).total_cmp(&apart_k(b).unwrap_or(0.0)));
        let is_rival = |set: &Set| set.0.at(None) != sets[0].0.at(None) || wanted.temperature_c.is_none();
        if sets[1..].iter().any(is_rival) {
            return Err(self.ambiguous(sets.iter().map(|set| &set.0)));
        }
        if !sets[0].0.is_like(wanted) {
            self.note(format!("it holds for {}, and is used for {wanted}", sets[0].0));
        }
        Ok(if sets[0].1.len() == self.len() { self } else { self.only(&sets[0].1) })
    }

    /// Whether most repeats differ in this column, and it has no more values than a state has rows.
    fn splits(&self, place: usize, repeats: &[Vec<usize>]) -> bool {
        let is_temperature = mentions(&self.columns[place].heading, &["temp"]);
        let differ = |a: &str, b: &str| match number(a).zip(number(b)) {
            Some((a, b)) => (a - b).abs() > if is_temperature { SAME_TEMPERATURE_K } else { 0.0 },
            None => a != b,
        };
        let is_split =
            |rows: &&Vec<usize>| rows.iter().any(|&row| differ(self.cell(row, place), self.cell(rows[0], place)));
        let values = || (0..self.len()).map(|row| self.cell(row, place)).collect::<HashSet<_>>().len();
        2 * repeats.iter().filter(is_split).count() > repeats.len()
            && (is_temperature || values() <= repeats.iter().map(Vec::len).max().unwrap_or(0))
    }

    /// Readings of one state are averaged, so no unused column may tell them apart, as transmit from receive. `state`
    /// says what a row is a reading of. Where every reading concerns all channels, rows need not repeat to be mixed.
    pub fn require_one_condition<K: Hash + Eq>(&self, state: impl Fn(usize) -> K) -> Result<()> {
        let heading = |place: usize| self.columns[place].heading.as_str();
        let suspects: Vec<usize> = (0..self.cells.width)
            .filter(|&place| self.account.is_open(place) && !mentions(heading(place), COUNTERS))
            .collect();
        if suspects.is_empty() {
            return Ok(());
        }
        let mut rows = HashMap::<K, Vec<usize>>::new();
        (0..self.len()).for_each(|row| rows.entry(state(row)).or_default().push(row));
        let repeats: Vec<Vec<usize>> = rows.into_values().filter(|rows| rows.len() > 1).collect();
        let is_named =
            |place: usize| !self.has("channel") && mentions(heading(place), CONDITIONS) && self.varies(place, |_| 0.0);
        let Some(place) = suspects.into_iter().find(|&place| is_named(place) || self.splits(place, &repeats)) else {
            return Ok(());
        };
        let (first, number) = (self.cell(0, place), place + 1);
        let cause = format!(
            "{} splits the readings into sets, which one result would blend. Take one set with --where {}; if they are \
             plain repeats, say --ignore {number}",
            self.title(place),
            quoted(&format!("{number}={first}"))
        );
        Err(self.header_error(place, cause))
    }
}
