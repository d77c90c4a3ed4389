//! What the folder of a calibration says of its array, its probe and its channels.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::channels;
use super::journal::Recorded;
use super::output::JOURNAL;
use super::table::Reader;
use crate::array::{ArrayModel, ElementPattern, Gains, Probe};
use crate::error::{Error, Result};

#[derive(Deserialize)]
struct StoredSummary {
    command: String,
    status: String,
    unit: Option<String>,
    /// Null for a far probe, and absent from the summaries of earlier releases.
    #[serde(default, deserialize_with = "present")]
    probe_position_mm: Option<Option<[f64; 3]>>,
}

fn present<'de, D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Option<Option<[f64; 3]>>, D::Error> {
    Option::deserialize(from).map(Some)
}

pub struct RunFolder<'a> {
    path: &'a Path,
    /// The array that was measured, if the folder has a journal.
    pub array: Option<ArrayModel>,
    probe_position_mm: Option<[f64; 3]>,
    pub unit: Option<String>,
}

/// A run in memory. The reader holds its channels, as the channels.csv of a folder of this name.
#[derive(Clone, Debug)]
pub struct HeldRun {
    pub name: PathBuf,
    pub array: ArrayModel,
    pub unit: Option<String>,
}

impl<'a> From<&'a HeldRun> for RunFolder<'a> {
    fn from(HeldRun { name, array, unit }: &'a HeldRun) -> Self {
        let probe_position_mm = array.probe.as_ref().map(|probe| probe.position_mm);
        Self { path: name, array: Some(array.clone()), probe_position_mm, unit: unit.clone() }
    }
}

fn summary(folder: &Path) -> Result<Option<StoredSummary>> {
    let file = folder.join("summary.json");
    let read = || {
        serde_json::from_slice(&std::fs::read(&file).map_err(Error::io(&file))?)
            .map_err(|error| Error::in_file(&file, error))
    };
    file.is_file().then(read).transpose()
}

/// The unit that any command's folder names; `None` also for a path that is no such folder.
pub fn unit(path: &Path) -> Result<Option<String>> {
    Ok(summary(path)?.and_then(|summary| summary.unit))
}

impl<'a> RunFolder<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let Some(summary) = summary(path)? else {
            return Err(Error::in_file(path, "this is not the folder of a run: it has no summary.json"));
        };
        if !["calibrate", "solve"].contains(&summary.command.as_str()) || summary.status != "done" {
            return Err(Error::in_file(path, "it holds no finished run of `calibrate` or `solve`"));
        }
        let journal = Some(path.join(JOURNAL)).filter(|journal| journal.is_file());
        let array = journal.map(|journal| Recorded::read_header(&journal)).transpose()?.map(|header| header.array);
        // After `solve`, the journal's array need not be the one that gave the channels.
        let in_journal = array.as_ref().filter(|_| summary.command == "calibrate");
        let stated =
            summary.probe_position_mm.or(in_journal.map(|array| array.probe.as_ref().map(|probe| probe.position_mm)));
        let Some(probe_position_mm) = stated else {
            return Err(Error::in_file(
                path,
                "it does not say where in front of the array the probe stood; solve its readings again",
            ));
        };
        Ok(Self { path, array, probe_position_mm, unit: summary.unit })
    }

    /// The array with this run's probe, and the channels at each of its frequencies that the run has.
    pub fn channels(&self, array: &ArrayModel, reader: &Reader) -> Result<(ArrayModel, Vec<Gains>)> {
        let places = |array: &ArrayModel| array.elements.iter().map(|element| element.position_mm).collect::<Vec<_>>();
        let is_other =
            |own: &ArrayModel| places(own) != places(array) || own.control.phase_sense != array.control.phase_sense;
        if self.array.as_ref().is_some_and(is_other) {
            return Err(Error::in_file(
                self.path,
                "it is the run of another array, with other places or another phase sense",
            ));
        }
        if self.probe_position_mm.is_some_and(|[_, _, z_mm]| z_mm <= 0.0) {
            return Err(Error::in_file(self.path, "only runs with the probe in front of the array can be combined"));
        }
        let table = reader.auxiliary(&self.path.join("channels.csv"))?;
        channels::require_bare(&table)?;
        let known = self.array.iter().chain([array]).find_map(|array| array.probe.as_ref());
        let pattern = known.map_or(ElementPattern::Isotropic, |probe| probe.pattern.clone());
        let probe = self.probe_position_mm.map(|position_mm| Probe { position_mm, pattern });
        Ok((ArrayModel { probe, ..array.clone() }, channels::read(&table, array)?))
    }
}
