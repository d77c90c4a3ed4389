//! A calibration, live or recorded.

use super::description::Description;
use super::diagnosed::uncertainty_text;
use super::findings::describe_effects;
use super::words::{per_channel, rounded, span, tenths};
use super::{Content, Files, Outcome, dynamic};
use crate::array::ArrayModel;
use crate::error::{gigahertz, listed};
use crate::formats::columns::Columns;
use crate::formats::{channels, harmonics, shared_codes, states};
use crate::procedure::Settings;
use crate::report::{Mood, figures};
use crate::tasks::calibrated::{Images, OnBench};
use crate::tasks::context::middle;
use crate::tasks::measuring::in_brackets;
use crate::tasks::{Alignment, Calibrated, Solved, UnderCondition};

fn settings_text(settings: &Settings) -> String {
    let options = [
        Some(format!("method {}, seed {}", settings.method.name(), settings.seed)),
        settings.readings.map(|readings| format!("at most {readings} readings")),
        settings.target_deg.map(|target_deg| format!("target {target_deg}°")),
        settings.states.map(|model| match settings.method.schedule().in_turn() {
            Some(_) => "every code, as read".into(),
            None => format!("every code, model {model:?}").to_lowercase(),
        }),
        settings.link.map(|link| format!("by modules, linked by {}", link.name())),
        settings.rests.map(|rests| format!("{rests} resting states")),
        settings.loaded.as_ref().map(|_| "with constants loaded".into()),
        (!settings.path.is_radiated()).then(|| "through the pilot network".into()),
    ];
    options.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn describe_bench(on_bench: &OnBench, frequencies_hz: &[f64], has_gains: bool, text: &mut Description) {
    for (check, &frequency_hz) in on_bench.verification.iter().zip(frequencies_hz) {
        let (frequency, predicted_dbm) = (gigahertz(frequency_hz), check.predicted_dbm);
        let line = match (check.measured_dbm, check.agrees) {
            (Some(level_dbm), Some(true)) => {
                format!("{level_dbm:.2} dBm at {frequency}, as predicted ({predicted_dbm:.2} dBm)")
            }
            (Some(level_dbm), _) => format!(
                "FAILED at {frequency}: {level_dbm:.2} dBm, not the predicted {predicted_dbm:.2} dBm. {}",
                match level_dbm < predicted_dbm {
                    true => "Is the receiver compressed, or do the gain codes differ from the array file's?",
                    false => "Do the gain codes differ from the array file's, or has the level risen?",
                }
            ),
            (None, _) => format!(
                "not done at {frequency}: the predicted {predicted_dbm:.1} dBm is too near or over --max-level-dbm"
            ),
        };
        match check.agrees {
            Some(false) => text.verdict(Mood::Bad, format!("Verification {line}")),
            None => text.doubt(&format!("Verification {line}")),
            Some(true) => {}
        }
        text.line("Verified", line);
    }
    if let Some(worst) = on_bench.true_error.iter().filter(|_| has_gains).max_by(|a, b| a.rms_deg.total_cmp(&b.rms_deg))
    {
        let faults = match worst.wrong_status[..] {
            [] => "every fault found".into(),
            _ => format!("wrong status for {}", listed(&worst.wrong_status)),
        };
        let (error_deg, error_db, aligned_deg) = (rounded(worst.rms_deg), rounded(worst.rms_db), worst.aligned_rms_deg);
        text.line(
            "Simulator",
            format!("true error {error_deg}° and {error_db} dB rms, {aligned_deg:.1}° once aligned; {faults}"),
        );
    }
}

impl Calibrated {
    fn describe_measurement(&self, text: &mut Description) {
        let (shown, per_channel) = (middle(&self.frequencies), per_channel(self.readings, self.diagnosed.array.len()));
        let each = if self.frequencies.len() > 1 { " at each frequency" } else { "" };
        text.line("Method", format!("{}{}", self.method.name(), in_brackets(self.reason.as_deref())));
        text.line("Readings", format!("{} {} readings{each}, {per_channel}", self.readings, self.reading.name()));
        text.settings.push(("Measurement", settings_text(&self.settings)));
        let Some(level_dbm) = shown.level_dbm else { return };
        text.line("Uncertainty", uncertainty_text(self.calibration.spectrum.iter()));
        let stray = shown
            .stray_db
            .map(|stray_db| format!("; leakage past the shifters is {:+.1} dB relative to that", stray_db.max(-100.0)));
        let is_tapered = self.diagnosed.array.elements.iter().any(|element| element.design_db != 0.0);
        let source = if is_tapered { "a channel with a design level of 0 dB" } else { "a typical channel" };
        text.line("Level", format!("{level_dbm:.1} dBm from {source}{}", stray.unwrap_or_default()));
    }

    fn describe_constants(&self, alignment: &Alignment, text: &mut Description) {
        let best = self.calibration.best_states.iter();
        if best.len() == 0 {
            return alignment.describe(&self.diagnosed.array, text);
        }
        let level = span(self.frequencies.iter().filter_map(|own| own.best_state_dbm), tenths);
        let rise = span(best.map(|best| best.rise_db), tenths);
        text.line(
            "Constants",
            format!("the best state for the probe: expect {level} dBm, {rise} dB over all codes at 0"),
        );
        if !self.diagnosed.dead.is_empty() {
            text.line("Dead cells", "a cell that is stuck in one of its two states looks the same");
        }
    }
}

impl Outcome for Calibrated {
    fn describe(&self, text: &mut Description) {
        let array = &self.diagnosed.array;
        self.describe_measurement(text);
        self.diagnosed.describe(text);
        if middle(&self.calibration.quality).is_bench_unlearnt {
            text.line("Effects", "such readings are not searched for the bench's effects; `check` tests the bench");
        } else {
            describe_effects(&self.bench_effects, text);
        }
        self.not_covered.into_iter().for_each(|unseen| text.line("Not covered", unseen));
        self.alignment.iter().for_each(|alignment| self.describe_constants(alignment, text));
        self.unknown.into_iter().for_each(|unknown| text.line("Unknown", unknown));
        if let Some(bits) = &self.stuck_bits {
            let named: Vec<_> =
                bits.iter().map(|own| format!("{} bit {} of channel {}", own.part, own.bit, own.channel)).collect();
            text.line("Stuck bits", if named.is_empty() { "none".into() } else { listed(&named) });
        }
        text.report().sections.extend(figures::residuals(middle(&self.calibration.quality)));
        if !self.dynamic.is_empty() {
            dynamic::describe(middle(&self.dynamic), array, text);
        }
        if let Some(Images { median, worst, worst_channel }) = self.image_dbc {
            let line = format!(
                "the unwanted one is typically {median:.1} dBc, at worst {worst:.1} dBc (channel {worst_channel})"
            );
            text.line("Sidebands", line);
        }
        let delays_ps = self.delays.iter().flatten().map(|delay| delay.delay_ps);
        if delays_ps.clone().next().is_some() {
            text.line(
                "Delays",
                format!("{} ps, relative to the array as a whole", span(delays_ps, |ps| format!("{ps:.0}"))),
            );
        }
        let has_gains = self.frequencies.iter().any(|own| own.level_dbm.is_some());
        self.on_bench.iter().for_each(|on_bench| describe_bench(on_bench, &array.frequencies_hz, has_gains, text));
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.diagnosed.array()
    }

    fn files(&self) -> Files<'_> {
        let (array, spectrum, mut files) = (&self.diagnosed.array, &self.calibration.spectrum, self.diagnosed.files());
        let unless_empty = |name, table: Columns| (table.rows() > 0).then(|| (name, Content::from(table)));
        files.extend(unless_empty("shifters.csv", shared_codes::columns(array, spectrum)));
        files.extend(self.alignment.iter().flat_map(Alignment::files));
        files.extend(unless_empty("states.csv", states::columns(array, spectrum)));
        files.extend(unless_empty(
            "dynamic_pattern.csv",
            Columns::joined(self.dynamic.iter().map(|own| own.table.clone())),
        ));
        files.extend(unless_empty("harmonics.csv", harmonics::columns(array, &self.calibration.sidebands)));
        files.extend(unless_empty("delays.csv", channels::delay_columns(&self.delays)));
        files.extend(self.fitted.as_ref().map(|fitted| ("fitted.csv", fitted.into())));
        files
    }

    fn is_outside_limits(&self) -> bool {
        let mut verifications = self.on_bench.iter().flat_map(|on_bench| &on_bench.verification);
        self.diagnosed.is_outside_limits() || verifications.any(|check| check.agrees == Some(false))
    }

    fn supersedes(&self) -> bool {
        true
    }
}

impl Solved {
    fn inner(&self) -> &dyn Outcome {
        match self {
            Self::Calibrated(calibrated) => calibrated.as_ref(),
            Self::Reflected(reflected) => reflected.as_ref(),
            Self::Several(several) => several,
            Self::Sampled(sampled) => sampled.as_ref(),
        }
    }
}

impl Outcome for Solved {
    fn describe(&self, text: &mut Description) {
        self.inner().describe(text);
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.inner().array()
    }

    fn files(&self) -> Files<'_> {
        self.inner().files()
    }

    fn parts(&self) -> &[UnderCondition] {
        self.inner().parts()
    }

    fn is_outside_limits(&self) -> bool {
        self.inner().is_outside_limits()
    }

    fn supersedes(&self) -> bool {
        self.inner().supersedes()
    }
}
