//! The one table reader. Columns are asked for by name and unit, such as `x_mm`, and come converted.

mod account;
mod advice;
mod base;
mod cells;
mod columns;
mod complex;
mod conditions;
mod dialect;
mod names;
mod open;
mod options;
mod reader;
mod regular;
#[cfg(test)]
mod tests;
mod unused;
mod values;
mod workbook;

pub use base::Table;
pub use options::Options;
pub use reader::Reader;
