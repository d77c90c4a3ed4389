//! A difference beam in the acceptance record.

use std::f64::consts::SQRT_2;

use serde::Serialize;

use super::common::Common;
use super::cuts::plus_minus;
use super::gain::AntennaGain;
use crate::cli::summary::{Summary, rounded};
use crate::error::{Result, misuse};
use crate::formats::scan_summary::stored_product_db;
use crate::math::db_to_amplitude;
use crate::radiation::difference::Difference;
use crate::radiation::direction::Direction;
use crate::radiation::nearfield::budget::{Stray, level_sigma_db};

/// The two lobes lie about so many widths of the sum beam apart.
const WIDTHS_APART: f64 = 1.4;

#[derive(Serialize)]
struct Sigmas {
    null_deg: f64,
    null_depth_db: f64,
    imbalance_db: f64,
    slope_per_deg: f64,
}

/// Against the peak of the sum beam, from another scan.
#[derive(Serialize)]
struct AgainstSum {
    null_depth_db: f64,
    peak_db: f64,
    slope_per_deg: f64,
}

#[derive(Serialize)]
pub struct DifferenceRecord {
    #[serde(flatten)]
    pub figures: Difference,
    uncertainty: Sigmas,
    against_sum: Option<AgainstSum>,
}

impl DifferenceRecord {
    /// `None` for a sum beam. `gain` is the higher lobe's.
    pub fn new(
        difference: Option<Difference>,
        options: &Common,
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
        let uncertainty = Sigmas {
            null_deg: stray.size / SQRT_2 / figures.slope_per_deg,
            null_depth_db: level_sigma_db(figures.null_depth_db, stray),
            imbalance_db: SQRT_2 * level_sigma_db(0.0, stray),
            slope_per_deg: stray.slope_per_width * WIDTHS_APART / figures.lobes_apart_deg,
        };
        Ok(Some(Self { figures, uncertainty, against_sum }))
    }

    pub fn describe(&self, summary: &mut Summary) {
        let (own, sigmas) = (&self.figures, &self.uncertainty);
        let depth = format!("{:.1} {} dB", own.null_depth_db, plus_minus(sigmas.null_depth_db));
        let place = format!(
            "azimuth {:.2}°, elevation {:.2}° ({}°)",
            own.null_azimuth_deg,
            own.null_elevation_deg,
            plus_minus(sigmas.null_deg)
        );
        let lobes = format!("{}° apart and {:.2} dB unequal", rounded(own.lobes_apart_deg), own.imbalance_db.abs());
        summary.line("Difference", format!("along {}: a null of {depth} at {place}; lobes {lobes}", own.plane));
        let against_sum = self.against_sum.as_ref().map_or(String::new(), |sum| {
            format!(
                "; against the sum beam {} per degree, with the null at {:.1} dB",
                rounded(sum.slope_per_deg),
                sum.null_depth_db
            )
        });
        let slope = format!("{} {}", rounded(own.slope_per_deg), plus_minus(sigmas.slope_per_deg));
        summary.line(
            "Slope",
            format!("{slope} of a lobe per degree, linear to {:.1} %{against_sum}", own.nonlinearity_percent),
        );
    }
}
