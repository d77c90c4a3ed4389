//! The journal: one JSON object a line, holding the array, each design's recipe and every reading as it arrives.

mod header;
mod writer;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

pub use header::Header;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
pub use writer::Journal;

use crate::array::Reading;
use crate::error::{Error, Result};
use crate::fit::{Design, Purpose, Stage};
use crate::math::Complex64;
use crate::procedure::choice::Choice;

pub const FORMAT: &str = "phasecal-journal";
/// Version 2 added the purposes `bench` and `timing`, the choice of a method, and the attenuator code of a sweep.
const VERSION: u32 = 2;
const LONGEST_LINE_BYTES: u64 = 128 << 20;

#[derive(Serialize, Deserialize)]
struct StageLine {
    purpose: Purpose,
    frequencies: Vec<usize>,
    design: Design,
}

/// Any line after the first: the start of a stage, the choice of a method, a mark that the run was resumed, or a reading of the latest stage.
#[derive(Default, Serialize, Deserialize)]
struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<Box<StageLine>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    choice: Option<Box<Choice>>,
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

/// Goes through a journal, a line at a time.
struct Lines<'a, R> {
    source: R,
    path: &'a Path,
    number: usize,
    text: Vec<u8>,
}

impl<'a, R: BufRead> Lines<'a, R> {
    fn new(source: R, path: &'a Path) -> Self {
        Self { source, path, number: 0, text: Vec::new() }
    }

    /// False at the end. A last line without its line feed was torn by a crash, and is left out.
    fn advance(&mut self) -> Result<bool> {
        self.text.clear();
        self.number += 1;
        let mut source = self.source.by_ref().take(LONGEST_LINE_BYTES);
        if source.read_until(b'\n', &mut self.text).map_err(Error::io(self.path))? as u64 == LONGEST_LINE_BYTES {
            return Err(self.error("the line is longer than 128 MB"));
        }
        Ok(self.text.ends_with(b"\n"))
    }

    fn error(&self, cause: &str) -> Error {
        Error::at(self.path, self.number, 1, cause)
    }

    fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.text).map_err(|error| {
            let text = error.to_string();
            let cause = text.split(" at line ").next().unwrap_or("");
            Error::at(self.path, self.number, error.column(), format!("the journal is damaged: {cause}"))
        })
    }

    fn header(&mut self) -> Result<Header> {
        #[derive(Deserialize)]
        struct Kind {
            format: String,
            version: u32,
        }
        if !self.advance()? {
            return Err(Error::in_file(self.path, "the journal is empty"));
        }
        match self.parse::<Kind>().ok().filter(|kind| kind.format == FORMAT) {
            None => Err(self.error("this is not a phasecal journal")),
            Some(kind) if kind.version > VERSION => Err(self.error("the journal was written by a later phasecal")),
            Some(_) => self.parse(),
        }
    }
}

/// A journal as read back.
pub struct Recorded {
    pub header: Header,
    pub stages: Vec<Stage>,
    /// Those that timed the bench, which `stages` leaves out.
    pub timing_readings: usize,
    /// The length up to the end of the last whole line.
    whole_bytes: u64,
}

impl Recorded {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(BufReader::new(File::open(path).map_err(Error::io(path))?), path)
    }

    /// The first line only.
    pub fn read_header(path: &Path) -> Result<Header> {
        Lines::new(BufReader::new(File::open(path).map_err(Error::io(path))?), path).header()
    }

    pub fn parse(source: impl BufRead, path: &Path) -> Result<Self> {
        let (mut lines, mut resumed) = (Lines::new(source, path), false);
        let header = lines.header()?;
        let mut recorded =
            Self { header, stages: Vec::new(), timing_readings: 0, whole_bytes: lines.text.len() as u64 };
        while lines.advance()? {
            if !lines.text.trim_ascii().is_empty() {
                recorded.take(lines.parse()?, &mut resumed).map_err(|cause| lines.error(cause))?;
            }
            recorded.whole_bytes += lines.text.len() as u64;
        }
        let timing = recorded.stages.extract_if(.., |stage| stage.purpose == Purpose::Timing);
        recorded.timing_readings = timing.map(|stage| stage.readings[0].len()).sum();
        Ok(recorded)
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
        if let Some(choice) = line.choice {
            self.header.choice = Some(*choice);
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::calibration::Calibration;
    use crate::math::fuzz::{config, damaged};

    const SAMPLES: [&str; 3] = [
        include_str!("../../../tests/samples/v1/walsh.jsonl"),
        include_str!("../../../tests/samples/v1/rev.jsonl"),
        include_str!("../../../tests/samples/v1/mte.jsonl"),
    ];

    proptest! {
        #![proptest_config(config(1500))]

        #[test]
        fn damaged_journals_give_finite_gains_or_an_error(bytes in (0..3usize).prop_flat_map(|sample| damaged(SAMPLES[sample].into()))) {
            let array = Recorded::parse(SAMPLES[0].as_bytes(), Path::new("")).unwrap().header.array;
            if let Ok(Recorded { header, stages, .. }) = Recorded::parse(&bytes[..], Path::new(""))
                && stages.iter().all(|stage| stage.design.suits(&array))
                && let Ok(calibration) = Calibration::solve(&array, &header.settings, Default::default(), header.reading, &stages, &mut Vec::new())
            {
                prop_assert!(calibration.spectrum[0].values().iter().all(|gain| gain.is_finite()) && calibration.sigma_deg().is_finite());
            }
        }
    }
}
