//! Tables to and from NumPy.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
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

/// A table of a result.
#[pyclass(frozen, module = "phasecal._native")]
pub struct Table(pub Columns);

#[pymethods]
impl Table {
    /// Numbers as NumPy arrays, with NaN for an empty cell, and text as lists.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for (name, values) in &self.0.0 {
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
}

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

/// The gain, sigma_db and sigma_deg of each row of channels. An unmeasured one is zero, with the largest sigmas there are.
#[pyfunction]
pub fn gains<'py>(py: Python<'py>, channels: &Table) -> (Vector<'py, Complex64>, Vector<'py, f64>, Vector<'py, f64>) {
    let column = |name: &str| channels.0.numbers(name).unwrap_or_default().into_iter();
    let sigmas = |name: &str, largest: f64| PyArray1::from_iter(py, column(name).map(|sigma| sigma.unwrap_or(largest)));
    let polar = column("amplitude_db").zip(column("phase_deg"));
    let gains: Vec<_> =
        polar.map(|(level, phase)| level.zip(phase).map_or(ZERO, |(db, deg)| from_db_deg(db, deg))).collect();
    let unknown = Gain::new(ZERO, 1.0);
    (gains.into_pyarray(py), sigmas("sigma_db", unknown.sigma_db()), sigmas("sigma_deg", unknown.sigma_deg()))
}
