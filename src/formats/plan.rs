//! plan.csv for the rig, and plan.json, which holds the same states as recipes.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::columns::Columns;
use crate::array::ArrayModel;
use crate::error::{Error, Result, misuse};
use crate::fit::Design;
use crate::fit::ShifterModel;
use crate::fit::design::Sweeps;
use crate::methods::Method;

const FORMAT: &str = "phasecal-plan";
const VERSION: u32 = 1;
const MOST_CELLS: usize = 150_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    format: String,
    version: u32,
    pub method: Method,
    pub states: Option<ShifterModel>,
    /// The steps count on from one design to the next.
    pub designs: Vec<Design>,
}

impl Plan {
    pub fn new(method: Method, states: Option<ShifterModel>, designs: Vec<Design>) -> Self {
        Self { format: FORMAT.into(), version: VERSION, method, states, designs }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&super::text::read_text(path, 100)?, path)
    }

    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let wrong = |cause: serde_json::Error| {
            Error::at(path, cause.line(), cause.column(), "this is not a plan.json that this phasecal can read")
        };
        let plan: Self = serde_json::from_str(text).map_err(wrong)?;
        if plan.format != FORMAT || plan.version > VERSION {
            return Err(Error::in_file(path, "this is no plan, or one from a later phasecal"));
        }
        Ok(plan)
    }

    pub fn checked(self, path: &Path, array: &ArrayModel) -> Result<Self> {
        if !self.designs.iter().all(|design| design.suits(array)) || self.steps() > Design::MOST_STEPS {
            return Err(Error::in_file(path, "the plan was made for another array"));
        }
        Ok(self)
    }

    pub fn steps(&self) -> usize {
        self.designs.iter().map(Design::steps).sum()
    }

    /// The tables that list steps or directions. Other plans have only the table of whole states.
    pub fn tables(&self) -> Vec<(&'static str, Columns)> {
        if let [Design::Scan(scan)] = &self.designs[..] {
            let cosines = |axis: usize| (0..scan.steps()).map(move |place| scan.direction(place)[axis]);
            return vec![("plan.csv", Columns::new().with_numbers("u", cosines(0)).with_numbers("v", cosines(1)))];
        }
        let sweeps: Vec<&Sweeps> = self.designs.iter().filter_map(Design::sweeps).collect();
        match sweeps.first() {
            Some(first) if first.reference.is_some() => vec![("plan.csv", mte_table(first))],
            Some(_) => vec![("plan.csv", rev_table(&sweeps)), ("rests.csv", rest_table(&sweeps))],
            None => Vec::new(),
        }
    }

    pub fn recipe(&self) -> (&'static str, Vec<u8>) {
        ("plan.json", serde_json::to_vec(self).unwrap_or_default())
    }

    /// The files, by name.
    pub fn files(&self, array: &ArrayModel) -> Result<Vec<(&'static str, Vec<u8>)>> {
        let mut files: Vec<_> = self.tables().into_iter().map(|(name, table)| (name, table.to_csv())).collect();
        if files.is_empty() {
            files.push(("plan.csv", self.state_table(array)?));
        }
        files.push(self.recipe());
        if let [Design::Scan(_)] = self.designs[..] {
            files.extend(self.state_table(array).ok().map(|codes| ("codes.csv", codes)));
        }
        Ok(files)
    }

    fn state_table(&self, array: &ArrayModel) -> Result<Vec<u8>> {
        if self.steps() * array.len() > MOST_CELLS {
            misuse!(
                "a table of {} states for {} channels exceeds {MOST_CELLS} cells; run such arrays through `calibrate`",
                self.steps(),
                array.len()
            );
        }
        let attenuated = self.states.is_some() && array.control.attenuator_bits > 0;
        let headings = |name: &str| (0..array.len()).map(|channel| format!(",{name}_{channel}")).collect::<String>();
        let mut text =
            format!("step{}{}\n", headings("code"), if attenuated { headings("attenuator") } else { String::new() });
        let cells: Vec<String> = (0..array.control.phase_codes().max(array.control.attenuator_codes()))
            .map(|code| format!(",{code}"))
            .collect();
        let mut step = 0;
        for design in &self.designs {
            design.visit(0, &mut |_, state| {
                text += &step.to_string();
                text.extend(state.0.iter().map(|setting| cells[usize::from(setting.phase_code)].as_str()));
                text.extend(
                    state
                        .0
                        .iter()
                        .filter(|_| attenuated)
                        .map(|setting| cells[usize::from(setting.attenuator_code)].as_str()),
                );
                text.push('\n');
                step += 1;
                Ok(())
            })?;
        }
        Ok(text.into_bytes())
    }
}

/// The channel and code of each step; a step that turns nothing has `idle`.
fn steps(design: &Sweeps, idle: (usize, u16)) -> impl Iterator<Item = (usize, u16)> {
    let step =
        move |channels: &[usize], codes: &[u16]| channels.first().copied().zip(codes.first().copied()).unwrap_or(idle);
    design.sweeps.iter().flat_map(move |sweep| sweep.codes.iter().map(move |codes| step(&sweep.channels, codes)))
}

fn rev_table(designs: &[&Sweeps]) -> Columns {
    let mut rows = Vec::new();
    for (rest, design) in designs.iter().enumerate() {
        rows.extend(steps(design, (0, 0)).map(|(channel, code)| (rest, channel, code)));
    }
    Columns::new()
        .with_wholes("step", 0..rows.len())
        .with_wholes("rest", rows.iter().map(|row| row.0))
        .with_wholes("channel", rows.iter().map(|row| row.1))
        .with_wholes("phase_code", rows.iter().map(|row| row.2))
        .with_wholes("rest_code", rows.iter().map(|&(rest, channel, _)| designs[rest].rest.0[channel].phase_code))
}

fn rest_table(designs: &[&Sweeps]) -> Columns {
    Columns::joined(designs.iter().enumerate().map(|(rest, design)| {
        Columns::new()
            .with_wholes("rest", design.rest.0.iter().map(|_| rest))
            .with_wholes("channel", 0..design.rest.0.len())
            .with_wholes("phase_code", design.rest.0.iter().map(|setting| setting.phase_code))
    }))
}

fn mte_table(design: &Sweeps) -> Columns {
    let reference = design.reference.iter().flatten().copied().next().unwrap_or(0);
    let (channels, codes): (Vec<usize>, Vec<u16>) = steps(design, (reference, 0)).unzip();
    Columns::new()
        .with_wholes("step", 0..codes.len())
        .with_wholes("reference", codes.iter().map(|_| reference))
        .with_wholes("channel", channels)
        .with_wholes("phase_code", codes)
}
