//! The commands that tune a receiver, and the queries that show whether it went there.

use crate::bench::template::{Template, Value};
use crate::error::{Error, Result, gigahertz, quoted};

pub const TUNING_NAMES: [&str; 5] = ["frequency_hz", "frequency_ghz", "start_hz", "stop_hz", "points"];
/// Allows for a sensor's 1 kHz steps and for answers of six digits.
const RELATIVE_TOLERANCE: f64 = 1e-5;

/// An instrument may clamp a frequency to its range and report no error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadBack {
    Required,
    /// The user's own commands need not have a query.
    IfAnswered,
    Off,
}

#[derive(Debug, PartialEq)]
pub struct Check {
    pub query: String,
    expected_hz: f64,
}

impl Check {
    pub fn judge(&self, answer: f64) -> Result<()> {
        let agrees = |found_hz: f64| (found_hz - self.expected_hz).abs() <= RELATIVE_TOLERANCE * self.expected_hz;
        // An instrument that takes gigahertz may answer in them.
        if agrees(answer) || agrees(1e9 * answer) {
            return Ok(());
        }
        Err(Error::Bench(format!(
            "it was set to {} but answers {} to {}; is that beyond its range?",
            gigahertz(self.expected_hz),
            gigahertz(answer),
            quoted(&self.query)
        )))
    }
}

pub fn is_evenly_spaced(frequencies_hz: &[f64]) -> bool {
    frequencies_hz.windows(3).all(|three| (three[0] - 2.0 * three[1] + three[2]).abs() < 1e-9 * three[1])
}

fn ends_hz(frequencies_hz: &[f64]) -> (f64, f64) {
    (frequencies_hz[0], frequencies_hz[frequencies_hz.len() - 1])
}

pub fn fill(command: &str, frequencies_hz: &[f64]) -> Result<String> {
    let (first_hz, last_hz) = ends_hz(frequencies_hz);
    let values = [
        Value::Real(first_hz),
        Value::Real(first_hz / 1e9),
        Value::Real(first_hz),
        Value::Real(last_hz),
        Value::Whole(frequencies_hz.len()),
    ];
    Ok(Template::parse(command, &TUNING_NAMES).map_err(Error::Bench)?.fill(&values))
}

/// One for each command that sets a frequency, or a span of zero, and nothing else.
pub fn checks(commands: &[String], frequencies_hz: &[f64]) -> Vec<Check> {
    let (first_hz, last_hz) = ends_hz(frequencies_hz);
    let check = |command: &str| {
        let (header, argument) = command.trim().split_once(' ')?;
        let expected_hz = match argument.to_ascii_lowercase().replace(' ', "").as_str() {
            "{frequency_hz}" | "{frequency_hz}hz" | "{frequency_ghz}" | "{frequency_ghz}ghz" => first_hz,
            "{start_hz}" | "{start_hz}hz" => first_hz,
            "{stop_hz}" | "{stop_hz}hz" => last_hz,
            "0" if header.to_ascii_uppercase().ends_with("SPAN") => 0.0,
            _ => return None,
        };
        Some(Check { query: format!("{header}?"), expected_hz })
    };
    commands.iter().flat_map(|line| line.split(';')).filter_map(check).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_and_a_zero_span_are_read_back_in_any_unit() {
        let commands =
            ["SWE:TYPE CW", "FREQ:SPAN 0", "FREQ {frequency_ghz} GHz", "SWE:POIN {points}"].map(String::from);
        let [span, centre] = &checks(&commands, &[9.4e9])[..] else { panic!("two of them set a frequency") };
        assert_eq!([&span.query, &centre.query], ["FREQ:SPAN?", "FREQ?"]);
        assert!(span.judge(0.0).is_ok() && span.judge(10.0).is_err());
        assert!(centre.judge(9.400001e9).is_ok() && centre.judge(9.4).is_ok() && centre.judge(9.399e9).is_err());
    }
}
