//! Rows of a step and a reading. The states come from plan.json, or from one column of codes for each channel.

use super::{Context, Recording};
use crate::array::{ArrayModel, Setting, State};
use crate::error::{Result, misuse};
use crate::fit::{Design, Purpose, Stage};
use crate::formats::channels::frequency_column;
use crate::formats::plan::Plan;
use crate::formats::table::Table;
use crate::methods::Method;

/// The state of each row, if the table spells them out.
fn listed_states(table: &Table, array: &ArrayModel) -> Result<Option<Vec<State>>> {
    if !table.has("code_0") {
        return Ok(None);
    }
    let mut states = vec![State::uniform(array.len(), Setting::at(0)); table.len()];
    for channel in 0..array.len() {
        let codes = table.integers(&format!("code_{channel}"), array.control.phase_codes() as u64)?;
        states.iter_mut().zip(codes).for_each(|(state, code)| state.0[channel].phase_code = code as u16);
        if table.has("attenuator_0") {
            let codes = table.integers(&format!("attenuator_{channel}"), array.control.attenuator_codes() as u64)?;
            states.iter_mut().zip(codes).for_each(|(state, code)| state.0[channel].attenuator_code = code as u16);
        }
    }
    Ok(Some(states))
}

/// The first row whose codes are not those of its step.
fn first_departure(plan: &Plan, steps: &[usize], states: &[State]) -> Result<Option<usize>> {
    let mut rows = vec![Vec::new(); plan.steps()];
    steps.iter().enumerate().for_each(|(row, &step)| rows[step].push(row));
    let (mut rows, mut departure) = (rows.iter(), None);
    for design in &plan.designs {
        design.visit(0, &mut |_, state| {
            departure = departure.or(rows.next().into_iter().flatten().copied().find(|&row| states[row] != *state));
            Ok(())
        })?;
    }
    Ok(departure)
}

pub fn read(table: &Table, array: &ArrayModel, context: &Context) -> Result<Recording> {
    let (kind, readings) = super::values(table)?;
    let (frequencies, states) = (frequency_column(table, array)?, listed_states(table, array)?);
    let beside = table.path.with_file_name("plan.json");
    let (plan, steps) = match (context.plan.as_ref().or(beside.exists().then_some(&beside)), states) {
        (Some(path), states) => {
            let plan = Plan::read(path, array)?;
            let steps = table.integers("step", plan.steps() as u64)?;
            if let Some(row) = states.map(|states| first_departure(&plan, &steps, &states)).transpose()?.flatten() {
                return Err(table.error(
                    row,
                    "step",
                    format!("the codes are not those of this step in {}", path.display()),
                ));
            }
            (plan, steps)
        }
        (None, Some(states)) => {
            let given = table.integers("step", 1 << 32)?;
            let by_step: std::collections::BTreeMap<usize, &State> = given.iter().copied().zip(&states).collect();
            if let Some(row) = (0..given.len()).find(|&row| *by_step[&given[row]] != states[row]) {
                return Err(table.error(row, "step", "another row has this step with other codes"));
            }
            let order: Vec<usize> = by_step.keys().copied().collect();
            let design = Design::Listed { states: by_step.into_values().cloned().collect() };
            (
                Plan::new(Method::Auto.for_readings(kind)?, None, vec![design]),
                given.iter().map(|step| order.partition_point(|own| own < step)).collect(),
            )
        }
        (None, None) => misuse!("these readings are numbered by step, so their plan is needed: give --plan plan.json"),
    };
    let alike = |method: Method| {
        if method == Method::Walsh || (method == Method::Dynamic && plan.is_listed()) { Method::Coded } else { method }
    };
    if context.method != Method::Auto && alike(context.method) != alike(plan.method) {
        misuse!("these readings follow a plan for the {} method, not {}", plan.method.name(), context.method.name());
    }
    table.require_unique("step", steps.iter().zip(&frequencies))?;
    let all: Vec<usize> = (0..array.frequencies_hz.len()).collect();
    let mut stages: Vec<Stage> =
        plan.designs.into_iter().map(|design| Stage::new(Purpose::Gains, design, all.clone())).collect();
    for (row, reading) in readings.into_iter().enumerate() {
        let mut step = steps[row];
        for stage in &mut stages {
            if step < stage.steps {
                reading.into_iter().for_each(|reading| stage.record(frequencies[row], step, reading));
                break;
            }
            step -= stage.steps;
        }
    }
    Ok(Recording { method: plan.method.for_readings(kind)?, kind, states: plan.states, stages })
}
