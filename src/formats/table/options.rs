//! What the user says of a table, and which table each statement reaches.

use std::path::Path;

use encoding_rs::Encoding;

/// How to read one table. Names are phasecal's, such as `x_mm`; a source is a heading, or a column's number from 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Names with their sources.
    pub columns: Vec<(String, String)>,
    /// Names that the table lacks, with the value in every row.
    pub constants: Vec<(String, String)>,
    /// Names with a factor.
    pub scales: Vec<(String, f64)>,
    /// Names with what is added after that, in their unit.
    pub offsets: Vec<(String, f64)>,
    /// Sources that do not matter.
    pub ignored: Vec<String>,
    /// Sources with their value in the rows to take.
    pub filters: Vec<(String, String)>,
    /// Of a workbook.
    pub sheet: Option<String>,
    /// Of an analyser's file, such as S21.
    pub parameter: Option<String>,
    /// The number of the first channel, 0 or 1, if the rows leave that open.
    pub first_channel: Option<usize>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// The table's time goes as exp(−jωt).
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
