//! `phasecal check`

use std::path::PathBuf;

use super::benches::{BenchOptions, interrupt_on_ctrl_c};
use super::summary::{Summary, rounded};
use crate::array::ReadingKind;
use crate::bench::SignalPath;
use crate::error::{Result, refuse};
use crate::formats::output::Output;
use crate::formats::read_array;
use crate::formats::table::Reader;
use crate::math::amplitude_to_db;
use crate::procedure::trial::{Trial, run};
use crate::procedure::{Budget, Settings};
use crate::report::chart::{Axis, BLUE, Mark, ORANGE, Series, chart};
use crate::report::{Mood, Section};

/// Try a bench before a long run: its identity, noise, drift and speed, and whether the phase codes have any effect
#[derive(clap::Args)]
#[command(after_help = "Example:\n  phasecal check arrays/demo.toml --bench sim --out check-bench")]
pub struct Arguments {
    /// The array file
    array: PathBuf,
    /// How many readings to take; more show the drift better
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = clap::value_parser!(u32).range(24..=1_000_000))]
    readings: u32,
    #[command(flatten)]
    bench: BenchOptions,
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

impl Arguments {
    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let array = read_array(&self.array, &Reader::default())?;
        let interrupt = interrupt_on_ctrl_c();
        let mut connected = self.bench.connect(&array, ReadingKind::Power, SignalPath::Radiated, &interrupt)?;
        let bench = connected.bench();
        let (trial, kind) = (run(&array, bench, self.readings as usize, &interrupt)?, bench.reading_kind());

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
        let verdict = match (trial.codes_have_effect(), summary.warnings.is_empty()) {
            (false, _) => (Mood::Bad, "The phase codes have no effect"),
            (true, false) => (Mood::Doubtful, "The bench works, but see the notes"),
            (true, true) => (Mood::Good, "The bench is ready"),
        };
        summary.terminal_line("Verdict", verdict.1.into());
        summary.report().verdict = Some((verdict.0, verdict.1.into()));
        summary.report().sections.push(chart_of(&trial));
        if !trial.codes_have_effect() {
            summary.set("status", "failed");
            summary.write(output)?;
            super::tell(&summary.to_string());
            refuse!(
                "the readings ignore the phase codes; check that the controller latches them, and that the receiver sees the array"
            );
        }
        Ok(summary)
    }
}
