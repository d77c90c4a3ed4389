//! Runs a task, and keeps its folder right whether it ends well or not.

mod ending;
mod finished;
pub mod shown;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use ending::Ending;
pub use finished::Finished;

use crate::array::{Condition, TEMPERATURES_C};
use crate::bench::Interrupt;
use crate::error::Result;
use crate::formats::columns::Columns;
use crate::formats::origin::Origin;
use crate::formats::output::Output;
use crate::formats::table::{Options, Reader};
use crate::procedure::{Observer, Unwatched};
use crate::tasks::Task;
use crate::tasks::context::{Context, require};
use crate::views::Outcome;

/// Runs one of the [`tasks`](crate::tasks). Without a folder it writes nothing, and keeps no journal.
pub struct Runner<'a> {
    ending: Ending,
    unit: Option<String>,
    condition: Condition,
    /// By the file that they name, or under the empty name.
    pub(crate) table_options: BTreeMap<String, Options>,
    held: BTreeMap<PathBuf, Columns>,
    /// Of the held tables that are earlier results.
    pub(crate) origins: BTreeMap<PathBuf, Origin>,
    /// The folder is only for the journal of a run that fails.
    pub(crate) is_journal_only: bool,
    observer: Box<dyn Observer + 'a>,
}

impl Default for Runner<'_> {
    fn default() -> Self {
        Self {
            ending: Ending::default(),
            unit: None,
            condition: Condition::default(),
            table_options: BTreeMap::new(),
            held: BTreeMap::new(),
            origins: BTreeMap::new(),
            is_journal_only: false,
            observer: Box::new(Unwatched),
        }
    }
}

impl<'a> Runner<'a> {
    /// Without a folder or an observer.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes the journal and the command's files to this folder.
    pub fn out(mut self, folder: impl AsRef<Path>) -> Self {
        self.ending.output = Some(Output::new(folder.as_ref()));
        self
    }

    /// Names the unit that is measured, for reports and exports.
    pub fn unit(self, unit: impl Into<String>) -> Self {
        Self { unit: Some(unit.into()), ..self }
    }

    /// Says what the array is measured under. Of tables that hold several conditions, it chooses that one.
    pub fn condition(self, condition: Condition) -> Self {
        Self { condition: condition.in_usual_words(), ..self }
    }

    /// Lets a table in memory stand in for a file: a request that names it reads these columns.
    pub fn hold(mut self, name: impl Into<PathBuf>, table: Columns) -> Self {
        self.held.insert(name.into(), table);
        self
    }

    /// Says how to read the table of this name, or with `None` the task's data file.
    pub fn read_with(mut self, name: Option<&str>, options: Options) -> Self {
        self.table_options.insert(name.unwrap_or("").to_owned(), options);
        self
    }

    /// Tells this observer how the run goes.
    pub fn observer(self, observer: impl Observer + 'a) -> Self {
        Self { observer: Box::new(observer), ..self }
    }

    /// Raise it, from any thread, to stop a run on a bench after the reading in hand.
    pub fn interrupt(&self) -> Interrupt {
        self.ending.interrupt.clone()
    }

    /// For another thread, to end a task that does not stop by itself.
    pub(crate) fn ending(&self) -> Ending {
        self.ending.clone()
    }

    /// Runs the task, and writes its files if there is a folder.
    ///
    /// # Errors
    /// If the task gives no result. Earlier results in the folder are then moved to a subfolder, and the journal stays.
    pub fn run<T: Task<Outcome: Outcome>>(self, task: T) -> Result<Finished<T::Outcome>> {
        let mut context = Context {
            command: T::COMMAND,
            reader: Reader::new(self.table_options).holding(self.held).with_origins(self.origins),
            output: self.ending.output.clone(),
            unit: self.unit,
            observer: self.observer,
            interrupt: self.ending.interrupt.clone(),
            warnings: Vec::new(),
            effects_of_failure: None,
        };
        require("condition's temperature_c", self.condition.temperature_c, TEMPERATURES_C)?;
        context.reader.adopt(&self.condition);
        context.output.iter().try_for_each(Output::lock)?;
        let finished = task.perform(&mut context).and_then(|outcome| {
            context.output.take_if(|_| self.is_journal_only);
            let mut finished = Finished::new(outcome, &mut context);
            finished.write(&mut context, &self.ending).map(|()| finished)
        });
        finished.inspect_err(|error| self.ending.fail(error, &mut context))
    }
}
