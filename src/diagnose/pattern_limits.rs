//! What an antenna's pattern must meet to be accepted.

use serde::Deserialize;

use super::limits::Check;
use crate::radiation::direction::{Direction, dot, towards};

/// At one frequency; `None` for what was not measured.
pub struct Measured {
    pub beam: Direction,
    pub beamwidths_deg: [Option<f64>; 2],
    pub sidelobe_db: Option<f64>,
    pub directivity_dbi: Option<f64>,
    pub gain_dbi: Option<f64>,
    pub eirp_dbm: Option<f64>,
    pub axial_ratio_db: Option<f64>,
    pub cross_polar_db: Option<f64>,
}

/// Each applies at the worst frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PatternLimits {
    /// (θ, φ) to which the beam should point.
    beam_deg: [f64; 2],
    max_beam_error_deg: Option<f64>,
    min_beamwidth_x_deg: Option<f64>,
    max_beamwidth_x_deg: Option<f64>,
    min_beamwidth_y_deg: Option<f64>,
    max_beamwidth_y_deg: Option<f64>,
    max_sidelobe_db: Option<f64>,
    min_directivity_dbi: Option<f64>,
    min_gain_dbi: Option<f64>,
    min_eirp_dbm: Option<f64>,
    max_axial_ratio_db: Option<f64>,
    max_cross_polar_db: Option<f64>,
}

impl PatternLimits {
    pub fn is_empty(&self) -> bool {
        self.checks(&[]).is_empty()
    }

    pub fn checks(&self, all: &[Measured]) -> Vec<Check> {
        let mut checks = Vec::new();
        let mut check = |name: &str, limit: Option<f64>, figure: &dyn Fn(&Measured) -> Option<f64>| {
            let values: Option<Vec<f64>> = all.iter().map(figure).collect();
            let worst = values.and_then(|values| {
                values.into_iter().reduce(if name.starts_with("min_") { f64::min } else { f64::max })
            });
            checks.extend(limit.map(|limit| Check::new(name, worst, limit)));
        };
        let aim = towards(self.beam_deg[0], self.beam_deg[1]);
        check("max_beam_error_deg", self.max_beam_error_deg, &|own| {
            Some(dot(own.beam, aim).clamp(-1.0, 1.0).acos().to_degrees())
        });
        check("min_beamwidth_x_deg", self.min_beamwidth_x_deg, &|own| own.beamwidths_deg[0]);
        check("max_beamwidth_x_deg", self.max_beamwidth_x_deg, &|own| own.beamwidths_deg[0]);
        check("min_beamwidth_y_deg", self.min_beamwidth_y_deg, &|own| own.beamwidths_deg[1]);
        check("max_beamwidth_y_deg", self.max_beamwidth_y_deg, &|own| own.beamwidths_deg[1]);
        check("max_sidelobe_db", self.max_sidelobe_db, &|own| own.sidelobe_db);
        check("min_directivity_dbi", self.min_directivity_dbi, &|own| own.directivity_dbi);
        check("min_gain_dbi", self.min_gain_dbi, &|own| own.gain_dbi);
        check("min_eirp_dbm", self.min_eirp_dbm, &|own| own.eirp_dbm);
        check("max_axial_ratio_db", self.max_axial_ratio_db, &|own| own.axial_ratio_db);
        check("max_cross_polar_db", self.max_cross_polar_db, &|own| own.cross_polar_db);
        checks
    }
}
