//! Runs at several probe positions, combined.

use super::description::Description;
use super::diagnosed::uncertainty_text;
use super::words::{span, tenths};
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::math::db_to_power;
use crate::report::{self, Section};
use crate::tasks::Combined;

impl Combined {
    fn describe_echoes(&self, text: &mut Description) {
        let all = self.echo_level_db.map_or("together under the runs' own noise".into(), |level_db| {
            let error_deg = (db_to_power(level_db) / 2.0).sqrt().to_degrees();
            format!("together {level_db:.1} dB, which puts a single run {error_deg:.1}° off")
        });
        text.line("Echoes", all);
        let (echoes, gated) = (&self.room.echoes, &self.room.gated);
        for echo in &echoes.strongest {
            text.terminal_line(
                "",
                format!("{:.1} dB from θ {:.0}°, φ {:.0}°", echo.level_db, echo.theta_deg, echo.phi_deg),
            );
        }
        if let Some(gate_ns) = self.gate_ns {
            let removed = span(gated.iter().map(|own| own.removed_db), tenths);
            let delay = span(gated.iter().map(|own| own.strongest_ns), tenths);
            text.line(
                "Gate",
                format!("{gate_ns} ns took out {removed} dB, most of it {delay} ns after the direct path"),
            );
        }
        text.section(report::room::section(echoes, gated.first().zip(self.gate_ns)));
    }

    fn describe_probe(&self, text: &mut Description) {
        let sideways = |value: [f64; 2], sigma: [f64; 2], unit: &str, decimals: usize| {
            let [x, y] = [0, 1].map(|axis| format!("{:.decimals$} ± {:.decimals$}{unit}", value[axis], sigma[axis]));
            format!("{x} along x and {y} along y, which is corrected")
        };
        if let Some((value, sigma)) = self.probe_offset_mm.zip(self.probe_offset_sigma_mm) {
            text.line("Probe", format!("stands beside its stated place by {}", sideways(value, sigma, " mm", 1)));
        }
        if let Some((value, sigma)) = self.probe_direction_deg.zip(self.probe_direction_sigma_deg) {
            text.line("Probe", format!("lies off its stated direction by {}", sideways(value, sigma, "°", 2)));
        }
        self.not_covered.into_iter().for_each(|unseen| text.line("Not covered", unseen));
    }
}

impl Outcome for Combined {
    fn describe(&self, text: &mut Description) {
        // No one position of the probe gave this result.
        text.settings.retain(|(label, _)| *label != "Probe");
        text.line("Uncertainty", uncertainty_text(self.diagnosed.spectrum()) + ", with what is left of the echoes");
        self.describe_echoes(text);
        self.describe_probe(text);
        let rows = self.runs.iter().map(|run| {
            vec![
                run.folder.clone(),
                run.probe_position_mm.map_or("far away".into(), |[x, y, z]| format!("({x}, {y}, {z}) mm")),
                format!("{}°", run.turned_deg),
                run.echo_level_db.map_or("under the noise".into(), |level_db| format!("{level_db:.1} dB")),
            ]
        });
        text.section(Section::table("The runs", "", &["Run", "Probe", "Array turned", "Echoes"], rows));
        if !self.changed.is_empty() {
            text.doubt("Some channels changed between the runs");
        }
        self.diagnosed.describe(text);
        self.alignment.describe(&self.diagnosed.array, text);
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.diagnosed.array()
    }

    fn files(&self) -> Files<'_> {
        self.diagnosed.files().into_iter().chain(self.alignment.files()).collect()
    }

    fn is_outside_limits(&self) -> bool {
        self.diagnosed.is_outside_limits()
    }

    fn supersedes(&self) -> bool {
        true
    }
}
