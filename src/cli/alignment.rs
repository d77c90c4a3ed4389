//! constants.csv, what the constants achieve, and the patterns before and after.

use super::summary::{Summary, span};
use crate::align::{Constants, to_boresight};
use crate::array::{ArrayModel, Gains, Setting, State};
use crate::error::Result;
use crate::formats::constants;
use crate::formats::output::Output;
use crate::radiation::array_pattern::ArrayPattern;
use crate::radiation::direction::BORESIGHT;
use crate::report::{Section, figures};

pub struct Alignment {
    outcome: String,
    patterns: Option<Section>,
    table: Vec<u8>,
}

fn outcome(array: &ArrayModel, all: &[Constants]) -> String {
    let figure = |part: fn(&Constants) -> f64| span(all.iter().map(part), |value| format!("{value:.1}"));
    let levelled = match array.control.attenuator_bits {
        0 => String::new(),
        _ => format!(
            " and {} dB, after giving up {} dB in the attenuators",
            figure(|c| c.residual_db),
            figure(|c| c.given_up_db)
        ),
    };
    let expected: Vec<f64> = all.iter().filter_map(|constants| constants.expected_deg).collect();
    let expected = match expected.is_empty() {
        true => String::new(),
        false => format!("; expect {}° rms once loaded", span(expected.into_iter(), |value| format!("{value:.1}"))),
    };
    format!(
        "recover {} dB on boresight; their steps leave {}° rms{levelled}{expected}",
        figure(|c| c.recovered_db),
        figure(|c| c.residual_deg)
    )
}

fn patterns(array: &ArrayModel, gains: &Gains, all: &[Constants]) -> Option<Section> {
    let own = all.iter().find(|constants| constants.frequency_hz == gains.frequency_hz)?;
    let pattern =
        |state: &State| ArrayPattern::new(array, gains.frequency_hz, gains.fields(&gains.shifter(array), state)).ok();
    let (before, after) = (pattern(&State::uniform(array.len(), Setting::at(0)))?, pattern(&own.state)?);
    let plots = figures::before_and_after(
        "pattern",
        [("all codes at zero", &before), ("with the constants", &after)],
        BORESIGHT,
    );
    Some(Section::new("Patterns before and after", "Worked out from the measured gains.", plots))
}

impl Alignment {
    pub fn new(array: &ArrayModel, spectrum: &[Gains], all: &[Constants]) -> Self {
        let patterns = patterns(array, &spectrum[spectrum.len() / 2], all);
        Self { outcome: outcome(array, all), patterns, table: constants::columns(all).to_csv() }
    }

    pub fn to_boresight(array: &ArrayModel, spectrum: &[Gains]) -> Self {
        Self::new(array, spectrum, &spectrum.iter().map(|gains| to_boresight(array, gains)).collect::<Vec<_>>())
    }

    pub fn stage(self, summary: &mut Summary, output: &mut Output) -> Result<()> {
        summary.line("Constants", self.outcome);
        if let Some(patterns) = self.patterns {
            summary.report().sections.push(patterns);
        }
        output.stage("constants.csv", self.table)
    }
}
