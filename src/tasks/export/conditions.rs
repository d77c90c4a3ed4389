//! The measured channels of an export, under each condition that it holds.

use std::path::{Path, PathBuf};

use super::Export;
use crate::align::temperature::{Measured, at_temperature};
use crate::array::{ArrayModel, Condition};
use crate::diagnose::status::classify;
use crate::diagnose::thresholds::Thresholds;
use crate::error::{Error, Result, listed, misuse};
use crate::formats::origin::Origin;
use crate::formats::output::condition_folders;
use crate::formats::table::{Reader, Table};
use crate::formats::{channels, states};

/// A folder of results stands for its channels, under all its conditions.
fn files_of(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.to_owned()];
    }
    let parts = condition_folders(path);
    let folders = if parts.is_empty() { vec![path.to_owned()] } else { parts };
    folders.into_iter().map(|folder| folder.join("channels.csv")).collect()
}

fn require_one_of_each(sets: &[(PathBuf, Measured)]) -> Result<()> {
    for (number, (path, set)) in sets.iter().enumerate() {
        for (other_path, other) in &sets[..number] {
            let cause = if set.condition.stated() != other.condition.stated() || set.condition.is_unstated() {
                "do not both say their mode, polarisation or temperature; --set FILE:mode=tx and its like add that"
            } else if set.condition.is_like(&other.condition) {
                "are of the same condition; `combine` averages such runs"
            } else if !set.has_frequencies_of(other) {
                "have different frequencies; export them apart"
            } else {
                continue;
            };
            return Err(Error::Input(format!("{} and {} {cause}", other_path.display(), path.display())));
        }
    }
    Ok(())
}

impl Export {
    /// What the run that gave the channels knew, and their table does not show.
    fn note_origin(&self, table: &Table) {
        let Some(origin) = Origin::of(table) else { return };
        if origin.has_every_code() && self.states.is_none() && !self.is_for_chip() {
            table.note(
                "its run measured every code, but this export trusts the nominal ones, and so differs from that run's \
                 constants; give its states.csv as --states",
            );
        }
        for effect in origin.uncorrected_effects() {
            table.note(format!("its run could not fully correct this: {effect}"));
        }
    }

    fn measured(&self, array: &ArrayModel, reader: &Reader) -> Result<Vec<Measured>> {
        let (mut sets, wanted) = (Vec::new(), reader.condition().at(None));
        for path in [&self.channels].into_iter().chain(&self.further_channels).flat_map(|path| files_of(path)) {
            let table = reader.table(&path)?;
            channels::require_bare(&table)?;
            channels::require_whole_array(&table, array)?;
            self.note_origin(&table);
            for mut set in channels::read_all(&table, array, &Condition::default())? {
                for gains in set.spectrum.iter_mut().filter(|_| !table.has("status")) {
                    classify(gains, &array.design_amplitudes(), Thresholds::default());
                }
                sets.push((path.clone(), set));
            }
        }
        require_one_of_each(&sets)?;
        let held = listed(&sets.iter().map(|(_, set)| &set.condition).collect::<Vec<_>>());
        let mut sets: Vec<Measured> =
            sets.into_iter().map(|own| own.1).filter(|set| set.condition.is_like(&wanted)).collect();
        if sets.is_empty() {
            misuse!("the channels hold for {held}, and not for {wanted}");
        }
        for set in &mut sets {
            set.condition = set.condition.or(&wanted);
            self.states.iter().try_for_each(|path| states::attach(path, array, set, reader))?;
        }
        Ok(sets)
    }

    /// By mode and polarisation in the order given, and then by rising temperature.
    pub(super) fn conditions(&self, array: &ArrayModel, reader: &Reader) -> Result<Vec<Measured>> {
        let mut kinds = Vec::<Vec<Measured>>::new();
        for set in self.measured(array, reader)? {
            match kinds.iter_mut().find(|kind| kind[0].condition.at(None) == set.condition.at(None)) {
                Some(kind) => kind.push(set),
                None => kinds.push(vec![set]),
            }
        }
        if self.states.is_some() && kinds.len() > 1 {
            reader
                .note("unless states.csv has rows for each mode and polarisation, its responses serve them all".into());
        }
        let mut wanted_c = self.temperatures_c.clone();
        wanted_c.extend(self.temperature_c.into_iter().chain(reader.condition().temperature_c));
        wanted_c.sort_by(f64::total_cmp);
        wanted_c.dedup();
        if wanted_c.len() > 1 && kinds[0][0].condition.temperature_c.is_none() {
            misuse!("several temperatures need channels that say theirs, as those of a run with --condition do");
        }
        let mut all = Vec::new();
        for mut kind in kinds {
            let celsius = |set: &Measured| set.condition.temperature_c.unwrap_or(0.0);
            kind.sort_by(|a, b| celsius(a).total_cmp(&celsius(b)));
            for &own_c in &wanted_c {
                let found = at_temperature(kind.clone(), own_c, |doubt| reader.note(doubt));
                all.push(found.map_err(|cause| Error::in_file(&self.channels, cause))?);
            }
            all.extend(kind.into_iter().filter(|_| wanted_c.is_empty()));
        }
        Ok(all)
    }
}
