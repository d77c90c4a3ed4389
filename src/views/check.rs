//! The trial of a bench.

use super::Outcome;
use super::description::Description;
use super::findings::describe_effects;
use super::words::rounded;
use crate::array::ArrayModel;
use crate::error::Error;
use crate::error::duration;
use crate::math::amplitude_to_db;
use crate::procedure::pace::Pace;
use crate::procedure::trial::Trial;
use crate::report::chart::{Axis, BLUE, Mark, ORANGE, Series, chart, extent};
use crate::report::{Mood, Section};
use crate::tasks::Checked;

const MOST_DOTS: usize = 2000;
const SHOWN_DB: f64 = 60.0;

fn readings_section(trial: &Trial) -> Section {
    let dots = |switched: bool| {
        let shown = trial.samples.iter().step_by(trial.samples.len().div_ceil(MOST_DOTS) | 1);
        shown
            .filter(|own| own.switched == switched)
            .map(|own| (own.time_s, amplitude_to_db(own.field.norm())))
            .collect()
    };
    let series = [
        Series::new("one state", BLUE, Mark::Dots, dots(false)),
        Series::new("random states", ORANGE, Mark::Dots, dots(true)),
    ];
    let draw = |name: &str, title: &str, series: &[Series]| {
        let [low_db, high_db] = extent(series.iter().flat_map(|series| &series.points).map(|point| point.1));
        let margin_db = 0.1 * (high_db - low_db).max(0.01);
        let time = Axis::new("Time, s", 0.0, trial.samples.last().map_or(1.0, |last| last.time_s));
        let level = Axis::new("Level, dBm", low_db.max(high_db - SHOWN_DB) - margin_db, high_db + margin_db);
        chart(name, title, [time, level], series)
    };
    let charts = vec![
        draw("check-all", "All readings", &series),
        draw("check-steady", "The state that is repeated", &series[..1]),
    ];
    Section::new("Readings", "", charts)
}

impl Outcome for Checked {
    fn describe(&self, text: &mut Description) {
        let (trial, identity) = (&self.trial, self.identity.as_deref().unwrap_or("unnamed"));
        let sweeps = if self.sweeps { ", all frequencies in one sweep" } else { "" };
        text.line("Bench", format!("{identity}; {} readings{sweeps}", self.reading.name()));
        text.line(
            "Level",
            format!("{:.1} dBm in random states; aligned, up to {:.1} dBm", trial.level_dbm, trial.aligned_dbm),
        );
        text.line("Noise", format!("{} dB rms", rounded(trial.noise_db)));
        let drift = format!("{:+.3} ± {:.3} dB", trial.drift_db, trial.drift_sigma_db);
        let of_phase = trial.drift_deg.map_or(String::new(), |drift_deg| format!(", and {drift_deg:+.2}°"));
        text.line("Drift", format!("{drift} over the {} s of this check{of_phase}", rounded(trial.duration_s)));
        let Pace { reading_time_s, write_time_s } = self.pace;
        let [reading_ms, write_ms] = [reading_time_s, write_time_s].map(|own_s| rounded(1e3 * own_s));
        text.line("Speed", format!("{reading_ms} ms a reading, and {write_ms} ms more for each channel written"));
        let (readings, method) = (self.usual_readings, self.choice.method);
        let run = match method.schedule().together() {
            Some(_) => {
                format!("; its usual {readings} readings take {}", duration(readings as f64 * trial.state_time_s))
            }
            None => String::new(),
        };
        text.line("Method", format!("{} ({}){run}", method.name(), self.choice.reason));
        text.line("Phase codes", format!("move the reading by {:.0} times the noise", trial.effect.min(1e6)));
        if let Some(patch) = &self.patch {
            let done = if patch.refusal.is_none() { "calibrated" } else { "could not be calibrated" };
            text.line("Trial run", format!("{} channels {done} from {} readings", patch.channels, patch.readings));
            if patch.refusal.is_none() || !self.bench_effects.is_empty() {
                describe_effects(&self.bench_effects, text);
            }
        } else {
            text.line("Trial run", "left out, so the bench's effects were not looked for; that takes more --readings");
        }
        let (mood, verdict) = match (self.codes_have_effect, self.is_ready) {
            (false, _) => (Mood::Bad, "The phase codes have no effect"),
            _ if self.patch.as_ref().is_some_and(|patch| patch.refusal.is_some()) => {
                (Mood::Bad, "The bench is not ready; see the notes")
            }
            (true, false) => (Mood::Doubtful, "The bench works, but see the notes"),
            (true, true) => (Mood::Good, "The bench is ready"),
        };
        text.terminal_line("Verdict", verdict);
        text.verdict(mood, verdict);
        text.section(readings_section(trial));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn refusal(&self) -> Option<Error> {
        let cause = "the readings ignore the phase codes; check that the controller latches them, and that the receiver sees the array";
        (!self.codes_have_effect).then(|| Error::Refused(cause.into()))
    }
}
