//! What a task gave.

use std::any::Any;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::array::ArrayModel;
use super::tables::to_python;
use super::worker::on_pool;
use crate::array::Setting;
use crate::math::Complex64;
use crate::runner::Finished;
use crate::runner::shown::Shown;
use crate::tasks::{Exported, Planned};
use crate::views::{self, Content};

/// What a task gave.
#[pyclass(frozen, module = "phasecal._native")]
pub struct Outcome {
    finished: Arc<Finished<dyn views::Outcome>>,
    /// One of its conditions, if not the whole.
    part: Option<usize>,
}

impl Outcome {
    pub fn new(finished: Box<Finished<dyn views::Outcome>>) -> Self {
        Self { finished: finished.into(), part: None }
    }

    fn shown(&self) -> Shown<'_, dyn views::Outcome> {
        let whole = self.finished.shown();
        match self.part {
            Some(part) => whole.part(&whole.outcome.parts()[part]),
            None => whole,
        }
    }

    fn of_kind<T: Any>(&self) -> Option<&T> {
        (self.shown().outcome as &dyn Any).downcast_ref()
    }
}

#[pymethods]
impl Outcome {
    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        // By way of a JSON value, so that it has the file's lists and not tuples.
        Ok(pythonize::pythonize(py, &serde_json::to_value(self.shown().summary()).unwrap_or_default())?)
    }

    fn text(&self, py: Python) -> String {
        on_pool(py, || self.part.map_or_else(|| self.finished.to_string(), |_| self.shown().to_string()))
    }

    fn report_html(&self, py: Python) -> Option<String> {
        on_pool(py, || match self.part {
            Some(_) => self.shown().description().page(self.shown().warnings),
            None => self.finished.report_html(),
        })
    }

    /// One for each condition, if it has several.
    fn parts(&self) -> Vec<Self> {
        let part = |part| Self { finished: Arc::clone(&self.finished), part: Some(part) };
        (0..self.shown().outcome.parts().len()).map(part).collect()
    }

    fn array(&self) -> Option<ArrayModel> {
        self.shown().outcome.array().cloned().map(ArrayModel)
    }

    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&'static str, Bound<'py, PyDict>)>> {
        let tables = on_pool(py, || self.shown().tables());
        tables.into_iter().map(|(name, table)| Ok((name, to_python(py, &table)?))).collect()
    }

    /// The files that are no tables.
    fn files<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let files = PyDict::new(py);
        for (name, content) in self.shown().outcome.files() {
            if let Content::Other(write) = content {
                let mut bytes = Vec::new();
                write(&mut bytes)?;
                files.set_item(name, PyBytes::new(py, &bytes))?;
            }
        }
        Ok(files)
    }

    /// The phase codes, attenuator codes or switches, by `part` from 0, of a plan's steps or an export's tables in turn.
    fn settings<'py>(&self, py: Python<'py>, part: usize) -> PyResult<Bound<'py, PyArray1<i32>>> {
        let mut all = Vec::new();
        let mut add = |settings: &[Setting]| {
            all.extend(
                settings
                    .iter()
                    .map(|own| i32::from([own.phase_code, own.attenuator_code, own.enabled.into()][part % 3])),
            );
            Ok(())
        };
        on_pool(py, || match self.of_kind::<Planned>() {
            Some(planned) => planned.visit(add),
            None => self.of_kind().into_iter().flat_map(Exported::constants).try_for_each(&mut add),
        })?;
        Ok(PyArray1::from_vec(py, all))
    }

    /// The weights of an export's tables in turn; empty unless the array is digital.
    fn weights<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<Complex64>> {
        PyArray1::from_vec(py, self.of_kind().into_iter().flat_map(Exported::weights).flatten().copied().collect())
    }
}
