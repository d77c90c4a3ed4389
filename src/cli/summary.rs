//! What a command found: a few lines for the terminal, and summary.json.

use std::fmt;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::array::ArrayModel;
use crate::diagnose::limits::Check;
use crate::error::{Error, Result, gigahertz};
use crate::formats::output::{FIGURES, Output};
use crate::report::page::page;
use crate::report::{Figure, Mood, Report, printable};

pub struct Line {
    pub label: String,
    text: String,
    /// False for what the report says in a section of its own.
    in_report: bool,
}

/// YYYY-MM-DD, in UTC.
pub fn today() -> String {
    humantime::format_rfc3339(std::time::SystemTime::now()).to_string().chars().take(10).collect()
}

pub struct Summary {
    pub title: String,
    pub lines: Vec<Line>,
    pub checks: Vec<Check>,
    report: Option<Report>,
    array_settings: Vec<(String, String)>,
    pub warnings: Vec<String>,
    json: Map<String, Value>,
    pub outside_limits: bool,
}

pub fn duration(time_s: f64) -> String {
    if time_s < 1.0 {
        return "under a second".into();
    }
    indicatif::HumanDuration(std::time::Duration::from_secs_f64(time_s)).to_string()
}

/// Three significant digits, without an exponent.
pub fn rounded(value: f64) -> String {
    let decimals = (2.0 - value.abs().max(1e-4).log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

/// One figure, or its range over the frequencies.
pub fn span(values: impl Iterator<Item = f64> + Clone, show: impl Fn(f64) -> String) -> String {
    let (low, high) = (show(values.clone().fold(f64::MAX, f64::min)), show(values.fold(f64::MIN, f64::max)));
    if low == high { low } else { format!("{low} to {high}") }
}

fn array_settings(array: &ArrayModel) -> Vec<(String, String)> {
    let (control, modules) = (&array.control, array.modules().len());
    let layout = array.lattice.as_ref().map_or("free positions".into(), |lattice| {
        let kind = if lattice.is_staggered() { "triangular" } else { "rectangular" };
        format!("{kind}, {} rows of {}, {} by {} mm apart", lattice.rows, lattice.columns, lattice.dx_mm, lattice.dy_mm)
    });
    let attenuators = (control.attenuator_bits > 0)
        .then(|| format!("{} bits of {} dB", control.attenuator_bits, control.attenuator_step_db));
    let settings = [
        ("Layout", if modules > 0 { format!("{layout}; {modules} modules") } else { layout }),
        (
            "Shifters",
            format!(
                "{} codes, {}{}",
                control.phase_codes(),
                control.phase_sense.name(),
                if control.codes_add_up() { "" } else { ", from a table" }
            ),
        ),
        ("Attenuators", attenuators.unwrap_or("none".into())),
        (
            "Probe",
            array
                .probe
                .as_ref()
                .map_or("far away on boresight".into(), |probe| format!("at {:?} mm", probe.position_mm)),
        ),
    ];
    settings.map(|(label, text)| (label.to_owned(), text)).to_vec()
}

impl Summary {
    pub fn new(command: &str) -> Self {
        let mut summary = Self {
            title: String::new(),
            lines: Vec::new(),
            checks: Vec::new(),
            report: None,
            array_settings: Vec::new(),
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
        summary.array_settings = array_settings(array);
        summary
    }

    /// For a result that no one position of the probe gave.
    pub fn forget_probe(&mut self) {
        self.array_settings.retain(|(label, _)| label != "Probe");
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
        self.lines.push(Line { label: label.to_owned(), text: text.into(), in_report: true });
    }

    pub fn terminal_line(&mut self, label: &str, text: String) {
        self.lines.push(Line { label: label.to_owned(), text, in_report: false });
    }

    /// Asking for it is what makes the command write one.
    pub fn report(&mut self) -> &mut Report {
        self.report.get_or_insert_default()
    }

    /// Takes the place of a verdict that all is well.
    pub fn doubt(&mut self, text: &str) {
        let verdict = &mut self.report().verdict;
        if verdict.as_ref().is_none_or(|verdict| verdict.0 == Mood::Good) {
            *verdict = Some((Mood::Doubtful, text.into()));
        }
    }

    /// Names the unit that was measured.
    pub fn name_unit(&mut self, unit: &str) {
        self.title = format!("{unit}, {}", self.title);
        self.set("unit", unit);
    }

    fn stage_report(&mut self, output: &mut Output) -> Result<()> {
        let Some(mut report) = self.report.take() else { return Ok(()) };
        let command = self.json.get("command").and_then(Value::as_str).unwrap_or("");
        report.settings.splice(..0, std::mem::take(&mut self.array_settings));
        report
            .settings
            .push(("Made".into(), format!("{} by phasecal {} {command}", today(), env!("CARGO_PKG_VERSION"))));
        let lines: Vec<(String, String)> = self
            .lines
            .iter()
            .filter(|line| line.in_report)
            .map(|line| (line.label.clone(), line.text.clone()))
            .collect();
        let stage = |figure: &Figure| output.stage(&format!("{FIGURES}/{}.svg", figure.name), figure.svg.0.as_str());
        let (staged, page) =
            rayon::join(|| report.figures().try_for_each(stage), || page(&report, &self.title, &lines, &self.warnings));
        staged.and_then(|()| output.stage("report.html", page))
    }

    /// Adds the report and summary.json to the staged files.
    pub fn stage(&mut self, output: &mut Output) -> Result<()> {
        self.stage_report(output)?;
        self.set("warnings", self.warnings.clone());
        output.stage("summary.json", format!("{:#}\n", Value::Object(self.json.clone())))?;
        let names: Vec<String> = output.staged_names().into_iter().filter(|name| !name.ends_with(".svg")).collect();
        self.line("Written", format!("{}: {}", output.folder.display(), names.join(", ")));
        Ok(())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // Names from files must not be able to steer the terminal.
        writeln!(out, "{}", printable(&self.title))?;
        let (written, lines): (Vec<&Line>, Vec<&Line>) = self.lines.iter().partition(|line| line.label == "Written");
        let [lines, written] =
            [lines, written].map(|lines| lines.into_iter().map(|line| (line.label.as_str(), &line.text)));
        let warnings = self.warnings.iter().map(|warning| ("Note", warning));
        lines
            .chain(warnings)
            .chain(written)
            .try_for_each(|(label, text)| writeln!(out, "  {label:<12} {}", printable(text)))
    }
}
