//! `phasecal check`

use std::path::PathBuf;

use super::bench_effects;
use super::benches::BenchOptions;
use super::ctrl_c::interrupt_on_ctrl_c;
use super::summary::{Summary, rounded};
use super::table_options::TableOptions;
use crate::array::ReadingKind;
use crate::bench::SignalPath;
use crate::error::{Result, refuse};
use crate::formats::output::Output;
use crate::formats::read_array;
use crate::math::amplitude_to_db;
use crate::procedure::patch::{self, Findings};
use crate::procedure::trial::{Trial, run};
use crate::procedure::{Budget, Settings};
use crate::report::chart::{Axis, BLUE, Mark, ORANGE, Series, chart};
use crate::report::{Mood, Section};

/// For noise, drift and speed.
const TRIAL_READINGS: usize = 64;

/// Try a bench before a long run: its noise, drift and speed, whether the codes take effect, and what it does to readings
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal check arrays/demo.toml --bench sim --out check-bench")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// The most readings to take. More show the drift better; under 286 they show no more than noise, drift and speed
    /// [default: 500 to 790]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(24..=1_000_000))]
    readings: Option<u32>,
    #[command(flatten)]
    bench: BenchOptions,
    #[command(flatten)]
    table: TableOptions,
}

fn chart_of(trial: &Trial) -> Section {
    let dots = |switched: bool| {
        trial
            .samples
            .iter()
            .step_by(trial.samples.len().div_ceil(2000) | 1)
            .filter(|sample| sample.switched == switched)
            .map(|sample| (sample.time_s, amplitude_to_db(sample.field.norm())))
            .collect()
    };
    let series = [
        Series::new("one state", BLUE, Mark::Dots, dots(false)),
        Series::new("random states", ORANGE, Mark::Dots, dots(true)),
    ];
    let draw = |name: &str, title: &str, series: &[Series]| {
        let [low_db, high_db] = [f64::min, f64::max].map(|pick| {
            series.iter().flat_map(|series| &series.points).map(|point| point.1).reduce(pick).unwrap_or(0.0)
        });
        let (margin_db, end_s) =
            (0.1 * (high_db - low_db).max(0.01), trial.samples.last().map_or(1.0, |last| last.time_s));
        chart(
            name,
            title,
            [
                Axis::new("Time, s", 0.0, end_s),
                Axis::new("Level, dBm", low_db.max(high_db - 60.0) - margin_db, high_db + margin_db),
            ],
            series,
        )
    };
    Section::new(
        "Readings",
        "",
        vec![
            draw("check-all", "All readings", &series),
            draw("check-steady", "The state that is repeated", &series[..1]),
        ],
    )
}

fn describe_patch(findings: Option<&Findings>, codes_have_effect: bool, summary: &mut Summary) {
    let Some(findings) = findings else {
        summary.set("bench_effects", [(); 0]);
        return summary
            .line("Patch", "not calibrated, so the bench's effects were not looked for; that takes more --readings");
    };
    summary.line("Patch", format!("{} channels calibrated from {} readings", findings.channels, findings.readings));
    if findings.refusal.is_none() || !findings.effects.is_empty() {
        bench_effects::describe(&findings.effects, summary);
    }
    summary.set("bench_effects", &findings.effects);
    let refusal = findings.refusal.iter().filter(|_| codes_have_effect);
    summary.warnings.extend(refusal.map(|cause| format!("a calibration would give no result: {cause}")));
}

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let reader = self.table.reader();
        let (array, notes) = (read_array(&self.array, &reader)?, reader.account()?);
        let interrupt = interrupt_on_ctrl_c();
        let mut connected = self.bench.connect(&array, ReadingKind::Power, SignalPath::Radiated, &interrupt)?;
        let bench = connected.bench();
        let readings =
            self.readings.map_or(TRIAL_READINGS + patch::usual_readings(&array), |readings| readings as usize);
        let for_patch = readings.saturating_sub(TRIAL_READINGS).min(patch::usual_readings(&array));
        let findings = patch::run(&array, bench, for_patch, &interrupt)?;
        let left = readings - findings.as_ref().map_or(0, |_| for_patch);
        let (trial, kind) = (run(&array, bench, left, &interrupt)?, bench.reading_kind());

        let mut summary = Summary::about("check", &array);
        let sweeps =
            if bench.sweeps() && array.frequencies_hz.len() > 1 { ", all frequencies in one sweep" } else { "" };
        summary.line(
            "Bench",
            format!("{}; {} readings{sweeps}", bench.identity().unwrap_or("it gives no identity".into()), kind.name()),
        );
        summary.line(
            "Level",
            format!("{:.1} dBm in random states; aligned, up to {:.1} dBm", trial.level_dbm, trial.aligned_dbm),
        );
        summary.line("Noise", format!("{} dB rms", rounded(trial.noise_db)));
        let drift = format!(
            "{:+.3} ± {:.3} dB over the {} s of this check",
            trial.drift_db,
            trial.drift_sigma_db,
            rounded(trial.duration_s)
        );
        summary.line(
            "Drift",
            drift + &trial.drift_deg.map_or(String::new(), |drift_deg| format!(", and {drift_deg:+.2}°")),
        );
        let settings = Settings { method: crate::Method::Auto.for_readings(kind)?, ..Settings::default() };
        let readings = Budget::new(&array, &settings, kind, 0).map_or(0, |budget| budget.first);
        let run_time = super::summary::duration(readings as f64 * trial.state_time_s);
        let times = [trial.state_time_s, trial.repeat_time_s].map(|time_s| rounded(1e3 * time_s));
        summary.line(
            "Speed",
            format!(
                "{} ms for a new state, {} ms for the same again; the usual {readings} readings take {run_time}",
                times[0], times[1]
            ),
        );
        summary.line("Phase codes", format!("move the reading by {:.0} times the noise", trial.effect.min(1e6)));
        summary.set("identity", bench.identity());
        summary.set("reading", kind);
        summary.merge(&trial);
        summary.warnings = [trial.warnings(), bench.warnings()].concat();
        let effects = findings.as_ref().map_or(&[][..], |findings| &findings.effects);
        // Wander and lateness can spoil the trial's one repeated state, but a patch that shows them has followed its codes.
        let follows_codes = findings.as_ref().is_some_and(|findings| findings.refusal.is_none() || !effects.is_empty());
        let codes_have_effect = trial.codes_have_effect() || follows_codes;
        describe_patch(findings.as_ref(), codes_have_effect, &mut summary);
        let verdict = match (codes_have_effect, summary.warnings.is_empty() && effects.is_empty()) {
            (false, _) => (Mood::Bad, "The phase codes have no effect"),
            (true, false) => (Mood::Doubtful, "The bench works, but see the notes"),
            (true, true) => (Mood::Good, "The bench is ready"),
        };
        summary.terminal_line("Verdict", verdict.1.into());
        summary.report().verdict = Some((verdict.0, verdict.1.into()));
        summary.report().sections.push(chart_of(&trial));
        if !codes_have_effect {
            summary.set("status", "failed");
            summary.stage(output)?;
            output.commit()?;
            super::tell(&summary.to_string());
            refuse!(
                "the readings ignore the phase codes; check that the controller latches them, and that the receiver sees the array"
            );
        }
        summary.warnings.extend(notes);
        Ok(summary)
    }
}
