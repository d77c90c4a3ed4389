//! An array's pattern.

use super::beams::{describe_figures, monopulse_text};
use super::description::Description;
use super::words::level_or_none;
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::error::gigahertz;
use crate::report::{Section, figures};
use crate::tasks::Predicted;
use crate::tasks::pattern::EnvelopeFigures;

impl Outcome for Predicted {
    fn describe(&self, text: &mut Description) {
        if self.array.frequencies_hz != [self.frequency_hz] || self.set_at_hz.is_some() {
            let set = self.set_at_hz.map(|set_hz| format!(", with the codes of {}", gigahertz(set_hz)));
            text.line("Frequency", gigahertz(self.frequency_hz) + &set.unwrap_or_default());
        }
        describe_figures(&self.figures, "Beam", text);
        if let Some(floor_db) = self.error_floor_db {
            text.line(
                "Errors",
                format!("cost {:.2} dB, and set a mean floor of {floor_db:.1} dB", self.loss_from_errors_db),
            );
        }
        if let Some(before) = &self.before {
            let highest = level_or_none(before.highest_sidelobe.map(|lobe| lobe.level_db));
            text.line(
                "Before",
                format!("without the constants, {:.2} dBi and sidelobes up to {highest}", before.directivity_dbi),
            );
        }
        if let Some(Some(difference)) = &self.difference {
            text.line("Difference", monopulse_text(difference));
        }
        if let Some(EnvelopeFigures { probability, mean_floor_db, in_nulls_db }) = self.envelope {
            let nulls = format!("with probability {probability} a null stays under {in_nulls_db:.1} dB");
            text.line("Envelope", format!("random errors add a mean floor of {mean_floor_db:.1} dB; {nulls}"));
        }
        text.section(Section::new("Principal planes", "", figures::principal_planes("pattern", &self.planes)));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        vec![("pattern.csv", (&self.table).into())]
    }
}
