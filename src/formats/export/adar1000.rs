//! Settings for ADAR1000 beamformers, by the names of pyadi-iio's channel properties.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use serde_json::json;

use super::{Described, Export};
use crate::array::{ArrayModel, Control, Gain, Gains, Responses, Shifter};
use crate::error::{Result, listed};
use crate::formats::table::Reader;
use crate::math::{Complex64, ONE, from_db_deg};

const STEP_DEG: f64 = 360.0 / 128.0;

/// The gain code is not linear in decibels, so its steps come from a measured table.
pub struct GainTable {
    /// (gain code, whether the step attenuator is in, factor relative to the first), the strongest first.
    steps: Vec<(usize, bool, Complex64)>,
    /// "rx" or "tx"
    side: &'static str,
}

impl GainTable {
    /// Without a table every channel stays at full gain.
    pub fn read(path: Option<&Path>, transmit: bool, reader: &Reader) -> Result<Self> {
        let side = if transmit { "tx" } else { "rx" };
        let Some(path) = path else { return Ok(Self { steps: vec![(127, false, ONE)], side }) };
        let table = reader.auxiliary(path)?;
        let codes = table.integers("gain_code", 128)?;
        let attenuators = if table.has("attenuator") { table.integers("attenuator", 2)? } else { vec![0; table.len()] };
        table.require_unique("gain_code", codes.iter().zip(&attenuators))?;
        let (levels_db, phases_deg) = (
            table.within("gain_db", -150.0, 150.0)?,
            if table.has("phase_deg") { table.numbers("phase_deg")? } else { vec![0.0; table.len()] },
        );
        let mut steps: Vec<_> = (0..table.len())
            .map(|row| (codes[row], attenuators[row] == 1, from_db_deg(levels_db[row], phases_deg[row])))
            .collect();
        steps.sort_by(|a, b| b.2.norm().total_cmp(&a.2.norm()));
        let strongest = steps[0].2;
        steps.iter_mut().for_each(|step| step.2 /= strongest);
        Ok(Self { steps, side })
    }

    /// The array and its gains with the chip's 128 phases, and these steps as its attenuator codes.
    pub fn as_chip(&self, array: &ArrayModel, gains: &Gains) -> (ArrayModel, Shifter, Gains) {
        let attenuator_bits = self.steps.len().next_power_of_two().ilog2();
        let control = Control {
            phase_bits: 7,
            attenuator_bits,
            can_switch_off: true,
            shifter_table: None,
            attenuator_table: None,
            ..array.control.clone()
        };
        let shifter = Shifter {
            attenuations: self.steps.iter().map(|step| step.2.norm().into()).collect(),
            ..control.shifter(0)
        };
        // What was learnt of the shifters holds if the calibration used the chip's own codes.
        let learnt =
            gains.codes.as_ref().filter(|codes| array.control.codes_add_up() && codes.phases.len() == shifter.codes());
        let phases = shifter.with(learnt).phases;
        let mut gains = Gains { codes: None, ..gains.clone() };
        for channel in &mut gains.channels {
            let exact = |value: Complex64| Gain::new(value, 0.0);
            let phases = phases.iter().map(|phase| exact(phase * channel.value())).collect();
            let attenuations = self.steps.iter().map(|step| exact(step.2)).collect();
            channel.responses = channel
                .status
                .is_usable()
                .then(|| Box::new(Responses { phases, attenuations, ..Responses::default() }));
        }
        (ArrayModel { control, ..array.clone() }, shifter, gains)
    }
}

/// pyadi-iio counts elements from 1. Addresses count from 0 unless they are just 1 to N. The adapter has the same rule.
fn first_address(array: &ArrayModel) -> usize {
    usize::from(array.elements.iter().all(|element| (1..=array.len()).contains(&element.address)))
}

/// What the user must know of how addresses became element numbers.
pub fn numbering_notes(array: &ArrayModel) -> Vec<String> {
    let (first, mut notes) = (first_address(array), Vec::new());
    let addresses: Vec<usize> = array.elements.iter().map(|element| element.address).collect();
    if first == 1 {
        notes.push(format!("the addresses are 1 to {}, so they are the ADAR1000 element numbers", array.len()));
    } else if addresses.iter().any(|&address| address >= array.len()) {
        let used: BTreeSet<usize> = addresses.iter().map(|address| address + 1).collect();
        let unused: Vec<usize> = (1..=array.len()).filter(|number| !used.contains(number)).collect();
        notes.push(format!("an ADAR1000 element is its address plus 1, so these are not set: {}", listed(&unused)));
    }
    notes
}

/// Phases are exact multiples of the step in [0, 360), since the driver rounds others oddly near the wrap.
pub fn json(export: &Export, gains: &GainTable, out: &mut impl Write) -> io::Result<()> {
    let first_address = first_address(export.array);
    let element = |side: &str, (address, _, setting): (usize, usize, crate::array::Setting)| {
        let key = |name: &str| format!("{side}_{name}");
        let (code, attenuator, _) = gains.steps[usize::from(setting.attenuator_code)];
        let phase_deg = STEP_DEG * f64::from(setting.phase_code);
        (
            (address + 1 - first_address).to_string(),
            json!({key("phase"): phase_deg, key("gain"): code, key("attenuator"): attenuator, key("enable"): setting.enabled}),
        )
    };
    let table = |table: &super::Beam| {
        let mut object = json!(table);
        let side = table.condition.mode.as_deref().filter(|mode| ["tx", "rx"].contains(mode)).unwrap_or(gains.side);
        object["elements"] =
            export.settings(table).into_iter().map(|own| element(side, own)).collect::<serde_json::Map<_, _>>().into();
        object
    };
    let description = export.description("phasecal-adar1000");
    serde_json::to_writer_pretty(&mut *out, &Described { description, tables: export.tables.iter().map(table) })?;
    writeln!(out)
}
