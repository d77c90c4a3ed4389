//! Rows of a step and a reading, whose states are in plan.json.

use std::path::PathBuf;

use super::logged::listed_states;
use super::{Circumstances, Recording};
use crate::array::{ArrayModel, State};
use crate::error::{Result, misuse};
use crate::fit::{Purpose, Stage};
use crate::formats::channels::frequency_column;
use crate::formats::plan::Plan;
use crate::formats::table::Table;
use crate::methods::Method;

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

/// The plan that the user names, or else the one beside the table.
pub fn plan_path(table: &Table, given: &Circumstances) -> Option<PathBuf> {
    let beside = table.path.with_file_name("plan.json");
    given.plan.clone().or((beside.exists() && table.reader.held(&table.path).is_none()).then_some(beside))
}

pub fn read(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Recording> {
    let (kind, readings) = super::values(table, array)?;
    // The plan gives each step its state.
    table.allow_unused(&["phase_code", "rest_code", "command_deg"]);
    let (frequencies, states) = (frequency_column(table, array)?, listed_states(table, array)?);
    let Some(path) = plan_path(table, given) else {
        misuse!("these readings are numbered by step, so their plan is needed: give --plan plan.json")
    };
    let plan = given.held_plan.clone().map_or_else(|| Plan::read(&path), Ok)?.checked(&path, array)?;
    let steps = table.integers("step", plan.steps() as u64)?;
    if let Some(row) = states.map(|states| first_departure(&plan, &steps, &states)).transpose()?.flatten() {
        return Err(table.error(row, "step", format!("the codes are not those of this step in {}", path.display())));
    }
    let alike = |method: Method| if method == Method::Walsh { Method::Coded } else { method };
    if given.method != Method::Auto && alike(given.method) != alike(plan.method) {
        misuse!("these readings follow a plan for the {} method, not {}", plan.method.name(), given.method.name());
    }
    table.require_unique("step", steps.iter().zip(&frequencies))?;
    table.require_one_condition(|row| (frequencies[row], steps[row]))?;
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
    Ok(Recording { method: plan.method.for_readings(kind)?, kind, states: plan.states, stages, rows: Vec::new() })
}
