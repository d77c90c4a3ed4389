//! An outcome with its warnings, and the views of it.

use std::fmt;
use std::sync::OnceLock;

use serde::Serialize;

use super::ending::Ending;
use crate::array::PhaseSense;
use crate::error::Result;
use crate::formats::columns::Columns;
use crate::formats::output::{FIGURES, Output, SUMMARY};
use crate::formats::quantity::today;
use crate::tasks::context::Context;
use crate::views::description::Description;
use crate::views::{Content, Outcome};

const VERSION: &str = env!("CARGO_PKG_VERSION");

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
    warnings: &'a [String],
}

pub fn pretty(summary: &impl Serialize) -> String {
    serde_json::to_string_pretty(summary).unwrap_or_default() + "\n"
}

/// What a task gave. It displays as the command's text.
pub struct Finished<O: ?Sized> {
    command: &'static str,
    unit: Option<String>,
    warnings: Vec<String>,
    /// The folder and its files, for the text.
    written: Option<String>,
    description: OnceLock<Description>,
    /// The task's own outcome.
    pub outcome: O,
}

impl<O> Finished<O> {
    pub(super) fn new(outcome: O, context: &mut Context) -> Self {
        let (unit, warnings) = (context.unit.take(), std::mem::take(&mut context.warnings));
        Self { command: context.command, unit, warnings, written: None, description: OnceLock::new(), outcome }
    }
}

impl<O: Outcome + ?Sized> Finished<O> {
    /// What a careful user should know of this result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether it lies outside the limits that the request gave, or its verification failed.
    pub fn is_outside_limits(&self) -> bool {
        self.outcome.is_outside_limits()
    }

    /// The text of summary.json.
    pub fn summary_json(&self) -> String {
        pretty(&self.summary())
    }

    pub(crate) fn summary(&self) -> impl Serialize {
        let array = self.outcome.array();
        Summary {
            heading: Heading::new(self.command, self.outcome.refusal().is_none()),
            array: array.map(|own| OfArray {
                array: &own.name,
                channels: own.len(),
                phase_sense: own.control.phase_sense,
            }),
            outcome: self.outcome.keys(),
            unit: self.unit.as_deref(),
            warnings: &self.warnings,
        }
    }

    /// The tables by the names of their files, such as `channels.csv`, with their numbers unrounded.
    pub fn tables(&self) -> Vec<(&'static str, Columns)> {
        self.outcome.tables().into_iter().map(|(name, table)| (name, table.into_owned())).collect()
    }

    /// The text of report.html, if the task has a report.
    pub fn report_html(&self) -> Option<String> {
        self.description().page(&self.warnings)
    }

    fn description(&self) -> &Description {
        self.description.get_or_init(|| {
            let mut text = self.outcome.array().map(Description::of_array).unwrap_or_default();
            self.outcome.describe(&mut text);
            if let Some(unit) = &self.unit {
                text.title = format!("{unit}, {}", text.title);
            }
            text.settings.push(("Made", format!("{} by phasecal {VERSION} {}", today(), self.command)));
            text
        })
    }

    fn add_files(&self, output: &mut Output) -> Result<()> {
        self.outcome.files().into_iter().try_for_each(|(name, content)| match content {
            Content::Table(table) => output.add_with(name, |file| table.write_csv(file)),
            Content::Other(write) => output.add_with(name, write),
        })
    }

    pub(super) fn write(&mut self, context: &mut Context, ending: &Ending) -> Result<()> {
        if let Some(output) = &mut context.output {
            let (added, page) = rayon::join(|| self.add_files(output), || self.report_html());
            added?;
            if self.outcome.supersedes()
                && let Some(folder) = output.set_aside_stale()?
            {
                context.observer.tell(&format!("The other files of an earlier run were moved to {}", folder.display()));
            }
            for figure in self.description().report.iter().flat_map(|report| report.figures()) {
                output.add(&format!("{FIGURES}/{}.svg", figure.name), &figure.svg.0)?;
            }
            page.map_or(Ok(()), |page| output.add("report.html", page))?;
            output.add(SUMMARY, self.summary_json())?;
            let names: Vec<String> = output.added_names().into_iter().filter(|name| !name.ends_with(".svg")).collect();
            self.written = Some(format!("{}: {}", output.folder.display(), names.join(", ")));
            ending.begin_writing()?;
            output.commit()?;
        }
        let Some(refusal) = self.outcome.refusal() else { return Ok(()) };
        context.observer.tell(&self.to_string());
        Err(refusal)
    }
}

impl<O: Outcome + ?Sized> fmt::Display for Finished<O> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.description().print(out, &self.warnings, self.written.as_deref())
    }
}
