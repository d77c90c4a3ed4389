//! Adds to a journal.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::header::unix_time_s;
use super::{Header, LONGEST_LINE_BYTES, Line, Recorded, StageLine};
use crate::array::Reading;
use crate::error::{Error, Result, misuse};
use crate::fit::Stage;
use crate::procedure::Logbook;
use crate::procedure::choice::Choice;

/// Every line reaches the operating system at once. Against a power cut it is forced to disk, but no more often than this.
const SYNC_INTERVAL: Duration = Duration::from_millis(250);
/// A journal open for writing, locked against other runs.
pub struct Journal {
    file: File,
    path: PathBuf,
    last_sync: Instant,
}

impl Journal {
    fn open(path: &Path, options: &mut OpenOptions) -> Result<Self> {
        let file = options.read(true).write(true).open(path).map_err(Error::io(path))?;
        // Some network drives have no locks; that is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::in_file(path, "another run is writing this journal"));
        }
        Ok(Self { file, path: path.to_owned(), last_sync: Instant::now() })
    }

    pub fn ensure_idle(path: &Path) -> Result<()> {
        Self::open(path, &mut OpenOptions::new()).map(drop)
    }

    /// False if a crash came before the first line was whole.
    pub fn has_header(path: &Path) -> bool {
        let mut line = Vec::new();
        let read = File::open(path)
            .and_then(|file| BufReader::new(file.take(LONGEST_LINE_BYTES)).read_until(b'\n', &mut line));
        read.is_err() || line.last() == Some(&b'\n')
    }

    /// Never replaces a file.
    pub fn create(path: &Path, header: &Header) -> Result<Self> {
        let mut journal = Self::open(path, OpenOptions::new().create_new(true))?;
        journal.append(&[header])?;
        Ok(journal)
    }

    /// `header` describes the run that is about to continue.
    pub fn resume(path: &Path, header: &Header) -> Result<(Self, Recorded)> {
        let mut journal = Self::open(path, &mut OpenOptions::new())?;
        let recorded = Recorded::parse(BufReader::new(&journal.file), path)?;
        if let Some(difference) = recorded.header.difference(header) {
            misuse!("cannot resume: {} was started with {difference}", path.display());
        }
        journal
            .file
            .set_len(recorded.whole_bytes)
            .and_then(|()| journal.file.seek(SeekFrom::End(0)))
            .map_err(Error::io(path))?;
        Ok((journal, recorded))
    }

    fn append(&mut self, lines: &[impl Serialize]) -> Result<()> {
        let mut text = Vec::new();
        for line in lines {
            serde_json::to_writer(&mut text, line).map_err(|cause| Error::in_file(&self.path, cause))?;
            text.push(b'\n');
        }
        self.file.write_all(&text).map_err(Error::io(&self.path))?;
        if self.last_sync.elapsed() > SYNC_INTERVAL { self.sync() } else { Ok(()) }
    }
}

impl Logbook for Journal {
    fn sync(&mut self) -> Result<()> {
        self.file.sync_data().map_err(Error::io(&self.path))?;
        self.last_sync = Instant::now();
        Ok(())
    }

    fn begin(&mut self, stage: &Stage) -> Result<()> {
        let stage =
            StageLine { purpose: stage.purpose, frequencies: stage.frequencies.clone(), design: stage.design.clone() };
        self.append(&[Line { stage: Some(Box::new(stage)), ..Line::default() }])
    }

    fn choose(&mut self, choice: &Choice) -> Result<()> {
        self.append(&[Line { choice: Some(Box::new(choice.clone())), ..Line::default() }])
    }

    fn mark_resumed(&mut self) -> Result<()> {
        self.append(&[Line { resumed_unix_s: Some(unix_time_s()), ..Line::default() }])
    }

    fn record(&mut self, step: usize, frequencies: &[usize], readings: &[Reading]) -> Result<()> {
        let line = |(&frequency, &reading): (&usize, &Reading)| {
            let line = Line { step: Some(step), frequency: Some(frequency), ..Line::default() };
            match reading {
                Reading::PowerMw(power_mw) => Line { power_mw: Some(power_mw), ..line },
                Reading::Complex(field) => Line { field: Some(field), ..line },
            }
        };
        self.append(&frequencies.iter().zip(readings).map(line).collect::<Vec<_>>())
    }
}
