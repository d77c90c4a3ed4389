//! The acceptance record: a far field's figures at one frequency.

use serde::Serialize;

use super::difference::DifferenceRecord;
use super::gain::AntennaGain;
use super::options::ScanOptions;
use super::uncertainty::{Accuracy, Sigmas, stray_towards};
use crate::diagnose::pattern_limits::Measured;
use crate::error::Result;
use crate::radiation::cut::CutFigures;
use crate::radiation::difference;
use crate::radiation::direction::Direction;
use crate::radiation::far_field::FarField;
use crate::radiation::figures::Figures;
use crate::radiation::nearfield::budget::{CutSigmas, Stray};
use crate::radiation::nearfield::{Remarks, ScanFigures};
use crate::radiation::polarisation::{PhaseCentre, Polarisation};
use crate::radiation::traces::{PlaneTraces, Role, Trace};

#[derive(Clone, Serialize)]
pub struct Record {
    pub frequency_hz: f64,
    #[serde(flatten)]
    pub beam: Beam,
    #[serde(flatten)]
    pub gain: AntennaGain,
    pub difference: Option<DifferenceRecord>,
    #[serde(flatten)]
    pub accuracy: Accuracy,
    #[serde(flatten)]
    pub scan: ScanFigures,
    #[serde(skip)]
    pub peak_power: f64,
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Beam {
    Whole(Box<WholeBeam>),
    /// From a single line.
    Cut(Box<CutBeam>),
}

#[derive(Clone, Serialize)]
pub struct WholeBeam {
    #[serde(flatten)]
    pub figures: Figures,
    pub polarisation: Polarisation,
    pub phase_centre: Option<PhaseCentre>,
    pub uncertainty: Sigmas,
    #[serde(skip)]
    pub is_polarisation_measured: bool,
}

#[derive(Clone, Serialize)]
pub struct CutBeam {
    pub beam_theta_deg: f64,
    pub beam_phi_deg: f64,
    #[serde(flatten)]
    pub figures: OfCut<CutFigures>,
    pub uncertainty: OfCut<CutSigmas>,
    #[serde(skip)]
    pub direction: Direction,
    #[serde(skip)]
    pub stray: Stray,
}

#[derive(Clone, Serialize)]
pub enum OfCut<T> {
    #[serde(rename = "x_cut")]
    X(T),
    #[serde(rename = "y_cut")]
    Y(T),
}

impl<T> OfCut<T> {
    pub fn new(axis: usize, value: T) -> Self {
        if axis == 0 { Self::X(value) } else { Self::Y(value) }
    }

    pub fn axis(&self) -> usize {
        usize::from(matches!(self, Self::Y(_)))
    }

    pub fn value(&self) -> &T {
        let (Self::X(value) | Self::Y(value)) = self;
        value
    }
}

impl Record {
    /// With the levels along its principal planes, if it `is_shown`.
    pub fn of_field(
        field: &FarField,
        options: &ScanOptions,
        remarks: &Remarks,
        is_shown: bool,
    ) -> Result<(Self, Vec<PlaneTraces>)> {
        let (frequency_hz, mut budget) = (field.frequency_hz, remarks.budget.clone());
        let (figures, difference) = difference::figures(field, options.beam)?;
        let (polarisation, gain) =
            (Polarisation::new(field, &figures), options.gain.gain(figures.peak_power, frequency_hz)?);
        let accuracy = options.equipment.add_to(&mut budget, frequency_hz);
        let at_null = |null| stray_towards(&figures, &budget, null);
        let difference = DifferenceRecord::new(difference, options, frequency_hz, gain, at_null)?;
        let power = |part: usize, direction| {
            polarisation.reference.split(field, direction)[part].norm_sqr() / figures.peak_power
        };
        let traces = [
            Trace { name: "cross-polar", role: Role::Beside, power: &|direction| power(1, direction) },
            Trace { name: "co-polar", role: Role::Main, power: &|direction| power(0, direction) },
        ];
        let traces = &traces[usize::from(!field.has_both_polarisations)..];
        let planes = if is_shown { PlaneTraces::both(field, figures.beam, traces) } else { Vec::new() };
        let peak_power = figures.peak_power;
        let beam = Beam::Whole(Box::new(WholeBeam {
            // The phase jumps at a null.
            phase_centre: PhaseCentre::new(field, &figures, polarisation.reference).filter(|_| difference.is_none()),
            uncertainty: Sigmas::new(field, &figures, &polarisation, &budget),
            is_polarisation_measured: field.has_both_polarisations,
            polarisation,
            figures,
        }));
        Ok((Self { frequency_hz, beam, gain, difference, accuracy, scan: remarks.figures.clone(), peak_power }, planes))
    }

    /// What limits apply to.
    pub fn measured(&self) -> Measured {
        let (AntennaGain { gain_dbi, eirp_dbm, .. }, null) =
            (self.gain, self.difference.as_ref().map(|own| own.figures.null));
        match &self.beam {
            Beam::Whole(whole) => {
                let (figures, polarisation) =
                    (&whole.figures, whole.is_polarisation_measured.then_some(&whole.polarisation));
                Measured {
                    beam: null.unwrap_or(figures.beam),
                    beamwidths_deg: [figures.x_cut.beamwidth_deg, figures.y_cut.beamwidth_deg],
                    sidelobe_db: figures.highest_sidelobe.map(|lobe| lobe.level_db),
                    directivity_dbi: Some(figures.directivity_dbi),
                    gain_dbi,
                    eirp_dbm,
                    axial_ratio_db: polarisation.map(|own| own.axial_ratio_db),
                    cross_polar_db: polarisation.map(|own| own.cross_polar_in_beam_db),
                }
            }
            Beam::Cut(cut) => Measured {
                beam: null.unwrap_or(cut.direction),
                beamwidths_deg: [0, 1]
                    .map(|axis| cut.figures.value().beamwidth_deg.filter(|_| axis == cut.figures.axis())),
                sidelobe_db: cut.figures.value().highest_sidelobe_db,
                directivity_dbi: None,
                gain_dbi,
                eirp_dbm,
                axial_ratio_db: None,
                cross_polar_db: None,
            },
        }
    }
}
