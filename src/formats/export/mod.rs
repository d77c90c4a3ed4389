//! Constants in the forms that controllers load. docs/export.md describes each.

mod adar1000;
mod binary;
mod source;
mod tables;
mod weights;

use std::io::{self, Write};

use serde::Serialize;

pub use adar1000::{GainTable, numbering_notes};

use crate::align::Constants;
use crate::array::{ArrayModel, Condition, Setting};

const VERSION: u16 = 1;

/// A form of constants that a controller loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// export.csv
    Csv,
    /// export.json
    Json,
    /// export.h, a C header
    #[value(alias = "header", alias = "h")]
    C,
    /// export.mem, for Verilog's $readmemh
    #[value(alias = "readmemh", alias = "memh")]
    Verilog,
    /// export.bin, little-endian with a version and a CRC
    #[value(alias = "bin")]
    Binary,
    /// adar1000.json, settings as pyadi-iio takes them
    Adar1000,
}

impl Format {
    pub(crate) const ALL: [Self; 6] = [Self::Csv, Self::Json, Self::C, Self::Verilog, Self::Binary, Self::Adar1000];

    pub(crate) fn file_name(self) -> &'static str {
        match self {
            Self::Csv => "export.csv",
            Self::Json => "export.json",
            Self::C => "export.h",
            Self::Verilog => "export.mem",
            Self::Binary => "export.bin",
            Self::Adar1000 => "adar1000.json",
        }
    }
}

/// The constants for one frequency and beam.
#[derive(Clone, Debug, Serialize)]
pub struct Beam {
    /// Unstated, unless the export holds several.
    #[serde(flatten)]
    pub condition: Condition,
    pub theta_deg: f64,
    pub phi_deg: f64,
    #[serde(flatten)]
    pub constants: Constants,
}

pub struct Export<'a> {
    pub array: &'a ArrayModel,
    pub unit: &'a str,
    /// YYYY-MM-DD
    pub date: &'a str,
    pub temperature_c: Option<f64>,
    /// By condition, then frequency, then beam.
    pub tables: &'a [Beam],
}

impl Export<'_> {
    fn has_conditions(&self) -> bool {
        !self.tables[0].condition.is_unstated()
    }

    fn temperature_c(&self, table: &Beam) -> Option<f64> {
        table.condition.temperature_c.or(self.temperature_c)
    }

    /// (address, channel), in the order of the addresses.
    fn order(&self) -> Vec<(usize, usize)> {
        let mut order: Vec<(usize, usize)> =
            self.array.elements.iter().enumerate().map(|(channel, element)| (element.address, channel)).collect();
        order.sort_unstable();
        order
    }

    /// (address, channel, setting), in the order of the addresses.
    fn settings(&self, table: &Beam) -> Vec<(usize, usize, Setting)> {
        self.order()
            .into_iter()
            .map(|(address, channel)| (address, channel, table.constants.state.0[channel]))
            .collect()
    }

    fn description(&self, format: &str) -> serde_json::Value {
        serde_json::json!({
            "format": format,
            "version": VERSION,
            "array": self.array.name,
            "unit": self.unit,
            "date": self.date,
            "temperature_c": self.temperature_c,
            "phase_sense": self.array.control.phase_sense,
        })
    }

    /// One table at a time, so that no file is held whole. `gains` matters to the ADAR1000 alone.
    pub fn write(&self, format: Format, gains: &GainTable, out: &mut impl Write) -> io::Result<()> {
        let out = &mut io::BufWriter::with_capacity(1 << 16, out);
        match format {
            Format::Csv if self.array.control.is_digital() => weights::csv(self, out),
            Format::Json if self.array.control.is_digital() => weights::json(self, out),
            Format::C if self.array.control.is_digital() => weights::c_header(self, out),
            Format::Csv => tables::csv(self, out),
            Format::Json => tables::json(self, out),
            Format::C => source::c_header(self, out),
            Format::Verilog => source::memory(self, out),
            Format::Binary => binary::write(self, out),
            Format::Adar1000 => adar1000::json(self, gains, out),
        }?;
        out.flush()
    }
}

/// A description, and after it the tables, each of which is made when it is written.
#[derive(Serialize)]
#[serde(bound = "")]
struct Described<I: Iterator<Item = serde_json::Value> + Clone> {
    #[serde(flatten)]
    description: serde_json::Value,
    #[serde(serialize_with = "one_by_one")]
    tables: I,
}

fn one_by_one<S: serde::Serializer>(
    items: &(impl Iterator<Item = serde_json::Value> + Clone),
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_seq(items.clone())
}
