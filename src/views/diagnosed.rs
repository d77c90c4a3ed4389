//! Channels with their diagnosis, and their constants.

use super::description::Description;
use super::findings::{describe_findings, describe_verdict};
use super::words::{rounded, span, tenths};
use super::{Files, Outcome};
use crate::align::Constants;
use crate::array::{ArrayModel, Gains, Setting, State};
use crate::diagnose::Diagnosis;
use crate::error::{gigahertz, listed};
use crate::formats::columns::Columns;
use crate::formats::csv_out::Probability;
use crate::formats::{channels, constants, diagnosis};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::BORESIGHT;
use crate::radiation::traces::PlaneTraces;
use crate::report::{Section, figures};
use crate::tasks::context::middle;
use crate::tasks::judging::Verdict;
use crate::tasks::{Alignment, Diagnosed, Refreshed};

/// Phases that pass the test of normality less often are called not normal.
const LEAST_NORMAL_CHANCE: f64 = 0.01;

/// "0.1° and 0.02 dB rms, one sigma"
pub fn uncertainty_text<'a>(spectrum: impl Iterator<Item = &'a Gains> + Clone) -> String {
    let [sigma_deg, sigma_db] =
        [Gains::sigma_deg, Gains::sigma_db].map(|sigma| span(spectrum.clone().map(sigma), rounded));
    format!("{sigma_deg}° and {sigma_db} dB rms, one sigma")
}

fn describe_errors(diagnosis: &Diagnosis, text: &mut Description) {
    if let Some((phase_deg, amplitude_db)) = diagnosis.rms_phase_deg().zip(diagnosis.rms_amplitude_db()) {
        let mut line = format!("{}° and {} dB rms over the live channels", rounded(phase_deg), rounded(amplitude_db));
        if let Some(test) = diagnosis.phase_normality {
            let not = if test.p_value < LEAST_NORMAL_CHANCE { "not " } else { "" };
            line += &format!("; the phase errors are {not}normally distributed (χ² p = {})", Probability(test.p_value));
        }
        text.line("Errors", line);
    }
    if let Some([u, v]) = diagnosis.deviations.tilt {
        text.line("Tilt", format!("removed; it points the beam to u = {u:.4}, v = {v:.4}"));
    }
}

impl Outcome for Diagnosed {
    fn describe(&self, text: &mut Description) {
        let lists = [
            ("dead", &self.dead),
            ("stuck", &self.stuck),
            ("misphased", &self.misphased),
            ("weak", &self.weak),
            ("unmeasured", &self.unmeasured),
        ];
        let found = lists.iter().filter(|(_, channels)| !channels.is_empty());
        let found: Vec<_> =
            found.map(|(status, channels)| format!("{} {status} ({})", channels.len(), listed(channels))).collect();
        let is_unjudged = self.by_frequency.iter().any(|diagnosis| !diagnosis.warnings.is_empty());
        let faulty = match &self.findings[..] {
            _ if !found.is_empty() => found.join("; "),
            [] if is_unjudged && self.has_baseline => "unknown: the phases could not be judged".into(),
            [] => "none".into(),
            [_] => "1 finding, of more than one channel".into(),
            all => format!("{} findings, each of more than one channel", all.len()),
        };
        text.line("Faulty", faulty);
        let shown = middle(&self.by_frequency);
        describe_findings(&self.findings, text);
        describe_errors(shown, text);
        if is_unjudged {
            text.doubt("The phases could not be judged");
        }
        if !self.unmeasured.is_empty() {
            text.doubt("No fault found, but some channels are unmeasured");
        }
        self.verdict.iter().for_each(|verdict| describe_verdict(verdict, text));
        let mut aperture =
            figures::aperture(&self.array, shown, if self.has_baseline { "the baseline" } else { "the design" });
        if self.by_frequency.len() > 1 {
            aperture.note += &format!(" All figures are at {}.", gigahertz(shown.gains.frequency_hz));
        }
        text.report().hover = Some(figures::hover(&self.array, &shown.gains));
        text.section(aperture);
        text.section(figures::half_rows(shown, self.fault_limits));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        let joined = |part: fn(&Diagnosis) -> Columns| Columns::joined(self.by_frequency.iter().map(part)).into();
        vec![
            ("channels.csv", channels::columns(&self.array, self.spectrum(), self.view).into()),
            ("half_rows.csv", joined(diagnosis::half_row_columns)),
            ("modules.csv", joined(diagnosis::module_columns)),
        ]
    }

    fn is_outside_limits(&self) -> bool {
        self.verdict.as_ref().is_some_and(Verdict::has_failed)
    }
}

impl Alignment {
    fn patterns(&self, array: &ArrayModel) -> Option<Section> {
        let gains = &self.bare;
        let own = self.all.iter().find(|constants| constants.frequency_hz == gains.frequency_hz)?;
        let (shifter, pattern) =
            (gains.shifter(array), |fields| ArrayPattern::new(array, gains.frequency_hz, fields).ok());
        let before = pattern(gains.fields(&shifter, &State::uniform(array.len(), Setting::at(0))))?;
        let after = pattern(own.fields(gains, &shifter))?;
        let planes =
            PlaneTraces::before_and_after(["all codes at zero", "with the constants"], &before, &after, BORESIGHT);
        let plots = figures::principal_planes("pattern", &planes);
        Some(Section::new("Patterns before and after", "Worked out from the measured gains.", plots))
    }

    pub(super) fn describe(&self, array: &ArrayModel, text: &mut Description) {
        let figure = |part: fn(&Constants) -> f64| span(self.all.iter().map(part), tenths);
        let (recovered, residual) = (figure(|own| own.recovered_db), figure(|own| own.residual_deg));
        // Levelling may cost an array that is nearly aligned more than the phases win.
        let verb = if self.all.iter().any(|own| own.recovered_db < 0.0) { "change" } else { "raise" };
        let mut line = format!("{verb} the boresight gain by {recovered} dB");
        let mut left = format!("{residual}°");
        if array.control.attenuator_bits > 0 {
            line += &format!(", net of {} dB lost to levelling", figure(|own| own.given_up_db));
            left += &format!(" and {} dB", figure(|own| own.residual_db));
        }
        line += &format!("; the nearest codes leave {left} rms");
        let expected_deg = self.all.iter().filter_map(|constants| constants.expected_deg);
        if expected_deg.clone().next().is_some() {
            line += &format!("; expect {}° rms once loaded", span(expected_deg, tenths));
        }
        text.line("Constants", if array.control.is_digital() { super::digital::WEIGHTS.into() } else { line });
        text.report().sections.extend(self.patterns(array));
    }

    pub(super) fn files(&self) -> Files<'_> {
        vec![("constants.csv", constants::columns(&self.all).into())]
    }
}

impl Outcome for Refreshed {
    fn describe(&self, text: &mut Description) {
        let changed = match self.changed[..] {
            [] => "no channel by much".into(),
            [only] => format!("channel {only}"),
            _ => format!("{} channels ({})", self.changed.len(), listed(&self.changed)),
        };
        text.line("Changed", changed);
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
}
