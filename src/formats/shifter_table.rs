//! The measured response of the codes of a phase shifter, or of a gain control.

use std::f64::consts::TAU;
use std::path::Path;

use super::table::{Reader, Table};
use crate::array::{FREQUENCY_SLACK, PhaseSense, ShifterTable};
use crate::error::{Error, Result, gigahertz};
use crate::math::{Complex64, bracket, db_to_amplitude};

const MOST_CODES: u64 = 4096;
/// A tenth of a radian: a shifter that does less is of no use.
const LEAST_SPAN_DEG: f64 = 5.73;

/// The codes run from 0 without gaps, and may end early. Responses are interpolated to the array's frequencies, and are
/// relative to code 0.
fn by_frequency(
    table: &Table,
    name: &str,
    bits: u32,
    responses: &[Complex64],
    frequencies_hz: &[f64],
) -> Result<ShifterTable> {
    let (path, codes) = (&table.path, table.integers(name, MOST_CODES.min(1 << bits))?);
    let measured_hz = if table.has("frequency_hz") { table.numbers("frequency_hz")? } else { vec![0.0; table.len()] };
    table.require_unique(
        name,
        codes.iter().zip(&measured_hz).map(|(code, frequency_hz)| (code, frequency_hz.to_bits())),
    )?;
    let mut sweeps = vec![Vec::new(); codes.iter().max().map_or(0, |highest| highest + 1)];
    for (row, &code) in codes.iter().enumerate() {
        sweeps[code].push((measured_hz[row], responses[row]));
    }
    sweeps.iter_mut().for_each(|sweep| sweep.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let at = |&frequency_hz: &f64| {
        let response = |(code, sweep): (usize, &Vec<(f64, Complex64)>)| {
            let knots_hz: Vec<f64> = sweep.iter().map(|point| point.0).collect();
            let covers = |(low_hz, high_hz): (&f64, &f64)| {
                *high_hz == 0.0
                    || (low_hz * (1.0 - FREQUENCY_SLACK)..=high_hz * (1.0 + FREQUENCY_SLACK)).contains(&frequency_hz)
            };
            if !knots_hz.first().zip(knots_hz.last()).is_some_and(covers) {
                return Err(Error::in_file(
                    path,
                    format!("code {code} has no response at {}", gigahertz(frequency_hz)),
                ));
            }
            let (below, above, share) = bracket(&knots_hz, frequency_hz);
            Ok(sweep[below].1 * (sweep[above].1 / sweep[below].1).powf(share))
        };
        let responses: Vec<Complex64> = sweeps.iter().enumerate().map(response).collect::<Result<_>>()?;
        Ok(responses.iter().map(|response| response / responses[0]).collect())
    };
    frequencies_hz.iter().map(at).collect()
}

pub fn read(path: &Path, phase_bits: u32, frequencies_hz: &[f64], reader: &Reader) -> Result<ShifterTable> {
    let table = super::network::read_table(path, frequencies_hz, Some("phase_code"), &reader.for_others())?;
    let responses = match table.has("phase_deg") && !table.has("amplitude_db") {
        true => {
            table.numbers("phase_deg")?.into_iter().map(|phase_deg| Complex64::cis(phase_deg.to_radians())).collect()
        }
        false => table.complex("")?,
    };
    let all = by_frequency(&table, "phase_code", phase_bits, &responses, frequencies_hz)?;
    for relative in &all {
        let widest_deg = relative.iter().map(|response| response.arg().abs().to_degrees()).fold(0.0, f64::max);
        let radians = "its phases span only a few degrees; if they are radians, head the column phase_rad";
        if !relative.iter().all(|response| (1e-3..1e3).contains(&response.norm())) || widest_deg < 1.0 {
            return Err(Error::in_file(path, "the codes must differ in phase, and lie within 60 dB of code 0"));
        }
        if widest_deg < LEAST_SPAN_DEG {
            return Err(Error::in_file(path, radians));
        }
        if relative.len() > 2 && widest_deg < 1.5 * TAU {
            table.note(radians);
        }
    }
    Ok(all)
}

pub fn read_gains(path: &Path, bits: u32, frequencies_hz: &[f64], reader: &Reader) -> Result<ShifterTable> {
    let table = super::network::read_table(path, frequencies_hz, Some("attenuator_code"), &reader.for_others())?;
    let responses = match table.has_complex("") {
        true => table.complex("")?,
        false => table.numbers("amplitude_db")?.into_iter().map(|level_db| db_to_amplitude(level_db).into()).collect(),
    };
    let all = by_frequency(&table, "attenuator_code", bits, &responses, frequencies_hz)?;
    let is_sound =
        |relative: &Vec<Complex64>| relative.len() > 1 && relative.iter().all(|own| (1e-6..1e3).contains(&own.norm()));
    if !all.iter().all(is_sound) {
        return Err(Error::in_file(path, "it needs two codes or more, from 120 dB under code 0 to 60 dB over it"));
    }
    Ok(all)
}

/// The way in which the phase mostly runs as the code rises.
pub fn sense(responses: &[Complex64]) -> PhaseSense {
    let travel_rad: f64 = responses.windows(2).map(|pair| (pair[1] / pair[0]).arg()).sum();
    if travel_rad < 0.0 { PhaseSense::Lag } else { PhaseSense::Lead }
}
