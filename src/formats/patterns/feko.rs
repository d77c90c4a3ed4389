//! FEKO's far fields (.ffe): blocks of rows, each under lines that begin with #.

use std::path::Path;

use super::{Pattern, Sets, field};
use crate::error::Result;
use crate::formats::lines::{Lines, number};

const COLUMNS: &str = r#""Theta""Phi""Re(Etheta)""Im(Etheta)""Re(Ephi)""Im(Ephi)""#;

pub fn parse(text: &str, path: &Path) -> Result<Sets> {
    let (mut lines, mut sets) = (Lines::new(text, path), Vec::new());
    let is_remark = |line: &str| line.starts_with("**");
    while lines.skip(is_remark) {
        let (mut frequency_hz, mut has_columns, mut count) = (None, false, 1.0);
        while let Some(line) = lines.skip(is_remark).then(|| lines.peek()?.strip_prefix('#')).flatten() {
            lines.text();
            has_columns |= line.replace([' ', '\t'], "").starts_with(COLUMNS);
            match line.split_once(':').map(|(key, value)| (key, number(value.trim()))) {
                Some(("Frequency", value)) => frequency_hz = value,
                Some(("No. of Theta Samples" | "No. of Phi Samples", Some(value))) => count *= value,
                _ => {}
            }
        }
        if !has_columns {
            return Err(
                lines.error("expected the headings of a far field over Theta and Phi, in spherical coordinates")
            );
        }
        let mut samples = Vec::new();
        for _ in 0..lines.count(count, 100_000_000, "the number of directions")? {
            let [theta_deg, phi_deg, parts @ ..] = lines.numbers::<6>("theta, phi and two complex components")?;
            samples.push(((theta_deg, phi_deg), field(parts)));
        }
        sets.push((frequency_hz, Pattern::Fields(samples)));
    }
    Ok(sets)
}
