//! What the commands that deal in beams share: tapers, the choice of frequency, and the lines that describe a pattern.

use std::path::Path;

use super::options::{decibels, hertz};
use super::summary::{Summary, rounded};
use crate::align::delay::gains_at;
use crate::array::{ArrayModel, Gains};
use crate::error::{Error, Result, gigahertz, misuse, quoted};
use crate::formats::table::Reader;
use crate::formats::taper;
use crate::math::db_to_amplitude;
use crate::radiation::cut::CutFigures;
use crate::radiation::figures::Figures;
use crate::radiation::monopulse::Monopulse;
use crate::radiation::taper::Taper;

#[derive(clap::Args)]
pub struct TaperOption {
    /// design (the built-in one), uniform, taylor:DB[:NBAR], chebyshev:DB, bayliss:DB[:NBAR], cosine:EDGE_DB[:POWER], or
    /// a table of channel with amplitude_db, phase_deg or both
    #[arg(long, default_value = "design")]
    pub taper: String,
}

impl TaperOption {
    pub fn taper(&self, array: &ArrayModel, reader: &Reader) -> Result<Taper> {
        let lower = self.taper.to_lowercase();
        let words: Vec<&str> = lower.split(':').collect();
        let figure = |place: usize, low: f64, high: f64, default: Option<f64>| {
            let value = words.get(place).map_or(default, |word| decibels(word).ok().map(f64::abs));
            let cause = || {
                Error::Usage(format!(
                    "--taper {}: number {place} must be given, between {low} and {high}",
                    quoted(&self.taper)
                ))
            };
            value.filter(|value| (low..=high).contains(value)).ok_or_else(cause)
        };
        Ok(match words[..] {
            ["design"] => Taper::Design,
            ["uniform"] => Taper::Uniform,
            ["chebyshev"] | ["chebyshev", _] => Taper::Chebyshev { sidelobe_db: figure(1, 10.0, 100.0, None)? },
            ["taylor", ..] if words.len() <= 3 => {
                let sidelobe_db = figure(1, 14.0, 100.0, None)?;
                // Fewer even lobes than 2A² + ½ cannot hold the level.
                let fewest = 2.0 * (db_to_amplitude(sidelobe_db).acosh() / std::f64::consts::PI).powi(2) + 0.5;
                Taper::Taylor { sidelobe_db, even_lobes: figure(2, 2.0, 50.0, Some(fewest.ceil().max(4.0)))? as usize }
            }
            ["bayliss", ..] if words.len() <= 3 => {
                let sidelobe_db = figure(1, 15.0, 40.0, None)?;
                Taper::Bayliss {
                    sidelobe_db,
                    even_lobes: figure(2, 3.0, 50.0, Some((sidelobe_db / 5.0).ceil().max(5.0)))? as usize,
                }
            }
            ["cosine", ..] if words.len() <= 3 => {
                Taper::Cosine { edge_db: figure(1, 0.0, 290.0, None)?, exponent: figure(2, 0.1, 10.0, Some(1.0))? }
            }
            _ if Path::new(&self.taper).is_file() => Taper::Table(taper::read(Path::new(&self.taper), array, reader)?),
            _ => misuse!("--taper {} is neither a taper nor a file; see --help", quoted(&self.taper)),
        })
    }
}

#[derive(clap::Args)]
pub struct FrequencyOption {
    /// The frequency [default: the middle one of the array's]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
}

impl FrequencyOption {
    pub fn or_middle(&self, frequencies_hz: &[f64]) -> f64 {
        self.frequency_hz.unwrap_or(frequencies_hz[frequencies_hz.len() / 2])
    }
}

/// Measured, or interpolated between the measured frequencies.
pub fn gains_within(spectrum: &[Gains], frequency_hz: f64) -> Result<Gains> {
    gains_at(spectrum, frequency_hz).ok_or_else(|| {
        Error::Usage(format!(
            "{} lies outside the measured frequencies, and gains are not extrapolated",
            gigahertz(frequency_hz)
        ))
    })
}

pub fn or_none(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or("none".into(), show)
}

pub fn cuts_text([x, y]: [&CutFigures; 2]) -> String {
    let width = |cut: &CutFigures| or_none(cut.beamwidth_deg, |width_deg| format!("{}°", rounded(width_deg)));
    let lobe = |cut: &CutFigures| or_none(cut.highest_sidelobe_db, |level_db| format!("{level_db:.1} dB"));
    format!("{} by {} wide, sidelobes {} and {} (x, y planes)", width(x), width(y), lobe(x), lobe(y))
}

pub fn describe_figures(figures: &Figures, label: &str, summary: &mut Summary) {
    let direction = |theta_deg: f64, phi_deg: f64| {
        if theta_deg < 0.005 { "on boresight".into() } else { format!("at θ {theta_deg:.2}°, φ {phi_deg:.1}°") }
    };
    summary.line(
        label,
        format!(
            "{}; {}",
            direction(figures.beam_theta_deg, figures.beam_phi_deg),
            cuts_text([&figures.x_cut, &figures.y_cut])
        ),
    );
    summary.line("Directivity", format!("{:.2} dBi", figures.directivity_dbi));
    if let Some((lobe, mean_db)) = figures.highest_sidelobe.zip(figures.mean_sidelobe_db) {
        summary.line(
            "Sidelobes",
            format!(
                "highest {:.1} dB {}; mean {mean_db:.1} dB",
                lobe.level_db,
                direction(lobe.theta_deg, lobe.phi_deg)
            ),
        );
    }
    for lobe in figures.grating_lobes.iter().take(4) {
        summary.line("Grating lobe", format!("{:.1} dB {}", lobe.level_db, direction(lobe.theta_deg, lobe.phi_deg)));
    }
    summary.merge(figures);
}

pub fn monopulse_text(figures: &Monopulse) -> String {
    let Monopulse { null_depth_db, null_angle_deg, slope_per_deg, nonlinearity_percent, .. } = *figures;
    format!(
        "null {null_depth_db:.1} dB, {:.3}° off the beam; slope {} per degree, linear to {nonlinearity_percent:.1} %",
        null_angle_deg.abs(),
        rounded(slope_per_deg)
    )
}
