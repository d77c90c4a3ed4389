//! pattern.csv.

use rayon::prelude::*;

use super::columns::Columns;
use super::directions::angle_columns;
use crate::math::{FLOOR_DB, amplitude_to_db, power_to_db};
use crate::radiation::Pattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{Angles, Direction, angles_deg, towards};
use crate::radiation::envelope::Envelope;

/// Levels are relative to the peak of the beam that is shown; the sum's, to its own.
pub struct Levels<'a> {
    pub shown: &'a ArrayPattern<'a>,
    pub peak_db: f64,
    pub before: Option<ArrayPattern<'a>>,
    pub sum: Option<(&'a ArrayPattern<'a>, f64)>,
    pub envelope: Option<&'a Envelope>,
}

impl Levels<'_> {
    fn columns(&self, angles: &[Angles], directions: &[Direction]) -> Columns {
        // `level_db` also gets the element's amplitude; beyond the element's table the cell stays empty.
        let each = |level_db: &(dyn Fn(Direction, f64) -> f64 + Sync)| -> Vec<Option<f64>> {
            directions.par_iter().map(|&own| Some(level_db(own, self.shown.element.amplitude(own)?))).collect()
        };
        let of_pattern = |pattern: &ArrayPattern, peak_db: f64| {
            each(&|direction, _| (power_to_db(pattern.power(direction)) - peak_db).max(FLOOR_DB))
        };
        let mut table =
            angle_columns(angles.iter().copied()).with_fixed("amplitude_db", of_pattern(self.shown, self.peak_db));
        if let Some(before) = &self.before {
            table = table.with_fixed("before_db", of_pattern(before, self.peak_db));
        }
        if let Some((sum, peak_power)) = self.sum {
            table = table.with_fixed("sum_db", of_pattern(sum, power_to_db(peak_power)));
        }
        if let Some(envelope) = self.envelope {
            let above_db = |direction, element: f64| {
                amplitude_to_db(element * envelope.above(self.shown.factor(direction).norm())) - self.peak_db
            };
            table = table.with_fixed("envelope_db", each(&above_db));
        }
        table
    }

    pub fn at(&self, angles: &[Angles], with_uv: bool) -> Columns {
        let directions: Vec<Direction> = angles.par_iter().map(|own| towards(own.0, own.1)).collect();
        let table = self.columns(angles, &directions);
        let cosines = |axis: usize| directions.iter().map(move |direction| direction[axis]);
        if with_uv { table.with_fixed("u", cosines(0)).with_fixed("v", cosines(1)) } else { table }
    }

    pub fn along(&self, cuts: &[PrincipalCut; 2]) -> Columns {
        Columns::joined(cuts.iter().zip(PrincipalCut::NAMES).map(|(cut, name)| {
            let from_beam_deg = cut.angles_deg();
            let directions: Vec<Direction> = from_beam_deg.iter().map(|&angle_deg| cut.circle.at(angle_deg)).collect();
            let angles: Vec<Angles> = directions.iter().copied().map(angles_deg).collect();
            self.columns(&angles, &directions)
                .with_words("plane", angles.iter().map(|_| name))
                .with_fixed("from_beam_deg", from_beam_deg)
        }))
    }
}
