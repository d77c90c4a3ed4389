//! A C header, and a memory file for Verilog.

use std::io::{self, Write};

use super::{Beam, Export, VERSION};
use crate::array::Setting;

/// Everything but plain characters goes as octal escapes. So no text can end the string or a comment, continue a line,
/// or make a trigraph.
pub fn escaped(text: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b" .,:+-_()#".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

pub fn braced(values: impl Iterator<Item = impl ToString>, indent: &str) -> String {
    let values: Vec<String> = values.map(|value| value.to_string()).collect();
    let lines: String = values.chunks(16).map(|line| format!("{indent}    {},\n", line.join(", "))).collect();
    format!("{{\n{lines}{indent}}}")
}

/// The arrays that say what each table is for.
pub fn table_keys(export: &Export) -> String {
    type Key = fn(&Beam) -> Option<String>;
    let keys: [(&str, Key); 6] = [
        ("double phasecal_frequency_hz", |table| Some(format!("{:?}", table.constants.frequency_hz))),
        ("double phasecal_theta_deg", |table| Some(format!("{:?}", table.theta_deg))),
        ("double phasecal_phi_deg", |table| Some(format!("{:?}", table.phi_deg))),
        ("char *const phasecal_mode", |table| table.condition.mode.as_deref().map(escaped)),
        ("char *const phasecal_polarisation", |table| table.condition.polarisation.as_deref().map(escaped)),
        ("double phasecal_temperature_c", |table| table.condition.temperature_c.map(|celsius| format!("{celsius:?}"))),
    ];
    let declared = |(name, key): (&str, Key)| {
        let values = braced(export.tables.iter().map(key).collect::<Option<Vec<_>>>()?.into_iter(), "");
        Some(format!("\nstatic const {name}[PHASECAL_TABLES] = {values};\n"))
    };
    keys.into_iter().filter_map(declared).collect()
}

pub fn c_header(export: &Export, out: &mut impl Write) -> io::Result<()> {
    let control = &export.array.control;
    let defines = [
        ("FORMAT_VERSION", Some(VERSION.to_string())),
        ("ARRAY", Some(escaped(&export.array.name))),
        ("UNIT", Some(escaped(export.unit))),
        ("DATE", Some(escaped(export.date))),
        ("TEMPERATURE_C", export.temperature_c.map(|celsius| format!("({celsius:?})"))),
        ("PHASE_SENSE", Some(escaped(control.phase_sense.name()))),
        ("PHASE_BITS", Some(control.phase_bits.to_string())),
        ("ATTENUATOR_BITS", Some(control.attenuator_bits.to_string())),
        ("ATTENUATOR_STEP_DB", Some(format!("{:?}", control.attenuator_step_db))),
        ("CHANNELS", Some(export.array.len().to_string())),
        ("TABLES", Some(export.tables.len().to_string())),
    ];
    let mut text = String::from(
        "/* Alignment constants written by phasecal: one table for each frequency and beam, in the order of the addresses. */\n",
    );
    text += "#ifndef PHASECAL_EXPORT_H\n#define PHASECAL_EXPORT_H\n\n#include <stdint.h>\n\n";
    text.extend(defines.into_iter().filter_map(|(name, value)| Some(format!("#define PHASECAL_{name} {}\n", value?))));
    text += &table_keys(export);
    text += &format!(
        "\nstatic const uint32_t phasecal_address[PHASECAL_CHANNELS] = {};\n",
        braced(export.order().iter().map(|entry| format!("{}u", entry.0)), "")
    );
    out.write_all(text.as_bytes())?;
    let mut by_channel = |name: &str, bits: u32, code: fn(Setting) -> u16| {
        let width = if bits > 8 { 16 } else { 8 };
        writeln!(out, "\nstatic const uint{width}_t phasecal_{name}[PHASECAL_TABLES][PHASECAL_CHANNELS] = {{")?;
        for table in export.tables {
            writeln!(out, "    {},", braced(export.settings(table).iter().map(|entry| code(entry.2)), "    "))?;
        }
        writeln!(out, "}};")
    };
    by_channel("phase_code", control.phase_bits, |setting| setting.phase_code)?;
    by_channel("attenuator_code", control.attenuator_bits, |setting| setting.attenuator_code)?;
    by_channel("enabled", 1, |setting| setting.enabled.into())?;
    writeln!(out, "\n#endif")
}

pub fn memory(export: &Export, out: &mut impl Write) -> io::Result<()> {
    let (phase_bits, attenuator_bits) = (export.array.control.phase_bits, export.array.control.attenuator_bits);
    let (width, span) = (phase_bits + attenuator_bits + 1, export.order().last().map_or(0, |last| last.0 + 1));
    let temperature = export.temperature_c.map_or(String::new(), |celsius| format!(", {celsius} C"));
    let mut text = format!(
        "// Alignment constants written by phasecal, format version {VERSION}\n// array {}, unit {}, {}{temperature}, phase sense {}\n\
         // A word has {width} bits: enabled, {attenuator_bits} of attenuator code, {phase_bits} of phase code. It stands at table x {span} + address.\n",
        escaped(&export.array.name),
        escaped(export.unit),
        export.date,
        export.array.control.phase_sense.name()
    );
    for (number, table) in export.tables.iter().enumerate() {
        let condition = escaped(&table.condition.to_string().replace('°', ""));
        let condition = if export.has_conditions() { format!(", {condition}") } else { String::new() };
        text += &format!(
            "// table {number}: {} Hz, theta {}, phi {}{condition}\n",
            table.constants.frequency_hz, table.theta_deg, table.phi_deg
        );
        let mut next = None;
        for (address, _, setting) in export.settings(table) {
            if next.replace(address + 1) != Some(address) {
                text += &format!("@{:x}\n", number * span + address);
            }
            let word = (u32::from(setting.enabled) << attenuator_bits | u32::from(setting.attenuator_code))
                << phase_bits
                | u32::from(setting.phase_code);
            text += &format!("{word:0digits$x}\n", digits = width.div_ceil(4) as usize);
        }
        out.write_all(std::mem::take(&mut text).as_bytes())?;
    }
    Ok(())
}
