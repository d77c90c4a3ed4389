//! half_rows.csv and modules.csv, and the limits file.

use std::path::Path;

use serde::Deserialize;

use super::columns::{Columns, Digits};
use super::document::Document;
use crate::diagnose::Diagnosis;
use crate::diagnose::groups::{GroupStatistics, Judged, Place};
use crate::diagnose::limits::ChannelLimits;
use crate::diagnose::thresholds::Thresholds;
use crate::error::Result;

fn with_figures(table: Columns, groups: &[&GroupStatistics]) -> Columns {
    let figures: [Vec<Option<Judged>>; 3] = [0, 1, 2].map(|figure| {
        groups.iter().map(|group| [group.mean_amplitude, group.mean_phase_deg, group.std_phase_deg][figure]).collect()
    });
    let values = |figure: usize| figures[figure].iter().map(|own| own.map(|own| own.value));
    let chances = |figure: usize| figures[figure].iter().map(|own| own.and_then(|own| own.p_value));
    table
        .with_wholes("channels", groups.iter().map(|group| group.channels))
        .with_fixed("mean_amplitude", values(0))
        .with_fixed("mean_phase_deg", values(1))
        .with_fixed("std_phase_deg", values(2))
        .with_words("flags", groups.iter().map(|group| group.flags().join(" ")))
        .with_wholes("live_channels", groups.iter().map(|group| group.live))
        .with_digits("p_amplitude", Digits::Probability, chances(0))
        .with_digits("p_phase", Digits::Probability, chances(1))
        .with_digits("p_spread", Digits::Probability, chances(2))
}

pub fn half_row_columns(diagnosis: &Diagnosis) -> Columns {
    let (mut places, mut groups) = (Vec::new(), Vec::new());
    for group in &diagnosis.groups {
        if let Place::HalfRow(row, half) = group.place {
            places.push((row, half));
            groups.push(group);
        }
    }
    let table = Columns::new()
        .with_numbers("frequency_hz", places.iter().map(|_| diagnosis.gains.frequency_hz))
        .with_wholes("row", places.iter().map(|place| place.0))
        .with_words("half", places.iter().map(|place| place.1.name()));
    with_figures(table, &groups)
}

pub fn module_columns(diagnosis: &Diagnosis) -> Columns {
    let (mut modules, mut groups) = (Vec::new(), Vec::new());
    for group in &diagnosis.groups {
        if let Place::Module(module) = group.place {
            modules.push(module);
            groups.push(group);
        }
    }
    let table = Columns::new().with_numbers("frequency_hz", modules.iter().map(|_| diagnosis.gains.frequency_hz));
    with_figures(table.with_wholes("module", modules), &groups)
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
