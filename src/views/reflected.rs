//! Reflections and coupling.

use super::description::Description;
use super::findings::describe_findings;
use super::words::per_channel;
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::formats::columns::Columns;
use crate::formats::reflections::{coupling_columns, own_columns};
use crate::report::aperture::Cells;
use crate::report::{Section, figures};
use crate::tasks::Reflected;
use crate::tasks::context::middle;
use crate::tasks::reflect::{Coupling, Found, OwnReflections};

const MOST_LINES: usize = 12;

fn describe_own(own: &OwnReflections, array: &ArrayModel, text: &mut Description) {
    let ((gains, changes_db), cells) = (middle(&own.spectrum), Cells::of(array));
    let statuses: Vec<_> = gains.channels.iter().map(|channel| channel.status).collect();
    let title = format!("Reflection against the {}", if own.has_baseline { "baseline" } else { "typical channel" });
    let maps = vec![figures::level_map(&cells, "reflection", &title, changes_db), cells.statuses(&statuses)];
    text.section(Section::new("Aperture", "A reflection passes its channel twice, so a loss shows double.", maps));
    text.report().hover = Some(figures::hover(array, gains));
    let faulty = match own.findings.len() {
        0 => "none".into(),
        1 => "1 channel".into(),
        count => format!("{count} channels"),
    };
    text.line("Faulty", faulty);
    own.findings.iter().take(MOST_LINES).for_each(|finding| text.terminal_line("", &finding.text));
    describe_findings(&own.findings, text);
    if !own.unmeasured.is_empty() {
        text.doubt("No fault found, but some channels are unmeasured");
    }
}

fn describe_coupling(coupling: &Coupling, array: &ArrayModel, text: &mut Description) {
    let Coupling { pairs, median_db, sigma_db, levels_db, .. } = coupling;
    let line =
        format!("{pairs} pairs of neighbours, typically {median_db:.1} ± {sigma_db:.2} dB in the receiver's units");
    text.line("Coupling", line);
    let title = "Coupling to the neighbours, against the typical";
    let map = figures::level_map(&Cells::of(array).without_hover(), "coupling", title, levels_db);
    text.section(Section::new("Aperture", "The median over each channel's neighbours.", vec![map]));
}

impl Outcome for Reflected {
    fn describe(&self, text: &mut Description) {
        let per_channel = per_channel(self.readings, self.array.len());
        text.line("Readings", format!("{} complex readings at each frequency, {per_channel}", self.readings));
        match &self.found {
            Found::Own(own) => describe_own(own, &self.array, text),
            Found::Coupling(coupling) => describe_coupling(coupling, &self.array, text),
        }
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        match &self.found {
            Found::Own(own) => {
                let parts = own.spectrum.iter().map(|(gains, changes_db)| own_columns(gains, changes_db));
                vec![("reflections.csv", Columns::joined(parts).into())]
            }
            Found::Coupling(own) => {
                let parts = self.array.frequencies_hz.iter().zip(&own.spectrum);
                let parts =
                    parts.map(|(&frequency_hz, values)| coupling_columns(frequency_hz, &own.neighbours, values));
                vec![("coupling.csv", Columns::joined(parts).into())]
            }
        }
    }
}
