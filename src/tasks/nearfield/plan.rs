//! Plans a planar scan.

use serde::Serialize;

use super::options::{array_size_mm, require_size};
use crate::error::{Result, misuse};
use crate::radiation::nearfield::grid::MOST_POINTS;
use crate::radiation::nearfield::plan::{ScanPlan, Wanted};
use crate::tasks::context::{ArraySource, Context, TIMES_S, Task, require, require_frequencies};

pub const USUAL_ANGLE_DEG: f64 = 60.0;
pub const USUAL_SIDELOBE_DB: f64 = -25.0;
pub const USUAL_WITHIN_DB: f64 = 1.0;

/// Plans a planar scan: its size, step, distance and tolerances. Start from `default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanScan {
    /// The array, for its size and frequencies.
    pub array: Option<ArraySource>,
    /// The antenna's width and height, if not the array's.
    pub size_mm: Option<[f64; 2]>,
    /// The frequencies, if not the array's.
    pub frequencies_hz: Vec<f64>,
    /// The pattern is wanted to this angle from boresight.
    pub angle_deg: f64,
    /// The lowest sidelobe that matters.
    pub sidelobe_db: f64,
    /// How well its level is wanted.
    pub within_db: f64,
    /// From the aperture to the probe, if not three wavelengths.
    pub distance_mm: Option<f64>,
    /// The time for one point.
    pub point_time_s: Option<f64>,
}

impl Default for PlanScan {
    fn default() -> Self {
        Self {
            array: None,
            size_mm: None,
            frequencies_hz: Vec::new(),
            angle_deg: USUAL_ANGLE_DEG,
            sidelobe_db: USUAL_SIDELOBE_DB,
            within_db: USUAL_WITHIN_DB,
            distance_mm: None,
            point_time_s: None,
        }
    }
}

/// A scan to take; its points are among the result's tables.
#[derive(Serialize)]
pub struct ScanPlanned {
    #[serde(flatten)]
    pub(crate) plan: ScanPlan,
    #[serde(skip)]
    pub(crate) wanted: Wanted,
    #[serde(skip)]
    pub(crate) point_time_s: Option<f64>,
}

impl PlanScan {
    fn wanted(&self, context: &Context) -> Result<Wanted> {
        require_frequencies(&self.frequencies_hz)?;
        require_size(self.size_mm)?;
        require("point-time", self.point_time_s, TIMES_S)?;
        let array = self.array.as_ref().map(|source| context.array(source)).transpose()?;
        let of_array = array.as_ref().filter(|_| self.frequencies_hz.is_empty());
        let own_hz = of_array.map_or(&self.frequencies_hz, |array| &array.frequencies_hz);
        let Some(antenna_mm) = self.size_mm.or(array.as_ref().map(array_size_mm)).filter(|_| !own_hz.is_empty()) else {
            misuse!("give --size-mm and --frequency-hz, or --array")
        };
        if !(1.0..=85.0).contains(&self.angle_deg) {
            misuse!("--angle-deg must lie between 1 and 85; a plane never sees the horizon");
        }
        if !(0.0..=100.0).contains(&self.sidelobe_db.abs()) || !(0.001..=10.0).contains(&self.within_db) {
            misuse!("--sidelobe-db must lie between 0 and −100, and --within-db between 0.001 and 10");
        }
        if self.distance_mm.is_some_and(|distance_mm| !(distance_mm > 0.0 && distance_mm.is_finite())) {
            misuse!("--distance-mm must be positive");
        }
        Ok(Wanted {
            band_hz: [f64::min, f64::max].map(|pick| own_hz.iter().copied().reduce(pick).unwrap_or(0.0)),
            antenna_mm,
            angle_deg: self.angle_deg,
            sidelobe_db: -self.sidelobe_db.abs(),
            within_db: self.within_db,
            distance_mm: self.distance_mm,
        })
    }
}

impl Task for PlanScan {
    type Outcome = ScanPlanned;
    const COMMAND: &'static str = "nearfield";

    fn perform(self, context: &mut Context) -> Result<ScanPlanned> {
        context.keep_apart("the plan")?;
        let wanted = self.wanted(context)?;
        let plan = ScanPlan::new(&wanted);
        let [columns, rows] = plan.points;
        if columns.saturating_mul(rows) > MOST_POINTS {
            misuse!(
                "this needs {columns} by {rows} points, and a scan may have {MOST_POINTS}; narrow the angle, or scan a cylinder or sphere"
            );
        }
        context.account()?;
        Ok(ScanPlanned { plan, wanted, point_time_s: self.point_time_s })
    }
}
