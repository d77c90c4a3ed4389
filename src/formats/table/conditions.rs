//! Refuses readings that were taken under several conditions, which an unused column gives away.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::base::Table;
use super::names::mentions;
use crate::error::{Result, quoted};
use crate::formats::quantity::number;

// Each list holds the starts of words in a heading.
const CONDITIONS: &[&str] = &["mode", "pol", "txrx", "path", "port", "unit", "serial", "dut", "band", "condition"];
/// These tell repeats apart without making them differ.
const COUNTERS: &[&str] =
    &["rep", "pass", "sweep", "trial", "iter", "sample", "time", "date", "note", "comment", "remark", "file"];

/// More than a room drifts by between repeats, in kelvin.
const STEADY_TEMPERATURE: f64 = 5.0;

impl Table {
    /// Whether most repeats differ in this column, and it has no more values than a state has rows.
    fn splits(&self, place: usize, repeats: &[Vec<usize>]) -> bool {
        let is_temperature = mentions(&self.columns[place].heading, &["temp"]);
        let differ = |a: &str, b: &str| match number(a).zip(number(b)) {
            Some((a, b)) => (a - b).abs() > if is_temperature { STEADY_TEMPERATURE } else { 0.0 },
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
