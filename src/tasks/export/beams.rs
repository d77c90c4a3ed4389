//! The tables of one condition: one for each frequency and beam.

use super::{Compensation, Export, Exported};
use crate::align::band::{Band, BandTable};
use crate::align::compensate::compensated;
use crate::align::delay::gains_within;
use crate::align::temperature::Measured;
use crate::align::{Constants, achieved, align_with, steered};
use crate::array::{ArrayModel, Gains, Shifter};
use crate::error::{Result, misuse};
use crate::formats::export::Beam;
use crate::math::{Complex64, power_to_db};
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::{Angles, Direction, towards};
use crate::radiation::figures::Figures;
use crate::radiation::taper::Taper;
use crate::radiation::traces::PlaneTraces;

/// One frequency of an array as a format sees it.
struct Target {
    array: ArrayModel,
    shifter: Shifter,
    gains: Gains,
}

impl Target {
    fn align(&self, wanted: &[Complex64]) -> Constants {
        align_with(&self.array, &self.shifter, &self.gains, wanted)
    }

    fn pattern(&self, constants: &Constants) -> Result<ArrayPattern<'_>> {
        ArrayPattern::new(&self.array, self.gains.frequency_hz, constants.fields(&self.gains, &self.shifter))
    }

    /// Keeps the compensation only if it still helps once the codes are rounded.
    fn compensate(&self, wanted: &[Complex64], aim: Direction, exported: &mut Exported) -> Result<Constants> {
        let (plain, other) = (self.align(wanted), self.align(&compensated(&self.array, &self.gains, wanted, aim)?));
        let (before, after) = (self.pattern(&plain)?, self.pattern(&other)?);
        let (old, new) = (Figures::new(&before, Some(aim))?, Figures::new(&after, Some(aim))?);
        if exported.compensation.is_empty() {
            exported.planes = PlaneTraces::before_and_after(["aligned", "compensated"], &before, &after, new.beam);
        }
        let [sidelobe_before_db, sidelobe_after_db] =
            [&old, &new].map(|own| own.highest_sidelobe.map(|lobe| lobe.level_db));
        let (used, cost_db) = (sidelobe_after_db < sidelobe_before_db, power_to_db(old.peak_power / new.peak_power));
        exported.compensation.push(Compensation { used, sidelobe_before_db, sidelobe_after_db, cost_db });
        Ok(if used { other } else { plain })
    }
}

pub struct Beams<'a> {
    pub request: &'a Export,
    pub array: &'a ArrayModel,
    pub directions: Vec<Angles>,
    pub taper: Taper,
    pub amplitudes: Vec<f64>,
}

impl Beams<'_> {
    fn wanted(&self, frequency_hz: f64, aim: Direction) -> Vec<Complex64> {
        self.taper.turned(steered(self.array, frequency_hz, &self.amplitudes, aim))
    }

    /// By beam; empty unless the shifters are delay lines.
    fn for_band(&self, measured: &Measured) -> Result<Vec<BandTable>> {
        let Some(band) = Band::new(self.array, &measured.spectrum).filter(|_| !self.request.is_for_chip()) else {
            return Ok(Vec::new());
        };
        if self.request.compensate {
            misuse!("--compensate suits one frequency, and delay lines have one table for the band");
        }
        let aims = self.directions.iter().map(|&(theta_deg, phi_deg)| towards(theta_deg, phi_deg));
        Ok(aims.map(|aim| band.table(&self.wanted(band.centre.frequency_hz, aim), aim)).collect())
    }

    /// Returns what the user should know of them.
    pub fn add_tables(&self, measured: &Measured, exported: &mut Exported) -> Result<Option<String>> {
        let for_band = self.for_band(measured)?;
        for frequency_hz in exported.frequencies_hz.clone() {
            let gains = gains_within(&measured.spectrum, frequency_hz)?;
            let (array, shifter, gains) = match self.request.is_for_chip() {
                true => exported.gain_table.as_chip(self.array, &gains),
                false => (self.array.clone(), gains.shifter(self.array), gains),
            };
            let target = Target { array, shifter, gains };
            for (beam, &(theta_deg, phi_deg)) in self.directions.iter().enumerate() {
                let aim = towards(theta_deg, phi_deg);
                let wanted = self.wanted(frequency_hz, aim);
                let constants = match for_band.get(beam) {
                    Some(own) => achieved(&target.array, &target.shifter, &target.gains, &wanted, own.state.clone()),
                    None if self.request.compensate => target.compensate(&wanted, aim, exported)?,
                    None => target.align(&wanted),
                };
                let condition =
                    if exported.conditions.is_empty() { Default::default() } else { measured.condition.clone() };
                exported.tables.push(Beam { condition, theta_deg, phi_deg, constants });
            }
        }
        Ok(for_band.iter().find_map(BandTable::warning))
    }
}
