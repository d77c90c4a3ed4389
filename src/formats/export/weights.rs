//! A digital array's weights as CSV, JSON and a C header.

use std::io::{self, Write};

use clap::ValueEnum;
use serde_json::json;

use super::source::{braced, escaped, table_keys};
use super::{Beam, Described, Export, Format, VERSION};
use crate::error::{Result, misuse};
use crate::math::Complex64;

type Part = fn(&Complex64) -> f64;
const PARTS: [(&str, Part); 2] = [("weight_re", |weight| weight.re), ("weight_im", |weight| weight.im)];

impl Format {
    pub(crate) fn require_weights(&self) -> Result<()> {
        if ![Self::Csv, Self::Json, Self::C].contains(self) {
            let name = self.to_possible_value().map_or(String::new(), |value| value.get_name().to_owned());
            misuse!("--format {name} holds codes, and a digital array has complex weights; use csv, json or c");
        }
        Ok(())
    }
}

/// In the order of the addresses.
fn weights(export: &Export, table: &Beam) -> Vec<Complex64> {
    table.constants.weights.iter().flat_map(|all| export.order().into_iter().map(|entry| all[entry.1])).collect()
}

pub fn csv(export: &Export, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "address,channel,frequency_hz,theta_deg,phi_deg,weight_re,weight_im,array,unit,date,temperature_c,format_version{}",
        export.condition_headings()
    )?;
    for table in export.tables {
        let [described, condition] = export.described(table);
        let described = format!("{described},{VERSION}{condition}");
        let beam = format!("{},{},{}", table.constants.frequency_hz, table.theta_deg, table.phi_deg);
        for ((address, channel), weight) in export.order().into_iter().zip(weights(export, table)) {
            writeln!(out, "{address},{channel},{beam},{:.7e},{:.7e},{described}", weight.re, weight.im)?;
        }
    }
    Ok(())
}

pub fn json(export: &Export, out: &mut impl Write) -> io::Result<()> {
    let table = |table: &Beam| {
        let (weights, mut object) = (weights(export, table), json!(table));
        PARTS.into_iter().for_each(|(name, part)| object[name] = weights.iter().map(part).collect());
        object
    };
    let mut all = export.description("phasecal-weights");
    all.as_object_mut().map(|keys| keys.shift_remove("phase_sense"));
    all["address"] = export.order().iter().map(|entry| entry.0).collect();
    all["channel"] = export.order().iter().map(|entry| entry.1).collect();
    serde_json::to_writer(&mut *out, &Described { description: all, tables: export.tables.iter().map(table) })?;
    writeln!(out)
}

pub fn c_header(export: &Export, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "/* Complex weights written by phasecal: one table for each frequency and beam, in the order of the addresses.\n   \
         A beam is the sum of weight times sample, with no conjugate. */\n\
         #ifndef PHASECAL_EXPORT_H\n#define PHASECAL_EXPORT_H\n\n#include <stdint.h>\n"
    )?;
    let defines = [
        ("FORMAT_VERSION", Some(VERSION.to_string())),
        ("ARRAY", Some(escaped(&export.array.name))),
        ("UNIT", Some(escaped(export.unit))),
        ("DATE", Some(escaped(export.date))),
        ("TEMPERATURE_C", export.temperature_c.map(|celsius| format!("({celsius:?})"))),
        ("CHANNELS", Some(export.array.len().to_string())),
        ("TABLES", Some(export.tables.len().to_string())),
    ];
    for (name, value) in defines {
        value.iter().try_for_each(|value| writeln!(out, "#define PHASECAL_{name} {value}"))?;
    }
    write!(out, "{}", table_keys(export))?;
    let addresses = braced(export.order().iter().map(|entry| format!("{}u", entry.0)), "");
    writeln!(out, "\nstatic const uint32_t phasecal_address[PHASECAL_CHANNELS] = {addresses};")?;
    for (name, part) in PARTS {
        writeln!(out, "\nstatic const float phasecal_{name}[PHASECAL_TABLES][PHASECAL_CHANNELS] = {{")?;
        for table in export.tables {
            let values = weights(export, table).into_iter().map(|weight| format!("{:?}f", part(&weight) as f32));
            writeln!(out, "    {},", braced(values, "    "))?;
        }
        writeln!(out, "}};")?;
    }
    writeln!(out, "\n#endif")
}
