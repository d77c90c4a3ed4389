//! What a failed task leaves in its folder: a summary that says so, and no earlier constants in the new ones' place.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use super::finished::{Heading, pretty};
use crate::bench::Interrupt;
use crate::error::{Error, Result};
use crate::fit::Effect;
use crate::formats::output::{Output, SUMMARY};
use crate::procedure::Observer;
use crate::tasks::context::Context;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Phase {
    #[default]
    Working,
    /// The task has begun to write its outcome or its failure.
    Writing,
    /// Another thread has written that it was interrupted.
    Abandoned,
}

#[derive(Clone, Default)]
pub struct Ending {
    pub output: Option<Output>,
    pub interrupt: Interrupt,
    phase: Arc<Mutex<Phase>>,
}

#[derive(Serialize)]
struct Failure<'a> {
    #[serde(flatten)]
    heading: Heading<'a>,
    error: String,
    bench_effects: &'a [Effect],
    warnings: [(); 0],
}

fn record(
    error: &Error,
    command: &str,
    effects: &[Effect],
    output: &mut Output,
    observer: &mut dyn Observer,
) -> Result<()> {
    output.create_folder()?;
    if let Some(folder) = output.disown_earlier() {
        observer.tell(&format!("Earlier results were moved to {}", folder.display()));
    }
    let failure = Failure {
        heading: Heading::new(command, false),
        error: error.to_string(),
        bench_effects: effects,
        warnings: [],
    };
    output.add(SUMMARY, pretty(&failure))?;
    output.commit()
}

/// An earlier result must not pass for that of a task that failed. Wrong usage has begun nothing.
fn must_disown(error: &Error, output: &Output) -> bool {
    !matches!(error, Error::Usage(_)) && output.is_locked() && output.may_mislead()
}

impl Ending {
    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// From here on the task ends by itself. Fails if it has been abandoned.
    pub(super) fn begin_writing(&self) -> Result<()> {
        let mut phase = self.phase();
        if *phase == Phase::Abandoned {
            return Err(Error::Interrupted);
        }
        *phase = Phase::Writing;
        Ok(())
    }

    pub(super) fn fail(&self, error: &Error, context: &mut Context) {
        let Some(output) = context.output.as_mut().filter(|_| self.begin_writing().is_ok()) else { return };
        output.discard();
        let Some(effects) = context.effects_of_failure.take().or(must_disown(error, output).then(Vec::new)) else {
            return;
        };
        let recorded = record(error, context.command, &effects, output, context.observer.as_mut());
        effects.iter().for_each(|effect| context.observer.tell(&format!("{}: {}", effect.kind.title(), effect.advice)));
        if let Err(error) = recorded {
            context.observer.tell(&format!("warning: {error}"));
        }
    }

    /// Leaves the folder as an interrupted task would, unless the task is already writing. While the guard is held, the
    /// task cannot end.
    pub fn abandon(&self, command: &str, observer: &mut dyn Observer) -> Option<MutexGuard<'_, Phase>> {
        let mut phase = Some(self.phase()).filter(|phase| **phase == Phase::Working)?;
        *phase = Phase::Abandoned;
        if let Some(mut output) = self.output.clone() {
            output.remove_drafts();
            if must_disown(&Error::Interrupted, &output)
                && let Err(error) = record(&Error::Interrupted, command, &[], &mut output, observer)
            {
                observer.tell(&format!("warning: {error}"));
            }
        }
        Some(phase)
    }
}
