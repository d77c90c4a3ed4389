//! A Python function as the bench.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyFloat};

use super::errors::BenchError;
use crate::array::{Reading, ReadingKind, Setting};
use crate::error::quoted;
use crate::math::{Complex64, db_to_power};

/// A state of a list, and its frequencies.
pub type Entry = (Vec<Setting>, Vec<f64>);

/// What to set before a reading. Each attribute is a NumPy array.
#[pyclass(frozen, get_all, module = "phasecal")]
pub struct State {
    /// Each channel's phase code.
    phase_code: Py<PyArray1<i64>>,
    /// Each channel's attenuator code; 0 is the least loss.
    attenuator_code: Py<PyArray1<i64>>,
    /// False for a channel that is switched off.
    enabled: Py<PyArray1<bool>>,
    /// The channels that differ from the state before; at first, all of them.
    changed: Py<PyArray1<i64>>,
}

impl State {
    /// The codes are wide, so that arithmetic on them cannot wrap round.
    fn new(py: Python, settings: &[Setting], before: &[Setting]) -> Self {
        let changed = (0..settings.len()).filter(|&channel| before.get(channel) != Some(&settings[channel]));
        Self {
            phase_code: PyArray1::from_iter(py, settings.iter().map(|own| own.phase_code.into())).unbind(),
            attenuator_code: PyArray1::from_iter(py, settings.iter().map(|own| own.attenuator_code.into())).unbind(),
            enabled: PyArray1::from_iter(py, settings.iter().map(|own| own.enabled)).unbind(),
            changed: PyArray1::from_iter(py, changed.map(|channel| channel as i64)).unbind(),
        }
    }
}

/// A function that sets the array and reads.
#[pyclass(frozen, module = "phasecal._native")]
pub struct Bench {
    function: Py<PyAny>,
    /// "power", "power_mw" or "complex"
    reading: String,
    /// The function takes all frequencies at once.
    pub sweeps: bool,
    pub identity: Option<String>,
    /// The function that takes a list of states, and the longest that it takes.
    pub lists: Option<(Py<PyAny>, usize)>,
}

#[pymethods]
impl Bench {
    #[new]
    fn new(
        function: Py<PyAny>,
        reading: String,
        sweeps: bool,
        identity: Option<String>,
        lists: Option<(Py<PyAny>, usize)>,
    ) -> Self {
        Self { function, reading, sweeps, identity, lists }
    }
}

fn wrong(value: &Bound<PyAny>, expected: &str) -> PyErr {
    let shown = value.repr().map(|text| text.to_string()).unwrap_or_default();
    BenchError::new_err(format!("the bench returned {}, and {expected}", quoted(&shown)))
}

impl Bench {
    pub fn kind(&self) -> ReadingKind {
        if self.reading == "complex" { ReadingKind::Complex } else { ReadingKind::Power }
    }

    fn reading(&self, value: &Bound<PyAny>) -> PyResult<Reading> {
        // NumPy would turn a masked value into 0.
        if value.getattr_opt("mask")?.is_some_and(|mask| mask.is_truthy().unwrap_or(true)) {
            return Err(wrong(value, "a live run needs every reading"));
        }
        let number = value.extract::<Complex64>().ok().filter(|_| !value.is_instance_of::<PyBool>());
        let number = number.ok_or_else(|| wrong(value, "a number is needed"))?;
        let reading = match self.reading.as_str() {
            "complex" if value.is_instance_of::<PyFloat>() && number.re != 0.0 => {
                return Err(wrong(value, "a field is complex; for dBm, leave out reading=\"complex\""));
            }
            "complex" => Reading::Complex(number),
            _ if number.im != 0.0 || value.is_instance_of::<PyComplex>() => {
                return Err(wrong(value, "a power is real; for fields, say reading=\"complex\""));
            }
            "power_mw" => Reading::PowerMw(number.re),
            _ => Reading::PowerMw(db_to_power(number.re)),
        };
        if reading.is_plausible() { Ok(reading) } else { Err(wrong(value, "that is no possible reading")) }
    }

    pub fn measure(
        &self,
        py: Python,
        settings: &[Setting],
        before: &[Setting],
        frequencies_hz: &[f64],
    ) -> PyResult<Vec<Reading>> {
        let arguments = (State::new(py, settings, before), self.frequencies(py, frequencies_hz));
        self.readings(&self.function.bind(py).call1(arguments)?, frequencies_hz.len())
    }

    /// The function gets a list of each of the arguments that a single state has.
    pub fn measure_list(&self, py: Python, list: &[Entry], before: &[Setting]) -> PyResult<Vec<Vec<Reading>>> {
        let (function, _) = self.lists.as_ref().ok_or_else(|| BenchError::new_err("the bench takes no lists"))?;
        let earlier = [before].into_iter().chain(list.iter().map(|(settings, _)| &settings[..]));
        let states: Vec<State> = list.iter().zip(earlier).map(|(own, before)| State::new(py, &own.0, before)).collect();
        let frequencies: Vec<_> = list.iter().map(|(_, frequencies_hz)| self.frequencies(py, frequencies_hz)).collect();
        let values = function.bind(py).call1((states, frequencies))?;
        if values.len().ok() != Some(list.len()) {
            return Err(wrong(&values, &format!("{} readings are needed, one for each state", list.len())));
        }
        values.try_iter()?.zip(list).map(|(value, own)| self.readings(&value?, own.1.len())).collect()
    }

    fn frequencies<'py>(&self, py: Python<'py>, frequencies_hz: &[f64]) -> Bound<'py, PyAny> {
        match self.sweeps {
            true => PyArray1::from_slice(py, frequencies_hz).into_any(),
            false => PyFloat::new(py, frequencies_hz[0]).into_any(),
        }
    }

    /// From the answer for one state.
    fn readings(&self, values: &Bound<PyAny>, frequencies: usize) -> PyResult<Vec<Reading>> {
        if !self.sweeps {
            return Ok(vec![self.reading(values)?]);
        }
        if values.len().ok() != Some(frequencies) {
            return Err(wrong(values, &format!("{frequencies} readings are needed, one for each frequency")));
        }
        values.try_iter()?.map(|value| self.reading(&value?)).collect()
    }
}
