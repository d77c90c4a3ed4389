//! Which elements of the simulated aperture couple, and how strongly.

use super::SimConfig;
use crate::array::{ArrayModel, wavenumber_per_mm};
use crate::math::{Complex64, db_to_amplitude};

/// Between two neighbours: a set size, and the phase of the distance.
pub fn between(array: &ArrayModel, level_db: f64, [first, second]: [usize; 2], frequency_hz: f64) -> Complex64 {
    let distance_mm = array.elements[first].distance_mm(&array.elements[second]);
    Complex64::from_polar(db_to_amplitude(level_db), -wavenumber_per_mm(frequency_hz) * distance_mm)
}

pub struct Coupling {
    array: ArrayModel,
    level_db: f64,
    reach: Reach,
}

enum Reach {
    /// By channel.
    Neighbours(Vec<Vec<usize>>),
    All {
        pitch_mm: f64,
        decay: f64,
    },
}

impl Coupling {
    pub fn new(array: &ArrayModel, config: &SimConfig, level_db: f64) -> Self {
        let reach = match config.coupling_decay {
            Some(decay) => Reach::All { pitch_mm: array.pitch_mm(), decay },
            None => {
                let mut neighbours = vec![Vec::new(); array.len()];
                for [first, second] in array.neighbours() {
                    neighbours[first].push(second);
                    neighbours[second].push(first);
                }
                Reach::Neighbours(neighbours)
            }
        };
        Self { array: array.clone(), level_db, reach }
    }

    /// Σ Γᵢⱼ xⱼ for channel i, over the other channels j of `sources`. Elsewhere x is zero.
    pub fn onto(&self, channel: usize, sources: &[usize], fields: &[Complex64], frequency_hz: f64) -> Complex64 {
        let from = |other: usize| between(&self.array, self.level_db, [channel, other], frequency_hz) * fields[other];
        match &self.reach {
            Reach::Neighbours(neighbours) => neighbours[channel].iter().map(|&other| from(other)).sum(),
            Reach::All { pitch_mm, decay } => {
                let weakened = |&other: &usize| {
                    let distance_mm = self.array.elements[channel].distance_mm(&self.array.elements[other]);
                    from(other) * (pitch_mm / distance_mm).min(1.0).powf(*decay)
                };
                sources.iter().filter(|&&other| other != channel).map(weakened).sum()
            }
        }
    }

    /// The same for every channel, from all the others.
    pub fn onto_all(&self, fields: &[Complex64], frequency_hz: f64) -> Vec<Complex64> {
        let all: Vec<usize> = (0..fields.len()).collect();
        all.iter().map(|&channel| self.onto(channel, &all, fields, frequency_hz)).collect()
    }
}
