//! Simultaneous samples of every receiver, read as a stream.

mod npy;
mod raw;
mod sigmf;
mod text;

use std::path::Path;

use self::raw::Raw;
use self::text::Text;
use super::table::Reader;
use crate::array::{Samples, Take};
use crate::error::{Error, Result};

/// Larger values would overflow the products of their sums.
const LARGEST_VALUE: f64 = 1e30;

enum Form {
    Raw(Raw),
    Text(Box<Text>),
}

pub struct SampleFile {
    form: Form,
    rate_hz: Option<f64>,
    /// Where the receivers were tuned, if the file says.
    pub centre_hz: Option<f64>,
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether a file for an array with shifters plainly holds samples, and no readings.
pub fn holds_samples(path: &Path, channels: usize, reader: &Reader) -> bool {
    ending(path) == "npy" || ending(path).starts_with("sigmf") || text::looks_like_samples(path, channels, reader)
}

impl SampleFile {
    pub fn open(path: &Path, channels: usize, reader: &Reader) -> Result<Self> {
        let form = match ending(path).as_str() {
            "sigmf-meta" | "sigmf-data" => return sigmf::open(&path.with_extension("sigmf-meta"), channels),
            "sigmf" => return Err(Error::in_file(path, "unpack this archive with tar, and name its .sigmf-meta")),
            "sigmf-collection" => {
                return Err(Error::in_file(path, "a collection is not read; interleave its channels in one recording"));
            }
            "npy" => Form::Raw(npy::open(path, channels)?),
            _ => Form::Text(Box::new(Text::new(path, channels, reader))),
        };
        Ok(Self { form, rate_hz: None, centre_hz: None })
    }

    /// A table's is known only once it has been read.
    pub fn rate_hz(&self) -> Option<f64> {
        if let Form::Text(text) = &self.form { text.rate_hz } else { self.rate_hz }
    }
}

impl Samples for SampleFile {
    fn read(&mut self, take: Take) -> Result<()> {
        match &mut self.form {
            Form::Raw(raw) => raw.read(take),
            Form::Text(text) => text.read(take),
        }
    }
}
