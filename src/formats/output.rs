//! The folder of results. Files appear whole and together, or not at all.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

pub const JOURNAL: &str = "journal.jsonl";
pub const FIGURES: &str = "figures";
/// What a calibration leaves behind, and must not be taken for the result of a later one.
pub const RESULTS: &[&str] = &[
    "constants.csv",
    "channels.csv",
    "states.csv",
    "delays.csv",
    "harmonics.csv",
    "dynamic_pattern.csv",
    "half_rows.csv",
    "modules.csv",
    "reflections.csv",
    "coupling.csv",
    "report.html",
    FIGURES,
    "summary.json",
];

pub struct Output {
    pub folder: PathBuf,
    staged: Vec<(PathBuf, tempfile::TempPath)>,
}

impl Output {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), staged: Vec::new() }
    }

    pub fn create_folder(&self) -> Result<()> {
        fs::create_dir_all(&self.folder).map_err(Error::io(&self.folder))
    }

    /// Writes a file under a temporary name.
    pub fn stage(&mut self, name: &str, content: impl Into<Vec<u8>>) -> Result<()> {
        self.create_folder()?;
        let path = self.folder.join(name);
        // Made with the user's usual permissions, which a temporary file does not get by default.
        let made =
            tempfile::Builder::new().prefix(".phasecal-").make_in(&self.folder, |path| fs::File::create_new(path));
        let written = made.and_then(|mut file: NamedTempFile| {
            file.write_all(&content.into())?;
            // Figures can be drawn again, and forcing a dozen to disk takes longer than a solve.
            if !name.starts_with(FIGURES) {
                file.as_file().sync_all()?;
            }
            Ok(file.into_temp_path())
        });
        self.staged.push((path.clone(), written.map_err(Error::io(&path))?));
        Ok(())
    }

    pub fn staged_names(&self) -> Vec<String> {
        self.staged.iter().filter_map(|(path, _)| Some(path.file_name()?.to_string_lossy().into_owned())).collect()
    }

    /// Gives every staged file its name.
    pub fn commit(&mut self) -> Result<()> {
        for (path, file) in self.staged.drain(..) {
            path.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| file.persist(&path).map_err(|failure| failure.error))
                .map_err(Error::io(&path))?;
        }
        Ok(())
    }

    /// Refuses to put the summary of something else over that of a calibration.
    pub fn refuse_to_mix(&self, what: &str) -> Result<()> {
        let holds = |name: &str| self.folder.join(name).exists();
        // A pilot reading has no constants.
        match holds(RESULTS[0]) || (holds(JOURNAL) && holds(RESULTS[1])) {
            true => Err(Error::Usage(format!(
                "{} holds the results of a calibration; give {what} another --out",
                self.folder.display()
            ))),
            false => Ok(()),
        }
    }

    /// Refuses to write a result over one of the command's own inputs.
    pub fn protect<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>, result: &str) -> Result<()> {
        let target = self.folder.join(result).canonicalize().ok();
        match inputs.into_iter().find(|input| target.is_some() && input.canonicalize().ok() == target) {
            Some(input) => {
                Err(Error::Usage(format!("the results would replace {}; choose another --out", input.display())))
            }
            None => Ok(()),
        }
    }

    /// Moves those of the named files that exist into a new subfolder, and returns it.
    pub fn set_aside<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<Option<PathBuf>> {
        let present: Vec<&str> = names.into_iter().filter(|name| self.folder.join(name).exists()).collect();
        let free =
            (1..).map(|number: u64| self.folder.join(format!("earlier-{number}"))).find(|folder| !folder.exists());
        let Some(folder) = free.filter(|_| !present.is_empty()) else { return Ok(None) };
        fs::create_dir(&folder).map_err(Error::io(&folder))?;
        for name in present {
            fs::rename(self.folder.join(name), folder.join(name)).map_err(Error::io(&folder))?;
        }
        Ok(Some(folder))
    }
}
