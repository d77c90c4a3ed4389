//! What the bench did: a table, and a picture of each curve that was learnt.

use super::chart::{Axis, BLUE, Mark, Series, chart, extent};
use super::{Figure, Section};
use crate::fit::{Curve, Effect};

fn figure(number: usize, curve: &Curve) -> Figure {
    let axis = |label: &str, part: fn(&(f64, f64)) -> f64, margin: f64| {
        let [low, high] = extent(curve.points.iter().map(part));
        let margin = margin * (high - low).max(0.1);
        Axis::new(label, low - margin, high + margin)
    };
    let axes = [axis(curve.labels[0], |point| point.0, 0.0), axis(curve.labels[1], |point| point.1, 0.08)];
    chart(&format!("bench-{number}"), curve.title, axes, &[Series::new("", BLUE, Mark::Line, curve.points.clone())])
}

pub fn section(effects: &[Effect]) -> Section {
    let row = |effect: &Effect| {
        vec![
            effect.kind.title().to_owned(),
            effect.text.clone(),
            effect.cost_deg.map_or(String::new(), |cost_deg| format!("{cost_deg:.1}°")),
            if effect.corrected { "yes" } else { "not fully" }.to_owned(),
            effect.advice.to_owned(),
        ]
    };
    let note =
        "Learnt from the readings themselves. The cost is the rms error that ignoring an effect would have caused.";
    let header = ["Effect", "What happened", "Cost", "Corrected", "What to change"];
    let curves = effects.iter().flat_map(|effect| &effect.curves);
    Section {
        figures: (1..).zip(curves).map(|(number, curve)| figure(number, curve)).collect(),
        ..Section::table("What the bench did", note, &header, effects.iter().map(row))
    }
}
