//! The measuring methods. A design says which states to set; an estimator turns the readings into gains.

mod coded;
mod dynamic;
pub mod harmonic;
mod mte;
pub mod reflection;
mod rev;
mod technique;
pub mod two_state;
mod walsh;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
pub use technique::{InTurn, Round, Schedule, Technique, Together};

use crate::array::ReadingKind;
use crate::error::{Result, misuse, refuse};
use crate::fit::{Effect, Estimate, Known, Observed, bench, retest, still, sweeps, together};

/// A way to measure the channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Coded for power readings, Walsh for complex ones
    #[default]
    Auto,
    /// Turn one channel at a time against the sum of the others
    Rev,
    /// Turn one channel at a time against one reference, the others off
    Mte,
    /// Switch all channels by 180° along Walsh functions; needs complex readings
    Walsh,
    /// Switch all channels at once; power readings are enough
    Coded,
    /// Steer the beam past a fixed probe; needs complex readings
    Dynamic,
    /// Cycle one channel at a time through quarter turns; needs complex readings
    Harmonic,
}

impl Method {
    /// The word that `--method` takes.
    pub fn name(self) -> &'static str {
        if self == Self::Auto { "auto" } else { self.technique().name() }
    }

    /// Until the receiver is known, `Auto` is the method that works with any.
    pub(crate) fn technique(self) -> &'static dyn Technique {
        match self {
            Self::Rev => &rev::Rev,
            Self::Mte => &mte::Mte,
            Self::Walsh => &walsh::Walsh,
            Self::Coded | Self::Auto => &coded::Coded,
            Self::Dynamic => &dynamic::Dynamic,
            Self::Harmonic => &harmonic::Harmonic,
        }
    }

    /// Every method that works with such readings, each once.
    pub(crate) fn all_for(kind: ReadingKind) -> impl Iterator<Item = Self> {
        // With complex readings, the coded method is Walsh's.
        let is_own =
            move |method: &Self| *method != Self::Auto && (*method, kind) != (Self::Coded, ReadingKind::Complex);
        Self::value_variants().iter().copied().filter(is_own).filter(move |method| method.for_readings(kind).is_ok())
    }

    /// The methods that turn one channel at a time, with any receiver.
    pub(crate) fn plain_sweeps() -> impl Iterator<Item = Self> {
        Self::all_for(ReadingKind::Power).filter(|method| method.schedule().in_turn().is_some())
    }

    pub(crate) fn schedule(self) -> Schedule {
        self.technique().schedule()
    }

    /// Whether it turns one channel at a time against one reference.
    pub(crate) fn has_reference(self) -> bool {
        self.schedule().in_turn().is_some_and(InTurn::has_reference)
    }

    /// Settles `Auto`, and checks that the method can work with such readings.
    pub(crate) fn for_readings(self, kind: ReadingKind) -> Result<Self> {
        match (self, kind) {
            (Self::Auto, ReadingKind::Power) => Ok(Self::Coded),
            (Self::Auto, ReadingKind::Complex) => Ok(Self::Walsh),
            (_, ReadingKind::Power) if self.technique().needs() == ReadingKind::Complex => {
                misuse!("the {} method needs complex readings, and these are powers; use coded or rev", self.name())
            }
            _ => Ok(self),
        }
    }

    /// Objects to shifters that such readings cannot measure.
    pub(crate) fn check_shifter(self, known: &Known) -> Result<()> {
        match (two_state::hides_sense(known), self.schedule()) {
            (false, _) => together::check_shifter(known),
            (true, Schedule::Together(_)) => two_state::check(known),
            (true, Schedule::InTurn(_)) => misuse!(
                "sweeps of powers need shifters of 2 bits or more; two-state cells take the coded method, or a log of \
                 random states"
            ),
        }
    }

    /// The gains at one frequency, as the receiver sees them, from everything that was read there.
    /// What the bench did is added to `effects`, also if there is no result.
    pub(crate) fn estimate(self, known: &Known, stages: &[Observed], effects: &mut Vec<Effect>) -> Result<Estimate> {
        if !stages.iter().any(|stage| stage.purpose.measures()) {
            refuse!("no channel has been read yet");
        }
        if two_state::hides_sense(known) {
            return self.check_shifter(known).and_then(|()| two_state::estimate(known, stages));
        }
        let is_swept = self.schedule().in_turn().is_some();
        let wants_swept_codes = is_swept && known.shifter_model.is_some();
        let known = &Known { shifter_model: known.shifter_model.filter(|_| !is_swept), ..known.clone() };
        let solve = |known: &Known, stages: &[Observed]| {
            let estimate = self.technique().estimate(known, stages)?;
            estimate.require_response(known).map(|()| estimate)
        };
        // A live run also sets itself up and probes the bench.
        let measuring: Vec<Observed> = stages.iter().filter(|stage| stage.purpose.measures()).copied().collect();
        let is_swept_log = is_swept && measuring.len() == stages.len();
        let is_alone = is_swept_log && sweeps::are_codes_read_alone(known, stages);
        let mut estimate = if sweeps::pairs::are_pairs(stages) {
            sweeps::pairs::estimate(known, stages)?
        } else if wants_swept_codes || is_alone {
            // A model of the bench would take each channel's own errors, code after code, for a drift.
            let mut estimate = solve(known, &measuring)?;
            (estimate.quality.is_bench_unlearnt, estimate.stray) = (true, estimate.stray.filter(|_| !is_alone));
            estimate
        } else {
            still::among_moving(known, stages, |known, stages| bench::estimate(known, stages, &solve, effects))?
        };
        if wants_swept_codes {
            sweeps::add_responses(known, stages, &mut estimate)?;
        } else if is_swept_log && sweeps::has_every_code(known, stages, &estimate) {
            estimate.warnings.push(
                "every code was read, so `solve --states` would write states.csv and choose the constants from it"
                    .into(),
            );
        }
        self.technique().finish(known, &mut estimate);
        retest::apply(&mut estimate, known, stages);
        estimate.warnings.extend(estimate.noise_warning(&known.expected));
        estimate.warnings.extend(estimate.faint_warning(&known.expected));
        estimate.warnings.extend(estimate.halves_warning());
        estimate.allow_for_decibels();
        estimate.best_state = two_state::of_estimate(known, &estimate);
        Ok(estimate)
    }
}
