//! Two patterns, compared.

use super::description::Description;
use super::{Files, Outcome};
use crate::formats::directions::angle_columns;
use crate::math::stats::at_most;
use crate::radiation::comparison::{Agreement, Pair};
use crate::report::Section;
use crate::report::chart::{Axis, BLUE, GREY, Mark, ORANGE, Series, chart};
use crate::tasks::Compared;
use crate::tasks::compare::Band;

const MOST_DOTS: usize = 4000;
const LOWEST_SHOWN_DB: f64 = -70.0;

fn describe_bands(title: &'static str, bands: &[Band], range: fn(&Band) -> String, text: &mut Description) {
    let mut rows = Vec::new();
    for (number, band) in bands.iter().enumerate() {
        let Agreement { points, mean_db, rms_db, largest_db, stray_db } = band.difference;
        let figures =
            format!("{rms_db:6.2} dB rms, {largest_db:+6.2} dB at most, as a stray field of {stray_db:.1} dB");
        text.terminal_line(if number == 0 { title } else { "" }, format!("{:<16}{figures}", range(band)));
        let figures = [mean_db, rms_db, largest_db, stray_db].map(|figure_db| format!("{figure_db:.2}"));
        rows.push([range(band), points.to_string()].into_iter().chain(figures).collect());
    }
    let header = ["", "Directions", "Mean, dB", "Rms, dB", "Largest, dB", "Stray field, dB"];
    text.section(Section::table(title, "The other pattern less the reference.", &header, rows));
}

fn pictures(pairs: &[Pair]) -> Section {
    let dots = |name: &str, colour: &'static str, place: fn(&Pair) -> (f64, f64)| {
        Series::new(
            name,
            colour,
            Mark::Dots,
            at_most(MOST_DOTS, pairs.iter()).map(place).filter(|dot| dot.1 >= LOWEST_SHOWN_DB).collect(),
        )
    };
    let widest_deg = pairs.iter().map(|pair| pair.from_beam_deg).fold(0.0, f64::max);
    let by_angle = [
        dots("stray field", GREY, |pair| (pair.from_beam_deg, pair.stray_db())),
        dots("reference", BLUE, |pair| (pair.from_beam_deg, pair.reference_db)),
        dots("other", ORANGE, |pair| (pair.from_beam_deg, pair.other_db)),
    ];
    let level = |label: &str| Axis::new(label, LOWEST_SHOWN_DB, 3.0);
    let by_level = [dots("", BLUE, |pair| (pair.reference_db, pair.other_db))];
    let figures = vec![
        chart(
            "by-angle",
            "Levels by angle",
            [Axis::new("Angle from the reference's peak, °", 0.0, widest_deg), level("Level, dB")],
            &by_angle,
        ),
        chart("by-level", "One against the other", [level("Reference, dB"), level("Other, dB")], &by_level),
    ];
    Section::new("The two patterns", "The stray field is the least that would turn one level into the other.", figures)
}

impl Outcome for Compared {
    fn describe(&self, text: &mut Description) {
        text.title = format!("{} against {}", self.files[1].display(), self.files[0].display());
        let valid = format!("{} and {} valid ones", self.angles.len(), self.other_directions);
        text.line("Directions", format!("{} in common, of {valid}", self.directions));
        text.line(
            "Agreement",
            format!("with both peaks at 0 dB, they differ by a stray field of up to {:.1} dB", self.stray_db),
        );
        describe_bands("By level", &self.by_level_db, |band| format!("{} to {} dB", 0.0 - band.from, -band.to), text);
        describe_bands("By sector", &self.by_sector_deg, |band| format!("{}° to {}°", band.from, band.to), text);
        text.section(pictures(&self.pairs));
    }

    fn files(&self) -> Files<'_> {
        let pairs = &self.pairs;
        let table = angle_columns(pairs.iter().map(|pair| self.angles[pair.place]))
            .with_fixed("reference_db", pairs.iter().map(|pair| pair.reference_db))
            .with_fixed("other_db", pairs.iter().map(|pair| pair.other_db))
            .with_fixed("difference_db", pairs.iter().map(|pair| pair.other_db - pair.reference_db))
            .with_fixed("stray_db", pairs.iter().map(Pair::stray_db));
        vec![("comparison.csv", table.into())]
    }
}
