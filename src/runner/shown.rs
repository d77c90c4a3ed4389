//! The views of an outcome under its heading: its summary, its tables, its text and its files.

use std::borrow::Cow;
use std::fmt;

use serde::Serialize;

use crate::array::{Condition, PhaseSense};
use crate::error::Result;
use crate::formats::columns::Columns;
use crate::formats::output::{FIGURES, Output, SUMMARY};
use crate::formats::quantity::today;
use crate::tasks::UnderCondition;
use crate::views::description::Description;
use crate::views::{Content, Outcome};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The tables that are read back, and so must say what they hold for.
const WITH_CONDITION: [&str; 5] = ["channels.csv", "constants.csv", "states.csv", "reflections.csv", "coupling.csv"];

/// The first keys of every summary.json.
#[derive(Serialize)]
pub struct Heading<'a> {
    format_version: u32,
    phasecal_version: &'a str,
    command: &'a str,
    status: &'a str,
}

impl<'a> Heading<'a> {
    pub fn new(command: &'a str, is_done: bool) -> Self {
        Self { format_version: 1, phasecal_version: VERSION, command, status: if is_done { "done" } else { "failed" } }
    }
}

#[derive(Serialize)]
struct OfArray<'a> {
    array: &'a str,
    channels: usize,
    phase_sense: PhaseSense,
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    heading: Heading<'a>,
    #[serde(flatten)]
    array: Option<OfArray<'a>>,
    #[serde(flatten)]
    outcome: serde_json::Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<&'a str>,
    #[serde(skip_serializing_if = "Condition::is_unstated")]
    condition: &'a Condition,
    warnings: &'a [String],
}

pub fn pretty(summary: &impl Serialize) -> String {
    serde_json::to_string_pretty(summary).unwrap_or_default() + "\n"
}

pub struct Shown<'a, O: ?Sized> {
    pub command: &'static str,
    pub unit: Option<&'a str>,
    pub condition: &'a Condition,
    pub warnings: &'a [String],
    pub outcome: &'a O,
}

impl<'a, O: Outcome + ?Sized> Shown<'a, O> {
    pub fn part(&self, part: &'a UnderCondition) -> Shown<'a, dyn Outcome> {
        let UnderCondition { condition, warnings, calibrated, .. } = part;
        Shown { command: self.command, unit: self.unit, condition, warnings, outcome: calibrated }
    }

    pub fn summary(&self) -> impl Serialize + use<'a, O> {
        let array = self.outcome.array();
        Summary {
            heading: Heading::new(self.command, self.outcome.refusal().is_none()),
            array: array.map(|own| OfArray {
                array: &own.name,
                channels: own.len(),
                phase_sense: own.control.phase_sense,
            }),
            outcome: self.outcome.keys(),
            unit: self.unit,
            condition: self.condition,
            warnings: self.warnings,
        }
    }

    fn labelled(&self, name: &str, table: Cow<'a, Columns>) -> Cow<'a, Columns> {
        match WITH_CONDITION.contains(&name) && !self.condition.is_unstated() {
            true => Cow::Owned(table.into_owned().with_condition(self.condition)),
            false => table,
        }
    }

    pub fn tables(&self) -> Vec<(&'static str, Cow<'a, Columns>)> {
        self.outcome.tables().into_iter().map(|(name, table)| (name, self.labelled(name, table))).collect()
    }

    pub fn description(&self) -> Description {
        let mut text = self.outcome.array().map(Description::of_array).unwrap_or_default();
        if !self.condition.is_unstated() {
            text.line("Condition", self.condition.to_string());
        }
        self.outcome.describe(&mut text);
        if let Some(unit) = self.unit {
            text.title = format!("{unit}, {}", text.title);
        }
        text.settings.push(("Made", format!("{} by phasecal {VERSION} {}", today(), self.command)));
        text
    }

    /// `folder` lies inside the output's, and is empty or ends in a slash.
    pub fn add_files(&self, output: &mut Output, folder: &str) -> Result<()> {
        for (name, content) in self.outcome.files() {
            let path = format!("{folder}{name}");
            match content {
                Content::Table(table) => output.add_with(&path, |file| self.labelled(name, table).write_csv(file))?,
                Content::Other(write) => output.add_with(&path, write)?,
            }
        }
        for part in self.outcome.parts() {
            let (shown, folder) = (self.part(part), format!("{}/", part.folder));
            let description = shown.description();
            shown.add_files(output, &folder)?;
            shown.add_report(output, &folder, &description, description.page(shown.warnings))?;
        }
        Ok(())
    }

    /// With its figures, and last of all the summary.
    pub fn add_report(
        &self,
        output: &mut Output,
        folder: &str,
        description: &Description,
        page: Option<String>,
    ) -> Result<()> {
        for figure in description.report.iter().flat_map(|report| report.figures()) {
            output.add(&format!("{folder}{FIGURES}/{}.svg", figure.name), &figure.svg.0)?;
        }
        page.map_or(Ok(()), |page| output.add(&format!("{folder}report.html"), page))?;
        output.add(&format!("{folder}{SUMMARY}"), pretty(&self.summary()))
    }
}

impl<O: Outcome + ?Sized> fmt::Display for Shown<'_, O> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.description().print(out, self.warnings, None)
    }
}
