//! What all scan geometries share.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::gain::GainOptions;
use super::uncertainty::EquipmentErrors;
use crate::array::ArrayModel;
use crate::error::{Result, misuse, quoted};
use crate::formats::scan::Scan;
use crate::formats::table::Reader;
use crate::formats::ticra::Kind;
use crate::formats::{far_field, quantity};
use crate::radiation::difference::BeamKind;
use crate::radiation::nearfield::probe::{Probe, Response};
use crate::tasks::context::{ArraySource, require};
use crate::tasks::directions::DirectionChoice;
use crate::tasks::judging::Judging;

/// What is known of a scan, and what is wanted of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The scan's frequency; in a file with several, those to take, or all if there are none.
    pub frequencies_hz: Vec<f64>,
    /// With the array, the scan gives its channels, their diagnosis and constants too.
    pub array: Option<ArraySource>,
    /// The constants that were loaded during the scan.
    pub constants: Option<PathBuf>,
    /// The antenna's width and height about the origin.
    pub size_mm: Option<[f64; 2]>,
    /// As `--probe` takes it; an ideal one if absent.
    pub probe: Option<String>,
    /// The component in a file that has a pair of columns for each frequency.
    pub sweep_columns: Option<String>,
    /// Also give the far field in these formats.
    pub ticra: Vec<Kind>,
    /// The kind of beam that was scanned.
    pub beam: BeamKind,
    /// For a difference beam: the summary.json of the sum beam's scan.
    pub sum: Option<PathBuf>,
    /// For the uncertainties and the accuracy class.
    pub equipment: EquipmentErrors,
    /// Where to give the far field.
    pub directions: DirectionChoice,
    /// For the gain, if the scan's values are S21.
    pub gain: GainOptions,
    /// What counts as a fault.
    pub judging: Judging,
}

impl ScanOptions {
    pub(super) fn read(&self, path: &Path, reader: &Reader) -> Result<Scan> {
        Scan::new(reader.table(path)?, &self.frequencies_hz, self.sweep_columns.as_deref())
    }

    pub(super) fn probe_name(&self) -> &str {
        self.probe.as_deref().unwrap_or("ideal")
    }

    pub(super) fn probe_at(&self, frequency_hz: f64, reader: &Reader) -> Result<Response> {
        let name = self.probe_name();
        let probe = match name.strip_prefix("waveguide:").map(quantity::size_mm) {
            Some(Ok([broad_mm, narrow_mm])) if broad_mm >= narrow_mm => Probe::Waveguide { broad_mm, narrow_mm },
            None if name == "ideal" => Probe::Ideal,
            None if reader.has_file(Path::new(name)) => {
                Probe::Measured(Arc::new(far_field::read(Path::new(name), frequency_hz, reader)?))
            }
            _ => misuse!("--probe {} is not ideal, a waveguide such as waveguide:22.86,10.16, or a file", quoted(name)),
        };
        probe.at(frequency_hz)
    }
}

pub fn require_size(size_mm: Option<[f64; 2]>) -> Result<()> {
    require("size-mm", size_mm.into_iter().flatten(), 1e-6..=1e9)
}

/// Along x and y, about the origin. An array reaches half a step beyond its outer elements.
pub fn array_size_mm(array: &ArrayModel) -> [f64; 2] {
    let reach_mm =
        |axis: usize| array.elements.iter().map(|element| element.position_mm[axis].abs()).fold(0.0, f64::max);
    [0, 1].map(|axis| 2.0 * reach_mm(axis) + array.pitch_mm())
}
