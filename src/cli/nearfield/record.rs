//! The acceptance record: a far field's figures at one frequency.

use serde::Serialize;

use super::common::Common;
use super::cuts::{Column, cuts_table, plus_minus};
use super::difference::DifferenceRecord;
use super::gain::AntennaGain;
use super::uncertainty::{Accuracy, Sigmas, stray_towards};
use crate::cli::beams::describe_figures;
use crate::cli::summary::Summary;
use crate::diagnose::pattern_limits::Measured;
use crate::error::Result;
use crate::radiation::difference;
use crate::radiation::far_field::FarField;
use crate::radiation::figures::Figures;
use crate::radiation::nearfield::budget::Budget;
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
    difference: Option<DifferenceRecord>,
    #[serde(flatten)]
    accuracy: Accuracy,
    uncertainty: Sigmas,
    /// The transform's own figures.
    #[serde(flatten)]
    pub scan: crate::radiation::nearfield::ScanFigures,
    #[serde(skip)]
    is_polarisation_measured: bool,
}

impl Record {
    pub fn new(field: &FarField, options: &Common, mut budget: Budget) -> Result<Self> {
        let (figures, difference) = difference::figures(field, options.beam)?;
        let (polarisation, gain) =
            (Polarisation::new(field, &figures), options.gain.gain(figures.peak_power, field.frequency_hz)?);
        let accuracy = options.equipment.add_to(&mut budget, field.frequency_hz);
        let difference = DifferenceRecord::new(difference, options, field.frequency_hz, gain, |null| {
            stray_towards(&figures, &budget, null)
        })?;
        Ok(Self {
            frequency_hz: field.frequency_hz,
            // The phase jumps at a null.
            phase_centre: PhaseCentre::new(field, &figures, polarisation.reference).filter(|_| difference.is_none()),
            accuracy,
            uncertainty: Sigmas::new(field, &figures, &polarisation, &budget),
            scan: Default::default(),
            is_polarisation_measured: field.has_both_polarisations,
            gain,
            polarisation,
            figures,
            difference,
        })
    }

    fn sigmas_table(&self) -> Section {
        let (figures, sigmas, polarisation) = (&self.figures, &self.uncertainty, &self.polarisation);
        let measured = |value: f64| Some(value).filter(|_| self.is_polarisation_measured);
        let centre_mm = |axis: usize| self.phase_centre.as_ref().map(|centre| centre.position_mm[axis]);
        let rows = [
            ("Directivity, dBi", Some(figures.directivity_dbi), Some(sigmas.directivity_db)),
            ("Gain, dBi", self.gain.gain_dbi, Some(sigmas.gain_db)),
            ("EIRP, dBm", self.gain.eirp_dbm, Some(sigmas.gain_db)),
            ("Highest sidelobe, dB", figures.highest_sidelobe.map(|lobe| lobe.level_db), sigmas.highest_sidelobe_db),
            ("Mean sidelobe, dB", figures.mean_sidelobe_db, sigmas.mean_sidelobe_db),
            ("Cross-polar level at the peak, dB", measured(polarisation.cross_polar_db), Some(sigmas.cross_polar_db)),
            ("Axial ratio, dB", measured(polarisation.axial_ratio_db), Some(sigmas.axial_ratio_db)),
            ("Tilt, °", measured(polarisation.tilt_deg), Some(sigmas.tilt_deg)),
            ("Phase centre's x, mm", centre_mm(0), sigmas.phase_centre_mm.map(|own| own[0])),
            ("Phase centre's y, mm", centre_mm(1), sigmas.phase_centre_mm.map(|own| own[0])),
            ("Phase centre's z, mm", centre_mm(2), sigmas.phase_centre_mm.map(|own| own[1])),
        ];
        let rows = rows
            .into_iter()
            .filter_map(|(name, value, sigma)| Some(vec![name.into(), format!("{:.2}", value?), plus_minus(sigma?)]));
        let note = "The probe's own gain and pattern, its alignment and echoes are in none of these uncertainties.";
        Section::table("Further figures", note, &["", "Value", "One sigma"], rows)
    }

    pub fn measured(&self) -> Measured {
        let (figures, polarisation) =
            (&self.figures, Some(&self.polarisation).filter(|_| self.is_polarisation_measured));
        Measured {
            beam: self.difference.as_ref().map_or(figures.beam, |difference| difference.figures.null),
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
        self.difference.iter().for_each(|difference| difference.describe(summary));
        describe_figures(&self.figures, if self.difference.is_some() { "Higher lobe" } else { "Beam" }, summary);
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
        self.accuracy.describe(self.uncertainty.stray, summary);
        summary.merge(self);
        let what = if self.difference.is_some() { "higher lobe" } else { "beam" };
        let beam = format!(
            "The {what} points to θ = {:.2}°, φ = {:.1}°, which is azimuth {:.2}°, elevation {:.2}°.",
            self.figures.beam_theta_deg,
            self.figures.beam_phi_deg,
            self.figures.beam_azimuth_deg,
            self.figures.beam_elevation_deg
        );
        let cuts = [
            Column { name: "Plane of the beam and x", figures: &self.figures.x_cut, sigmas: &self.uncertainty.x_cut },
            Column { name: "Plane of the beam and y", figures: &self.figures.y_cut, sigmas: &self.uncertainty.y_cut },
        ];
        summary.report().sections.splice(..0, [cuts_table(&cuts, beam, &self.accuracy), self.sigmas_table()]);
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
