//! An outcome with its warnings, and the views of it.

use std::fmt;
use std::sync::OnceLock;

use super::ending::Ending;
use super::shown::{Shown, pretty};
use crate::array::Condition;
use crate::error::Result;
use crate::formats::columns::Columns;
use crate::tasks::context::Context;
use crate::views::Outcome;
use crate::views::description::Description;

/// What a task gave. It displays as the command's text.
pub struct Finished<O: ?Sized> {
    command: &'static str,
    unit: Option<String>,
    condition: Condition,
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
        let (command, condition) = (context.command, context.reader.condition());
        Self { command, unit, condition, warnings, written: None, description: OnceLock::new(), outcome }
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
        pretty(&self.shown().summary())
    }

    pub(crate) fn shown(&self) -> Shown<'_, O> {
        let Self { command, unit, condition, warnings, outcome, .. } = self;
        Shown { command, unit: unit.as_deref(), condition, warnings, outcome }
    }

    /// The tables by the names of their files, such as `channels.csv`, with their numbers unrounded.
    pub fn tables(&self) -> Vec<(&'static str, Columns)> {
        self.shown().tables().into_iter().map(|(name, table)| (name, table.into_owned())).collect()
    }

    /// The text of report.html, if the task has a report.
    pub fn report_html(&self) -> Option<String> {
        self.description().page(&self.warnings)
    }

    fn description(&self) -> &Description {
        self.description.get_or_init(|| self.shown().description())
    }

    pub(super) fn write(&mut self, context: &mut Context, ending: &Ending) -> Result<()> {
        if let Some(output) = &mut context.output {
            let (added, page) = rayon::join(|| self.shown().add_files(output, ""), || self.report_html());
            added?;
            if self.outcome.supersedes()
                && let Some(folder) = output.set_aside_stale()?
            {
                context.observer.tell(&format!("The other files of an earlier run were moved to {}", folder.display()));
            }
            self.shown().add_report(output, "", self.description(), page)?;
            let mut names: Vec<String> = self.outcome.parts().iter().map(|part| format!("{}/", part.folder)).collect();
            names.extend(output.added_names().into_iter().filter(|name| !name.contains('/')));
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
