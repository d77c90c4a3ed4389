//! `phasecal combine`

use std::path::PathBuf;

use serde_json::json;

use super::alignment::Alignment;
use super::faults::{Against, FaultOptions};
use super::options::degrees;
use super::results::set_aside_stale;
use super::summary::{Summary, rounded, span};
use super::table_options::TableOptions;
use crate::array::Gains;
use crate::diagnose::status::classify_and_normalise;
use crate::error::{Error, Result, channels_that, listed, misuse};
use crate::formats::channels::View;
use crate::formats::output::{JOURNAL, Output};
use crate::formats::quantity::in_unit;
use crate::formats::read_array;
use crate::formats::run_folder::RunFolder;
use crate::formats::table::Reader;
use crate::report::{self, Section};
use crate::room::probe::{Misplacement, Sideways};
use crate::room::{Combined, Position, combine};

/// Fewer runs show their own scatter only roughly.
const ENOUGH_RUNS: usize = 4;

fn nanoseconds(text: &str) -> std::result::Result<f64, String> {
    in_unit(text, "ns")
}

/// Make one result of runs at several probe positions, which averages echoes down and shows a misplaced probe
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  phasecal combine at-300 at-365 at-440 at-545 at-660 at-800 --out unit-17\n  \
    phasecal combine upright upside-down --turned-deg 0,180 --out unit-17\n  \
    phasecal combine band --gate-ns 2 --out gated")]
pub struct Arguments {
    /// The folders of the runs, each made with its probe's position in the array file
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// The array file; its probe's position is not used [default: the array in the first journal]
    #[arg(long, value_name = "ARRAY")]
    array: Option<PathBuf>,
    /// For each run, how far the array was turned about its normal, from its x towards its y
    #[arg(long, value_name = "DEG,…", value_parser = degrees, value_delimiter = ',', allow_hyphen_values = true)]
    turned_deg: Vec<f64>,
    /// Over a band: take out what arrives more than this after the direct path. One run is then enough
    #[arg(long, value_name = "NS", value_parser = nanoseconds)]
    gate_ns: Option<f64>,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub fn other_result(&self, output: &Output) -> Option<&'static str> {
        output.folder.join(JOURNAL).exists().then_some("the combined result")
    }

    fn positions(&self, reader: &Reader) -> Result<Vec<Position>> {
        if self.runs.len() < 2 && self.gate_ns.is_none() {
            misuse!("give at least two runs, or one over a band with --gate-ns");
        }
        if ![0, self.runs.len()].contains(&self.turned_deg.len()) {
            misuse!("--turned-deg needs an angle for each of the {} runs", self.runs.len());
        }
        let folders = self.runs.iter().map(|path| RunFolder::open(path)).collect::<Result<Vec<_>>>()?;
        let mut units: Vec<&String> = folders.iter().flat_map(|folder| &folder.unit).collect();
        units.dedup();
        if units.len() > 1 {
            misuse!("the runs are of different units: {}", listed(&units));
        }
        let from_file = self.array.as_ref().map(|path| read_array(path, reader)).transpose()?;
        let Some(array) = from_file.or_else(|| folders.iter().find_map(|folder| folder.array.clone())) else {
            misuse!("none of the runs has a journal, so give the array file with --array")
        };
        let mut positions = Vec::<Position>::new();
        for (number, (folder, path)) in folders.iter().zip(&self.runs).enumerate() {
            let (mut array, spectrum) = folder.channels(&array, reader)?;
            array.keep_frequencies(
                &spectrum.iter().filter_map(|gains| array.frequency_index(gains.frequency_hz)).collect::<Vec<_>>(),
            );
            if positions.first().is_some_and(|first| first.array.frequencies_hz != array.frequencies_hz) {
                return Err(Error::in_file(path, "it has other frequencies than the first run"));
            }
            if let Some(twin) =
                positions.iter().position(|own| own.spectrum == spectrum && own.array.probe == array.probe)
            {
                misuse!("{} and {} hold the same run", self.runs[twin].display(), path.display());
            }
            positions.push(Position { array, spectrum, turn_deg: self.turned_deg.get(number).copied().unwrap_or(0.0) });
        }
        Ok(positions)
    }

    pub fn run(&self, output: &mut Output) -> Result<Summary> {
        let (reader, judge) = (self.table.reader(), self.faults.judge()?);
        output.protect(&self.runs.iter().map(|run| run.join("channels.csv")).collect::<Vec<_>>(), "channels.csv")?;
        let positions = self.positions(&reader)?;
        let combined = super::record_failure(combine(positions.clone(), self.gate_ns), "combine", &[], output)?;
        let (array, mut spectrum) = (&positions[0].array, Vec::<Gains>::new());
        for mut gains in combined.spectrum.iter().cloned() {
            classify_and_normalise(array, &mut gains, judge.limits.faults, spectrum.last());
            spectrum.push(gains);
        }

        let mut summary = Summary::about("combine", array);
        summary.forget_probe();
        let (sigma_deg, sigma_db) =
            (span(spectrum.iter().map(Gains::sigma_deg), rounded), span(spectrum.iter().map(Gains::sigma_db), rounded));
        summary.line(
            "Uncertainty",
            format!("{sigma_deg}° and {sigma_db} dB rms, one sigma, with what is left of the echoes"),
        );
        summary.set("sigma_deg", spectrum.iter().map(Gains::sigma_deg).fold(0.0, f64::max));
        self.describe_echoes(&combined, &mut summary);
        describe_probe(combined.misplacement.as_ref(), &positions, &mut summary);
        self.describe_runs(&positions, &combined, &mut summary);
        judge.stage(array, &spectrum, (View::Bare, Against::Amplitudes), &mut summary, output)?;
        Alignment::to_boresight(array, &spectrum).stage(&mut summary, output)?;
        summary.warnings.extend(reader.account()?);
        set_aside_stale(output)?;
        Ok(summary)
    }

    fn describe_echoes(&self, combined: &Combined, summary: &mut Summary) {
        let echoes = &combined.echoes;
        let all = echoes.level_db.map_or("together under the runs' own noise".into(), |level_db| {
            let error_deg = (crate::math::db_to_power(level_db) / 2.0).sqrt().to_degrees();
            format!("together {level_db:.1} dB, which puts a single run {error_deg:.1}° off")
        });
        summary.line("Echoes", all);
        for echo in &echoes.strongest {
            summary.terminal_line(
                "",
                format!("{:.1} dB from θ {:.0}°, φ {:.0}°", echo.level_db, echo.theta_deg, echo.phi_deg),
            );
        }
        summary.set("echo_level_db", echoes.level_db);
        summary.set("echoes", &echoes.strongest);
        if let Some(gate_ns) = self.gate_ns {
            let removed = span(combined.gated.iter().map(|own| own.removed_db), |level_db| format!("{level_db:.1}"));
            let delay = span(combined.gated.iter().map(|own| own.strongest_ns), |delay_ns| format!("{delay_ns:.1}"));
            summary.line(
                "Gate",
                format!("{gate_ns} ns took out {removed} dB, most of it {delay} ns after the direct path"),
            );
            summary.set("gate_ns", gate_ns);
        }
        summary.report().sections.push(report::room::section(echoes, combined.gated.first().zip(self.gate_ns)));
    }

    fn describe_runs(&self, positions: &[Position], combined: &Combined, summary: &mut Summary) {
        let (mut rows, mut runs) = (Vec::new(), Vec::new());
        for (number, (path, position)) in self.runs.iter().zip(positions).enumerate() {
            let (place_mm, level_db) =
                (position.array.probe.as_ref().map(|probe| probe.position_mm), combined.echoes.levels_db[number]);
            rows.push(vec![
                path.display().to_string(),
                place_mm.map_or("far away".into(), |[x, y, z]| format!("({x}, {y}, {z}) mm")),
                format!("{}°", position.turn_deg),
                level_db.map_or("under the noise".into(), |level_db| format!("{level_db:.1} dB")),
            ]);
            runs.push(json!({
                "folder": path.display().to_string(),
                "probe_position_mm": place_mm,
                "turned_deg": position.turn_deg,
                "echo_level_db": level_db,
                "echo_delay_ns": combined.gated.get(number).map(|own| own.strongest_ns),
            }));
        }
        summary.set("runs", runs);
        summary.report().sections.push(Section::table(
            "The runs",
            "",
            &["Run", "Probe", "Array turned", "Echoes"],
            rows,
        ));
        let is_as_first =
            |own: &Position| own.array.probe == positions[0].array.probe && own.turn_deg == positions[0].turn_deg;
        if positions.len() > 1 && positions.iter().all(is_as_first) {
            summary.warnings.push(
                "all runs state the same position. Unless the probe or the array was really moved, their echoes are the \
                 same too, and are neither seen nor lessened"
                    .into(),
            );
        } else if (2..ENOUGH_RUNS).contains(&positions.len()) {
            summary
                .warnings
                .push(format!("fewer than {ENOUGH_RUNS} runs show the echoes only roughly, so the sigmas are widened"));
        }
        if !combined.changed.is_empty() {
            let channels = channels_that(&combined.changed, ["differs", "differ"]);
            summary
                .warnings
                .push(format!("{channels} between the runs by more than echoes explain; the sigmas cover that"));
            summary.doubt("Some channels changed between the runs");
        }
        summary.set("changed", &combined.changed);
    }
}

fn describe_probe(misplacement: Option<&Misplacement>, positions: &[Position], summary: &mut Summary) {
    let text = |own: Sideways, unit: &str, decimals: usize| {
        let [x, y] =
            [0, 1].map(|axis| format!("{:.decimals$} ± {:.decimals$}{unit}", own.value[axis], own.sigma[axis]));
        format!("{x} along x and {y} along y, which is corrected")
    };
    let (offset_mm, direction) = misplacement.map_or((None, None), |own| (own.offset_mm, own.direction));
    if let Some(offset_mm) = offset_mm {
        summary.line("Probe", format!("stands beside its stated place by {}", text(offset_mm, " mm", 1)));
        summary.set("probe_offset_mm", offset_mm.value);
        summary.set("probe_offset_sigma_mm", offset_mm.sigma);
    }
    let Some(Sideways { value, sigma }) = direction else {
        let unseen = match offset_mm {
            Some(_) => "a rail that runs askew tilts all runs alike; a run with the array turned shows it",
            None if positions[0].array.probe.is_some() => {
                "a probe beside its stated place; runs at other distances show it"
            }
            None => "a probe off the axis tilts all runs alike; a run with the array turned shows it",
        };
        summary.line("Not covered", unseen);
        return summary.set("not_covered", unseen);
    };
    let angles_deg = Sideways {
        value: value.map(|cosine| cosine.clamp(-1.0, 1.0).asin().to_degrees()),
        sigma: sigma.map(f64::to_degrees),
    };
    summary.line("Probe", format!("lies off its stated direction by {}", text(angles_deg, "°", 2)));
    summary.set("probe_direction_deg", angles_deg.value);
    summary.set("probe_direction_sigma_deg", angles_deg.sigma);
}
