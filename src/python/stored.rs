//! Reads a folder of results back.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::tables::to_python;
use super::worker::on_pool;
use crate::error::{Error, Result};
use crate::formats::channels::check_version;
use crate::formats::columns::Columns;
use crate::formats::output::SUMMARY;
use crate::formats::table::Reader;
use crate::formats::text::{LARGEST_FILE_MB, read_text};

/// The columns that hold whole numbers, and those that hold words. All others hold numbers.
const WHOLES: [&str; 15] = [
    "channel",
    "neighbour",
    "reference",
    "step",
    "rest",
    "rest_code",
    "phase_code",
    "attenuator_code",
    "enabled",
    "row",
    "module",
    "channels",
    "live_channels",
    "valid",
    "format_version",
];
const WORDS: [&str; 12] = [
    "status",
    "change",
    "view",
    "half",
    "flags",
    "finding",
    "plane",
    "parameter",
    "shifter_errors",
    "attenuator_errors",
    "mode",
    "polarisation",
];

/// The summary of a folder's result, if it has one.
#[pyfunction]
pub fn load_summary(py: Python, folder: PathBuf) -> PyResult<Bound<PyAny>> {
    let path = folder.join(SUMMARY);
    let summary: serde_json::Value = serde_json::from_str(&read_text(&path, LARGEST_FILE_MB)?).unwrap_or_default();
    let cause = match (summary["format_version"].as_u64(), summary["status"].as_str()) {
        (Some(1), Some("done")) => return Ok(pythonize::pythonize(py, &summary)?),
        (Some(1), _) => format!("the run failed: {}", summary["error"].as_str().unwrap_or("see its report")),
        (Some(_), _) => "it was written by a later phasecal".into(),
        (None, _) => "this is not a summary of phasecal's".into(),
    };
    Err(Error::in_file(&path, cause).into())
}

fn read(path: PathBuf) -> Result<Columns> {
    let (text, mut columns) = (read_text(&path, LARGEST_FILE_MB)?, Columns::new());
    // An array without modules has a modules.csv without rows.
    if let [header] = text.trim_end().lines().take(2).collect::<Vec<_>>()[..] {
        return Ok(header.split(',').fold(columns, |all, name| all.with_numbers(name, [0.0; 0])));
    }
    let table = Reader::default().plain().parse(text.into_bytes(), &path)?;
    check_version(&table)?;
    for (place, name) in table.headings().enumerate() {
        columns = match name {
            _ if WHOLES.contains(&name) => columns.with_wholes(name, table.integers(name, 1 << 32)?),
            _ if WORDS.contains(&name) => columns.with_texts(name, table.texts(name)?),
            _ => columns.with_numbers(name, table.sparse_at(place)?),
        };
    }
    Ok(columns)
}

#[pyfunction]
pub fn load_table(py: Python, path: PathBuf) -> PyResult<Bound<PyDict>> {
    to_python(py, &on_pool(py, || read(path))?)
}
