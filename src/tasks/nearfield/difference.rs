//! A difference beam in the acceptance record.

use std::f64::consts::SQRT_2;

use serde::Serialize;

use super::gain::AntennaGain;
use super::options::ScanOptions;
use crate::error::{Result, misuse};
use crate::formats::scan_summary::stored_product_db;
use crate::math::db_to_amplitude;
use crate::radiation::difference::Difference;
use crate::radiation::direction::Direction;
use crate::radiation::nearfield::budget::{Stray, level_sigma_db};

/// The two lobes lie about so many widths of the sum beam apart.
const WIDTHS_APART: f64 = 1.4;

#[derive(Clone, Serialize)]
pub struct DifferenceSigmas {
    pub null_deg: f64,
    pub null_depth_db: f64,
    pub imbalance_db: f64,
    pub slope_per_deg: f64,
}

/// Against the peak of the sum beam, from another scan.
#[derive(Clone, Serialize)]
pub struct AgainstSum {
    pub null_depth_db: f64,
    pub peak_db: f64,
    pub slope_per_deg: f64,
}

#[derive(Clone, Serialize)]
pub struct DifferenceRecord {
    #[serde(flatten)]
    pub figures: Difference,
    pub uncertainty: DifferenceSigmas,
    pub against_sum: Option<AgainstSum>,
}

impl DifferenceRecord {
    /// `None` for a sum beam. `gain` is the higher lobe's.
    pub fn new(
        difference: Option<Difference>,
        options: &ScanOptions,
        frequency_hz: f64,
        gain: AntennaGain,
        stray: impl Fn(Direction) -> Stray,
    ) -> Result<Option<Self>> {
        let Some(figures) = difference else {
            if options.sum.is_some() {
                misuse!("--sum is for a difference beam, and this scan shows none; --beam can name it");
            }
            return Ok(None);
        };
        let sum_db = options.sum.as_ref().map(|path| stored_product_db(path, Some(frequency_hz))).transpose()?;
        let against_sum = sum_db.map(|sum_db| gain.gain_product_db - sum_db).map(|peak_db| AgainstSum {
            null_depth_db: figures.null_depth_db + peak_db,
            peak_db,
            slope_per_deg: figures.slope_per_deg * db_to_amplitude(peak_db),
        });
        let stray = stray(figures.null);
        let uncertainty = DifferenceSigmas {
            null_deg: stray.size / SQRT_2 / figures.slope_per_deg,
            null_depth_db: level_sigma_db(figures.null_depth_db, stray),
            imbalance_db: SQRT_2 * level_sigma_db(0.0, stray),
            slope_per_deg: stray.slope_per_width * WIDTHS_APART / figures.lobes_apart_deg,
        };
        Ok(Some(Self { figures, uncertainty, against_sum }))
    }
}
