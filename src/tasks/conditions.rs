//! One result for each condition of a log.

use serde::{Serialize, Serializer};

use super::calibrated::Calibrated;
use super::context::Context;
use crate::array::Condition;
use crate::error::{Error, Result};
use crate::formats::output::CONDITIONS;
use crate::formats::table::Table;

const LONGEST_WORD: usize = 24;

/// The results of readings that were taken under several conditions.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Several {
    /// In the order of the log, and then of rising temperature.
    pub conditions: Vec<UnderCondition>,
}

/// The result under one condition.
#[derive(Serialize)]
#[non_exhaustive]
pub struct UnderCondition {
    /// The condition.
    pub condition: Condition,
    /// Where its files are, inside the runner's folder.
    pub folder: String,
    /// The channels and the constants.
    #[serde(flatten, serialize_with = "in_brief")]
    pub calibrated: Calibrated,
    /// What a careful user should know of it.
    pub warnings: Vec<String>,
}

fn in_brief<S: Serializer>(calibrated: &Calibrated, out: S) -> std::result::Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Brief<'a, T> {
        sigma_deg: f64,
        #[serde(flatten)]
        diagnosed: &'a T,
    }
    Brief { sigma_deg: calibrated.sigma_deg, diagnosed: &calibrated.diagnosed }.serialize(out)
}

/// Such as `conditions/tx_h_minus40c`. Only letters and digits of the user's words go into it.
fn folder_for(condition: &Condition, earlier: &[UnderCondition]) -> String {
    let plain = |word: &String| word.chars().filter(char::is_ascii_alphanumeric).take(LONGEST_WORD).collect::<String>();
    let mut words: Vec<String> = [&condition.mode, &condition.polarisation].into_iter().flatten().map(plain).collect();
    words.extend(condition.temperature_c.map(|celsius| format!("{}c", celsius.round() + 0.0).replace('-', "minus")));
    let folder = format!("{CONDITIONS}/{}", words.join("_"));
    match words.iter().any(String::is_empty) || earlier.iter().any(|own| own.folder == folder) {
        true => format!("{folder}-{}", earlier.len() + 1).replace("/-", "/"),
        false => folder,
    }
}

fn under(condition: &Condition, error: Error) -> Error {
    match error {
        Error::Refused(cause) => Error::Refused(format!("under {condition}, {cause}")),
        other => other,
    }
}

impl Several {
    pub(crate) fn new(
        context: &mut Context,
        table: &Table,
        sets: Vec<(Condition, Vec<usize>)>,
        solve: impl Fn(&mut Context, Table) -> Result<Calibrated>,
    ) -> Result<Self> {
        let (mut conditions, given) = (Vec::new(), context.reader.condition());
        for (condition, rows) in sets {
            let calibrated = solve(context, table.only(&rows)).map_err(|error| under(&condition, error))?;
            let (folder, warnings) = (folder_for(&condition, &conditions), std::mem::take(&mut context.warnings));
            conditions.push(UnderCondition { condition: condition.or(&given), folder, calibrated, warnings });
        }
        context.account()?;
        for UnderCondition { condition, calibrated, .. } in &conditions {
            let uncorrected = calibrated.bench_effects.iter().filter(|effect| !effect.corrected);
            context
                .warnings
                .extend(uncorrected.map(|effect| format!("under {condition}, {} (not corrected)", effect.text)));
        }
        Ok(Self { conditions })
    }
}
