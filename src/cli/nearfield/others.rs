//! `phasecal nearfield plan`, `fresnel` and `three-antenna`

use std::path::PathBuf;

use super::common::{EquipmentOptions, GainOptions};
use crate::cli::front::{Front, Ran};
use crate::cli::table_options::TableOptions;
use crate::cli::units::{decibels, degrees, hertz, millimetres, reflection, seconds, size_mm};
use crate::math::Complex64;
use crate::tasks::nearfield::plan::{USUAL_ANGLE_DEG, USUAL_SIDELOBE_DB, USUAL_WITHIN_DB};
use crate::tasks::nearfield::{self, Pair, PlanScan};

/// Plan a planar scan: its size, step, distance and tolerances for a wanted angle and accuracy
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  phasecal nearfield plan --array arrays/demo.toml --angle-deg 60 --out scan-plan\n  \
    phasecal nearfield plan --size-mm 600,400 --frequency-hz 9.4GHz --sidelobe-db -35 --out scan-plan"
)]
pub struct Plan {
    /// The array file, for its size and frequencies
    #[arg(long, value_name = "ARRAY", required_unless_present_all = ["size_mm", "frequency_hz"])]
    array: Option<PathBuf>,
    /// The antenna's size about the origin: one number, or width,height [default: the array's]
    #[arg(long, value_name = "MM", value_parser = size_mm)]
    size_mm: Option<[f64; 2]>,
    /// May be repeated [default: the array's]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Vec<f64>,
    /// The pattern is wanted to this angle from boresight
    #[arg(long, value_name = "DEG", value_parser = degrees, default_value_t = USUAL_ANGLE_DEG)]
    angle_deg: f64,
    /// The lowest sidelobe that matters
    #[arg(long, value_name = "DB", value_parser = decibels, default_value_t = USUAL_SIDELOBE_DB)]
    sidelobe_db: f64,
    /// How well its level is wanted
    #[arg(long, value_name = "DB", value_parser = decibels, default_value_t = USUAL_WITHIN_DB)]
    within_db: f64,
    /// From the aperture to the probe [default: three wavelengths]
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: Option<f64>,
    /// The time for one point, to work out that of the scan
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    point_time: Option<f64>,
    #[command(flatten)]
    table: TableOptions,
}

impl Plan {
    pub fn run(self, mut front: Front) -> Ran {
        let request = PlanScan {
            array: self.array.map(|path| front.array(path)),
            size_mm: self.size_mm,
            frequencies_hz: self.frequency_hz,
            angle_deg: self.angle_deg,
            sidelobe_db: self.sidelobe_db,
            within_db: self.within_db,
            distance_mm: self.distance_mm,
            point_time_s: self.point_time,
        };
        front.run(self.table, request)
    }
}

/// A far-field cut from a few cuts at a finite range
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  phasecal nearfield fresnel cuts.csv --frequency-hz 9.4GHz --distance-mm 12m --size-mm 1200,800 --out cut"
)]
pub struct Fresnel {
    /// A table of azimuth_deg,elevation_deg with re,im
    cuts: PathBuf,
    /// The frequency; in a file with several, the one to take
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    /// From the aperture's centre, about which the antenna turns, to the probe
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: f64,
    /// The antenna's size about the origin: one number, or width,height
    #[arg(long, value_name = "MM", value_parser = size_mm)]
    size_mm: [f64; 2],
    /// The elevation of the far-field cut
    #[arg(long, value_name = "DEG", value_parser = degrees, default_value = "0", allow_hyphen_values = true)]
    elevation_deg: f64,
    #[command(flatten)]
    gain: GainOptions,
    #[command(flatten)]
    equipment: EquipmentOptions,
    #[command(flatten)]
    table: TableOptions,
}

impl Fresnel {
    pub fn run(self, front: Front) -> Ran {
        let Self { cuts, frequency_hz, distance_mm, size_mm, elevation_deg, .. } = self;
        let (gain, equipment) = (self.gain.into(), self.equipment.into());
        front.run(
            self.table,
            nearfield::Fresnel { cuts, frequency_hz, distance_mm, size_mm, elevation_deg, gain, equipment },
        )
    }
}

/// Work out three antennas' gains from measurements of them in pairs
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Each pair is the summary.json of a scan of one antenna with the other as the probe, or its far-field S21 in dB.\n\n\
    Example:\n  phasecal nearfield three-antenna -31.2 -29.8 -27.5 --distance-mm 3m --frequency-hz 9.4GHz --out gains"
)]
pub struct ThreeAntenna {
    /// The pairs A-B, A-C and B-C
    #[arg(num_args = 3, required = true, value_name = "PAIR")]
    pairs: Vec<String>,
    /// The frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency_hz: Option<f64>,
    /// The distance at which the S21 were read
    #[arg(long, value_name = "MM", value_parser = millimetres)]
    distance_mm: Option<f64>,
    /// The reflections of A, B and C, for pairs given as S21; a scan's summary already allows for its own
    #[arg(long, value_name = "DB", num_args = 3, value_parser = reflection)]
    reflections: Vec<Complex64>,
}

impl ThreeAntenna {
    pub fn run(self, front: Front) -> Ran {
        let pair = |text: &String| decibels(text).map_or_else(|_| Pair::Scan(text.into()), Pair::S21);
        let request = nearfield::ThreeAntenna {
            pairs: [0, 1, 2].map(|own| pair(&self.pairs[own])),
            frequency_hz: self.frequency_hz,
            distance_mm: self.distance_mm,
            reflections: [0, 1, 2].map(|own| self.reflections.get(own).copied().unwrap_or_default()),
        };
        front.run(TableOptions::default(), request)
    }
}
