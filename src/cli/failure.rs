//! What a failed command leaves in its folder: a summary that says so, and no earlier constants in the new ones' place.

use super::summary::Summary;
use super::tell;
use crate::error::{Error, Result};
use crate::fit::Effect;
use crate::formats::output::Output;

fn record(error: &Error, command: &str, effects: &[Effect], output: &Output) {
    let mut output = output.again();
    if let Some(folder) = output.disown_earlier() {
        tell(&format!("Earlier results were moved to {}", folder.display()));
    }
    let mut summary = Summary::failed(command, error);
    summary.set("bench_effects", effects);
    effects.iter().for_each(|effect| tell(&format!("{}: {}", effect.kind.title(), effect.advice)));
    summary
        .stage(&mut output)
        .and_then(|()| output.commit())
        .unwrap_or_else(|error| tell(&format!("warning: {error}")));
}

/// A run that ends without a result leaves a summary, with what was learnt of the bench.
pub fn record_failure<T>(result: Result<T>, command: &str, effects: &[Effect], output: &Output) -> Result<T> {
    if let Err(error @ (Error::Refused(_) | Error::Bench(_) | Error::Interrupted)) = &result {
        super::ctrl_c::take_over();
        match output.create_folder() {
            Ok(()) => record(error, command, effects, output),
            Err(error) => tell(&format!("warning: {error}")),
        }
    }
    result
}

/// After any other failure, an earlier result must not pass for this command's. Wrong usage has begun nothing.
pub fn disown(error: &Error, command: &str, output: &Output) {
    if !matches!(error, Error::Usage(_)) && output.is_locked() && output.may_mislead() {
        record(error, command, &[], output);
    }
}
