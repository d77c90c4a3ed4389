//! The signal that the simulated aperture reflects: Σ tᵢ Γᵢⱼ tⱼ, with t each channel's gain and response.

use super::coupling::Coupling;
use super::hardware::Hardware;
use super::{SimConfig, streams};
use crate::array::ArrayModel;
use crate::math::random::Random;
use crate::math::{Complex64, ZERO, from_db_deg};

/// Applies to the reflected signal when the configuration sets no coupling.
const USUAL_COUPLING_DB: f64 = -22.0;
/// With more channels changed than this, the sum over all pairs is taken afresh.
const MOST_CHANGED: usize = 256;

/// One state's sum over all pairs, from which those of similar states follow quickly.
#[derive(Clone)]
struct Base {
    fields: Vec<Complex64>,
    /// Σ Γᵢⱼ tⱼ over the other channels.
    received: Vec<Complex64>,
    sum: Complex64,
}

pub struct Aperture {
    own: Vec<Complex64>,
    open: Vec<bool>,
    coupling: Coupling,
    frequencies_hz: Vec<f64>,
    /// By frequency.
    bases: Vec<Base>,
}

impl Aperture {
    pub fn new(array: &ArrayModel, config: &SimConfig, hardware: &Hardware) -> Self {
        let mut random = Random::new(config.seed, streams::REFLECTIONS);
        let own = |&open: &bool| {
            let (error_db, phase_deg) = (random.normal(), 360.0 * random.uniform());
            from_db_deg(if open { 0.0 } else { config.reflection_db + error_db }, phase_deg)
        };
        let silence = Base { fields: vec![ZERO; array.len()], received: vec![ZERO; array.len()], sum: ZERO };
        Self {
            own: hardware.open.iter().map(own).collect(),
            open: hardware.open.clone(),
            coupling: Coupling::new(array, config, config.coupling_db.unwrap_or(USUAL_COUPLING_DB)),
            frequencies_hz: array.frequencies_hz.clone(),
            bases: vec![silence; array.frequencies_hz.len()],
        }
    }

    fn mutual(&mut self, frequency: usize, fields: Vec<Complex64>) -> Complex64 {
        let (base, frequency_hz) = (&mut self.bases[frequency], self.frequencies_hz[frequency]);
        let changes: Vec<Complex64> = fields.iter().zip(&base.fields).map(|(new, old)| new - old).collect();
        let changed: Vec<usize> = (0..changes.len()).filter(|&channel| changes[channel] != ZERO).collect();
        if changed.len() > MOST_CHANGED.min(changes.len() / 2) {
            let received = self.coupling.onto_all(&fields, frequency_hz);
            let sum = fields.iter().zip(&received).map(|(field, received)| field * received).sum();
            *base = Base { fields, received, sum };
            return sum;
        }
        // (t + δ)Γ(t + δ) = tΓt + δ(2Γt + Γδ)
        let added = |&channel: &usize| {
            changes[channel]
                * (2.0 * base.received[channel] + self.coupling.onto(channel, &changed, &changes, frequency_hz))
        };
        base.sum + changed.iter().map(added).sum::<Complex64>()
    }

    pub fn reflect(&mut self, frequency: usize, through: impl Fn(usize) -> Complex64) -> Complex64 {
        let own: Complex64 =
            self.own.iter().enumerate().map(|(channel, reflection)| through(channel).powi(2) * reflection).sum();
        let radiated = self.open.iter().enumerate().map(|(channel, &open)| if open { ZERO } else { through(channel) });
        own + self.mutual(frequency, radiated.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::wavenumber_per_mm;
    use crate::bench::SignalPath;

    #[test]
    fn few_changes_or_many_give_the_sum_over_all_pairs() {
        let (array, mut random) = (ArrayModel::example(4, 5), Random::new(1, 0));
        let config = SimConfig { coupling_db: Some(-20.0), coupling_decay: Some(2.0), ..SimConfig::default() };
        let mut aperture = Aperture::new(&array, &config, &Hardware::new(&array, &config, SignalPath::Reflected));
        let mut fields = vec![ZERO; 20];
        for changed in [20, 1, 4, 15, 2] {
            fields[..changed].copy_from_slice(&random.complex_normals(changed));
            let mut direct = ZERO;
            for (i, j) in (0..400).map(|cell| (cell / 20, cell % 20)).filter(|(i, j)| i != j) {
                let apart_mm = array.elements[i].distance_mm(&array.elements[j]);
                let coupling =
                    Complex64::from_polar(0.1 * (15.0 / apart_mm).powi(2), -wavenumber_per_mm(9.4e9) * apart_mm);
                direct += fields[i] * coupling * fields[j];
            }
            assert!((aperture.mutual(0, fields.clone()) - direct).norm() < 1e-12);
        }
    }
}
