//! The little-endian binary; docs/export.md has its layout.

use std::io::{self, Write};

use super::{Export, VERSION};
use crate::array::PhaseSense;

const TEXT_BYTES: usize = 64;
const WORD_BYTES: usize = 16;
/// In it, each table says its condition.
const VERSION_WITH_CONDITIONS: u16 = 2;

/// Cut at a whole character, and filled with zeros of which there is at least one.
fn padded(text: &str, length: usize) -> Vec<u8> {
    let end = (0..length).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    let mut bytes = text.as_bytes()[..end].to_vec();
    bytes.resize(length, 0);
    bytes
}

pub fn write(export: &Export, out: &mut impl Write) -> io::Result<()> {
    let control = &export.array.control;
    let mut bytes = b"PHASECAL".to_vec();
    bytes.extend(if export.has_conditions() { VERSION_WITH_CONDITIONS } else { VERSION }.to_le_bytes());
    bytes.extend([
        control.phase_bits as u8,
        control.attenuator_bits as u8,
        u8::from(control.phase_sense == PhaseSense::Lag),
        u8::from(export.temperature_c(&export.tables[0]).is_some()),
        0,
        0,
    ]);
    bytes.extend([export.array.len(), export.tables.len()].iter().flat_map(|&count| (count as u32).to_le_bytes()));
    bytes.extend(
        [control.attenuator_step_db, export.temperature_c.unwrap_or(0.0)]
            .iter()
            .flat_map(|&value| (value as f32).to_le_bytes()),
    );
    bytes.extend(
        [padded(export.date, 16), padded(&export.array.name, TEXT_BYTES), padded(export.unit, TEXT_BYTES)].concat(),
    );
    bytes.extend(export.order().iter().flat_map(|entry| (entry.0 as u32).to_le_bytes()));
    let mut checksum = crc32fast::Hasher::new();
    for table in export.tables {
        bytes.extend(table.constants.frequency_hz.to_le_bytes());
        bytes.extend([table.theta_deg, table.phi_deg].iter().flat_map(|&angle_deg| (angle_deg as f32).to_le_bytes()));
        if export.has_conditions() {
            let words = [&table.condition.mode, &table.condition.polarisation];
            bytes.extend(words.into_iter().flat_map(|word| padded(word.as_deref().unwrap_or(""), WORD_BYTES)));
            bytes.extend((table.condition.temperature_c.unwrap_or(0.0) as f32).to_le_bytes());
        }
        for (_, _, setting) in export.settings(table) {
            bytes.extend(
                [setting.phase_code, setting.attenuator_code | u16::from(setting.enabled) << 15]
                    .iter()
                    .flat_map(|word| word.to_le_bytes()),
            );
        }
        checksum.update(&bytes);
        out.write_all(&std::mem::take(&mut bytes))?;
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}
