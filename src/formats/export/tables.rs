//! CSV and JSON.

use serde_json::json;

use super::{Export, VERSION};
use crate::formats::csv_out::{Csv, Fixed, Text};

pub fn csv(export: &Export) -> Vec<u8> {
    let mut csv = Csv::new(
        "address,channel,frequency_hz,theta_deg,phi_deg,phase_code,attenuator_code,enabled,array,unit,date,temperature_c,phase_sense,format_version",
    );
    let sense = export.array.control.phase_sense.name();
    let described = format!(
        "{},{},{},{},{sense},{VERSION}",
        Text(&export.array.name),
        Text(export.unit),
        export.date,
        Fixed(export.temperature_c)
    );
    for table in export.tables {
        for (address, channel, setting) in export.settings(table) {
            let (frequency_hz, enabled) = (table.constants.frequency_hz, u8::from(setting.enabled));
            csv.row(&[
                &address,
                &channel,
                &frequency_hz,
                &table.theta_deg,
                &table.phi_deg,
                &setting.phase_code,
                &setting.attenuator_code,
                &enabled,
                &described,
            ]);
        }
    }
    csv.into()
}

pub fn json(export: &Export) -> Vec<u8> {
    let table = |table: &super::Beam| {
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
    all["tables"] = export.tables.iter().map(table).collect();
    format!("{all}\n").into_bytes()
}
