//! Tables to and from NumPy.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::array::Gain;
use crate::formats::columns::{Columns, Values};
use crate::math::{Complex64, ZERO, from_db_deg};

/// A column that Python gives.
#[derive(FromPyObject)]
pub enum Column<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Wholes(PyReadonlyArray1<'py, u64>),
    Texts(Vec<String>),
}

/// Tables by the names that stand for them, each as its headings and columns.
pub type Held<'py> = BTreeMap<PathBuf, Vec<(String, Column<'py>)>>;

pub fn from_python(held: Held) -> BTreeMap<PathBuf, Columns> {
    let add = |table: Columns, (name, column): (String, Column)| match column {
        Column::Numbers(values) => table.with_numbers(&name, values.as_array().iter().copied()),
        Column::Wholes(values) => table.with_wholes(&name, values.as_array().iter().map(|&own| own as usize)),
        Column::Texts(values) => table.with_texts(&name, values),
    };
    held.into_iter().map(|(name, columns)| (name, columns.into_iter().fold(Columns::new(), add))).collect()
}

/// Numbers as NumPy arrays, with NaN for an empty cell, and text as lists.
pub fn to_python<'py>(py: Python<'py>, table: &Columns) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    for (name, values) in &table.0 {
        match values {
            Values::Numbers(values, _) => columns.set_item(name, PyArray1::from_slice(py, values)),
            Values::Wholes(values) => {
                columns.set_item(name, PyArray1::from_iter(py, values.iter().map(|&own| own as i64)))
            }
            Values::Words(values) => columns.set_item(name, values),
            Values::Texts(values) => columns.set_item(name, values),
        }?;
    }
    Ok(columns)
}

/// An empty cell gives zero.
#[pyfunction]
pub fn gains<'py>(
    amplitude_db: PyReadonlyArray1<'py, f64>,
    phase_deg: PyReadonlyArray1<f64>,
) -> Bound<'py, PyArray1<Complex64>> {
    let gain =
        |(&level_db, &phase_deg): (&f64, &f64)| Some(from_db_deg(level_db, phase_deg)).filter(|_| !level_db.is_nan());
    let gains = amplitude_db.as_array().into_iter().zip(phase_deg.as_array()).map(|own| gain(own).unwrap_or(ZERO));
    PyArray1::from_iter(amplitude_db.py(), gains)
}

/// In dB and in degrees, of a gain of which nothing is known.
#[pyfunction]
pub fn largest_sigmas() -> (f64, f64) {
    let unknown = Gain::new(ZERO, 1.0);
    (unknown.sigma_db(), unknown.sigma_deg())
}
