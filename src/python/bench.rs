//! A Python function as the bench.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyFloat};

use super::errors::BenchError;
use crate::array::{Reading, ReadingKind, Setting};
use crate::error::quoted;
use crate::math::{Complex64, db_to_power};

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
}

#[pymethods]
impl Bench {
    #[new]
    fn new(function: Py<PyAny>, reading: String, sweeps: bool, identity: Option<String>) -> Self {
        Self { function, reading, sweeps, identity }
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
        let (function, state) = (self.function.bind(py), State::new(py, settings, before));
        if !self.sweeps {
            return Ok(vec![self.reading(&function.call1((state, frequencies_hz[0]))?)?]);
        }
        let values = function.call1((state, PyArray1::from_slice(py, frequencies_hz)))?;
        if values.len().ok() != Some(frequencies_hz.len()) {
            return Err(wrong(
                &values,
                &format!("{} readings are needed, one for each frequency", frequencies_hz.len()),
            ));
        }
        values.try_iter()?.map(|value| self.reading(&value?)).collect()
    }
}
