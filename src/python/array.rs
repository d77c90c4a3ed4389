//! The array.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::errors::InputError;
use super::tables::{Held, from_python, to_python};
use super::worker::on_pool;
use crate::array;
use crate::error::Result;
use crate::formats::array_file::{parse_array, read_array};
use crate::formats::columns::Columns;
use crate::formats::table::Reader;

/// An array as its file describes it.
#[pyclass(frozen, eq, module = "phasecal._native")]
#[derive(PartialEq)]
pub struct ArrayModel(pub array::ArrayModel);

/// With the notes on its tables.
type Noted = (ArrayModel, Vec<String>);

fn noted(
    py: Python,
    reader: Reader,
    read: impl FnOnce(&Reader) -> Result<array::ArrayModel> + Send,
) -> PyResult<Noted> {
    Ok((ArrayModel(on_pool(py, || read(&reader))?), reader.account()?))
}

#[pymethods]
impl ArrayModel {
    /// For pickle, from the form that journals hold.
    #[new]
    fn new(pickled: &str) -> PyResult<Self> {
        serde_json::from_str(pickled).map(Self).map_err(|cause| InputError::new_err(cause.to_string()))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (String,)) {
        (py.get_type::<Self>(), (serde_json::to_string(&self.0).unwrap_or_default(),))
    }

    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> PyResult<Noted> {
        noted(py, Reader::default(), |reader| read_array(&path, reader))
    }

    #[staticmethod]
    fn from_toml(py: Python, text: &str) -> PyResult<Noted> {
        noted(py, Reader::default(), |reader| parse_array(text, reader))
    }

    /// From the keys of an array file, as dictionaries.
    #[staticmethod]
    fn from_keys(py: Python, keys: &Bound<PyAny>, held: Held) -> PyResult<Noted> {
        let keys: toml::Table = pythonize::depythonize(keys).map_err(|cause| InputError::new_err(cause.to_string()))?;
        noted(py, Reader::default().holding(from_python(held)), |reader| parse_array(&keys.to_string(), reader))
    }

    #[getter]
    fn name(&self) -> &str {
        &self.0.name
    }

    #[getter]
    fn frequencies_hz(&self) -> Vec<f64> {
        self.0.frequencies_hz.clone()
    }

    #[getter]
    fn channel_count(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn phase_codes(&self) -> usize {
        self.0.control.phase_codes()
    }

    #[getter]
    fn attenuator_codes(&self) -> usize {
        self.0.control.attenuator_codes()
    }

    fn elements<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (elements, mut table) = (&self.0.elements, Columns::new().with_wholes("channel", 0..self.0.len()));
        for (axis, name) in ["x_mm", "y_mm", "z_mm"].into_iter().enumerate() {
            table = table.with_numbers(name, elements.iter().map(|element| element.position_mm[axis]));
        }
        table = table
            .with_numbers("design_db", elements.iter().map(|element| element.design_db))
            .with_wholes("row", elements.iter().map(|element| element.row))
            .with_wholes("address", elements.iter().map(|element| element.address));
        if elements.iter().any(|element| element.design_deg.is_some()) {
            table = table.with_numbers("design_deg", elements.iter().map(|own| own.design_deg.unwrap_or(0.0)));
        }
        for (axis, name) in
            ["normal_x", "normal_y", "normal_z"].into_iter().enumerate().filter(|_| self.0.has_normals())
        {
            table = table.with_numbers(name, elements.iter().map(|own| own.normal.unwrap_or([0.0, 0.0, 1.0])[axis]));
        }
        match elements.iter().map(|element| element.module).collect::<Option<Vec<usize>>>() {
            Some(modules) => to_python(py, &table.with_wholes("module", modules)),
            None => to_python(py, &table),
        }
    }
}
