//! The choice of a method and its options, for live runs, plans and recorded readings.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::array::{ArrayModel, ReadingKind, Setting, State};
use crate::error::{Result, misuse};
use crate::fit::ShifterModel;
use crate::formats::constants::read_states;
use crate::formats::table::Reader;
use crate::methods::Method;
use crate::procedure::Settings;

/// Where REV rests the channels that it is not turning.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Rest {
    /// Where a live run chooses; in recorded readings, at code 0.
    #[default]
    Usual,
    /// All at this phase code.
    Code(u16),
    /// As a table of `channel` and `phase_code` says.
    Table(PathBuf),
}

impl Rest {
    /// By the numbers in the table's `rest` column.
    pub(crate) fn states(&self, array: &ArrayModel, reader: &Reader) -> Result<BTreeMap<usize, State>> {
        match *self {
            Self::Usual => Ok(BTreeMap::new()),
            Self::Code(code) if array.control.allows(Setting::at(code)) => {
                Ok([(0, State::uniform(array.len(), Setting::at(code)))].into())
            }
            Self::Code(_) => misuse!("--rest-code must be under {}", array.control.phase_codes()),
            Self::Table(ref path) => {
                let table = reader.auxiliary(path)?;
                let numbers = if table.has("rest") { table.integers("rest", 1 << 32)? } else { vec![0; table.len()] };
                read_states(&table, array, &numbers)
            }
        }
    }
}

/// Whether to measure the response of every code.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum EveryCode {
    /// Only each channel's gain.
    #[default]
    No,
    /// With the model that suits the array.
    Yes,
    /// With this model.
    With(ShifterModel),
}

impl EveryCode {
    pub(crate) fn model(self, array: &ArrayModel) -> Option<ShifterModel> {
        match self {
            Self::No => None,
            Self::Yes if array.control.shifter_table.is_some() => Some(ShifterModel::Harmonics),
            Self::Yes => Some(ShifterModel::Bits),
            Self::With(model) => Some(model),
        }
    }
}

/// How to measure.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Measuring {
    /// The method.
    pub method: Method,
    /// The most readings at one frequency; if absent, what the method usually needs.
    pub readings: Option<usize>,
    /// Whether to measure every code.
    pub states: EveryCode,
    /// Seeds the random states.
    pub seed: u64,
    /// REV: average over this many resting states.
    pub rests: Option<usize>,
    /// REV: the resting state.
    pub rest: Rest,
}

impl Measuring {
    pub(crate) fn settings(&self, array: &ArrayModel, reader: &Reader) -> Result<Settings> {
        let mut rests = self.rest.states(array, reader)?;
        if rests.len() > 1 {
            misuse!("--rest takes one resting state here; --rests N averages over several");
        }
        Ok(Settings {
            method: self.method,
            readings: self.readings,
            seed: self.seed,
            states: self.states.model(array),
            rest: rests.pop_first().map(|(_, state)| state),
            rests: self.rests,
            ..Settings::default()
        })
    }
}

/// Why the method was chosen for a bench, if the user did not name it.
pub fn reason_for(asked: Method, kind: ReadingKind) -> Option<String> {
    (asked == Method::Auto).then(|| kind.as_reason().into())
}

pub fn in_brackets(reason: Option<&str>) -> String {
    reason.map_or(String::new(), |reason| format!(" ({reason})"))
}
