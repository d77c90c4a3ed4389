//! What sets the array and takes a reading: the simulator, a program that speaks the bench protocol, or a
//! controller paired with a SCPI receiver.

pub mod controller;
mod lines;
pub mod paired;
pub mod protocol;
pub mod scpi;
pub mod serve;
pub mod sim;
mod socket;
pub mod template;
pub mod wire;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::array::{ArrayModel, Reading, ReadingKind, Setting, WriteUnit};
use crate::error::{Error, Result};

/// How often a wait looks at the clock and at Ctrl-C.
const POLL: Duration = Duration::from_millis(25);

/// An array's controller together with a receiver.
pub trait Bench {
    /// What the receiver measures.
    fn reading_kind(&self) -> ReadingKind;

    /// Whether [`measure`](Self::measure) takes several frequencies at once. If not, it is given one at a time.
    fn sweeps(&self) -> bool {
        false
    }

    /// Sets every channel, latches, lets them settle, and returns one reading for each frequency.
    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>>;

    /// The most states that [`measure_list`](Self::measure_list) takes at once. At 1, it is never called.
    fn longest_list(&self) -> usize {
        1
    }

    /// Does what [`measure`](Self::measure) would do for each entry's settings and frequencies, in this order. It is for
    /// a controller that steps through a beam table on a trigger.
    fn measure_list(&mut self, list: &[(&[Setting], &[f64])]) -> Result<Vec<Vec<Reading>>> {
        list.iter().map(|(settings, frequencies_hz)| self.measure(settings, frequencies_hz)).collect()
    }

    /// What the bench calls itself.
    fn identity(&self) -> Option<String> {
        None
    }

    /// What the user should know of how the readings went.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) fn miscounted(states: usize, readings: usize) -> Error {
    Error::Bench(format!("a list of {states} states was answered with {readings} readings"))
}

/// The half of a bench that sets the array.
pub trait Controller {
    /// Writes and latches. Returns whether any channel changed.
    fn set(&mut self, settings: &[Setting], frequency_hz: f64) -> Result<bool>;
}

/// How long to wait for a bench, and what may cut the wait short.
#[derive(Clone, Debug)]
pub struct Patience {
    pub timeout: Duration,
    pub interrupt: Interrupt,
}

/// Where the receiver listens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SignalPath {
    /// At a probe in front of the array.
    #[default]
    Radiated,
    /// At the array's own port, for what the aperture reflects.
    Reflected,
    /// At a built-in network that samples every channel.
    Pilot,
}

impl SignalPath {
    pub fn is_radiated(&self) -> bool {
        *self == Self::Radiated
    }

    /// Paths inside the array know nothing of the probe or of the aperture's shape.
    pub fn view_of(self, mut array: ArrayModel) -> ArrayModel {
        if !self.is_radiated() {
            array.probe = None;
            array = array.flattened();
        }
        array
    }
}

/// Raised from another thread to stop a run.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Asks the run to stop.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// A sleep that ends early, with an error, once this is raised.
    pub(crate) fn sleep(&self, duration: Duration) -> Result<()> {
        let start = Instant::now();
        while let Some(left) = duration.checked_sub(start.elapsed()).filter(|left| !left.is_zero()) {
            self.check()?;
            std::thread::sleep(left.min(POLL));
        }
        Ok(())
    }
}

/// Remembers what a controller holds, so that only changes are sent.
pub struct Changes {
    held: Vec<Setting>,
    /// The channels that must be written together, if the controller takes whole modules.
    groups: Option<Vec<Vec<usize>>>,
}

impl Changes {
    /// `by_module` asks for whole modules even if the array file does not.
    pub fn new(array: &ArrayModel, by_module: bool) -> Self {
        let by_module = by_module || array.control.write_unit == WriteUnit::Module;
        Self { held: Vec::new(), groups: by_module.then(|| Self::modules_by_address(array)) }
    }

    /// Each module's channels in the order of their addresses.
    pub fn modules_by_address(array: &ArrayModel) -> Vec<Vec<usize>> {
        let mut modules: Vec<Vec<usize>> = array.modules().into_values().collect();
        modules.iter_mut().for_each(|channels| channels.sort_by_key(|&channel| array.elements[channel].address));
        modules
    }

    /// The channels to write, which are from then on taken as written. At first that is all of them.
    pub fn take(&mut self, settings: &[Setting]) -> Vec<usize> {
        let differs = |channel: &usize| self.held.get(*channel) != Some(&settings[*channel]);
        let channels = match &self.groups {
            Some(groups) => groups.iter().filter(|group| group.iter().any(differs)).flatten().copied().collect(),
            None => {
                // Writing always and counting sometimes avoids a branch that cannot be predicted.
                let (mut channels, mut count) = (vec![0; settings.len()], 0);
                for channel in 0..settings.len() {
                    channels[count] = channel;
                    count += usize::from(differs(&channel));
                }
                channels.truncate(count);
                channels
            }
        };
        self.held.clear();
        self.held.extend_from_slice(settings);
        channels
    }
}
