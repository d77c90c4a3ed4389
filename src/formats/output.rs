//! The folder of results. Files appear whole and together, or not at all.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use super::export::Format;
use crate::error::{Error, Result};

pub const JOURNAL: &str = "journal.jsonl";
pub const SUMMARY: &str = "summary.json";
pub const FIGURES: &str = "figures";
/// Holds a folder of results for each condition of a log.
pub const CONDITIONS: &str = "conditions";
const DRAFT_PREFIX: &str = ".phasecal-";
/// What a calibration leaves behind, and must not be taken for the result of a later one.
pub const RESULTS: &[&str] = &[
    "constants.csv",
    "channels.csv",
    "states.csv",
    "shifters.csv",
    "fitted.csv",
    "delays.csv",
    "harmonics.csv",
    "dynamic_pattern.csv",
    "half_rows.csv",
    "modules.csv",
    "changes.csv",
    "reflections.csv",
    "coupling.csv",
    CONDITIONS,
    "report.html",
    FIGURES,
    SUMMARY,
];

pub struct Output {
    pub folder: PathBuf,
    drafts: Vec<Draft>,
    /// Whether a journal in the folder is of this run.
    pub owns_journal: bool,
    /// A commit has replaced some files and not the others.
    is_torn: bool,
    /// The folder itself, locked against other runs.
    lock: Arc<Mutex<Option<fs::File>>>,
}

/// A whole file, on disk under a temporary name.
struct Draft {
    path: PathBuf,
    temporary: TempPath,
}

/// Windows will not replace a file that Excel has open.
fn not_replaced(cause: &io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("it cannot be replaced ({cause}); close any program that has it open"))
}

/// The folders of the conditions that a folder's summary lists, in its order.
pub fn condition_folders(folder: &Path) -> Vec<PathBuf> {
    let text = folder.join(CONDITIONS).is_dir().then(|| fs::read(folder.join(SUMMARY)).ok()).flatten();
    let summary: serde_json::Value = serde_json::from_slice(&text.unwrap_or_default()).unwrap_or_default();
    let listed = summary[CONDITIONS].as_array().into_iter().flatten();
    listed.filter_map(|part| Some(folder.join(part["folder"].as_str()?))).collect()
}

impl Clone for Output {
    /// The same folder under the same lock, with no drafts.
    fn clone(&self) -> Self {
        Self { lock: Arc::clone(&self.lock), is_torn: self.is_torn, ..Self::new(&self.folder) }
    }
}

impl Output {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            drafts: Vec::new(),
            owns_journal: false,
            is_torn: false,
            lock: Arc::default(),
        }
    }

    fn held(&self) -> MutexGuard<'_, Option<fs::File>> {
        self.lock.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn create_folder(&self) -> Result<()> {
        fs::create_dir_all(&self.folder).map_err(Error::io(&self.folder))?;
        self.lock()
    }

    /// Keeps other runs out until the results are committed. A folder that does not exist yet is locked when it is made.
    pub fn lock(&self) -> Result<()> {
        let mut held = self.held();
        if held.is_some() {
            return Ok(());
        }
        // Windows locks only files.
        let opened =
            if cfg!(windows) { fs::File::create(self.folder.join(".lock")) } else { fs::File::open(&self.folder) };
        let Ok(file) = opened else { return Ok(()) };
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::in_file(&self.folder, "another run is writing this journal or these results"));
        }
        *held = Some(file);
        Ok(())
    }

    pub fn is_locked(&self) -> bool {
        self.held().is_some()
    }

    pub fn has_journal(&self) -> bool {
        self.folder.join(JOURNAL).exists()
    }

    pub fn has_constants(&self) -> bool {
        self.folder.join(RESULTS[0]).exists() || !condition_folders(&self.folder).is_empty()
    }

    pub fn how_to_resume(&self) -> String {
        let journal = self.folder.join(JOURNAL);
        format!("Every reading so far is in {}. The same command with --resume goes on from there.", journal.display())
    }

    fn summary_says(&self, key: &str, value: &str) -> bool {
        let text = fs::read(self.folder.join(SUMMARY)).unwrap_or_default();
        let summary: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        summary[key] == value && summary["phasecal_version"].is_string()
    }

    /// Whether the folder says that all went well, or has lost its summary to a commit that failed half-way.
    pub fn may_mislead(&self) -> bool {
        self.summary_says("status", "done") || self.is_torn
    }

    /// The names that an earlier export may have left. In any other folder such a file is the user's own.
    fn earlier_exports(&self) -> impl Iterator<Item = &'static str> {
        let holds_some = self.is_torn || self.summary_says("command", "export");
        Format::ALL.into_iter().map(Format::file_name).filter(move |_| holds_some)
    }

    /// Moves earlier results into a subfolder, as far as that can be done. Tables in a folder without constants may be
    /// the user's own, and stay.
    pub fn disown_earlier(&self) -> Option<PathBuf> {
        let has_constants = self.has_constants() || self.is_torn;
        let is_done = self.summary_says("status", "done");
        let is_stale = |name: &&str| has_constants || (is_done && [SUMMARY, "report.html"].contains(name));
        let moved = self.set_aside(RESULTS.iter().copied().filter(is_stale).chain(self.earlier_exports()));
        // A full disk may have no room for a subfolder.
        let _ = fs::remove_file(self.folder.join(SUMMARY));
        moved.ok().flatten()
    }

    pub fn discard(&mut self) {
        self.drafts.clear();
    }

    /// For a thread that ends the process, and so cannot reach another's drafts.
    pub fn remove_drafts(&self) {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten().filter(|_| self.is_locked());
        for entry in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX)) {
            let _ = fs::remove_file(entry.path());
        }
    }

    /// Writes a file under a temporary name.
    pub fn add_with(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.create_folder()?;
        let path = self.folder.join(name);
        // Made with the user's usual permissions, which a temporary file does not get by default.
        let made =
            tempfile::Builder::new().prefix(DRAFT_PREFIX).make_in(&self.folder, |path| fs::File::create_new(path));
        let (mut file, temporary) = made.map_err(Error::io(&path))?.into_parts();
        write(&mut file).map_err(Error::io(&path))?;
        // Figures can be drawn again, so they need not be forced to disk.
        if !name.ends_with(".svg") {
            file.sync_all().map_err(Error::io(&path))?;
        }
        self.drafts.push(Draft { path, temporary });
        Ok(())
    }

    pub fn add(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        self.add_with(name, |file| file.write_all(content.as_ref()))
    }

    pub fn added_names(&self) -> Vec<String> {
        self.drafts
            .iter()
            .filter_map(|file| Some(file.path.strip_prefix(&self.folder).ok()?.to_string_lossy().into_owned()))
            .collect()
    }

    /// Gives every draft its name.
    pub fn commit(&mut self) -> Result<()> {
        // The summary comes last, and no earlier one may vouch for a folder that is half replaced.
        let summary = self.folder.join(SUMMARY);
        if summary.exists() && self.drafts.iter().any(|file| file.path == summary) {
            fs::remove_file(&summary).map_err(Error::io(&summary))?;
        }
        self.is_torn = true;
        for Draft { path, temporary } in self.drafts.drain(..) {
            path.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| temporary.persist(&path).map_err(|failure| failure.error))
                .map_err(|cause| Error::io(&path)(not_replaced(&cause)))?;
        }
        (self.is_torn, *self.held()) = (false, None);
        Ok(())
    }

    /// Refuses to put the summary of something else over that of a calibration.
    pub fn refuse_to_mix(&self, what: &str) -> Result<()> {
        let holds = |name: &str| self.folder.join(name).exists();
        // A pilot reading has no constants.
        match self.has_constants() || (holds(JOURNAL) && holds(RESULTS[1])) {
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

    /// Files of an earlier run that this one does not replace would look like its own.
    pub fn set_aside_stale(&self) -> Result<Option<PathBuf>> {
        let added = self.added_names();
        let is_stale =
            |name: &&str| ![SUMMARY, "report.html", FIGURES].contains(name) && !added.iter().any(|own| own == name);
        let journal = (!self.owns_journal).then_some(JOURNAL);
        self.set_aside(RESULTS.iter().copied().filter(is_stale).chain(journal).chain(self.earlier_exports()))
    }

    /// Moves those of the named files that exist into a new subfolder, and returns it.
    pub fn set_aside<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<Option<PathBuf>> {
        // A user may have a folder of that name too.
        let is_ours = |name: &&str| *name != CONDITIONS || !condition_folders(&self.folder).is_empty();
        let present: Vec<&str> =
            names.into_iter().filter(|name| self.folder.join(name).exists()).filter(is_ours).collect();
        let free =
            (1..).map(|number: u64| self.folder.join(format!("earlier-{number}"))).find(|folder| !folder.exists());
        let Some(folder) = free.filter(|_| !present.is_empty()) else { return Ok(None) };
        fs::create_dir(&folder).map_err(Error::io(&folder))?;
        // One file that is held must not keep the others in place.
        let mut outcome = Ok(());
        for name in present {
            let path = self.folder.join(name);
            outcome = outcome
                .and(fs::rename(&path, folder.join(name)).map_err(|cause| Error::io(&path)(not_replaced(&cause))));
        }
        outcome?;
        Ok(Some(folder))
    }
}
