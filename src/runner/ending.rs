//! What a failed task leaves in its folder: a summary that says so, and no earlier constants in the new ones' place.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use super::shown::{Heading, pretty};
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

fn record(error: &Error, command: &str, effects: &[Effect], output: &mut Output, observer: &mut dyn Observer) {
    let failure = Failure {
        heading: Heading::new(command, false),
        error: error.to_string(),
        bench_effects: effects,
        warnings: [],
    };
    let recorded = output.create_folder().and_then(|()| {
        if let Some(folder) = output.disown_earlier() {
            observer.tell(&format!("Earlier results were moved to {}", folder.display()));
        }
        output.add(SUMMARY, pretty(&failure))?;
        output.commit()
    });
    if let Err(error) = recorded {
        observer.tell(&format!("warning: {error}"));
    }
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
        let (effects, observer) = (context.effects_of_failure.take(), context.observer.as_mut());
        if let Some(output) = context.output.as_mut().filter(|_| self.begin_writing().is_ok()) {
            output.discard();
            if effects.is_some() || must_disown(error, output) {
                record(error, context.command, effects.as_deref().unwrap_or(&[]), output, observer);
            }
        }
        for effect in effects.iter().flatten() {
            observer.tell(&format!("{}: {}", effect.kind.title(), effect.advice));
        }
    }

    /// Leaves the folder as an interrupted task would, unless the task is already writing. While the guard is held, the
    /// task cannot end.
    pub fn abandon(&self, command: &str, observer: &mut dyn Observer) -> Option<MutexGuard<'_, Phase>> {
        let mut phase = Some(self.phase()).filter(|phase| **phase == Phase::Working)?;
        *phase = Phase::Abandoned;
        if let Some(mut output) = self.output.clone() {
            output.remove_drafts();
            if must_disown(&Error::Interrupted, &output) {
                record(&Error::Interrupted, command, &[], &mut output, observer);
            }
        }
        Some(phase)
    }
}
