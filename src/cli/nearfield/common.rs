//! The options that scan geometries share.

use std::path::PathBuf;

use crate::cli::directions::DirectionOptions;
use crate::cli::front::Front;
use crate::cli::options::FaultOptions;
use crate::cli::table_options::TableOptions;
use crate::cli::units::{Parsed, decibels, degrees, hertz, millimetres, reflection, size_mm};
use crate::formats::quantity::pair;
use crate::math::Complex64;
use crate::tasks::nearfield::{self, BeamKind, EquipmentErrors, ScanOptions, TicraFormat};

fn limits(text: &str) -> Parsed<(f64, f64)> {
    let (level, phase) = pair(text)?.ok_or("expected DB,DEG, such as 0.3,2")?;
    Ok((decibels(level)?, degrees(phase)?))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Uncertainty")]
pub struct EquipmentOptions {
    /// The most by which receiver and cables falsify a reading; this gives the accuracy class
    #[arg(long, value_name = "DB,DEG", value_parser = limits)]
    equipment_error: Option<(f64, f64)>,
    /// The most by which the probe lies nearer or farther than the scan says
    #[arg(long, value_name = "MM", value_parser = millimetres, requires = "equipment_error")]
    distance_error_mm: Option<f64>,
}

impl From<EquipmentOptions> for EquipmentErrors {
    fn from(options: EquipmentOptions) -> Self {
        Self { reading: options.equipment_error, distance_mm: options.distance_error_mm }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Gain, for a scan whose values are S21")]
pub struct GainOptions {
    /// The direct method: the probe's gain
    #[arg(long, value_name = "DBI", value_parser = decibels, allow_hyphen_values = true, group = "way")]
    probe_gain_dbi: Option<f64>,
    /// The comparison method: the summary.json of a standard antenna's scan with the same probe and cables
    #[arg(long, value_name = "FILE", group = "way", requires = "standard_gain_dbi")]
    standard: Option<PathBuf>,
    /// The standard antenna's gain
    #[arg(long, value_name = "DBI", value_parser = decibels, allow_hyphen_values = true, requires = "standard")]
    standard_gain_dbi: Option<f64>,
    /// The power on offer at the antenna's port, for the EIRP; 0 for an active antenna scanned in √mW
    #[arg(long, value_name = "DBM", value_parser = decibels, allow_hyphen_values = true, requires = "way")]
    input_power_dbm: Option<f64>,
    /// The antenna's reflection
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    antenna_reflection: Option<Complex64>,
    /// The probe's reflection
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    probe_reflection: Option<Complex64>,
    /// The reflection of the cable that feeds the antenna
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    source_reflection: Option<Complex64>,
    /// The reflection of the cable from the probe
    #[arg(long, value_name = "DB[,DEG]", value_parser = reflection, allow_hyphen_values = true)]
    load_reflection: Option<Complex64>,
}

impl From<GainOptions> for nearfield::GainOptions {
    fn from(options: GainOptions) -> Self {
        Self {
            probe_gain_dbi: options.probe_gain_dbi,
            standard: options.standard.zip(options.standard_gain_dbi),
            input_power_dbm: options.input_power_dbm,
            antenna_reflection: options.antenna_reflection.unwrap_or_default(),
            probe_reflection: options.probe_reflection.unwrap_or_default(),
            source_reflection: options.source_reflection.unwrap_or_default(),
            load_reflection: options.load_reflection.unwrap_or_default(),
        }
    }
}

#[derive(clap::Args)]
pub struct Common {
    /// The scan's frequency; in a file with several, one to take. May be repeated [default: all in the file]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Vec<f64>,
    /// The array file; the scan then gives its channels, their diagnosis and constants too
    #[arg(long, value_name = "ARRAY")]
    array: Option<PathBuf>,
    /// The constants that were loaded during the scan; the phases are then judged [default: every code was zero]
    #[arg(long, value_name = "FILE", requires = "array")]
    constants: Option<PathBuf>,
    /// The antenna's size about the origin: one number, or width,height [default: the array's, or judged from the scan]
    #[arg(long, value_name = "MM", value_parser = size_mm)]
    size_mm: Option<[f64; 2]>,
    /// ideal, waveguide:BROAD_MM,NARROW_MM, or a file of the probe's far field
    #[arg(long, default_value = "ideal")]
    probe: String,
    /// The file has a pair of columns, real and imaginary, for each frequency and headed by it; they hold this component
    #[arg(long, value_name = "COMPONENT")]
    sweep_columns: Option<String>,
    /// Also write the far field in these TICRA formats
    #[arg(long, value_name = "FORMATS", value_delimiter = ',')]
    ticra: Vec<TicraFormat>,
    /// The kind of beam that was scanned
    #[arg(long, value_name = "KIND", default_value = "auto")]
    beam: BeamKind,
    /// For a difference beam: the summary.json of the sum beam's scan, on the same scale
    #[arg(long, value_name = "FILE")]
    sum: Option<PathBuf>,
    #[command(flatten)]
    equipment: EquipmentOptions,
    #[command(flatten)]
    directions: DirectionOptions,
    #[command(flatten)]
    gain: GainOptions,
    #[command(flatten)]
    faults: FaultOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Common {
    pub fn split(self, front: &mut Front) -> (ScanOptions, TableOptions) {
        let options = ScanOptions {
            frequencies_hz: self.frequency_hz,
            array: self.array.map(|path| front.array(path)),
            constants: self.constants,
            size_mm: self.size_mm,
            probe: Some(self.probe),
            sweep_columns: self.sweep_columns,
            ticra: self.ticra,
            beam: self.beam,
            sum: self.sum,
            equipment: self.equipment.into(),
            directions: self.directions.into(),
            gain: self.gain.into(),
            judging: self.faults.into(),
        };
        (options, self.table)
    }
}
