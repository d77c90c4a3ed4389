//! Gain from a scan whose values are S21 between the antenna and the probe.
//!
//! At a large distance S21 = F/r, and Friis's law gives G × G(probe) = (4π |F| / λ)² × mismatch.

use crate::array::wavenumber_per_mm;
use crate::math::{Complex64, power_to_db};

/// Reflection coefficients; zero where matched.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reflections {
    pub antenna: Complex64,
    pub probe: Complex64,
    /// Of the cable that feeds the antenna, and of the one from the probe.
    pub source: Complex64,
    pub load: Complex64,
}

impl Reflections {
    /// For S21 referred to the two cables joined directly.
    pub fn mismatch_db(self) -> f64 {
        let ripple = ((1.0 - self.source * self.antenna) * (1.0 - self.load * self.probe)
            / (1.0 - self.source * self.load))
            .norm_sqr();
        power_to_db(ripple / (1.0 - self.antenna.norm_sqr()) / (1.0 - self.probe.norm_sqr()))
    }

    /// The share of the source's available power that the antenna takes.
    pub fn accepted_db(self) -> f64 {
        power_to_db(
            (1.0 - self.source.norm_sqr()) * (1.0 - self.antenna.norm_sqr())
                / (1.0 - self.source * self.antenna).norm_sqr(),
        )
    }
}

/// The two antennas' gains together, from the far field's |F|² in square millimetres.
pub fn gain_product_db(peak_power: f64, frequency_hz: f64, reflections: Reflections) -> f64 {
    power_to_db(peak_power * (2.0 * wavenumber_per_mm(frequency_hz)).powi(2)) + reflections.mismatch_db()
}

/// The gains of A, B and C from the products of AB, AC and BC.
pub fn three_antennas(products_db: [f64; 3]) -> [f64; 3] {
    let half_sum = products_db.iter().sum::<f64>() / 2.0;
    [2, 1, 0].map(|without| half_sum - products_db[without])
}
