//! Gain by the direct, comparison and three-antenna methods, and EIRP.

use std::path::PathBuf;

use serde::Serialize;

use crate::error::{Result, misuse};
use crate::formats::scan_summary::stored_product_db;
use crate::math::{Complex64, db_to_power};
use crate::radiation::gain::{Reflections, gain_product_db, three_antennas};
use crate::tasks::context::{Context, LEVELS_DB, Task, require, require_frequencies};

/// What turns a scan of S21 into a gain. Reflections are linear, and zero if unknown.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GainOptions {
    /// The direct method: the probe's gain.
    pub probe_gain_dbi: Option<f64>,
    /// The comparison method: the summary.json of a standard antenna's scan, and that antenna's gain in dBi.
    pub standard: Option<(PathBuf, f64)>,
    /// The power on offer at the antenna's port, for the EIRP.
    pub input_power_dbm: Option<f64>,
    /// The antenna's reflection.
    pub antenna_reflection: Complex64,
    /// The probe's.
    pub probe_reflection: Complex64,
    /// That of the cable that feeds the antenna.
    pub source_reflection: Complex64,
    /// That of the cable from the probe.
    pub load_reflection: Complex64,
}

#[derive(Clone, Copy, Serialize)]
pub struct AntennaGain {
    /// Of the antenna and the probe together, if the scan is S21.
    pub gain_product_db: f64,
    pub gain_dbi: Option<f64>,
    pub eirp_dbm: Option<f64>,
}

fn require_passive(reflections: &[Complex64]) -> Result<()> {
    if !reflections.iter().all(|reflection| reflection.norm() < 0.999) {
        misuse!("a reflection is under 0 dB, such as -14,35");
    }
    Ok(())
}

impl GainOptions {
    pub(super) fn check(&self) -> Result<()> {
        require("probe-gain-dbi", self.probe_gain_dbi, LEVELS_DB)?;
        require("standard-gain-dbi", self.standard.as_ref().map(|standard| standard.1), LEVELS_DB)?;
        require("input-power-dbm", self.input_power_dbm, LEVELS_DB)?;
        if self.probe_gain_dbi.is_some() && self.standard.is_some() {
            misuse!("give either --probe-gain-dbi or --standard");
        }
        require_passive(&[self.antenna_reflection, self.probe_reflection, self.source_reflection, self.load_reflection])
    }

    pub(super) fn gain(&self, peak_power: f64, frequency_hz: f64) -> Result<AntennaGain> {
        let reflections = Reflections {
            antenna: self.antenna_reflection,
            probe: self.probe_reflection,
            source: self.source_reflection,
            load: self.load_reflection,
        };
        let gain_product_db = gain_product_db(peak_power, frequency_hz, reflections);
        let probe_dbi = match &self.standard {
            Some((path, standard_dbi)) => Some(stored_product_db(path, Some(frequency_hz))? - standard_dbi),
            None => self.probe_gain_dbi,
        };
        let gain_dbi = probe_dbi.map(|probe_dbi| gain_product_db - probe_dbi);
        let accepted_dbm = self.input_power_dbm.map(|power_dbm| power_dbm + reflections.accepted_db());
        Ok(AntennaGain { gain_product_db, gain_dbi, eirp_dbm: accepted_dbm.zip(gain_dbi).map(|(a, b)| a + b) })
    }
}

/// A measurement of one antenna with another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Pair {
    /// Their S21 in the far field, in dB.
    S21(f64),
    /// The summary.json of a scan of one with the other as the probe.
    Scan(PathBuf),
}

/// Works out three antennas' gains from measurements of them in pairs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ThreeAntenna {
    /// A-B, A-C and B-C.
    pub pairs: [Pair; 3],
    /// The frequency.
    pub frequency_hz: Option<f64>,
    /// The distance at which the S21 were read.
    pub distance_mm: Option<f64>,
    /// Those of A, B and C, for pairs given as S21.
    pub reflections: [Complex64; 3],
}

/// The gains of three antennas.
#[derive(Serialize)]
#[non_exhaustive]
pub struct ThreeGains {
    /// Of A, B and C.
    pub gains_dbi: [f64; 3],
}

impl ThreeAntenna {
    /// Of matched antennas.
    pub fn new(pairs: [Pair; 3]) -> Self {
        Self { pairs, frequency_hz: None, distance_mm: None, reflections: Default::default() }
    }

    fn product_db(&self, pair: usize) -> Result<f64> {
        let s21_db = match &self.pairs[pair] {
            Pair::Scan(path) => return stored_product_db(path, self.frequency_hz),
            Pair::S21(s21_db) if LEVELS_DB.contains(s21_db) => *s21_db,
            Pair::S21(s21_db) => misuse!("{s21_db} dB is no possible S21"),
        };
        let (Some(distance_mm @ 1e-6..=1e9), Some(frequency_hz)) = (self.distance_mm, self.frequency_hz) else {
            misuse!("an S21 needs --frequency-hz and a positive --distance-mm")
        };
        let [antenna, probe] = [[0, 1], [0, 2], [1, 2]][pair].map(|own| self.reflections[own]);
        let reflections = Reflections { antenna, probe, ..Reflections::default() };
        Ok(gain_product_db(db_to_power(s21_db) * distance_mm * distance_mm, frequency_hz, reflections))
    }
}

impl Task for ThreeAntenna {
    type Outcome = ThreeGains;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<ThreeGains> {
        context.keep_apart("the gains")?;
        require_frequencies(&self.frequency_hz)?;
        require_passive(&self.reflections)?;
        Ok(ThreeGains { gains_dbi: three_antennas([self.product_db(0)?, self.product_db(1)?, self.product_db(2)?]) })
    }
}
