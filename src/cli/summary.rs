//! What a command found: a few lines for the terminal, and summary.json.

use std::fmt;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::array::ArrayModel;
use crate::error::{Error, Result};
use crate::formats::output::Output;

pub struct Summary {
    pub title: String,
    /// (label, text)
    pub lines: Vec<(String, String)>,
    pub warnings: Vec<String>,
    json: Map<String, Value>,
    pub outside_limits: bool,
}

pub fn gigahertz(frequency_hz: f64) -> String {
    format!("{} GHz", (frequency_hz / 1e3).round() / 1e6)
}

/// Three significant digits, without an exponent.
pub fn rounded(value: f64) -> String {
    let decimals = (2.0 - value.abs().max(1e-4).log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

impl Summary {
    pub fn new(command: &str) -> Self {
        let mut summary = Self {
            title: String::new(),
            lines: Vec::new(),
            warnings: Vec::new(),
            json: Map::new(),
            outside_limits: false,
        };
        summary.set("format_version", 1);
        summary.set("phasecal_version", env!("CARGO_PKG_VERSION"));
        summary.set("command", command);
        summary.set("status", "done");
        summary
    }

    pub fn about(command: &str, array: &ArrayModel) -> Self {
        let mut summary = Self::new(command);
        let band = match array.frequencies_hz[..] {
            [first, .., last] => {
                format!("{} frequencies from {} to {}", array.frequencies_hz.len(), gigahertz(first), gigahertz(last))
            }
            _ => gigahertz(array.frequencies_hz[0]),
        };
        let sense = array.control.phase_sense.name();
        summary.title = format!("{}: {} channels at {band}, phase sense {sense}", array.name, array.len());
        summary.set("array", &array.name);
        summary.set("channels", array.len());
        summary.set("phase_sense", sense);
        summary
    }

    pub fn failed(command: &str, error: &Error) -> Self {
        let mut summary = Self::new(command);
        summary.set("status", "failed");
        summary.set("error", error.to_string());
        summary
    }

    pub fn set(&mut self, key: &str, value: impl Serialize) {
        self.json.insert(key.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    /// Sets every field of a struct.
    pub fn merge(&mut self, fields: impl Serialize) {
        if let Ok(Value::Object(fields)) = serde_json::to_value(fields) {
            self.json.extend(fields);
        }
    }

    pub fn line(&mut self, label: &str, text: impl Into<String>) {
        self.lines.push((label.to_owned(), text.into()));
    }

    /// Adds summary.json to the staged files, and commits them all.
    pub fn write(&mut self, output: &mut Output) -> Result<()> {
        self.set("warnings", self.warnings.clone());
        output.stage("summary.json", format!("{:#}\n", Value::Object(self.json.clone())))?;
        let names: Vec<String> = output.staged_names().into_iter().filter(|name| !name.ends_with(".svg")).collect();
        self.line("Written", format!("{}: {}", output.folder.display(), names.join(", ")));
        output.commit()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // Names from files must not be able to steer the terminal.
        let plain = |text: &str| text.replace(char::is_control, " ");
        writeln!(out, "{}", plain(&self.title))?;
        let warnings = self.warnings.iter().map(|warning| ("Note", warning));
        let (last, lines) = self.lines.split_last().map_or((None, &[][..]), |(last, lines)| (Some(last), lines));
        let lines = lines.iter().map(|(label, text)| (label.as_str(), text)).chain(warnings);
        lines
            .chain(last.map(|(label, text)| (label.as_str(), text)))
            .try_for_each(|(label, text)| writeln!(out, "  {label:<12} {}", plain(text)))
    }
}
