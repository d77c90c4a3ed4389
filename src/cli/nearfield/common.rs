//! The options that all scan geometries share.

use std::path::PathBuf;

use super::gain::GainOptions;
use super::uncertainty::EquipmentOptions;
use crate::array::ArrayModel;
use crate::cli::directions::DirectionOptions;
use crate::cli::faults::FaultOptions;
use crate::cli::options::{hertz, millimetres};
use crate::cli::table_options::TableOptions;
use crate::formats::ticra::Kind;
use crate::radiation::difference::BeamKind;

pub fn size(text: &str) -> std::result::Result<[f64; 2], String> {
    let (width, height) = text.split_once([',', 'x']).unwrap_or((text, text));
    Some([millimetres(width)?, millimetres(height)?])
        .filter(|sides| sides.iter().all(|&side| side > 0.0))
        .ok_or("must be positive".into())
}

/// Along x and y, about the origin. An array reaches half a step beyond its outer elements.
pub fn array_size_mm(array: &ArrayModel) -> [f64; 2] {
    let reach_mm =
        |axis: usize| array.elements.iter().map(|element| element.position_mm[axis].abs()).fold(0.0, f64::max);
    [0, 1].map(|axis| 2.0 * reach_mm(axis) + array.pitch_mm())
}

#[derive(clap::Args)]
pub struct Common {
    /// The scan's frequency; in a file with several, one to take. May be repeated [default: all in the file]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub frequency_hz: Vec<f64>,
    /// The array file; the scan then gives its channels, their diagnosis and constants too
    #[arg(long, value_name = "ARRAY")]
    pub array: Option<PathBuf>,
    /// The constants that were loaded during the scan; the phases are then judged [default: every code was zero]
    #[arg(long, value_name = "FILE", requires = "array")]
    pub constants: Option<PathBuf>,
    /// The antenna's size about the origin: one number, or width,height [default: the array's, or judged from the scan]
    #[arg(long, value_name = "MM", value_parser = size)]
    pub size_mm: Option<[f64; 2]>,
    /// ideal, waveguide:BROAD_MM,NARROW_MM, or a file of the probe's far field
    #[arg(long, default_value = "ideal")]
    pub probe: String,
    /// The file has a pair of columns, real and imaginary, for each frequency and headed by it; they hold this component
    #[arg(long, value_name = "COMPONENT")]
    pub sweep_columns: Option<String>,
    /// Also write the far field in these TICRA formats
    #[arg(long, value_name = "FORMATS", value_delimiter = ',')]
    pub ticra: Vec<Kind>,
    /// The kind of beam that was scanned
    #[arg(long, value_name = "KIND", default_value = "auto")]
    pub beam: BeamKind,
    /// For a difference beam: the summary.json of the sum beam's scan, on the same scale
    #[arg(long, value_name = "FILE")]
    pub sum: Option<PathBuf>,
    #[command(flatten)]
    pub equipment: EquipmentOptions,
    #[command(flatten)]
    pub directions: DirectionOptions,
    #[command(flatten)]
    pub gain: GainOptions,
    #[command(flatten)]
    pub faults: FaultOptions,
    #[command(flatten)]
    pub table: TableOptions,
}
