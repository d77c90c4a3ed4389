//! An outcome in words and pictures: a few lines for the terminal, and the report.

use std::fmt;

use crate::array::ArrayModel;
use crate::error::{gigahertz, printable};
use crate::report::page::page;
use crate::report::{Mood, Report, Section};

struct Line {
    label: &'static str,
    text: String,
    /// False for what the report says in a section of its own.
    in_report: bool,
}

#[derive(Default)]
pub struct Description {
    pub title: String,
    lines: Vec<Line>,
    pub report: Option<Report>,
    /// For the report's last section.
    pub settings: Vec<(&'static str, String)>,
}

impl Description {
    pub fn of_array(array: &ArrayModel) -> Self {
        let band = match array.frequencies_hz[..] {
            [first, .., last] => {
                format!("{} frequencies from {} to {}", array.frequencies_hz.len(), gigahertz(first), gigahertz(last))
            }
            _ => gigahertz(array.frequencies_hz[0]),
        };
        let (control, modules, sense) = (&array.control, array.modules().len(), array.control.phase_sense.name());
        let layout = array.lattice.as_ref().map_or("free positions".into(), |lattice| {
            let kind = if lattice.is_staggered() { "triangular" } else { "rectangular" };
            format!(
                "{kind}, {} rows of {}, {} by {} mm apart",
                lattice.rows, lattice.columns, lattice.dx_mm, lattice.dy_mm
            )
        });
        let source = match array.code_delays_s() {
            Some(delays_s) => format!(", delay lines of {:.0} ps", 1e12 * delays_s[delays_s.len() - 1].abs()),
            None if control.codes_add_up() => String::new(),
            None => ", from a table".into(),
        };
        let attenuators = match control.attenuator_bits {
            0 => "none".into(),
            _ if control.attenuator_table.is_some() => format!("{} codes, from a table", control.attenuator_codes()),
            bits if control.attenuator_step_db < 0.0 => {
                format!("{bits} bits of {} dB, which raise the gain", -control.attenuator_step_db)
            }
            bits => format!("{bits} bits of {} dB", control.attenuator_step_db),
        };
        let probe = array.probe.as_ref().map(|probe| format!("at {:?} mm", probe.position_mm));
        let (kind, shifters) = match control.is_digital() {
            true => ("digital".into(), "none".into()),
            false => (format!("phase sense {sense}"), format!("{} codes, {sense}{source}", control.phase_codes())),
        };
        Self {
            title: format!("{}: {} channels at {band}, {kind}", array.name, array.len()),
            settings: vec![
                ("Layout", if modules > 0 { format!("{layout}; {modules} modules") } else { layout }),
                ("Shifters", shifters),
                ("Attenuators", attenuators),
                ("Probe", probe.unwrap_or("far away on boresight".into())),
            ],
            ..Self::default()
        }
    }

    pub fn line(&mut self, label: &'static str, text: impl Into<String>) {
        self.lines.push(Line { label, text: text.into(), in_report: true });
    }

    pub fn terminal_line(&mut self, label: &'static str, text: impl Into<String>) {
        self.lines.push(Line { label, text: text.into(), in_report: false });
    }

    /// Asking for it is what gives the outcome one.
    pub fn report(&mut self) -> &mut Report {
        self.report.get_or_insert_default()
    }

    pub fn section(&mut self, section: Section) {
        self.report().sections.push(section);
    }

    pub fn verdict(&mut self, mood: Mood, text: impl Into<String>) {
        self.report().verdict = Some((mood, text.into()));
    }

    /// Takes the place of a verdict that all is well.
    pub fn doubt(&mut self, text: &str) {
        if self.report().verdict.as_ref().is_none_or(|verdict| verdict.0 == Mood::Good) {
            self.verdict(Mood::Doubtful, text);
        }
    }

    pub fn page(&self, warnings: &[String]) -> Option<String> {
        let lines: Vec<_> =
            self.lines.iter().filter(|line| line.in_report).map(|line| (line.label, line.text.clone())).collect();
        Some(page(self.report.as_ref()?, &self.title, &lines, warnings, &self.settings))
    }

    /// Names from files must not be able to steer the terminal.
    pub fn print(&self, out: &mut fmt::Formatter, warnings: &[String], written: Option<&str>) -> fmt::Result {
        writeln!(out, "{}", printable(&self.title))?;
        let lines = self.lines.iter().map(|line| (line.label, line.text.as_str()));
        lines
            .chain(warnings.iter().map(|warning| ("Note", warning.as_str())))
            .chain(written.map(|written| ("Written", written)))
            .try_for_each(|(label, text)| writeln!(out, "  {label:<12} {}", printable(text)))
    }
}
