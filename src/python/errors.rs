//! Errors as the package's exceptions.

use pyo3::PyErr;
use pyo3::exceptions::PyKeyboardInterrupt;

use crate::error::Error;

pyo3::import_exception!(phasecal._errors, InputError);
pyo3::import_exception!(phasecal._errors, UsageError);
pyo3::import_exception!(phasecal._errors, Refused);
pyo3::import_exception!(phasecal._errors, BenchError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(text) => InputError::new_err(text),
            Error::Usage(text) => UsageError::new_err(text),
            Error::Refused(text) => Refused::new_err(text),
            Error::Bench(text) => BenchError::new_err(text),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
            // The kind picks the class, such as FileNotFoundError.
            Error::Io { ref source, .. } => std::io::Error::new(source.kind(), error.to_string()).into(),
        }
    }
}
