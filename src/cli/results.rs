//! The files and the summary of a calibration, live or recorded.

use serde_json::json;

use super::alignment::Alignment;
use super::bench_effects;
use super::faults::{Against, FaultOptions, Judge};
use super::summary::{Summary, rounded, span};
use crate::align::delay::{Delay, delay, gains_at};
use crate::align::{Constants, to_boresight};
use crate::array::{ArrayModel, Gains, ReadingKind};
use crate::calibration::Calibration;
use crate::error::{Result, gigahertz, listed, misuse};
use crate::formats::channels::View;
use crate::formats::output::{FIGURES, JOURNAL, Output, RESULTS};
use crate::formats::{channels, harmonics, shared_codes, states};
use crate::math::{DB_PER_NEPER, amplitude_to_db};
use crate::procedure::Settings;
use crate::report::figures;

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub struct ResultOptions {
    /// Also write constants for this frequency between the measured ones; may be repeated
    #[arg(long, value_name = "HZ", value_parser = super::options::hertz)]
    constants_at_hz: Vec<f64>,
    #[command(flatten)]
    faults: FaultOptions,
}

impl ResultOptions {
    /// Before any bench time is spent.
    pub fn check(&self, array: &ArrayModel) -> Result<Judge> {
        let band_hz = array.frequencies_hz[0]..=array.frequencies_hz[array.frequencies_hz.len() - 1];
        match self.constants_at_hz.iter().find(|frequency_hz| !band_hz.contains(frequency_hz)) {
            Some(&outside_hz) => misuse!(
                "{} lies outside the measured frequencies, and constants are not extrapolated",
                gigahertz(outside_hz)
            ),
            None => self.faults.judge(),
        }
    }

    fn all_constants(&self, array: &ArrayModel, calibration: &Calibration) -> Vec<Constants> {
        let between =
            self.constants_at_hz.iter().filter(|&&frequency_hz| array.frequency_index(frequency_hz).is_none());
        let between = between
            .filter_map(|&frequency_hz| Some(to_boresight(array, &gains_at(&calibration.spectrum, frequency_hz)?)));
        let mut all: Vec<Constants> = calibration.constants.iter().cloned().chain(between).collect();
        all.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
        all.dedup_by_key(|constants| constants.frequency_hz);
        all
    }

    /// `why` says how the method came to be chosen, if the user did not name it.
    pub fn stage(
        &self,
        array: &ArrayModel,
        (settings, why): (&Settings, &str),
        calibration: &Calibration,
        summary: &mut Summary,
        output: &mut Output,
    ) -> Result<()> {
        let spectrum = &calibration.spectrum;
        let loaded = settings.loaded.as_ref().map(|loaded| calibration.as_loaded(array, loaded));
        let (shown, view) = match &loaded {
            _ if !settings.path.is_radiated() => (spectrum, (View::Pilot, Against::Amplitudes)),
            Some(loaded) => (loaded, (View::Loaded, Against::Design)),
            None => (spectrum, (View::Bare, Against::Amplitudes)),
        };
        describe(array, calibration, why, summary);
        let (judge, all) = (self.check(array)?, self.all_constants(array, calibration));
        let (judged, alignment) = rayon::join(
            || judge.stage(array, shown, view, summary, output),
            || settings.path.is_radiated().then(|| Alignment::new(array, spectrum, &all)),
        );
        judged?;
        bench_effects::describe(&calibration.effects, summary);
        if settings.path.is_radiated() {
            summary.line("Not covered", bench_effects::UNSEEN);
            summary.set("not_covered", bench_effects::UNSEEN);
        }
        output.stage_table("shifters.csv", &shared_codes::columns(array, spectrum))?;
        alignment.map_or(Ok(()), |alignment| alignment.stage(summary, output))?;
        let states = states::columns(spectrum);
        if states.rows() > 0 {
            describe_stuck_bits(spectrum, summary);
            output.stage_table("states.csv", &states)?;
        }
        let report = summary.report();
        report.sections.extend(figures::residuals(&calibration.quality[spectrum.len() / 2]));
        report.settings.push(("Measurement".into(), settings_text(settings)));
        if !calibration.dynamic.is_empty() {
            super::dynamic::stage(array, shown, &calibration.dynamic, summary, output)?;
        }
        if !calibration.sidebands.is_empty() {
            describe_sidebands(calibration, summary);
            output.stage_table("harmonics.csv", &harmonics::columns(array, &calibration.sidebands))?;
        }
        if spectrum.len() > 1 {
            let delays: Vec<Option<Delay>> = (0..array.len()).map(|channel| delay(spectrum, channel)).collect();
            describe_delays(&delays, summary);
            output.stage_table("delays.csv", &channels::delay_columns(&delays))?;
        }
        Ok(())
    }
}

/// Files of an earlier run that this one does not replace would look like its own.
pub fn set_aside_stale(output: &Output) -> Result<()> {
    let staged = output.staged_names();
    let is_stale =
        |name: &&str| !["summary.json", "report.html", FIGURES].contains(name) && !staged.iter().any(|own| own == name);
    let journal = (!output.owns_journal).then_some(JOURNAL);
    if let Some(folder) =
        output.set_aside(RESULTS.iter().copied().filter(is_stale).chain(journal).chain(output.earlier_exports()))?
    {
        super::tell(&format!("The other files of an earlier run were moved to {}", folder.display()));
    }
    Ok(())
}

fn settings_text(settings: &Settings) -> String {
    let options = [
        Some(format!("method {}, seed {}", settings.method.name(), settings.seed)),
        settings.readings.map(|readings| format!("at most {readings} readings")),
        settings.target_deg.map(|target_deg| format!("target {target_deg}°")),
        settings.states.map(|model| format!("every code, model {}", format!("{model:?}").to_lowercase())),
        settings.link.map(|link| format!("by modules, linked by {}", link.name())),
        settings.rests.map(|rests| format!("{rests} resting states")),
        settings.loaded.as_ref().map(|_| "with constants loaded".into()),
        (!settings.path.is_radiated()).then(|| "through the pilot network".into()),
    ];
    options.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

fn describe(array: &ArrayModel, calibration: &Calibration, why: &str, summary: &mut Summary) {
    let spectrum = &calibration.spectrum;
    let per_channel = calibration.readings as f64 / array.len() as f64;
    let each = if spectrum.len() > 1 { " at each frequency" } else { "" };
    summary.line("Method", format!("{}{why}", calibration.method.name()));
    summary.line(
        "Readings",
        format!("{} {} readings{each}, {per_channel:.1} a channel", calibration.readings, calibration.kind.name()),
    );
    let (sigma_deg, sigma_db) =
        (span(spectrum.iter().map(Gains::sigma_deg), rounded), span(spectrum.iter().map(Gains::sigma_db), rounded));
    summary.line("Uncertainty", format!("{sigma_deg}° and {sigma_db} dB rms, one sigma"));
    summary.set("probe_position_mm", array.probe.as_ref().map(|probe| probe.position_mm));
    summary.set("method", calibration.method);
    summary.set("reading", calibration.kind);
    summary.set("readings", calibration.readings);
    summary.set("sigma_deg", calibration.sigma_deg());
    let level_dbm = |frequency: usize| amplitude_to_db(calibration.receiver[frequency].0.norm());
    let stray =
        |frequency: usize| calibration.receiver[frequency].1.map(|stray| stray / calibration.receiver[frequency].0);
    let stray_text = stray(spectrum.len() / 2).map_or(String::new(), |stray| {
        format!("; the stray path is {:.1} dB against that", amplitude_to_db(stray.norm()).max(-100.0))
    });
    summary.line("Level", format!("{:.1} dBm from a channel of 0 dB{stray_text}", level_dbm(spectrum.len() / 2)));
    let at_frequency = |frequency: usize| {
        let (gains, quality) = (&spectrum[frequency], &calibration.quality[frequency]);
        json!({
            "frequency_hz": gains.frequency_hz,
            "sigma_deg": gains.sigma_deg(),
            "sigma_db": gains.sigma_db(),
            "constants": calibration.constants[frequency],
            "unexplained_db": DB_PER_NEPER * quality.unexplained,
            "outliers": quality.outliers,
            "drift_db": quality.drift_db,
            "halves_sigmas": quality.halves_sigmas,
            "level_dbm": level_dbm(frequency),
            "level_deg": (calibration.kind == ReadingKind::Complex).then(|| calibration.receiver[frequency].0.arg().to_degrees()),
            "stray_db": stray(frequency).map(|stray| amplitude_to_db(stray.norm())),
            "stray_deg": stray(frequency).map(|stray| stray.arg().to_degrees()),
        })
    };
    summary.set("frequencies", (0..spectrum.len()).map(at_frequency).collect::<Vec<_>>());
    summary.warnings.extend(calibration.warnings.iter().cloned());
}

fn describe_stuck_bits(spectrum: &[Gains], summary: &mut Summary) {
    let mut stuck_bits = std::collections::BTreeSet::new();
    for (channel, responses) in spectrum
        .iter()
        .flat_map(|gains| gains.channels.iter().enumerate())
        .filter_map(|(n, c)| Some((n, c.responses.as_ref()?)))
    {
        stuck_bits.extend(responses.stuck_phase_bits.iter().map(|&bit| (channel, "phase", bit)));
        stuck_bits.extend(responses.stuck_attenuator_bits.iter().map(|&bit| (channel, "attenuator", bit)));
    }
    let named: Vec<String> =
        stuck_bits.iter().map(|(channel, part, bit)| format!("{part} bit {bit} of channel {channel}")).collect();
    summary.line("Stuck bits", if named.is_empty() { "none".into() } else { listed(&named) });
    summary.set(
        "stuck_bits",
        stuck_bits
            .iter()
            .map(|(channel, part, bit)| json!({"channel": channel, "part": part, "bit": bit}))
            .collect::<Vec<_>>(),
    );
}

fn describe_delays(delays: &[Option<Delay>], summary: &mut Summary) {
    let known = || delays.iter().flatten();
    if known().next().is_some() {
        summary.line(
            "Delays",
            format!(
                "{} ps, relative to the array as a whole",
                span(known().map(|delay| delay.delay_ps), |ps| format!("{ps:.0}"))
            ),
        );
    }
    if known().any(|delay| delay.largest_step_deg > 150.0) {
        let warning = "some phases step by nearly 180° from one frequency to the next, so delays and constants in between may be a turn off; measure at closer frequencies";
        summary.warnings.push(warning.into());
    }
}

fn describe_sidebands(calibration: &Calibration, summary: &mut Summary) {
    let mut images_dbc = Vec::new();
    for (gains, sidebands) in calibration.spectrum.iter().zip(&calibration.sidebands) {
        images_dbc.extend(gains.usable().filter_map(|(channel, _)| Some((sidebands[channel]?.image_dbc(), channel))));
    }
    if let Some((worst_dbc, channel)) = images_dbc.iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
        let typical_dbc = crate::math::stats::median(images_dbc.iter().map(|image| image.0));
        summary.line(
            "Sidebands",
            format!(
                "the unwanted one is typically {:.1} dBc, at worst {worst_dbc:.1} dBc (channel {channel})",
                typical_dbc.unwrap_or(0.0)
            ),
        );
        summary.set("image_dbc", json!({"median": typical_dbc, "worst": worst_dbc, "worst_channel": channel}));
    }
}
