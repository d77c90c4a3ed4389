//! What the summary of the run that gave a table of channels says of them.

use serde::Deserialize;

use super::output::SUMMARY;
use super::table::Table;
use crate::array::{ArrayModel, PhaseSense, ReadingKind};
use crate::error::{Error, Result};

#[derive(Clone, Deserialize)]
struct StoredEffect {
    corrected: bool,
    text: String,
}

#[derive(Clone, Deserialize)]
pub struct Origin {
    phase_sense: PhaseSense,
    /// Only `calibrate` and `solve` state it.
    reading: Option<ReadingKind>,
    #[serde(default)]
    bench_effects: Vec<StoredEffect>,
    /// Stated if every code was measured.
    stuck_bits: Option<serde::de::IgnoredAny>,
}

impl Origin {
    /// `None` for anything but the summary of a result.
    pub fn parse(summary: &[u8]) -> Option<Self> {
        serde_json::from_slice(summary).ok()
    }

    /// `None` unless the table is a result in memory, or still lies beside its summary.
    pub fn of(table: &Table) -> Option<Self> {
        if table.reader.held(&table.path).is_some() {
            return table.reader.origins.get(&table.path).cloned();
        }
        let is_ours = table.path.ends_with("channels.csv") && table.has("format_version");
        Self::parse(&is_ours.then(|| std::fs::read(table.path.with_file_name(SUMMARY)))?.ok()?)
    }

    /// Powers that are solved with the other phase sense give every phase the opposite sign.
    pub fn check_sense(&self, table: &Table, array: &ArrayModel) -> Result<()> {
        let (then, now) = (self.phase_sense.name(), array.control.phase_sense.name());
        let change = format!("these channels were worked out with phase_sense {then}, and the array now has {now}");
        let cure = "solve the readings again with this array";
        match self.reading {
            _ if then == now => {}
            Some(ReadingKind::Complex) => {}
            Some(ReadingKind::Power) => {
                let cause = format!("{change}. They come from powers, so all phases have the wrong sign; {cure}");
                return Err(Error::in_file(&table.path, cause));
            }
            None => table.note(format!("{change}. If they come from powers, {cure}")),
        }
        Ok(())
    }

    pub fn has_every_code(&self) -> bool {
        self.stuck_bits.is_some()
    }

    pub fn uncorrected_effects(&self) -> impl Iterator<Item = &str> {
        self.bench_effects.iter().filter(|effect| !effect.corrected).map(|effect| effect.text.as_str())
    }
}
