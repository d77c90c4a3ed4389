//! What a unit must meet to pass.

use serde::{Deserialize, Serialize};

use super::diagnosis::Diagnosis;
use super::groups::Place;
use crate::array::Status;

/// One line of a verdict. A figure that could not be measured fails.
#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub value: Option<f64>,
    pub limit: f64,
    pub passed: bool,
}

impl Check {
    /// Keys that begin with `min_` are lower limits, and the others upper ones.
    pub fn new(name: &str, value: Option<f64>, limit: f64) -> Self {
        let passed = value.is_some_and(|value| if name.starts_with("min_") { value >= limit } else { value <= limit });
        Self { name: name.into(), value, limit, passed }
    }
}

/// Each applies at the worst frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ChannelLimits {
    max_dead: Option<u32>,
    max_weak: Option<u32>,
    max_stuck: Option<u32>,
    max_misphased: Option<u32>,
    max_unmeasured: Option<u32>,
    max_faulty: Option<u32>,
    max_failed_groups: Option<u32>,
    max_rms_phase_deg: Option<f64>,
    max_rms_amplitude_db: Option<f64>,
    max_sigma_deg: Option<f64>,
}

impl ChannelLimits {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// With no limit given, no fault is allowed.
    pub fn checks(&self, diagnoses: &[Diagnosis]) -> Vec<Check> {
        let limits =
            if self.is_empty() { Self { max_faulty: Some(0), max_failed_groups: Some(0), ..*self } } else { *self };
        let count =
            |status: Status| move |diagnosis: &Diagnosis| Some(diagnosis.gains.with_status(status).len() as f64);
        let faulty =
            |diagnosis: &Diagnosis| Some(diagnosis.gains.channels.len() as f64 - count(Status::Ok)(diagnosis)?);
        let groups = |diagnosis: &Diagnosis| {
            Some(diagnosis.findings.iter().filter(|finding| !matches!(finding.place, Place::Channel(_))).count() as f64)
        };
        let mut checks = Vec::new();
        let mut check = |name: &str, limit: Option<f64>, figure: &dyn Fn(&Diagnosis) -> Option<f64>| {
            let worst = diagnoses.iter().map(figure).try_fold(0.0, |worst: f64, value| Some(worst.max(value?)));
            checks.extend(limit.map(|limit| Check::new(name, worst, limit)));
        };
        check("max_dead", limits.max_dead.map(f64::from), &count(Status::Dead));
        check("max_weak", limits.max_weak.map(f64::from), &count(Status::Weak));
        check("max_stuck", limits.max_stuck.map(f64::from), &count(Status::Stuck));
        check("max_misphased", limits.max_misphased.map(f64::from), &|diagnosis| {
            count(Status::Misphased)(diagnosis).filter(|_| diagnosis.judges_phase)
        });
        check("max_unmeasured", limits.max_unmeasured.map(f64::from), &count(Status::Unmeasured));
        // An array that should be aligned and is not has no count of faults.
        check("max_faulty", limits.max_faulty.map(f64::from), &|diagnosis| {
            faulty(diagnosis).filter(|_| diagnosis.warnings.is_empty())
        });
        check("max_failed_groups", limits.max_failed_groups.map(f64::from), &groups);
        check("max_rms_phase_deg", limits.max_rms_phase_deg, &Diagnosis::rms_phase_deg);
        check("max_rms_amplitude_db", limits.max_rms_amplitude_db, &Diagnosis::rms_amplitude_db);
        check("max_sigma_deg", limits.max_sigma_deg, &|diagnosis| Some(diagnosis.gains.sigma_deg()));
        checks
    }
}
