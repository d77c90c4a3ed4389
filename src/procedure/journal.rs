//! The journal: one JSON object a line, holding the array, each design's recipe and every reading as it arrives.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::Settings;
use crate::array::{ArrayModel, Reading, ReadingKind};
use crate::error::{Error, Result, misuse};
use crate::math::Complex64;
use crate::methods::{Design, Purpose, Stage};

pub const FORMAT: &str = "phasecal-journal";
const VERSION: u32 = 1;
const LONGEST_LINE_BYTES: u64 = 128 << 20;
/// Every line reaches the operating system at once. Against a power cut it is forced to disk, but no more often than this.
const SYNC_INTERVAL: Duration = Duration::from_millis(250);

/// The first line. It never names the bench: a journal must not be able to start a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    format: String,
    version: u32,
    pub started_unix_s: u64,
    pub reading: ReadingKind,
    pub settings: Settings,
    /// The simulator's configuration, if the readings are simulated.
    pub simulator: Option<serde_json::Value>,
    pub array: ArrayModel,
}

pub fn unix_time_s() -> u64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_secs())
}

fn is_within(old: &serde_json::Value, new: &serde_json::Value) -> bool {
    match (old, new) {
        (serde_json::Value::Object(old), _) => old.iter().all(|(key, value)| is_within(value, &new[key])),
        (serde_json::Value::Array(old), serde_json::Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_within(old, new))
        }
        _ => old == new,
    }
}

impl Header {
    pub fn new(
        array: &ArrayModel,
        settings: &Settings,
        reading: ReadingKind,
        simulator: Option<serde_json::Value>,
    ) -> Self {
        let (array, settings) = (array.clone(), settings.clone());
        Self {
            format: FORMAT.into(),
            version: VERSION,
            started_unix_s: unix_time_s(),
            reading,
            settings,
            simulator,
            array,
        }
    }

    /// What keeps a run with the `other` header from continuing this one.
    fn difference(&self, other: &Self) -> Option<String> {
        if self.array != other.array {
            return Some("another array".into());
        }
        // Keys that a later release adds are not in the journal, and are left out of the comparison.
        let same_simulator = match (&self.simulator, &other.simulator) {
            (Some(own), Some(other)) => is_within(own, other),
            (own, other) => own == other,
        };
        if self.reading != other.reading || !same_simulator {
            return Some(format!(
                "another bench ({} readings{})",
                self.reading.name(),
                if self.simulator.is_some() { ", simulated" } else { "" }
            ));
        }
        let [own, other] =
            [&self.settings, &other.settings].map(|settings| serde_json::to_value(settings).unwrap_or_default());
        let (key, value) = own.as_object()?.iter().find(|(key, value)| other.get(key) != Some(value))?;
        let shown = |value: &serde_json::Value| match value {
            serde_json::Value::Null => "not given".into(),
            serde_json::Value::Object(_) | serde_json::Value::Array(_) => "a table".into(),
            _ => value.to_string(),
        };
        Some(format!("other settings ({key} was {}, and is now {})", shown(value), shown(&other[key])))
    }
}

#[derive(Serialize, Deserialize)]
struct StageLine {
    purpose: Purpose,
    frequencies: Vec<usize>,
    design: Design,
}

/// Any line after the first: the start of a stage, a mark that the run was resumed, or a reading of the latest stage.
#[derive(Default, Serialize, Deserialize)]
struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<Box<StageLine>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resumed_unix_s: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frequency: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    power_mw: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<Complex64>,
}

/// A journal as read back.
pub struct Recorded {
    pub header: Header,
    pub stages: Vec<Stage>,
    /// The length up to the end of the last whole line.
    whole_bytes: u64,
}

impl Recorded {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(BufReader::new(File::open(path).map_err(Error::io(path))?), path)
    }

    /// A last line without its line feed was torn by a crash, and is left out.
    pub fn parse(mut source: impl BufRead, path: &Path) -> Result<Self> {
        let (mut text, mut recorded, mut resumed) = (Vec::new(), None::<Self>, false);
        for number in 1.. {
            text.clear();
            let length =
                source.by_ref().take(LONGEST_LINE_BYTES).read_until(b'\n', &mut text).map_err(Error::io(path))? as u64;
            let wrong = |cause: &str| Error::at(path, number, 1, cause);
            let damaged = |cause: serde_json::Error| {
                let text = cause.to_string();
                Error::at(
                    path,
                    number,
                    cause.column(),
                    format!("the journal is damaged: {}", text.split(" at line ").next().unwrap_or("")),
                )
            };
            if length == LONGEST_LINE_BYTES {
                return Err(wrong("the line is longer than 128 MB"));
            } else if text.last() != Some(&b'\n') {
                break;
            }
            match &mut recorded {
                None => {
                    #[derive(Deserialize)]
                    struct Kind {
                        format: String,
                        version: u32,
                    }
                    match serde_json::from_slice::<Kind>(&text).ok().filter(|kind| kind.format == FORMAT) {
                        None => return Err(wrong("this is not a phasecal journal")),
                        Some(kind) if kind.version > VERSION => {
                            return Err(wrong("the journal was written by a later phasecal"));
                        }
                        Some(_) => {}
                    }
                    let header: Header = serde_json::from_slice(&text).map_err(damaged)?;
                    recorded = Some(Self { header, stages: Vec::new(), whole_bytes: length });
                }
                Some(recorded) => {
                    if !text.trim_ascii().is_empty() {
                        recorded.take(serde_json::from_slice(&text).map_err(damaged)?, &mut resumed).map_err(wrong)?;
                    }
                    recorded.whole_bytes += length;
                }
            }
        }
        recorded.ok_or_else(|| Error::in_file(path, "the journal is empty"))
    }

    fn take(&mut self, line: Line, resumed: &mut bool) -> std::result::Result<(), &'static str> {
        let array = &self.header.array;
        if let Some(stage) = line.stage {
            if array.control.phase_bits > 16 || array.control.attenuator_bits > 16 || !stage.design.suits(array) {
                return Err("this design does not suit the journal's array");
            }
            if !stage.frequencies.is_sorted_by(|a, b| a < b)
                || stage.frequencies.last().is_none_or(|&last| last >= array.frequencies_hz.len())
            {
                return Err("this stage names frequencies that the array does not have");
            }
            self.stages.push(Stage::new(stage.purpose, stage.design, stage.frequencies));
            return Ok(());
        }
        if line.resumed_unix_s.is_some() {
            *resumed = true;
            return Ok(());
        }
        let reading = line.power_mw.map(Reading::PowerMw).or(line.field.map(Reading::Complex));
        let reading = reading.filter(|reading| reading.kind() == self.header.reading && reading.is_plausible());
        let ((step, frequency), reading) =
            line.step.zip(line.frequency).zip(reading).ok_or("this line holds no valid reading")?;
        let stage = self.stages.last_mut().ok_or("a reading comes before any design")?;
        let place =
            stage.frequencies.binary_search(&frequency).map_err(|_| "this frequency is not one of the stage's")?;
        // Gaps are allowed, so that a reading known to be bad can be deleted by hand.
        let taken = stage.readings[place].len();
        if step < taken || step > taken + 100_000 || step >= stage.steps {
            return Err("this step is out of order, or beyond the design");
        }
        if std::mem::take(resumed) {
            stage.mark_break();
        }
        stage.record(place, step, reading);
        Ok(())
    }

    pub fn reading_count(&self) -> usize {
        self.stages.iter().flat_map(|stage| &stage.readings).map(Vec::len).sum()
    }
}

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

    pub fn sync(&mut self) -> Result<()> {
        self.file.sync_data().map_err(Error::io(&self.path))?;
        self.last_sync = Instant::now();
        Ok(())
    }

    pub fn begin(&mut self, stage: &Stage) -> Result<()> {
        let stage =
            StageLine { purpose: stage.purpose, frequencies: stage.frequencies.clone(), design: stage.design.clone() };
        self.append(&[Line { stage: Some(Box::new(stage)), ..Line::default() }])
    }

    pub fn mark_resumed(&mut self) -> Result<()> {
        self.append(&[Line { resumed_unix_s: Some(unix_time_s()), ..Line::default() }])
    }

    pub fn record(&mut self, step: usize, frequencies: &[usize], readings: &[Reading]) -> Result<()> {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::calibration::Calibration;
    use crate::math::fuzz::{config, damaged};

    const SAMPLES: [&str; 3] = [
        include_str!("../../tests/samples/v1/walsh.jsonl"),
        include_str!("../../tests/samples/v1/rev.jsonl"),
        include_str!("../../tests/samples/v1/mte.jsonl"),
    ];

    proptest! {
        #![proptest_config(config(1500))]

        #[test]
        fn damaged_journals_give_finite_gains_or_an_error(bytes in (0..3usize).prop_flat_map(|sample| damaged(SAMPLES[sample].into()))) {
            let array = Recorded::parse(SAMPLES[0].as_bytes(), Path::new("")).unwrap().header.array;
            if let Ok(Recorded { header, stages, .. }) = Recorded::parse(&bytes[..], Path::new(""))
                && stages.iter().all(|stage| stage.design.suits(&array))
                && let Ok(calibration) = Calibration::solve(&array, &Settings::default(), header.reading, &stages)
            {
                prop_assert!(calibration.spectrum[0].values().iter().all(|gain| gain.is_finite()) && calibration.sigma_deg().is_finite());
            }
        }
    }
}
