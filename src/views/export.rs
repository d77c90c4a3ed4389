//! Constants for a controller.

use super::description::Description;
use super::words::level_or_none;
use super::{Content, Files, Outcome};
use crate::align::Constants;
use crate::array::ArrayModel;
use crate::error::{gigahertz, listed};
use crate::formats::export::{Export, Format};
use crate::report::{Section, figures};
use crate::tasks::Exported;

impl Outcome for Exported {
    fn describe(&self, text: &mut Description) {
        if let Some(first) = self.compensation.first() {
            let [from, to] = [first.sidelobe_before_db, first.sidelobe_after_db].map(level_or_none);
            let line = match first.used {
                true => format!(
                    "the highest sidelobe goes from {from} to {to}, for {:.2} dB of the beam's level",
                    first.cost_db
                ),
                false => format!("not at all: the highest sidelobe would go from {from} to {to}"),
            };
            text.line("Compensated", line);
            let plots = figures::principal_planes("compensation", &self.planes);
            text.section(Section::new("Compensation", "For the first table, with its codes rounded.", plots));
        }
        let (count, frequencies) =
            (self.tables.len(), self.frequencies_hz.iter().copied().map(gigahertz).collect::<Vec<_>>());
        let beams = count / frequencies.len() / self.conditions.len().max(1);
        text.line(
            "Tables",
            format!("{count}, for {beams} beam{} at {}", if beams == 1 { "" } else { "s" }, listed(&frequencies)),
        );
        if !self.conditions.is_empty() {
            text.line("Conditions", listed(&self.conditions));
        }
        if self.array.control.is_digital() {
            return text.line("Constants", super::digital::WEIGHTS);
        }
        let worst = |figure: fn(&Constants) -> f64| {
            self.tables.iter().map(|table| figure(&table.constants)).fold(0.0, f64::max)
        };
        let (residual_deg, residual_db) = (worst(|own| own.residual_deg), worst(|own| own.residual_db));
        text.line(
            "Residual",
            format!("{residual_deg:.2}° and {residual_db:.2} dB rms at worst, if the gains are right"),
        );
        text.line("Given up", format!("{:.2} dB in the attenuators", worst(|own| own.given_up_db)));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        let Self { array, unit, date, tables, .. } = self;
        let file = |&format: &Format| {
            let export = Export { array, unit, date, temperature_c: self.temperature_c, tables };
            (
                format.file_name(),
                Content::Other(Box::new(move |mut out| export.write(format, &self.gain_table, &mut out))),
            )
        };
        self.formats.iter().map(file).collect()
    }
}
