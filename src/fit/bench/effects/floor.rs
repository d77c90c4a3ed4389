//! A constant power in every reading: a spectrum analyser's noise, or a power sensor's zero error of either sign.

use crate::fit::bench::term::{Clues, Form, Place, Scene, Term, Told, USUAL_LAW};
use crate::fit::{Effect, EffectKind};
use crate::math::{Complex64, power_to_db};

/// Of a typical reading.
const LARGE_SHARE: f64 = 0.02;
/// REV's sweeps fit with any floor, so a large one would serve to excuse any misfit of the other readings.
const SIGMA_IN_REV: f64 = 0.05;

struct Floor;

impl Form for Floor {
    fn name(&self) -> String {
        "floor".into()
    }

    fn kind(&self) -> Option<EffectKind> {
        Some(EffectKind::Floor)
    }

    fn place(&self) -> Place {
        Place::Detector
    }

    fn act(&self, floor: &[Complex64], _: Scene, powers: &mut [Complex64]) {
        powers.iter_mut().for_each(|power| power.re += floor[0].re);
    }

    fn caution(&self, scene: Scene) -> f64 {
        scene.caution_of_levels()
    }
}

pub fn candidates(clues: &Clues) -> Vec<Term> {
    let record = clues.scene.record;
    let sigma = if record.is_rev_by_power() { SIGMA_IN_REV } else { 1.0 };
    let term = Term::new(Floor, 1, [sigma, 0.0]).hidden_if(clues.scene.hides_the_law(), USUAL_LAW);
    record.is_power().then_some(term).into_iter().collect()
}

pub fn tell(terms: &[&Term], clues: &Clues) -> Told {
    let share = terms[0].weights[0].re;
    let level_dbm = power_to_db(share.abs() * clues.scene.record.level.powi(2));
    let text = format!(
        "the receiver {} {level_dbm:.1} dBm, {:.1} dB under a typical reading",
        if share > 0.0 { "adds a constant" } else { "takes away a constant" },
        -power_to_db(share.abs())
    );
    Told { effect: Effect::new(EffectKind::Floor, level_dbm, "dBm", text), is_large: share.abs() > LARGE_SHARE }
}
