//! A calibration from simultaneous samples.

use super::description::Description;
use super::diagnosed::uncertainty_text;
use super::words::{rounded, span};
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::error::listed;
use crate::formats::channels;
use crate::math::stats::rms;
use crate::tasks::Sampled;

pub const WEIGHTS: &str = "complex weights, the largest 1; a beam is the sum of weight × sample";

impl Sampled {
    fn delays_text(&self) -> String {
        let (lags, delays) = (self.delays_samples.iter().flatten().copied(), self.delays.iter().flatten());
        if lags.clone().next().is_none() {
            return "none from a tone".into();
        }
        let in_samples = span(lags, |lag| format!("{lag:.3}"));
        match rms(delays.clone().map(|delay| delay.sigma_ps)) {
            Some(sigma_ps) => format!(
                "{} ps ({in_samples} samples) from their mean, ± {} ps rms; the constants do not correct them",
                span(delays.map(|delay| delay.delay_ps), |ps| format!("{ps:.0}")),
                rounded(sigma_ps)
            ),
            None => format!("{in_samples} samples from their mean; the constants do not correct them"),
        }
    }
}

impl Outcome for Sampled {
    fn describe(&self, text: &mut Description) {
        let rate = self.sample_rate_hz.map_or(String::new(), |rate_hz| format!(" at {} MS/s", rounded(rate_hz / 1e6)));
        let signal = match self.tone_offset_hz {
            Some(offset_hz) => format!("a tone about {} kHz from the centre", rounded(offset_hz / 1e3)),
            None if self.signal == "tone" => "a tone".into(),
            None => self.signal.into(),
        };
        text.line("Samples", format!("{} of each channel{rate}, of {signal}", self.samples));
        text.line("Uncertainty", uncertainty_text(self.diagnosed.spectrum()));
        self.diagnosed.describe(text);
        if self.is_doubtful {
            text.doubt("No fault found, but the recording is in doubt: see the notes");
        }
        text.line("Delays", self.delays_text());
        self.alignment.describe(&self.diagnosed.array, text);
        if let Some(worst) = self.true_error.iter().max_by(|a, b| a.rms_deg.total_cmp(&b.rms_deg)) {
            let faults = match worst.wrong_status[..] {
                [] => "every fault found".into(),
                _ => format!("wrong status for {}", listed(&worst.wrong_status)),
            };
            let delay = worst.rms_delay_ps.map_or(String::new(), |error_ps| format!(", {} ps", rounded(error_ps)));
            let (error_deg, error_db) = (rounded(worst.rms_deg), rounded(worst.rms_db));
            text.line("Simulator", format!("true error {error_deg}°{delay} and {error_db} dB rms; {faults}"));
        }
    }

    fn array(&self) -> Option<&ArrayModel> {
        self.diagnosed.array()
    }

    fn files(&self) -> Files<'_> {
        let has_delays = self.delays.iter().any(Option::is_some);
        let delays = has_delays.then(|| ("delays.csv", channels::delay_columns(&self.delays).into()));
        self.diagnosed.files().into_iter().chain(self.alignment.files()).chain(delays).collect()
    }

    fn is_outside_limits(&self) -> bool {
        self.diagnosed.is_outside_limits()
    }

    fn supersedes(&self) -> bool {
        true
    }
}
