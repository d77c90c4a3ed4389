//! The outcomes that have no report.

use std::borrow::Cow;

use super::description::Description;
use super::words::{per_channel, rounded};
use super::{Content, Files, Outcome};
use crate::array::{ArrayModel, ReadingKind};
use crate::error::duration;
use crate::error::{gigahertz, listed};
use crate::formats::columns::Columns;
use crate::procedure::pace::Pace;
use crate::tasks::convert::Kind;
use crate::tasks::measuring::in_brackets;
use crate::tasks::serve::Served;
use crate::tasks::{Converted, Planned, Rehearsed};

impl Outcome for Rehearsed {
    fn describe(&self, text: &mut Description) {
        let per_channel = per_channel(self.readings, self.array.len());
        text.line("Dry run", "nothing was switched");
        text.line("Method", format!("{}{}", self.method.name(), in_brackets(self.reason.as_deref())));
        text.line(
            "Readings",
            format!("{} {} readings at each frequency, {per_channel}", self.readings, self.kind.name()),
        );
        let Pace { reading_time_s, write_time_s } = self.pace;
        let writes =
            if write_time_s > 0.0 { format!(" and {write_time_s} s a channel written") } else { String::new() };
        text.line("Bench time", format!("{} at {reading_time_s} s a reading{writes}", duration(self.bench_time_s)));
        let assumed =
            format!("{} dB of noise and bit errors of {}°", self.assumed.noise_db, self.assumed.bit_error_deg);
        text.line("Accuracy", format!("about {}° rms, with {assumed}", rounded(self.expected_sigma_deg)));
        for (number, own) in self.methods.iter().enumerate().filter(|_| self.methods.len() > 1) {
            let (name, [minutes, sigma_deg]) =
                (own.method.name(), [own.bench_time_s / 60.0, own.expected_sigma_deg].map(rounded));
            let line = format!("{name:<9}{minutes:>7} min {:>9} readings {sigma_deg:>7}°", own.readings);
            text.line(if number == 0 { "Methods" } else { "" }, line);
        }
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }
}

impl Outcome for Planned {
    fn describe(&self, text: &mut Description) {
        text.line("Method", format!("{}{}", self.method.name(), in_brackets(self.reason)));
        text.line("States", format!("{}, {}", self.readings, per_channel(self.readings, self.array.len())));
        if let Some(sigma_deg) = self.expected_sigma_deg {
            let errors = format!("errors of {}° and {} dB", self.errors.phase_deg, self.errors.amplitude_db);
            text.line(
                "Accuracy",
                format!("about {}° rms, with {errors} and the shifters' rounding", rounded(sigma_deg)),
            );
        }
        text.line("Each row", self.method.technique().instruction());
        let columns = if self.kind == ReadingKind::Complex { "re and im" } else { "power_dbm (or re and im)" };
        let frequency = if self.array.frequencies_hz.len() > 1 { ", with a row for each frequency_hz" } else { "" };
        text.line("Then", format!("add {columns} to plan.csv{frequency}, and give it to `phasecal solve`"));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        self.files.iter().map(|(name, bytes)| (*name, Content::of_bytes(bytes))).collect()
    }

    fn tables(&self) -> Vec<(&'static str, Cow<'_, Columns>)> {
        self.plan.tables().into_iter().map(|(name, table)| (name, Cow::Owned(table))).collect()
    }
}

impl Outcome for Converted {
    fn describe(&self, text: &mut Description) {
        text.title = self.file.display().to_string();
        match &self.kind {
            Kind::Pattern { peak_db } => {
                text.line("Pattern", format!("{} directions, the strongest at {peak_db:.2} dB", self.table.1.rows()));
            }
            Kind::Network { parameters, frequencies_hz: all_hz } => {
                let [first, last] = [all_hz.first(), all_hz.last()].map(|end| gigahertz(end.copied().unwrap_or(0.0)));
                text.line("Frequencies", format!("{} from {first} to {last}", all_hz.len()));
                text.line("Parameters", listed(parameters));
            }
        }
    }

    fn files(&self) -> Files<'_> {
        vec![(self.table.0, (&self.table.1).into())]
    }
}

impl Outcome for Served {
    fn describe(&self, _text: &mut Description) {}

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }
}
