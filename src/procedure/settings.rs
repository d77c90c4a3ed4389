//! The choices that shape a run. A journal stores them, and resuming needs the same ones.

use serde::{Deserialize, Serialize};

use crate::array::{ArrayModel, ReadingKind, State};
use crate::error::{Result, misuse};
use crate::fit::Design;
use crate::fit::Known;
use crate::fit::ShifterModel;
use crate::methods::{InTurn, Method, Together};

/// How to calibrate. Start from `Settings::default()` and change what you need.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The measuring method.
    pub method: Method,
    /// The most readings to take at one frequency; if absent, what the method usually needs.
    pub readings: Option<usize>,
    /// Measure until the channels' rms phase uncertainty is down to this.
    pub target_deg: Option<f64>,
    /// Seeds the random states.
    pub seed: u64,
    /// Measure the response of every code, with this model.
    pub(crate) states: Option<ShifterModel>,
    /// REV: rest here, and set no level.
    pub(crate) rest: Option<State>,
    /// REV: average over this many resting states.
    pub(crate) rests: Option<usize>,
    /// Work inside the modules, then link them by this method.
    pub(crate) link: Option<Method>,
    /// Wait for the operator between modules.
    pub(crate) pause: bool,
    pub(crate) path: crate::bench::SignalPath,
    /// On the reflected path: measure the neighbours' coupling, not each channel's own reflection.
    pub(crate) coupling: bool,
    /// Constants that stay loaded, for each frequency; the method's codes add to them.
    pub(crate) loaded: Option<Vec<State>>,
}

impl Settings {
    pub(crate) fn known<'a>(&'a self, array: &'a ArrayModel, frequency: usize, kind: ReadingKind) -> Result<Known<'a>> {
        let loaded = self.loaded.as_ref().and_then(|loaded| loaded.get(frequency));
        Ok(Known { shifter_model: self.states, loaded, is_retuned: self.pause, ..Known::new(array, frequency, kind)? })
    }

    /// The same as [`Self::check`], but recorded sweeps may hold every code.
    pub(crate) fn check_recorded(&self, array: &ArrayModel) -> Result<()> {
        let is_swept = self.method.schedule().in_turn().is_some() && self.loaded.is_none();
        Self { states: self.states.filter(|_| !is_swept), ..self.clone() }.check(array)
    }

    /// The method must already be settled.
    pub(crate) fn check(&self, array: &ArrayModel) -> Result<()> {
        let method = self.method.name();
        let schedule = self.method.schedule();
        let turns_channels = schedule.in_turn().is_some_and(InTurn::turns_modules);
        let rests = schedule.in_turn().is_some_and(|method| !method.has_reference());
        self.method.technique().check(array)?;
        if self.states.is_some() && !schedule.together().is_some_and(Together::measures_states) {
            misuse!("--states switches all channels at once, so it does not go with the {method} method");
        }
        if self.states == Some(ShifterModel::Table) && array.control.phase_codes() > 256 {
            misuse!("the table model takes at most 256 phase codes; use bits or harmonics");
        }
        if (self.rest.is_some() || self.rests.is_some()) && !rests {
            misuse!("resting states belong to --method rev or harmonic, not to {method}");
        }
        if self.rest.is_some() && self.rests.is_some_and(|rests| rests > 1) {
            misuse!("give either a resting state or a number of them to choose");
        }
        if self.link.is_some() && !(turns_channels && array.modules().len() >= 2) {
            misuse!("--grouped needs --method rev or mte, and an array with at least two modules");
        }
        if self.link.is_some() && array.modules().values().any(|module| module.len() < 2) {
            misuse!("--grouped needs at least two channels in every module");
        }
        let fits = |states: &Vec<State>| {
            states.len() == array.frequencies_hz.len() && states.iter().all(|state| array.allows(state))
        };
        if self.loaded.as_ref().is_some_and(|states| !fits(states) || self.states.is_some()) {
            misuse!(
                "loaded constants must cover every channel and frequency of the array, and do not go with --states"
            );
        }
        if self.target_deg.is_some_and(|target_deg| !(target_deg > 0.0 && target_deg.is_finite())) {
            misuse!("the target must be a positive number of degrees");
        }
        if self.readings > Some(Design::MOST_STEPS) || self.rests.is_some_and(|rests| !(1..=1000).contains(&rests)) {
            misuse!(
                "a run takes at most {} readings at one frequency, and 1 to 1000 resting states",
                Design::MOST_STEPS
            );
        }
        Ok(())
    }
}
