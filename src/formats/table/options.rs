//! What the user says of a table, and which table each statement reaches.

use std::path::Path;

use encoding_rs::Encoding;

/// What the user says of one file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// (our name, the file's heading or its column number from 1)
    pub columns: Vec<(String, String)>,
    /// (our name, the value in every row) for columns that the file lacks.
    pub constants: Vec<(String, String)>,
    /// Applied in this order, in the unit of the name.
    pub scales: Vec<(String, f64)>,
    pub offsets: Vec<(String, f64)>,
    /// Headings or numbers of columns that do not matter.
    pub ignored: Vec<String>,
    /// (a heading or number, the value in the rows to take)
    pub filters: Vec<(String, String)>,
    pub sheet: Option<String>,
    /// Of an analyser's file, such as S21.
    pub parameter: Option<String>,
    pub first_channel: Option<usize>,
    pub encoding: Option<&'static Encoding>,
    /// The file's time goes as exp(−jωt).
    pub conjugate: bool,
}

impl Options {
    /// Whether it holds any option that reaches only the table that it is given for.
    pub(super) fn changes_values(&self) -> bool {
        let adjustments = self.constants.len() + self.scales.len() + self.offsets.len() + self.filters.len();
        adjustments > 0 || self.parameter.is_some() || self.first_channel.is_some() || self.conjugate
    }

    /// Both together; where they differ, `own` counts.
    pub(super) fn with(mut self, own: &Self) -> Self {
        self.columns.extend_from_slice(&own.columns);
        self.constants.extend_from_slice(&own.constants);
        self.scales.extend_from_slice(&own.scales);
        self.offsets.extend_from_slice(&own.offsets);
        self.ignored.extend_from_slice(&own.ignored);
        self.filters.extend_from_slice(&own.filters);
        Self {
            sheet: own.sheet.clone().or(self.sheet),
            parameter: own.parameter.clone().or(self.parameter),
            first_channel: own.first_channel.or(self.first_channel),
            encoding: own.encoding.or(self.encoding),
            conjugate: self.conjugate || own.conjugate,
            ..self
        }
    }
}

/// The user may name a file by the end of its path, or by any path to it.
pub(super) fn is_named(path: &Path, name: &str) -> bool {
    path.ends_with(name)
        || Path::new(name).canonicalize().is_ok_and(|named| path.canonicalize().is_ok_and(|own| own == named))
}
