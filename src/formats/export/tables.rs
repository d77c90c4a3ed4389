//! CSV and JSON.

use std::io::{self, Write};

use serde_json::json;

use super::{Beam, Described, Export, VERSION};
use crate::array::Setting;
use crate::formats::csv_out::{Fixed, Text};

impl Export<'_> {
    /// What follows the last of the usual headings.
    pub(super) fn condition_headings(&self) -> String {
        let names = ["mode", "polarisation"].into_iter().zip(self.tables[0].condition.stated());
        names.filter(|(_, is_stated)| *is_stated).map(|(name, _)| format!(",{name}")).collect()
    }

    /// The cells from `array` to `temperature_c`, and those under the conditions' headings.
    pub(super) fn described(&self, table: &Beam) -> [String; 2] {
        let (name, unit, temperature) = (Text(&self.array.name), Text(self.unit), Fixed(self.temperature_c(table)));
        let words = [&table.condition.mode, &table.condition.polarisation].into_iter().flatten();
        [format!("{name},{unit},{},{temperature}", self.date), words.map(|word| format!(",{}", Text(word))).collect()]
    }
}

pub fn csv(export: &Export, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "address,channel,frequency_hz,theta_deg,phi_deg,phase_code,attenuator_code,enabled,array,unit,date,temperature_c,phase_sense,format_version{}",
        export.condition_headings()
    )?;
    let sense = export.array.control.phase_sense.name();
    for table in export.tables {
        let [described, condition] = export.described(table);
        let described = format!("{described},{sense},{VERSION}{condition}");
        let beam = format!("{},{},{}", table.constants.frequency_hz, table.theta_deg, table.phi_deg);
        for (address, channel, Setting { phase_code, attenuator_code, enabled, .. }) in export.settings(table) {
            writeln!(
                out,
                "{address},{channel},{beam},{phase_code},{attenuator_code},{},{described}",
                u8::from(enabled)
            )?;
        }
    }
    Ok(())
}

pub fn json(export: &Export, out: &mut impl Write) -> io::Result<()> {
    let table = |table: &Beam| {
        let (settings, mut object) = (export.settings(table), json!(table));
        object["phase_code"] = settings.iter().map(|entry| entry.2.phase_code).collect();
        object["attenuator_code"] = settings.iter().map(|entry| entry.2.attenuator_code).collect();
        object["enabled"] = settings.iter().map(|entry| entry.2.enabled).collect();
        object
    };
    let (mut all, control) = (export.description("phasecal-export"), &export.array.control);
    all["phase_bits"] = control.phase_bits.into();
    all["attenuator_bits"] = control.attenuator_bits.into();
    all["attenuator_step_db"] = control.attenuator_step_db.into();
    all["address"] = export.order().iter().map(|entry| entry.0).collect();
    all["channel"] = export.order().iter().map(|entry| entry.1).collect();
    serde_json::to_writer(&mut *out, &Described { description: all, tables: export.tables.iter().map(table) })?;
    writeln!(out)
}
