//! Gain by the direct, comparison and three-antenna methods, and EIRP.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::cli::options::{decibels, degrees, hertz, millimetres};
use crate::cli::summary::Summary;
use crate::error::{Result, misuse};
use crate::formats::output::Output;
use crate::formats::scan_summary::stored_product_db;
use crate::math::{Complex64, db_to_power, from_db_deg};
use crate::radiation::gain::{Reflections, gain_product_db, three_antennas};

fn reflection(text: &str) -> std::result::Result<Complex64, String> {
    let (level, phase) = text.split_once(',').unwrap_or((text, "0"));
    Some(from_db_deg(decibels(level)?, degrees(phase)?))
        .filter(|value| value.norm() < 0.999)
        .ok_or("a reflection is under 0 dB, such as -14,35".into())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Gain, for a scan whose values are S21")]
pub struct GainOptions {
    /// The direct method: the probe's gain
    #[arg(long, value_name = "DBI", value_parser = decibels, allow_hyphen_values = true, group = "way")]
    probe_gain_dbi: Option<f64>,
    /// The comparison method: the summary.json of a standard antenna's scan with the same probe and cables
    #[arg(long, value_name = "FILE", group = "way", requires = "standard_gain_dbi")]
    standard: Option<PathBuf>,
    /// The standard antenna's gain
    #[arg(long, value_name = "DBI", value_parser = decibels, allow_hyphen_values = true, requires = "standard")]
    standard_gain_dbi: Option<f64>,
    /// The power on offer at the antenna's port, for the EIRP; 0 for an active antenna scanned in √mW
    #[arg(long, value_name = "DBM", value_parser = decibels, allow_hyphen_values = true, requires = "way")]
    input_power_dbm: Option<f64>,
    /// The antenna's reflection
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    antenna_reflection: Option<Complex64>,
    /// The probe's reflection
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    probe_reflection: Option<Complex64>,
    /// The reflection of the cable that feeds the antenna
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    source_reflection: Option<Complex64>,
    /// The reflection of the cable from the probe
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    load_reflection: Option<Complex64>,
}

#[derive(Clone, Copy, Serialize)]
pub struct AntennaGain {
    /// Of the antenna and the probe together, if the scan is S21.
    pub gain_product_db: f64,
    pub gain_dbi: Option<f64>,
    pub eirp_dbm: Option<f64>,
}

impl GainOptions {
    pub fn gain(&self, peak_power: f64, frequency_hz: f64) -> Result<AntennaGain> {
        let [antenna, probe, source, load] =
            [self.antenna_reflection, self.probe_reflection, self.source_reflection, self.load_reflection]
                .map(Option::unwrap_or_default);
        let reflections = Reflections { antenna, probe, source, load };
        let product_db = gain_product_db(peak_power, frequency_hz, reflections);
        let by_standard = self
            .standard
            .as_ref()
            .map(|path| stored_product_db(path, Some(frequency_hz)))
            .transpose()?
            .zip(self.standard_gain_dbi);
        let gain_dbi = self
            .probe_gain_dbi
            .or(by_standard.map(|(product_db, gain_dbi)| product_db - gain_dbi))
            .map(|probe_dbi| product_db - probe_dbi);
        let eirp_dbm = gain_dbi
            .zip(self.input_power_dbm)
            .map(|(gain_dbi, power_dbm)| power_dbm + reflections.accepted_db() + gain_dbi);
        Ok(AntennaGain { gain_product_db: product_db, gain_dbi, eirp_dbm })
    }
}

impl AntennaGain {
    pub fn describe(self, directivity_dbi: Option<f64>, summary: &mut Summary) {
        let Some(gain_dbi) = self.gain_dbi else { return };
        summary.line(
            "Gain",
            format!(
                "{gain_dbi:.2} dBi{}",
                self.eirp_dbm.map_or(String::new(), |eirp_dbm| format!("; EIRP {eirp_dbm:.2} dBm"))
            ),
        );
        if directivity_dbi.is_some_and(|directivity_dbi| gain_dbi > directivity_dbi + 0.5) {
            summary
                .warnings
                .push("the gain exceeds the directivity: the antenna is active, or the scan is not S21".into());
        }
    }
}

/// Work out three antennas' gains from measurements of them in pairs
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Each pair is the summary.json of a scan of one antenna with the other as the probe, or its far-field S21 in dB.\n\n\
    Example:\n  phasecal nearfield three-antenna -31.2 -29.8 -27.5 --distance-mm 3m --frequency-hz 9.4GHz --out gains"
)]
pub struct ThreeAntenna {
    /// The pairs A-B, A-C and B-C
    #[arg(num_args = 3, required = true, value_name = "PAIR")]
    pairs: Vec<String>,
    /// The frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    /// The distance at which the S21 were read
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: Option<f64>,
    /// The reflections of A, B and C, for pairs given as S21; a scan's summary already allows for its own
    #[arg(long, value_name = "DB", num_args = 3, value_parser = reflection)]
    reflections: Vec<Complex64>,
}

impl ThreeAntenna {
    pub fn run(&self, _output: &mut Output) -> Result<Summary> {
        let product_db = |pair: usize| match (
            decibels(&self.pairs[pair]),
            self.distance_mm.filter(|&distance_mm| distance_mm > 0.0).zip(self.frequency_hz),
        ) {
            (Err(_), _) => stored_product_db(Path::new(&self.pairs[pair]), self.frequency_hz),
            (Ok(s21_db), Some((distance_mm, frequency_hz))) => {
                let [antenna, probe] =
                    [[0, 1], [0, 2], [1, 2]][pair].map(|own| self.reflections.get(own).copied().unwrap_or_default());
                Ok(gain_product_db(
                    db_to_power(s21_db) * distance_mm * distance_mm,
                    frequency_hz,
                    Reflections { antenna, probe, ..Reflections::default() },
                ))
            }
            _ => misuse!("an S21 needs --frequency-hz and a positive --distance-mm"),
        };
        let (gains_dbi, mut summary) =
            (three_antennas([product_db(0)?, product_db(1)?, product_db(2)?]), Summary::new("nearfield"));
        summary.title = "Three antennas".into();
        ["A", "B", "C"]
            .into_iter()
            .zip(gains_dbi)
            .for_each(|(name, gain_dbi)| summary.line(name, format!("{gain_dbi:.2} dBi")));
        summary.set("gains_dbi", gains_dbi);
        Ok(summary)
    }
}
