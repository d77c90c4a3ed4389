//! Readings that belong to earlier states, wholly or in part.

use super::*;

#[test]
fn late_readings_are_given_back_to_their_states() {
    let rig = Rig { receiver: |fields, _| fields[2.min(fields.len() - 1)], ..SOUND };
    let methods = ["power coded", "complex walsh", "complex dynamic", "complex harmonic", "power mte"];
    corrects(rig, &methods, "late", 2.0..2.1, 0.5);
}

#[test]
fn a_lag_and_a_short_filter_are_undone() {
    let lag =
        Rig { receiver: |fields, readings| 0.8 * fields[0] + 0.2 * readings.first().unwrap_or(&fields[0]), ..SOUND };
    corrects(lag, &COMPLEX, "settling", 19.0..21.0, 0.3);
    let filter = |fields: &[Complex64], _: &[Complex64]| {
        with_power(fields[0], 0.85 * fields[0].norm_sqr() + 0.15 * fields.get(1).unwrap_or(&fields[0]).norm_sqr())
    };
    corrects(Rig { receiver: filter, ..SOUND }, &POWER, "settling", 13.0..18.0, 0.5);
}

/// Of the last three. Before the run, the meter was reading something else.
fn mean_power(fields: &[Complex64]) -> f64 {
    (0..3).map(|back| fields.get(back).map_or(50.0, Complex64::norm_sqr)).sum::<f64>() / 3.0
}

#[test]
fn a_moving_average_is_undone() {
    let meter = Rig { receiver: |fields, _| with_power(fields[0], mean_power(fields)), ..SOUND };
    corrects(meter, &["power coded", "power rev"], "settling", 66.0..67.0, 0.5);
    let analyser = Rig { receiver: |fields, _| fields.iter().take(2).sum::<Complex64>() / 2.0, ..SOUND };
    corrects(analyser, &COMPLEX, "settling", 49.0..51.0, 0.4);
}

#[test]
fn a_mean_that_cannot_be_undone_is_named_in_the_refusal() {
    let coarse = Rig { receiver: |fields, _| polar(2.0 * (5.0 * mean_power(fields).log10()).round(), 0.0), ..SOUND };
    let line = format!("calibrate array.toml --bench {} --out out", coarse.serve("power"));
    Rig::folder().fails(&line, 1, "left over from the states before");
}
