//! `phasecal convert`

use std::path::PathBuf;

use super::directions::half_cuts;
use super::options::hertz;
use super::summary::Summary;
use crate::error::{Result, gigahertz, listed};
use crate::formats::csv_out::{Csv, Text};
use crate::formats::far_field;
use crate::formats::network::Network;
use crate::formats::output::Output;
use crate::formats::table::Reader;
use crate::formats::ticra::Kind;
use crate::math::{energy, power_to_db};

/// Show how an instrument's file is read, as a plain table
#[derive(clap::Args)]
#[command(
    after_help = "Touchstone and Keysight CSV become network.csv, and TICRA .cut and .sph become far_field.csv.\n\nExample:\n  phasecal convert code_12.s2p --out table"
)]
pub struct Arguments {
    /// The file
    file: PathBuf,
    /// In a TICRA file with several patterns, the frequency to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
}

impl Arguments {
    fn pattern(&self, kind: Kind, output: &mut Output) -> Result<Summary> {
        let (reader, mut summary) = (Reader::default(), Summary::new("convert"));
        let (frequency_hz, samples) =
            far_field::read_ticra((&self.file, kind), self.frequency_hz, &reader, || half_cuts(180.0, 1.0, 72))?;
        let peak_power = samples.iter().map(|sample| energy(&sample.1)).fold(f64::MIN_POSITIVE, f64::max);
        output.stage(
            "far_field.csv",
            far_field::write_samples(samples.len(), peak_power, frequency_hz, |row| (samples[row], true)),
        )?;
        summary.title = self.file.display().to_string();
        summary.line(
            "Pattern",
            format!("{} directions, the strongest at {:.2} dB", samples.len(), power_to_db(peak_power)),
        );
        summary.set("peak_db", power_to_db(peak_power));
        summary.warnings.extend(reader.notes());
        Ok(summary)
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        if let Some(kind) = Kind::of(&self.file) {
            return self.pattern(kind, output);
        }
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
