//! A dynamic pattern's figures.

use super::beams::{cuts_text, monopulse_text};
use super::description::Description;
use crate::array::{ArrayModel, ElementPattern};
use crate::radiation::cut::NO_BEAM;
use crate::report::{Section, figures};
use crate::tasks::dynamic::{Dynamic, ReadCuts};

fn read_text(ReadCuts { x_cut, y_cut }: &ReadCuts) -> Option<String> {
    (x_cut.is_some() || y_cut.is_some())
        .then(|| cuts_text(x_cut.as_ref().unwrap_or(&NO_BEAM), y_cut.as_ref().unwrap_or(&NO_BEAM)))
}

pub fn describe(dynamic: &Dynamic, array: &ArrayModel, text: &mut Description) {
    let Some(planes) = &dynamic.planes else {
        let cure = "measure again with --constants for its figures";
        return text.line("Pattern", format!("there is no beam, as the array is not aligned; {cure}"));
    };
    let plots = figures::principal_planes("monopulse", planes);
    text.section(Section::new("Through the aperture", "The beams that the measured channels make as they are.", plots));
    let obstacle = match dynamic.is_focused {
        true => "it needs a beam, with two samples between its half-power points",
        false => "the scan was not focused on the probe",
    };
    text.line("Read direct", read_text(&dynamic.direct).unwrap_or(format!("not possible: {obstacle}")));
    if let Some(line) = read_text(&dynamic.times_element).filter(|_| array.element_pattern != ElementPattern::Isotropic)
    {
        text.line("× element", line);
    }
    text.line("Corridor", format!("reaches {:.1} dB in the nulls", dynamic.corridor_db));
    let figures = &dynamic.through_aperture;
    text.line(
        "By aperture",
        format!("{}; {:.2} dBi", cuts_text(&figures.x_cut, &figures.y_cut), figures.directivity_dbi),
    );
    for (label, difference) in [("Difference x", &dynamic.difference_x), ("Difference y", &dynamic.difference_y)] {
        difference.iter().for_each(|difference| text.line(label, monopulse_text(difference)));
    }
}
