//! The embedded element pattern.

use super::description::Description;
use super::{Files, Outcome};
use crate::array::ArrayModel;
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, GREY, Mark, ORANGE, Series, chart, extent};
use crate::tasks::ElementMeasured;

impl Outcome for ElementMeasured {
    fn describe(&self, text: &mut Description) {
        let ([near_mm, far_mm], mismatch_db) = (self.distances_mm, self.boresight_mismatch_db.abs());
        text.line(
            "Distances",
            format!("{near_mm} and {far_mm} mm; on the axis the levels agree with them to {mismatch_db:.2} dB"),
        );
        text.line("Reach", format!("θ up to {:.1}° towards the corners, and less in between", self.widest_theta_deg));
        text.line("Scatter", format!("single elements lie {:.2} dB rms from the pattern", self.scatter_db));
        let probe = match self.is_probe_isotropic {
            true => "taken as isotropic, so its own pattern is in the result",
            false => "its pattern was taken out",
        };
        text.line("Probe", probe);
        let mut cuts = Vec::new();
        for ((phi_deg, points), colour) in self.cuts.iter().zip([BLUE, GREY, ORANGE]) {
            cuts.push(Series::new(&format!("φ = {phi_deg}°"), colour, Mark::Line, points.clone()));
        }
        let [low_db, high_db] = extent(cuts.iter().flat_map(|cut| &cut.points).map(|point| point.1).chain([0.0]));
        let widest_deg = self.widest_theta_deg.ceil();
        let axes = [
            Axis::new("θ, °", -widest_deg, widest_deg),
            Axis::new("Level, dB", low_db.floor() - 1.0, high_db.ceil() + 0.5),
        ];
        let figure = chart("element-pattern", "Embedded element pattern", axes, &cuts);
        text.section(Section::new("Element pattern", "", vec![figure]));
    }

    fn array(&self) -> Option<&ArrayModel> {
        Some(&self.array)
    }

    fn files(&self) -> Files<'_> {
        vec![("element_pattern.csv", (&self.table).into())]
    }
}
