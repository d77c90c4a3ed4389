//! pattern.csv.

use super::csv_out;
use crate::math::{FLOOR_DB, amplitude_to_db, power_to_db};
use crate::radiation::Pattern;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::direction::{Angles, Direction, angles_deg, towards};
use crate::radiation::envelope::Envelope;

/// Levels are relative to the peak of the beam that is shown; the sum's, to its own.
pub struct Columns<'a> {
    pub shown: &'a ArrayPattern<'a>,
    pub peak_db: f64,
    pub before: Option<ArrayPattern<'a>>,
    pub sum: Option<(&'a ArrayPattern<'a>, f64)>,
    pub envelope: Option<&'a Envelope>,
}

impl Columns<'_> {
    fn header(&self, more: &str) -> String {
        let optional = [
            (self.before.is_some(), ",before_db"),
            (self.sum.is_some(), ",sum_db"),
            (self.envelope.is_some(), ",envelope_db"),
        ];
        format!(
            "theta_deg,phi_deg,amplitude_db{}{more}",
            optional.iter().filter(|column| column.0).map(|column| column.1).collect::<String>()
        )
    }

    fn fill(&self, (theta_deg, phi_deg): Angles, direction: Direction, cells: &mut csv_out::Cells) {
        let element = self.shown.element.amplitude(direction);
        let level_db = |pattern: &ArrayPattern, peak_db: f64| {
            element.map(|_| (power_to_db(pattern.power(direction)) - peak_db).max(FLOOR_DB))
        };
        cells.fixed(theta_deg).fixed(phi_deg).fixed(level_db(self.shown, self.peak_db));
        if let Some(before) = &self.before {
            cells.fixed(level_db(before, self.peak_db));
        }
        if let Some((sum, peak_power)) = self.sum {
            cells.fixed(level_db(sum, power_to_db(peak_power)));
        }
        if let Some(envelope) = self.envelope {
            cells.fixed(element.map(|element| {
                amplitude_to_db(element * envelope.above(self.shown.factor(direction).norm())) - self.peak_db
            }));
        }
    }

    pub fn at(&self, angles: &[Angles], with_uv: bool) -> Vec<u8> {
        csv_out::numeric(&self.header(if with_uv { ",u,v" } else { "" }), angles.len(), |row, cells| {
            let direction = towards(angles[row].0, angles[row].1);
            self.fill(angles[row], direction, cells);
            if with_uv {
                cells.fixed(direction[0]).fixed(direction[1]);
            }
        })
    }

    pub fn along(&self, cuts: &[PrincipalCut; 2]) -> Vec<u8> {
        let points: Vec<(usize, f64)> =
            (0..2).flat_map(|cut| cuts[cut].angles_deg().into_iter().map(move |angle_deg| (cut, angle_deg))).collect();
        csv_out::numeric(&self.header(",plane,from_beam_deg"), points.len(), |row, cells| {
            let direction = cuts[points[row].0].circle.at(points[row].1);
            self.fill(angles_deg(direction), direction, cells);
            cells.word(PrincipalCut::NAMES[points[row].0]).fixed(points[row].1);
        })
    }
}
