//! Sees through the room: runs at several probe positions become one result.
//!
//! An echo or a misplaced probe multiplies each gain by a constant, which one position cannot show. From position to
//! position the echoes turn and the probe's error changes, while the gains stay.

mod average;
pub mod echoes;
pub mod gate;
pub mod probe;

use self::echoes::Echoes;
use self::gate::Gated;
use self::probe::Misplacement;
use crate::array::{ArrayModel, Gains};
use crate::error::Result;

/// One run's result.
#[derive(Clone)]
pub struct Position {
    /// With the probe where this run took it to be.
    pub array: ArrayModel,
    /// How far the array was turned about its normal, from x towards y.
    pub turn_deg: f64,
    pub spectrum: Vec<Gains>,
}

pub struct Combined {
    pub spectrum: Vec<Gains>,
    /// Channels that differ between the runs by far more than the others do.
    pub changed: Vec<usize>,
    pub misplacement: Option<Misplacement>,
    /// At the middle frequency.
    pub echoes: Echoes,
    /// By run.
    pub gated: Vec<Gated>,
}

/// All positions have the same channels and frequencies.
pub fn combine(mut positions: Vec<Position>, gate_ns: Option<f64>) -> Result<Combined> {
    let misplacement = probe::correct(&mut positions)?;
    let (mut clean, mut gated) = (positions.clone(), Vec::new());
    if let Some(gate_ns) = gate_ns {
        gated = clean.iter_mut().map(|own| gate::apply(&mut own.spectrum, gate_ns)).collect::<Result<_>>()?;
    }
    let (mut spectrum, mut changed) = (Vec::new(), Vec::new());
    for frequency in 0..positions[0].spectrum.len() {
        let mut mean = average::of(&clean.iter().map(|own| &own.spectrum[frequency]).collect::<Vec<_>>())?;
        misplacement.iter().for_each(|misplacement| misplacement.widen(&positions[0].array, &mut mean.gains));
        spectrum.push(mean.gains);
        changed.extend(mean.changed);
    }
    changed.sort_unstable();
    changed.dedup();
    let echoes = Echoes::find(&positions, &spectrum, &changed, gate_ns.is_some())?;
    Ok(Combined { spectrum, changed, misplacement, echoes, gated })
}
