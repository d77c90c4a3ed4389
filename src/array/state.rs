//! What the controller is told.

use serde::{Deserialize, Serialize};

/// The codes of one channel.
#[derive(Clone, Copy, Debug, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// The phase shifter's code.
    pub phase_code: u16,
    /// The attenuator's code; 0 is the least loss.
    pub attenuator_code: u16,
    /// False switches the channel off.
    pub enabled: bool,
}

impl PartialEq for Setting {
    /// Without branches: half of the channels change at random at every reading.
    fn eq(&self, other: &Self) -> bool {
        (self.phase_code == other.phase_code)
            & (self.attenuator_code == other.attenuator_code)
            & (self.enabled == other.enabled)
    }
}

impl Setting {
    pub(crate) const OFF: Self = Self { phase_code: 0, attenuator_code: 0, enabled: false };

    /// Switched on, with no attenuation.
    pub(crate) const fn at(phase_code: u16) -> Self {
        Self { phase_code, attenuator_code: 0, enabled: true }
    }
}

/// Takes a step's number and its state.
pub type Visitor<'a> = dyn FnMut(usize, &State) -> crate::error::Result<()> + 'a;

/// The settings of all channels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredState", into = "StoredState")]
pub struct State(pub Vec<Setting>);

impl State {
    pub fn uniform(channels: usize, setting: Setting) -> Self {
        Self(vec![setting; channels])
    }

    pub fn from_codes(phase_codes: impl IntoIterator<Item = u16>) -> Self {
        Self(phase_codes.into_iter().map(Setting::at).collect())
    }
}

/// Parallel lists as in the bench protocol; those that hold only the default are left out.
#[derive(Serialize, Deserialize)]
struct StoredState {
    phase: Vec<u16>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    attenuator: Vec<u16>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    enabled: Vec<u8>,
}

impl From<State> for StoredState {
    fn from(State(settings): State) -> Self {
        let attenuated = settings.iter().any(|setting| setting.attenuator_code > 0);
        let switched = settings.iter().any(|setting| !setting.enabled);
        Self {
            phase: settings.iter().map(|setting| setting.phase_code).collect(),
            attenuator: settings.iter().filter(|_| attenuated).map(|setting| setting.attenuator_code).collect(),
            enabled: settings.iter().filter(|_| switched).map(|setting| u8::from(setting.enabled)).collect(),
        }
    }
}

impl From<StoredState> for State {
    fn from(stored: StoredState) -> Self {
        let setting = |(channel, &phase_code): (usize, &u16)| Setting {
            phase_code,
            attenuator_code: stored.attenuator.get(channel).copied().unwrap_or(0),
            enabled: stored.enabled.get(channel) != Some(&0),
        };
        Self(stored.phase.iter().enumerate().map(setting).collect())
    }
}
