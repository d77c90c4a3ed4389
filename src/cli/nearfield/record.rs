//! The acceptance record: a far field's figures at one frequency.

use serde::Serialize;

use super::gain::{AntennaGain, GainOptions};
use crate::cli::beams::{describe_figures, or_none};
use crate::cli::summary::{Summary, rounded};
use crate::diagnose::pattern_limits::Measured;
use crate::error::Result;
use crate::radiation::cut::{CutFigures, SIDELOBES_A_SIDE};
use crate::radiation::far_field::FarField;
use crate::radiation::figures::Figures;
use crate::radiation::polarisation::{PhaseCentre, Polarisation};
use crate::report::Section;
use crate::report::chart::{BLUE, ORANGE};
use crate::report::figures::{Trace, principal_planes};

#[derive(Serialize)]
pub struct Record {
    frequency_hz: f64,
    #[serde(flatten)]
    pub figures: Figures,
    polarisation: Polarisation,
    phase_centre: Option<PhaseCentre>,
    #[serde(flatten)]
    gain: AntennaGain,
    /// The transform's own figures.
    #[serde(flatten)]
    pub scan: serde_json::Map<String, serde_json::Value>,
    #[serde(skip)]
    is_polarisation_measured: bool,
}

/// The width, and six sidelobes a side, of each cut.
pub fn cuts_table(cuts: &[(&str, &CutFigures)], beam: String) -> Section {
    let row = |label: String, cell: &dyn Fn(&CutFigures) -> String| {
        [label].into_iter().chain(cuts.iter().map(|cut| cell(cut.1))).collect::<Vec<_>>()
    };
    let lobe = |cut: &CutFigures, rank: i32| {
        let mut side: Vec<_> = cut.sidelobes.iter().filter(|lobe| (lobe.angle_deg < 0.0) == (rank < 0)).collect();
        side.sort_by(|a, b| a.angle_deg.abs().total_cmp(&b.angle_deg.abs()));
        side.get(rank.unsigned_abs() as usize - 1)
            .map_or("–".into(), |lobe| format!("{:.1} dB at {:+.2}°", lobe.level_db, lobe.angle_deg))
    };
    let ranks = (-(SIDELOBES_A_SIDE as i32)..=SIDELOBES_A_SIDE as i32).filter(|&rank| rank != 0);
    let width = row("Half-power width".into(), &|cut| {
        or_none(cut.beamwidth_deg, |width_deg| format!("{}°", rounded(width_deg)))
    });
    let rows = [width].into_iter().chain(ranks.map(|rank| row(format!("Sidelobe {rank:+}"), &|cut| lobe(cut, rank))));
    let header: Vec<&str> = [""].into_iter().chain(cuts.iter().map(|cut| cut.0)).collect();
    Section::table(
        "Acceptance record",
        format!("{beam} Angles count from the beam. A dash is a lobe that does not exist within the valid angle."),
        &header,
        rows,
    )
}

impl Record {
    pub fn new(field: &FarField, options: &GainOptions) -> Result<Self> {
        let figures = Figures::new(field, None)?;
        let polarisation = Polarisation::new(field, &figures);
        Ok(Self {
            frequency_hz: field.frequency_hz,
            phase_centre: PhaseCentre::new(field, &figures, polarisation.reference),
            gain: options.gain(figures.peak_power, field.frequency_hz)?,
            scan: serde_json::Map::new(),
            is_polarisation_measured: field.has_both_polarisations,
            polarisation,
            figures,
        })
    }

    pub fn measured(&self) -> Measured {
        let (figures, polarisation) =
            (&self.figures, Some(&self.polarisation).filter(|_| self.is_polarisation_measured));
        Measured {
            beam: figures.beam,
            beamwidths_deg: [figures.x_cut.beamwidth_deg, figures.y_cut.beamwidth_deg],
            sidelobe_db: figures.highest_sidelobe.map(|lobe| lobe.level_db),
            directivity_dbi: Some(figures.directivity_dbi),
            gain_dbi: self.gain.gain_dbi,
            eirp_dbm: self.gain.eirp_dbm,
            axial_ratio_db: polarisation.map(|own| own.axial_ratio_db),
            cross_polar_db: polarisation.map(|own| own.cross_polar_in_beam_db),
        }
    }

    pub fn describe(&self, summary: &mut Summary) {
        describe_figures(&self.figures, summary);
        self.gain.describe(Some(self.figures.directivity_dbi), summary);
        let Polarisation { reference, axial_ratio_db, tilt_deg, cross_polar_db, cross_polar_in_beam_db } =
            self.polarisation;
        let ellipse = format!(
            "axial ratio {axial_ratio_db:.1} dB, tilt {tilt_deg:.1}°; cross-polar {cross_polar_db:.1} dB at the peak, up to {cross_polar_in_beam_db:.1} dB in the beam"
        );
        summary.line(
            "Polarisation",
            format!(
                "{}; {}",
                reference.name(),
                if self.is_polarisation_measured { &ellipse } else { "its purity was not measured" }
            ),
        );
        if let Some(PhaseCentre { position_mm: [x, y, z], residual_deg }) = self.phase_centre {
            summary.line(
                "Phase centre",
                format!("({x:.1}, {y:.1}, {z:.1}) mm, about which the beam's phase varies by {residual_deg:.1}° rms"),
            );
        }
        summary.merge(self);
        let beam = format!(
            "The beam points to θ = {:.2}°, φ = {:.1}°.",
            self.figures.beam_theta_deg, self.figures.beam_phi_deg
        );
        summary.report().sections.insert(
            0,
            cuts_table(
                &[("Plane of the beam and x", &self.figures.x_cut), ("Plane of the beam and y", &self.figures.y_cut)],
                beam,
            ),
        );
    }
}

pub fn planes_section(field: &FarField, record: &Record) -> Section {
    let [co, cross] = [0, 1].map(|part| {
        move |direction| {
            record.polarisation.reference.split(field, direction)[part].norm_sqr() / record.figures.peak_power
        }
    });
    let traces = [
        Trace { name: "cross-polar", colour: ORANGE, power: &cross },
        Trace { name: "co-polar", colour: BLUE, power: &co },
    ];
    let traces = &traces[usize::from(!record.is_polarisation_measured)..];
    Section::new(
        "Principal planes",
        "Drawn as far as the scan is valid.",
        principal_planes("far-field", field, record.figures.beam, traces),
    )
}
