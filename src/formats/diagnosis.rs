//! half_rows.csv and modules.csv, and the limits file.

use std::path::Path;

use serde::Deserialize;

use super::csv_out::{Csv, Fixed, Probability};
use super::document::Document;
use crate::diagnose::Diagnosis;
use crate::diagnose::groups::Place;
use crate::diagnose::limits::ChannelLimits;
use crate::diagnose::thresholds::Thresholds;
use crate::error::Result;

const FIGURES: &str =
    "channels,mean_amplitude,mean_phase_deg,std_phase_deg,flags,live_channels,p_amplitude,p_phase,p_spread";

/// The half-rows' table, and the modules'.
pub fn write(diagnoses: &[Diagnosis]) -> [Csv; 2] {
    let mut tables = [format!("frequency_hz,row,half,{FIGURES}"), format!("frequency_hz,module,{FIGURES}")]
        .map(|header| Csv::new(&header));
    for diagnosis in diagnoses {
        for group in &diagnosis.groups {
            let (table, place) = match group.place {
                Place::HalfRow(row, half) => (0, format!("{row},{}", half.name())),
                Place::Module(module) => (1, module.to_string()),
                _ => continue,
            };
            let figures = [group.mean_amplitude, group.mean_phase_deg, group.std_phase_deg];
            let [amplitude, phase, spread] = figures.map(|figure| Fixed(figure.map(|figure| figure.value)));
            let [p_amplitude, p_phase, p_spread] =
                figures.map(|figure| Probability(figure.and_then(|figure| figure.p_value)));
            let (frequency_hz, flags) = (diagnosis.gains.frequency_hz, group.flags().join(" "));
            tables[table].row(&[
                &frequency_hz,
                &place,
                &group.channels,
                &amplitude,
                &phase,
                &spread,
                &flags,
                &group.live,
                &p_amplitude,
                &p_phase,
                &p_spread,
            ]);
        }
    }
    tables
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    #[serde(rename = "version")]
    _version: Option<u32>,
    pub faults: Thresholds,
    pub channels: ChannelLimits,
    pub pattern: crate::diagnose::pattern_limits::PatternLimits,
}

impl Limits {
    pub fn read(path: &Path) -> Result<Self> {
        let document = Document::read(path)?;
        let limits: Self = document.parse()?;
        match limits.faults.objection() {
            Some((key, largest)) => {
                Err(document.error(&format!("faults.{key}"), format!("must lie between 0 and {largest}")))
            }
            None => Ok(limits),
        }
    }
}
