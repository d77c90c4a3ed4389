//! A far-field cut from the Fresnel zone.

use super::cuts::{Cut, cuts_table, describe_accuracy, describe_cut, describe_gain};
use crate::error::gigahertz;
use crate::math::power_to_db;
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, Mark, ORANGE, Series, chart};
use crate::tasks::nearfield::FarCut;
use crate::views::description::Description;
use crate::views::{Files, Outcome};

/// (azimuth, power) as levels under their own peak.
fn trace(name: &str, colour: &'static str, points: &[(f64, f64)]) -> Series {
    let top = points.iter().map(|point| point.1).fold(f64::MIN_POSITIVE, f64::max);
    let mut levels: Vec<_> = points.iter().map(|&(angle_deg, power)| (angle_deg, power_to_db(power / top))).collect();
    levels.sort_by(|a, b| a.0.total_cmp(&b.0));
    Series::new(name, colour, Mark::Line, levels)
}

impl Outcome for FarCut {
    fn describe(&self, text: &mut Description) {
        let name = self.request.cuts.file_name().unwrap_or_default().to_string_lossy();
        text.title = format!("{name}: cuts in the Fresnel zone at {}", gigahertz(self.frequency_hz));
        self.remarks.iter().for_each(|(label, line)| text.line(label, line));
        let at = format!("azimuth {:.2}°", self.beam_azimuth_deg);
        describe_cut(&at, &self.x_cut, text);
        describe_accuracy(&self.accuracy, self.stray, text);
        describe_gain(self.gain, text);
        let series =
            [trace("nearest cut, as measured", ORANGE, &self.traces[0]), trace("far field", BLUE, &self.traces[1])];
        let axes =
            [Axis::new("Azimuth, °", self.scanned_deg[0], self.scanned_deg[1]), Axis::new("Level, dB", -60.0, 3.0)];
        let figure = chart("far-field-x", &format!("At elevation {}°", self.request.elevation_deg), axes, &series);
        text.section(Section::new("The cut", "The far field is drawn as far as it is valid.", vec![figure]));
        let cut = Cut { name: "Azimuth", figures: &self.x_cut, sigmas: self.uncertainty.value() };
        text.section(cuts_table(&[cut], format!("The beam lies at {at}."), &self.accuracy));
        text.report().wants_signatures = true;
    }

    fn files(&self) -> Files<'_> {
        vec![("cut.csv", (&self.table).into())]
    }
}
