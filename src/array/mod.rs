//! The array under test, and the types that every other part shares: states, readings and gains.

mod condition;
mod control;
mod delay_line;
mod digital;
mod element;
mod gains;
mod layout;
mod probe;
mod reading;
mod state;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use condition::{Condition, SAME_TEMPERATURE_K, TEMPERATURES_C};
pub use control::{Control, PhaseSense, Shifter, ShifterTable, WriteUnit};
pub use delay_line::{Delay, delayed};
pub use digital::{Samples, Take};
pub use element::{Cut, ElementPattern};
pub use gains::{Channel, DEAD_SHARE, Gain, Gains, HEALTHY_SHARE, Responses, SharedCodes, Status};
pub use layout::{Element, Half, Lattice, LatticeKind};
pub use probe::Probe;
pub use reading::{Reading, ReadingKind};
pub use state::{Setting, State, Visitor};

use crate::math::{bracket, db_to_amplitude};

pub const LIGHT_MM_PER_S: f64 = 299_792_458e3;
pub const MOST_CHANNELS: usize = 250_000;

pub fn wavenumber_per_mm(frequency_hz: f64) -> f64 {
    std::f64::consts::TAU * frequency_hz / LIGHT_MM_PER_S
}

/// The rounding of a printed frequency, as a share of it.
pub const FREQUENCY_SLACK: f64 = 1e-6;

pub fn is_same_frequency(a_hz: f64, b_hz: f64) -> bool {
    (a_hz / b_hz - 1.0).abs() <= FREQUENCY_SLACK
}

/// An array as its file describes it: where the channels are, how they are set, and where the probe is.
#[derive(Clone, Debug, PartialEq)]
pub struct Array(pub(crate) ArrayModel);

impl Array {
    /// The number of channels.
    pub fn channel_count(&self) -> usize {
        self.0.len()
    }

    /// The frequencies at which it is calibrated.
    pub fn frequencies_hz(&self) -> &[f64] {
        &self.0.frequencies_hz
    }
}

/// What [`Array`] holds. Journals store it, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrayModel {
    pub name: String,
    /// In rising order.
    pub frequencies_hz: Vec<f64>,
    /// Absent when the positions are free.
    pub lattice: Option<Lattice>,
    pub control: Control,
    pub probe: Option<Probe>,
    pub element_pattern: ElementPattern,
    pub elements: Vec<Element>,
}

impl ArrayModel {
    pub fn len(&self) -> usize {
        self.elements.len()
    }

    pub fn allows(&self, state: &State) -> bool {
        state.0.len() == self.len() && state.0.iter().all(|&setting| self.control.allows(setting))
    }

    /// The built-in taper.
    pub fn design_amplitudes(&self) -> Vec<f64> {
        self.elements.iter().map(|element| db_to_amplitude(element.design_db)).collect()
    }

    /// Each module's channels; empty if the array has no modules.
    pub fn modules(&self) -> BTreeMap<usize, Vec<usize>> {
        let mut modules = BTreeMap::<usize, Vec<usize>>::new();
        for (channel, element) in self.elements.iter().enumerate() {
            if let Some(module) = element.module {
                modules.entry(module).or_default().push(channel);
            }
        }
        modules
    }

    /// The nominal responses at any frequency; a table is interpolated between the array's own frequencies.
    pub fn shifter_at(&self, frequency_hz: f64) -> Shifter {
        let (below, above, share) = bracket(&self.frequencies_hz, frequency_hz);
        let (mut shifter, mut other) = (self.control.shifter(below), self.control.shifter(above));
        // The delays carry the whole turns, also beyond the array's frequencies.
        if let Some(delays_s) = self.code_delays_s() {
            for (phases, own) in [(&mut shifter.phases, below), (&mut other.phases, above)] {
                let further_hz = frequency_hz - self.frequencies_hz[own];
                phases.iter_mut().zip(&delays_s).for_each(|(phase, &delay_s)| *phase *= delayed(further_hz, delay_s));
            }
        }
        let own = shifter.phases.iter_mut().chain(&mut shifter.attenuations);
        for (low, high) in own.zip(other.phases.into_iter().chain(other.attenuations)) {
            *low *= (high / *low).powf(share);
        }
        shifter
    }

    /// The array of just these channels.
    pub fn with_only(&self, channels: &[usize]) -> Self {
        Self {
            lattice: None,
            elements: channels.iter().map(|&channel| self.elements[channel].clone()).collect(),
            ..self.clone()
        }
    }

    /// `kept` are places in `frequencies_hz`, in rising order.
    pub fn keep_frequencies(&mut self, kept: &[usize]) {
        self.frequencies_hz = kept.iter().map(|&frequency| self.frequencies_hz[frequency]).collect();
        for table in [&mut self.control.shifter_table, &mut self.control.attenuator_table].into_iter().flatten() {
            *table = kept.iter().map(|&frequency| table[frequency].clone()).collect();
        }
    }

    /// The place of a frequency in `frequencies_hz`, allowing for the rounding of a printed number.
    pub fn frequency_index(&self, frequency_hz: f64) -> Option<usize> {
        let gap = |&index: &usize| (self.frequencies_hz[index] - frequency_hz).abs();
        crate::math::stats::least_by(0..self.frequencies_hz.len(), gap)
            .filter(|&index| is_same_frequency(self.frequencies_hz[index], frequency_hz))
    }
}

#[cfg(test)]
impl ArrayModel {
    /// A rectangular array at 9.4 GHz with 6-bit shifters.
    pub fn example(rows: usize, columns: usize) -> Self {
        let lattice = Lattice { kind: LatticeKind::Rectangular, rows, columns, dx_mm: 16.0, dy_mm: 15.0 };
        Self {
            name: "example".into(),
            frequencies_hz: vec![9.4e9],
            elements: lattice.elements(),
            lattice: Some(lattice),
            control: Control { phase_bits: 6, ..Control::default() },
            probe: None,
            element_pattern: ElementPattern::Isotropic,
        }
    }
}
