//! Levels along a pattern's principal planes, for drawing.

use super::Pattern;
use super::cut::PrincipalCut;
use super::direction::Direction;
use crate::math::power_to_db;

/// A narrow beam is shown to some 40 lobes a side.
const MOST_STEPS_A_SIDE: f64 = 500.0;
/// An antenna that is narrower has no pattern to show in that plane.
const LEAST_WAVELENGTHS: f64 = 0.5;

#[derive(Clone, Copy)]
pub enum Role {
    Earlier,
    Beside,
    Main,
}

pub struct Trace<'a> {
    pub name: &'static str,
    pub role: Role,
    /// Relative to the level that is drawn as 0 dB.
    pub power: &'a dyn Fn(Direction) -> f64,
}

pub struct PlaneTraces {
    /// "x" or "y"
    pub axis: &'static str,
    /// From the beam.
    pub angles_deg: Vec<f64>,
    /// Each trace's name, role and levels in dB.
    pub traces: Vec<(&'static str, Role, Vec<f64>)>,
}

impl PlaneTraces {
    pub fn both(pattern: &dyn Pattern, beam: Direction, traces: &[Trace]) -> Vec<Self> {
        let mut planes = Vec::new();
        for (axis, cut) in PrincipalCut::both(pattern, beam).iter().enumerate() {
            if pattern.size_wavelengths()[axis] <= LEAST_WAVELENGTHS {
                continue;
            }
            let mut angles_deg = cut.angles_deg();
            angles_deg.retain(|angle_deg| angle_deg.abs() <= MOST_STEPS_A_SIDE * cut.step_deg);
            let sample = |trace: &Trace| {
                let levels_db =
                    angles_deg.iter().map(|&angle_deg| power_to_db((trace.power)(cut.circle.at(angle_deg))));
                (trace.name, trace.role, levels_db.collect())
            };
            planes.push(Self {
                axis: PrincipalCut::NAMES[axis],
                traces: traces.iter().map(sample).collect(),
                angles_deg,
            });
        }
        planes
    }

    /// Two patterns on the scale of the second.
    pub fn before_and_after(
        names: [&'static str; 2],
        old: &dyn Pattern,
        new: &dyn Pattern,
        beam: Direction,
    ) -> Vec<Self> {
        let peak = new.power(beam).max(f64::MIN_POSITIVE);
        let traces = [
            Trace { name: names[0], role: Role::Earlier, power: &|direction| old.power(direction) / peak },
            Trace { name: names[1], role: Role::Main, power: &|direction| new.power(direction) / peak },
        ];
        Self::both(new, beam, &traces)
    }
}
