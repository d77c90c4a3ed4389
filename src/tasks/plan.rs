//! Makes the table of states for a rig that runs by itself.

use std::path::PathBuf;

use serde::Serialize;

use super::context::{ArraySource, Context, Task, middle};
use super::measuring::Measuring;
use super::pattern::require_errors;
use crate::array::{ArrayModel, ReadingKind, Setting};
use crate::error::{Result, misuse};
use crate::fit::Known;
use crate::formats::output::Output;
use crate::formats::{channels, plan};
use crate::math::ZERO;
use crate::methods::{Method, two_state};
use crate::procedure::plan::{Prior, designs};
use crate::radiation::envelope::ChannelErrors;

const USUAL_ERRORS: ChannelErrors = ChannelErrors { phase_deg: 2.0, amplitude_db: 0.2 };

/// Makes the states for a rig that runs by itself; [`Solve`](super::Solve) takes its readings back.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The array.
    pub array: ArraySource,
    /// The method and its options.
    pub measuring: Measuring,
    /// Earlier channels, from which to set REV's level or choose MTE's reference.
    pub prior: Option<PathBuf>,
    /// MTE: the reference channel.
    pub reference: Option<usize>,
    /// Dynamic: take the samples needed for this rms phase uncertainty.
    pub target_deg: Option<f64>,
    /// The channels' rms phase error, for the accuracy to expect.
    pub error_deg: Option<f64>,
    /// Their rms amplitude error.
    pub error_db: Option<f64>,
}

impl Plan {
    /// By the method that works with any receiver.
    pub fn new(array: impl Into<ArraySource>) -> Self {
        let (array, measuring) = (array.into(), Measuring::default());
        Self { array, measuring, prior: None, reference: None, target_deg: None, error_deg: None, error_db: None }
    }
}

/// The states to run.
#[derive(Serialize)]
pub struct Planned {
    /// The channels' rms phase uncertainty, for a dynamic pattern.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_sigma_deg: Option<f64>,
    /// The method.
    pub method: Method,
    /// The number of states.
    pub readings: usize,
    #[serde(skip)]
    pub(crate) array: ArrayModel,
    #[serde(skip)]
    pub(crate) plan: plan::Plan,
    #[serde(skip)]
    pub(crate) kind: ReadingKind,
    #[serde(skip)]
    pub(crate) reason: Option<&'static str>,
    #[serde(skip)]
    pub(crate) errors: ChannelErrors,
    /// Only the recipe if there is no folder to write to.
    #[serde(skip)]
    pub(crate) files: Vec<(&'static str, Vec<u8>)>,
}

impl Planned {
    /// Shows each step's settings of all channels, in order.
    ///
    /// # Errors
    /// The first that `visitor` returns.
    pub fn visit(&self, mut visitor: impl FnMut(&[Setting]) -> Result<()>) -> Result<()> {
        self.plan.designs.iter().try_for_each(|design| design.visit(0, &mut |_, state| visitor(&state.0)))
    }
}

/// Readings by step are worthless without the plan that they followed.
fn keep_earlier_plan(files: &[(&str, Vec<u8>)], output: &Output) -> Result<()> {
    let is_other =
        |(name, content): &&(&str, Vec<u8>)| std::fs::read(output.folder.join(name)).is_ok_and(|old| old != *content);
    let others: Vec<&str> = files.iter().filter(is_other).map(|file| file.0).collect();
    match others[..] {
        [] => Ok(()),
        _ if others.contains(&"plan.json") => {
            misuse!(
                "{} holds another plan, which its readings still need; choose another --out",
                output.folder.display()
            )
        }
        [name, ..] => {
            misuse!(
                "{} differs from the plan and may hold readings; choose another --out",
                output.folder.join(name).display()
            )
        }
    }
}

impl Task for Plan {
    type Outcome = Planned;
    const COMMAND: &'static str = "plan";

    fn perform(self, context: &mut Context) -> Result<Planned> {
        context.keep_apart("the plan")?;
        require_errors(self.error_deg, self.error_db)?;
        let array = context.array(&self.array)?.with_shifters()?;
        let mut settings = self.measuring.settings(&array, &context.reader)?;
        let kind = settings.method.technique().needs();
        let reason = (settings.method == Method::Auto).then_some("chosen because it works with any receiver");
        settings.method = settings.method.for_readings(kind)?;
        if self.reference.is_some() && (!settings.method.has_reference() || self.reference >= Some(array.len())) {
            misuse!("--reference goes with --method mte, and must be under {}", array.len());
        }
        let mut prior = Prior { gains: None, reference: self.reference };
        if let Some(path) = &self.prior {
            let spectrum = channels::read_file(path, &array, &context.reader)?;
            let gains = middle(&spectrum);
            let seen = gains.channels.iter().zip(array.paths(gains.frequency_hz)?);
            prior.gains =
                Some(seen.map(|(own, path)| if own.status.is_usable() { own.value() * path } else { ZERO }).collect());
        }
        let known =
            Known { shifter_model: settings.states, ..Known::new(&array, array.frequencies_hz.len() / 2, kind)? };
        let errors = ChannelErrors {
            phase_deg: self.error_deg.unwrap_or(USUAL_ERRORS.phase_deg),
            amplitude_db: self.error_db.unwrap_or(USUAL_ERRORS.amplitude_db),
        };
        let together = settings.method.schedule().together();
        let variance = together.and_then(|method| method.variance_by_readings(&known, errors.variance()));
        if let Some(target_deg) = self.target_deg {
            let is_free = target_deg > 0.0 && settings.readings.is_none();
            let Some((method, variance)) = together.zip(variance).filter(|_| is_free) else {
                misuse!(
                    "a positive --target-deg goes with --method dynamic; for other methods, `calibrate --dry-run --target-deg` gives the readings"
                );
            };
            // The grid is a little smaller than the number allowed.
            let samples = (variance / target_deg.to_radians().powi(2)).max(method.fewest_readings(&known) as f64);
            settings.readings = Some((samples + samples.sqrt()).min(1e12) as usize);
        }
        let plan = plan::Plan::new(settings.method, settings.states, designs(&known, &settings, &prior)?);
        let mut files = vec![plan.recipe()];
        if let Some(output) = &context.output {
            files = plan.files(&array)?;
            keep_earlier_plan(&files, output)?;
        }
        context.account()?;
        // Powers of a sweep over two states do not show a phase.
        let kind = if together.is_none() && two_state::hides_sense(&known) { ReadingKind::Complex } else { kind };
        Ok(Planned {
            expected_sigma_deg: variance.map(|variance| (variance / plan.steps() as f64).sqrt().to_degrees()),
            method: settings.method,
            readings: plan.steps(),
            array,
            plan,
            kind,
            reason,
            errors,
            files,
        })
    }
}
