//! plan.csv for the rig, and plan.json, which holds the same states as recipes.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::csv_out::Csv;
use crate::array::ArrayModel;
use crate::error::{Error, Result, misuse};
use crate::fit::Design;
use crate::fit::ShifterModel;
use crate::fit::design::Sweeps;
use crate::methods::Method;

const FORMAT: &str = "phasecal-plan";
const VERSION: u32 = 1;
const MOST_CELLS: usize = 150_000_000;

#[derive(Serialize, Deserialize)]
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

    pub fn read(path: &Path, array: &ArrayModel) -> Result<Self> {
        let wrong = |cause: serde_json::Error| {
            Error::at(path, cause.line(), cause.column(), "this is not a plan.json that this phasecal can read")
        };
        let plan: Self = serde_json::from_str(&super::text::read_text(path, 100)?).map_err(wrong)?;
        if plan.format != FORMAT || plan.version > VERSION {
            return Err(Error::in_file(path, "this is no plan, or one from a later phasecal"));
        }
        if !plan.designs.iter().all(|design| design.suits(array)) || plan.steps() > Design::MOST_STEPS {
            return Err(Error::in_file(path, "the plan was made for another array"));
        }
        Ok(plan)
    }

    pub fn steps(&self) -> usize {
        self.designs.iter().map(Design::steps).sum()
    }

    /// The files, by name.
    pub fn files(&self, array: &ArrayModel) -> Result<Vec<(&'static str, Vec<u8>)>> {
        let sweeps: Vec<&Sweeps> = self
            .designs
            .iter()
            .filter_map(|design| if let Design::Sweeps(sweeps) = design { Some(sweeps) } else { None })
            .collect();
        let recipe = ("plan.json", serde_json::to_vec(self).unwrap_or_default());
        if let [Design::Scan(scan)] = &self.designs[..] {
            let mut directions = Csv::new("u,v");
            (0..scan.steps()).map(|place| scan.direction(place)).for_each(|[u, v]| directions.row(&[&u, &v]));
            let codes = self.state_table(array).ok();
            return Ok([("plan.csv", directions.into()), recipe]
                .into_iter()
                .chain(codes.map(|codes| ("codes.csv", codes)))
                .collect());
        }
        Ok(match sweeps.first() {
            Some(first) if first.reference.is_some() => vec![("plan.csv", mte_table(first).into()), recipe],
            Some(_) => vec![("plan.csv", rev_table(&sweeps).into()), ("rests.csv", rest_table(&sweeps).into()), recipe],
            None => vec![("plan.csv", self.state_table(array)?), recipe],
        })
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

fn rev_table(designs: &[&Sweeps]) -> Csv {
    let mut csv = Csv::new("step,rest,channel,phase_code,rest_code");
    let all = designs
        .iter()
        .enumerate()
        .flat_map(|(rest, design)| steps(design, (0, 0)).map(move |step| (rest, design, step)));
    for (step, (rest, design, (channel, code))) in all.enumerate() {
        csv.row(&[&step, &rest, &channel, &code, &design.rest.0[channel].phase_code]);
    }
    csv
}

fn rest_table(designs: &[&Sweeps]) -> Csv {
    let mut csv = Csv::new("rest,channel,phase_code");
    for (rest, design) in designs.iter().enumerate() {
        design
            .rest
            .0
            .iter()
            .enumerate()
            .for_each(|(channel, setting)| csv.row(&[&rest, &channel, &setting.phase_code]));
    }
    csv
}

fn mte_table(design: &Sweeps) -> Csv {
    let mut csv = Csv::new("step,reference,channel,phase_code");
    let reference = design.reference.iter().flatten().copied().next().unwrap_or(0);
    steps(design, (reference, 0))
        .enumerate()
        .for_each(|(step, (channel, code))| csv.row(&[&step, &reference, &channel, &code]));
    csv
}
