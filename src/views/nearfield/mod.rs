//! What a scan gives.

mod cuts;
mod fresnel;
mod plan;
mod record;

use super::description::Description;
use super::diagnosed::uncertainty_text;
use super::findings::describe_verdict;
use super::{Content, Files, Outcome};
use crate::array::ArrayModel;
use crate::error::{gigahertz, listed};
use crate::report::figures::principal_planes;
use crate::report::scan::{modes_section, plane_section};
use crate::tasks::context::middle;
use crate::tasks::judging::Verdict;
use crate::tasks::nearfield::{Scanned, ThreeGains};
use crate::tasks::{Alignment, Diagnosed};

impl Outcome for Scanned {
    fn describe(&self, text: &mut Description) {
        let Self { file_name, geometry, frequencies_hz, .. } = self;
        if self.diagnosed.is_none() {
            let frequencies: Vec<String> = frequencies_hz.iter().copied().map(gigahertz).collect();
            text.title = format!("{file_name}: a {geometry} scan at {}", listed(&frequencies));
        }
        text.settings.extend([("Scan", format!("{file_name}, {geometry}")), ("Scanning probe", self.probe.clone())]);
        if frequencies_hz.len() > 1 {
            let shown = gigahertz(*middle(frequencies_hz));
            text.line("Shown", format!("{shown}; summary.json and the tables have every frequency"));
        }
        self.remarks.iter().for_each(|(label, line)| text.line(label, line));
        self.record
            .iter()
            .for_each(|record| record::describe(record, principal_planes("far-field", &self.traces), text));
        let scan_title =
            if *geometry == "phaseless" { "The nearer scan, with the phase that was found" } else { "The scan" };
        let moved_title = if self.scan_plane.is_some() { "The moved plane" } else { "The field on the plane" };
        let report = text.report();
        report.sections.extend(self.modes.clone().map(modes_section));
        report.sections.extend(self.scan_plane.as_ref().map(|plane| plane_section(plane, "scan", scan_title)));
        report.sections.extend(self.moved_plane.as_ref().map(|plane| plane_section(plane, "plane", moved_title)));
        report.wants_signatures = true;
        if let Some((diagnosed, alignment)) = self.diagnosed.as_ref().zip(self.alignment.as_ref()) {
            text.line("Uncertainty", uncertainty_text([&middle(&diagnosed.by_frequency).gains].into_iter()));
            diagnosed.describe(text);
            alignment.describe(&diagnosed.array, text);
        }
        self.verdict.iter().for_each(|verdict| describe_verdict(verdict, text));
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.diagnosed.as_ref()?.array()
    }

    fn files(&self) -> Files<'_> {
        let mut files = Files::new();
        for (name, table) in &self.tables {
            files.push((name, table.into()));
            for (other, text) in ["far_field.cut", "far_field.sph"].into_iter().zip(&self.ticra) {
                files.extend(
                    (*name == "far_field.csv" && !text.is_empty()).then(|| (other, Content::of_bytes(text.as_bytes()))),
                );
            }
        }
        files.extend(self.diagnosed.iter().flat_map(Diagnosed::files));
        files.extend(self.alignment.iter().flat_map(Alignment::files));
        files
    }

    fn is_outside_limits(&self) -> bool {
        self.verdict.iter().any(Verdict::has_failed) || self.diagnosed.iter().any(Diagnosed::is_outside_limits)
    }
}

impl Outcome for ThreeGains {
    fn describe(&self, text: &mut Description) {
        text.title = "Three antennas".into();
        for (name, gain_dbi) in ["A", "B", "C"].into_iter().zip(self.gains_dbi) {
            text.line(name, format!("{gain_dbi:.2} dBi"));
        }
    }
}
