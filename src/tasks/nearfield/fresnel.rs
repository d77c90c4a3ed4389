//! A far-field cut from a few cuts at a finite range.

use std::path::PathBuf;

use serde::Serialize;

use super::gain::{AntennaGain, GainOptions};
use super::options::require_size;
use super::record::OfCut;
use super::uncertainty::{Accuracy, EquipmentErrors};
use crate::array::wavenumber_per_mm;
use crate::error::{Result, misuse};
use crate::formats::columns::Columns;
use crate::formats::scan::Scan;
use crate::math::power_to_db;
use crate::math::stats::least_by;
use crate::radiation::cut::{CutFigures, about_peak};
use crate::radiation::direction::BORESIGHT;
use crate::radiation::nearfield::budget::{CutSigmas, Stray};
use crate::radiation::nearfield::fresnel::{Range, SAME_DEG};
use crate::radiation::nearfield::{Remarks, ScanFigures};
use crate::tasks::context::{ANGLES_DEG, Context, LENGTHS_MM, Task, require, require_frequencies};
use crate::tasks::directions::round_step_deg;

/// The phase across the aperture that one step of the cut may add, which gives ten steps to a lobe.
const STEP_RAD: f64 = 0.6;
const LARGEST_STEP_DEG: f64 = 0.5;

/// A far-field cut from a few cuts at a finite range.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fresnel {
    /// A table of `azimuth_deg,elevation_deg` with `re,im`.
    pub cuts: PathBuf,
    /// The frequency; in a table with several, the one to take.
    pub frequency_hz: Option<f64>,
    /// From the aperture's centre to the probe.
    pub distance_mm: f64,
    /// The antenna's width and height.
    pub size_mm: [f64; 2],
    /// The elevation of the far-field cut.
    pub elevation_deg: f64,
    /// For the gain, if the values are S21.
    pub gain: GainOptions,
    /// For the uncertainties and the accuracy class.
    pub equipment: EquipmentErrors,
}

impl Fresnel {
    /// For the cut at elevation 0.
    pub fn new(cuts: impl Into<PathBuf>, distance_mm: f64, size_mm: [f64; 2]) -> Self {
        let (gain, equipment) = Default::default();
        Self { cuts: cuts.into(), frequency_hz: None, distance_mm, size_mm, elevation_deg: 0.0, gain, equipment }
    }
}

/// A far-field cut and its figures.
#[derive(Serialize)]
pub struct FarCut {
    geometry: &'static str,
    /// Where the beam lies.
    pub beam_azimuth_deg: f64,
    pub(crate) x_cut: CutFigures,
    pub(crate) uncertainty: OfCut<CutSigmas>,
    #[serde(flatten)]
    pub(crate) accuracy: Accuracy,
    #[serde(flatten)]
    figures: ScanFigures,
    #[serde(flatten)]
    pub(crate) gain: AntennaGain,
    #[serde(skip)]
    pub(crate) request: Fresnel,
    #[serde(skip)]
    pub(crate) frequency_hz: f64,
    #[serde(skip)]
    pub(crate) remarks: Vec<(&'static str, String)>,
    #[serde(skip)]
    pub(crate) stray: Stray,
    #[serde(skip)]
    pub(crate) scanned_deg: [f64; 2],
    /// Azimuths and powers: of the nearest cut as measured, and of the far field where it is valid.
    #[serde(skip)]
    pub(crate) traces: [Vec<(f64, f64)>; 2],
    #[serde(skip)]
    pub(crate) table: Columns,
}

impl Task for Fresnel {
    type Outcome = FarCut;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<FarCut> {
        context.keep_apart("the cut")?;
        context.protect([&self.cuts], "cut.csv")?;
        require_frequencies(&self.frequency_hz)?;
        require_size(Some(self.size_mm))?;
        require("distance-mm", [self.distance_mm], LENGTHS_MM)?;
        require("elevation-deg", [self.elevation_deg], ANGLES_DEG)?;
        self.gain.check()?;
        self.equipment.check()?;
        let scan = Scan::new(context.reader.table(&self.cuts)?, self.frequency_hz.as_slice(), None)?;
        let &[frequency_hz] = &scan.frequencies_hz[..] else {
            misuse!("choose one of the file's frequencies with --frequency-hz")
        };
        let angles_deg = |name: &str| scan.table.within(name, -90.0, 90.0).map(|own| scan.at(frequency_hz, own));
        let (azimuths_deg, elevations_deg) = (angles_deg("azimuth_deg")?, angles_deg("elevation_deg")?);
        let values = scan.at(frequency_hz, scan.table.complex("")?);
        let points: Vec<_> =
            (0..values.len()).map(|row| (azimuths_deg[row], elevations_deg[row], values[row])).collect();
        let nearest_deg = least_by(elevations_deg, |own| (own - self.elevation_deg).abs()).unwrap_or(0.0);
        let measured = points.iter().filter(|point| (point.1 - nearest_deg).abs() < SAME_DEG);
        let measured = measured.map(|point| (point.0, point.2.norm_sqr())).collect();
        let (range, mut remarks) =
            (Range { frequency_hz, distance_mm: self.distance_mm, size_mm: self.size_mm }, Remarks::default());
        let cut = range.far_cut(points, self.elevation_deg, &mut remarks)?;

        let step_rad = STEP_RAD / (wavenumber_per_mm(frequency_hz) * self.size_mm[0]);
        let step_deg = round_step_deg(step_rad.to_degrees().min(LARGEST_STEP_DEG));
        let [first, last] = cut.scanned_deg.map(|end_deg| end_deg / step_deg);
        let each_deg = || (first.ceil() as i64..=last.floor() as i64).map(|step| step as f64 * step_deg);
        let is_valid = |angle_deg: f64| (cut.valid_deg[0]..=cut.valid_deg[1]).contains(&angle_deg);
        let power = |angle_deg: f64| cut.at(angle_deg).norm_sqr();
        let (beam_azimuth_deg, x_cut) = about_peak(power, cut.valid_deg, step_deg);
        let peak_power = power(beam_azimuth_deg);
        let table = Columns::new()
            .with_fixed("azimuth_deg", each_deg())
            .with_fixed("elevation_deg", each_deg().map(|_| self.elevation_deg))
            .with_complex("", each_deg().map(|angle_deg| cut.at(angle_deg)))
            .with_fixed("amplitude_db", each_deg().map(|angle_deg| power_to_db(power(angle_deg) / peak_power)))
            .with_wholes("valid", each_deg().map(is_valid));
        let gain = self.gain.gain(peak_power, frequency_hz)?;
        let accuracy = self.equipment.add_to(&mut remarks.budget, frequency_hz);
        let stray = remarks.budget.stray_at(BORESIGHT, peak_power, None);
        context.warnings.extend(remarks.warnings);
        context.account()?;
        Ok(FarCut {
            geometry: "fresnel",
            beam_azimuth_deg,
            uncertainty: OfCut::X(CutSigmas::new(&x_cut, |_| stray)),
            x_cut,
            accuracy,
            figures: remarks.figures,
            gain,
            request: self,
            frequency_hz,
            remarks: remarks.lines,
            stray,
            scanned_deg: cut.scanned_deg,
            traces: [measured, each_deg().filter(|&own| is_valid(own)).map(|own| (own, power(own))).collect()],
            table,
        })
    }
}
