//! Tables of readings that a rig recorded by itself, turned into the stages that a live run would have left.

mod logged;
mod planned;
mod steered;
mod swept;
mod wide;

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::constants::{ROUNDED_DEG, commanded_angle_column};
use super::memory::require_room;
use super::plan::Plan;
use super::table::Table;
use crate::array::{ArrayModel, Reading, ReadingKind, State};
use crate::error::{Result, misuse};
use crate::fit::ShifterModel;
use crate::fit::Stage;
use crate::methods::Method;

/// What the user says of how the readings were taken.
#[derive(Default)]
pub struct Circumstances {
    pub method: Method,
    pub plan: Option<PathBuf>,
    /// Stands in for that file.
    pub held_plan: Option<Plan>,
    /// By the number in the `rest` column, which is 0 if there is none.
    pub rests: BTreeMap<usize, State>,
    pub reference: Option<usize>,
    /// The controller added the phases that focus on the probe.
    pub focused: bool,
    /// The rate of whole cycles in a time series.
    pub cycle_hz: Option<f64>,
}

pub struct Recording {
    pub method: Method,
    pub kind: ReadingKind,
    pub states: Option<ShifterModel>,
    pub stages: Vec<Stage>,
    /// For a log of states, each row's frequency and step.
    pub rows: Vec<Option<(usize, usize)>>,
}

pub fn read(table: &Table, array: &ArrayModel, given: &Circumstances) -> Result<Recording> {
    require_room(table.len(), "readings", &table.path)?;
    if table.has("u") && given.plan.is_none() {
        return steered::read(table, array, given);
    }
    if given.focused {
        misuse!("--focused belongs to a dynamic pattern, with columns u and v");
    }
    if table.has("channel") && given.plan.is_none() {
        return swept::read(table, array, given);
    }
    if !table.has("step") && (!table.has("code_0") || given.plan.is_some()) {
        return Err(table.lacks(
            "channel (for sweeps), u (for a dynamic pattern), code_0 (for a log of states) or step (for a plan)",
        ));
    }
    if !given.rests.is_empty() || given.reference.is_some() {
        misuse!("a plan or a log of states holds its own resting states and reference");
    }
    if table.has("code_0") && (!table.has("step") || planned::plan_path(table, given).is_none()) {
        return logged::read(table, array, given);
    }
    planned::read(table, array, given)
}

/// Whether `phase_deg` is no part of the reading: it is what was commanded, or says nothing.
fn phase_is_unread(table: &Table, array: &ArrayModel) -> Result<bool> {
    if !table.is_polar() {
        return Ok(false);
    }
    let is_sweep = table.has("channel") && !table.has("time_s");
    if is_sweep && !table.has("phase_code") && commanded_angle_column(table) == Some("phase_deg") {
        return Ok(true);
    }
    let phases_deg = table.sparse("phase_deg")?;
    // A meter that has no phase may fill the column with zeros.
    let is_constant = phases_deg.len() > 1 && phases_deg.iter().all(|phase_deg| *phase_deg == phases_deg[0]);
    let is_idle = is_constant || (table.has("phase_code") && repeat_the_codes(table, array, &phases_deg)?);
    if is_idle {
        table.note("its phases are all alike or only repeat the codes, so the readings were taken as powers");
    }
    Ok(is_idle)
}

fn repeat_the_codes(table: &Table, array: &ArrayModel, phases_deg: &[Option<f64>]) -> Result<bool> {
    let (codes, step_deg) = (table.integers("phase_code", 1 << 32)?, 360.0 / array.control.phase_codes() as f64);
    let follow = |sign: f64| {
        let miss_deg =
            |code: usize, phase_deg: f64| (phase_deg - sign * step_deg * code as f64 + 180.0).rem_euclid(360.0) - 180.0;
        codes
            .iter()
            .zip(phases_deg)
            .all(|(&code, own)| own.is_some_and(|own_deg| miss_deg(code, own_deg).abs() <= ROUNDED_DEG))
    };
    Ok(follow(1.0) || follow(-1.0))
}

/// The reading of each row, or `None` where its cells are empty.
fn values(table: &Table, array: &ArrayModel) -> Result<(ReadingKind, Vec<Option<Reading>>)> {
    let (kind, readings): (_, Vec<Option<Reading>>) = if table.has_complex("") && !phase_is_unread(table, array)? {
        (
            ReadingKind::Complex,
            table.partly_filled_complex("")?.into_iter().map(|field| field.map(Reading::Complex)).collect(),
        )
    } else {
        let name = ["power_mw", "amplitude_mw", "s21_mw"].into_iter().find(|name| table.has(name));
        table.require_one_complex_column()?;
        let name = name.ok_or_else(|| table.lacks("power_dbm, or re with im"))?;
        let powers_mw = table.partly_filled(name)?;
        // Noise takes a meter's watts under zero now and then, but not as a rule.
        if powers_mw.iter().flatten().all(|&power_mw| power_mw < 0.0) {
            let cause = "every power is negative, as levels in dBm are; if so, head the column power_dbm";
            return Err(table.error(0, name, cause));
        }
        (ReadingKind::Power, powers_mw.into_iter().map(|power_mw| power_mw.map(Reading::PowerMw)).collect())
    };
    let is_wild = |reading: &Option<Reading>| reading.is_some_and(|reading| !reading.is_plausible());
    let (wild, empty) = rayon::join(
        || readings.iter().position(is_wild),
        || readings.iter().filter(|reading| reading.is_none()).count(),
    );
    if let Some(row) = wild {
        return Err(table.error(
            row,
            if kind == ReadingKind::Power { "power_mw" } else { "re" },
            "this is too large to be a reading",
        ));
    }
    if empty > 0 {
        table.note(format!("{empty} rows have no reading and were left out"));
    }
    Ok((kind, readings))
}
