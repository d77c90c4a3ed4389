//! `phasecal convert`

use std::path::PathBuf;

use super::summary::{Summary, gigahertz};
use crate::error::{Result, listed};
use crate::formats::csv_out::{Csv, Text};
use crate::formats::network::Network;
use crate::formats::output::Output;
use crate::formats::table::Reader;

/// Show how an instrument's file is read, as a plain table
#[derive(clap::Args)]
#[command(
    after_help = "Touchstone and Keysight CSV become network.csv.\n\nExample:\n  phasecal convert code_12.s2p --out table"
)]
pub struct Arguments {
    /// The file
    file: PathBuf,
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let network = Network::read(&self.file, &Reader::default())?;
        let mut csv = Csv::new("parameter,frequency_hz,re,im");
        for (name, values) in &network.parameters {
            network
                .frequencies_hz
                .iter()
                .zip(values)
                .for_each(|(frequency_hz, value)| csv.row(&[&Text(name), frequency_hz, &value.re, &value.im]));
        }
        output.stage("network.csv", csv)?;
        let (mut summary, names) =
            (Summary::new("convert"), network.parameters.iter().map(|(name, _)| name).collect::<Vec<_>>());
        let [first, last] = [network.frequencies_hz.first(), network.frequencies_hz.last()]
            .map(|end| gigahertz(end.copied().unwrap_or(0.0)));
        summary.title = self.file.display().to_string();
        summary.line("Frequencies", format!("{} from {first} to {last}", network.frequencies_hz.len()));
        summary.line("Parameters", listed(&names));
        summary.set("parameters", names);
        Ok(summary)
    }
}
