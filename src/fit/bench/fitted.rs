//! What a result predicts for every state of a log, read or not.

use super::cleaned::last_gain;
use super::fit::Fit;
use super::record::Record;
use super::term::{Place, acted};
use crate::array::{Reading, ReadingKind, State};
use crate::fit::{Design, EffectKind, Estimate, Known, Observed};
use crate::math::{Complex64, ZERO, best_factor, bracket, unit};

/// By the gains alone, as the receiver was at the last reading.
fn fields(known: &Known, states: &[State], estimate: &Estimate) -> Vec<Complex64> {
    let (shifter, gains) = (known.shifter.with(estimate.codes.as_ref()), estimate.values());
    let field = |state: &State| {
        let of_channel = |(n, &setting): (usize, &crate::array::Setting)| match &estimate.responses {
            Some(responses) => responses[n].at(setting),
            None => gains[n] * shifter.response(setting),
        };
        state.0.iter().enumerate().map(of_channel).sum::<Complex64>() + estimate.stray.unwrap_or(ZERO)
    };
    states.iter().map(field).collect()
}

/// Through the neighbours and the receiver. Its gain holds beyond the first reading and the last.
fn through_bench(fit: &Fit, stage: &Observed, estimate: &Estimate, fields: &[Complex64]) -> Option<Vec<Reading>> {
    let everywhere = vec![Some(fit.record.reading(1.0.into())); fields.len()];
    let stages = [Observed { readings: &everywhere, ..*stage }];
    let record = Record::new(fit.record.known, &stages)?;
    let responses = fit.model.responses(&record);
    let scene = fit.model.scene(&record, &responses);
    // Powers leave the common phase open, and the method's fit may have settled on another.
    let turn = if record.is_power() { unit(best_factor(&estimate.values(), scene.gains)) } else { 1.0.into() };
    let fields = fields.iter().map(|field| field * turn / (record.level * last_gain(fit))).collect();
    let fields = acted(&fit.model.of_kind(EffectKind::Interaction), scene, fields);
    let logs = acted(&fit.model.at_place(Place::Gain), fit.scene(), vec![ZERO; fit.record.len()]);
    let steps: Vec<f64> = fit.record.samples.iter().map(|sample| sample.step as f64).collect();
    let gain = |step: usize| {
        let (below, above, share) = bracket(&steps, step as f64);
        (logs[below] + (logs[above] - logs[below]) * share).exp()
    };
    let receiver: Vec<Complex64> = (0..fields.len()).map(gain).collect();
    let steady = fit.model.without(|_, term| term.form.place() == Place::Filter);
    Some(
        steady.received(scene, &fields, &receiver, ZERO, None).into_iter().map(|value| record.reading(value)).collect(),
    )
}

/// `None` unless the stages are one list of states.
pub fn fitted(known: &Known, stages: &[Observed], fit: Option<&Fit>, estimate: &Estimate) -> Option<Vec<Reading>> {
    let [stage @ Observed { design: Design::Listed { states }, .. }] = stages else { return None };
    let fields = fields(known, states, estimate);
    let plain = |field: &Complex64| {
        if known.kind == ReadingKind::Power { Reading::PowerMw(field.norm_sqr()) } else { Reading::Complex(*field) }
    };
    let own = fit
        .and_then(|fit| through_bench(fit, stage, estimate, &fields))
        .unwrap_or_else(|| fields.iter().map(plain).collect());
    Some(estimate.timing.apply(&own))
}
