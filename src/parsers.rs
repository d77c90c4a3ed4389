//! Every parser of ours behind one function, for the fuzzer.

use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use crate::array::{Array, ArrayModel, ReadingKind};
use crate::bench::scpi::reply::{Encoding, Field};
use crate::bench::serve::{self, Rig};
use crate::bench::sim::{SimConfig, Simulator};
use crate::bench::template::{Template, Value};
use crate::bench::wire::Wire;
use crate::bench::{Patience, SignalPath};
use crate::error::{Error, Result};
use crate::formats::journal::Recorded;
use crate::formats::network::Network;
use crate::formats::plan::Plan;
use crate::formats::scan::Scan;
use crate::formats::table::Reader;
use crate::formats::{channels, pattern_table, quantity, read_array, readings, shifter_table};

const FREQUENCY_HZ: f64 = 9.4e9;

fn line_of(channels: usize) -> Array {
    let layout = format!("layout = {{ rows = 1, columns = {channels}, dx_mm = 16 }}");
    Array::from_toml(&format!("frequencies_hz = [{FREQUENCY_HZ:e}]\n{layout}\ncontrol = {{ phase_bits = 6 }}"))
        .expect("a sound array")
}

static ARRAY: LazyLock<ArrayModel> = LazyLock::new(|| line_of(4).0);
static PLANNED: LazyLock<ArrayModel> =
    LazyLock::new(|| Array::from_toml(include_str!("../tests/samples/v1/array.toml")).expect("a sound array").0);

fn file(name: &str, path: &Path) -> Result<()> {
    let reader = Reader::default();
    match name {
        "readings.csv" | "log.csv" | "wide.csv" => {
            let recording = readings::read(&reader.table(path)?, &ARRAY, &readings::Circumstances::default())?;
            assert!(
                recording
                    .stages
                    .iter()
                    .flat_map(|stage| stage.readings.concat())
                    .flatten()
                    .all(|own| own.power().is_finite())
            );
        }
        "channels.csv" => {
            let spectrum = channels::read(&reader.table(path)?, &ARRAY)?;
            assert!(spectrum.iter().flat_map(|gains| gains.values()).all(|gain| gain.is_finite()));
        }
        "scan.csv" => {
            let scan = Scan::new(reader.table(path)?, &[FREQUENCY_HZ], None)?;
            assert!(
                scan.components(["ex_", "ey_"], FREQUENCY_HZ)?
                    .iter()
                    .flatten()
                    .flatten()
                    .all(|field| field.is_finite())
            );
        }
        "shifter.csv" => {
            assert!(shifter_table::read(path, 6, &[FREQUENCY_HZ], &reader)?.concat().iter().all(|own| own.is_finite()))
        }
        "network.s2p" | "network.ts" | "keysight.csv" => {
            let Network { frequencies_hz, parameters, .. } = Network::read(path, &reader)?;
            assert!(
                parameters
                    .iter()
                    .all(|(_, own)| own.len() == frequencies_hz.len() && own.iter().all(|own| own.is_finite()))
            );
        }
        "array.toml" => _ = read_array(path, &reader)?,
        "plan.json" => _ = Plan::read(path)?.checked(path, &PLANNED)?.steps(),
        "journal.jsonl" => _ = Recorded::read(path)?.reading_count(),
        _ => _ = pattern_table::read(path, &[FREQUENCY_HZ], &reader)?,
    }
    reader.account().map(drop)
}

fn served(text: &str, answer: fn(&mut Rig, &str) -> Vec<u8>) -> Result<()> {
    let simulator = Simulator::new(&ARRAY, SimConfig::default(), ReadingKind::Complex, SignalPath::Radiated)?;
    let mut rig = Rig::new(&ARRAY, simulator, None);
    text.lines().for_each(|line| drop(answer(&mut rig, line.trim())));
    Ok(())
}

/// Reads the bytes as the file of this name in tests/fuzz/seeds is read.
///
/// # Errors
/// If they are refused.
///
/// # Panics
/// If a parser lets through what it must not.
pub fn parse_as(name: &str, bytes: &[u8]) -> Result<()> {
    let text = String::from_utf8_lossy(bytes);
    match name {
        "commands.scpi" => served(&text, |rig, line| serve::answer_as_instrument(rig, line, false))?,
        "controller.txt" => served(&text, serve::controller::answer)?,
        "reply.scpi" => {
            let patience = Patience { timeout: Duration::from_secs(60), interrupt: Default::default() };
            let mut wire = Wire::new(Box::new(std::io::Cursor::new(bytes.to_vec())), patience);
            while let Ok(field) = Field::read(&mut wire) {
                field.error_code();
                assert!(field.numbers(Some(Encoding::F64le)).unwrap_or_default().iter().all(|own| own.is_finite()));
            }
        }
        "template.txt" => {
            Template::parse(&text, &["address", "phase"])
                .map_err(Error::Input)?
                .fill(&[Value::Whole(7), Value::Real(1.5)]);
        }
        "number.txt" => {
            assert!(quantity::complex_number(&text).is_none_or(|value| value.is_finite()));
            assert!(quantity::in_unit(&text, "mm").map_err(Error::Input)?.is_finite());
        }
        _ => {
            let folder = tempfile::tempdir().map_err(Error::io(Path::new(name)))?;
            let path = folder.path().join(name);
            std::fs::write(&path, bytes).map_err(Error::io(&path))?;
            file(name, &path)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seeds_are_read() {
        let seeds = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/seeds")).unwrap();
        for seed in seeds.map(std::result::Result::unwrap) {
            let outcome = parse_as(seed.file_name().to_str().unwrap(), &std::fs::read(seed.path()).unwrap());
            assert!(outcome.is_ok(), "{seed:?}: {outcome:?}");
        }
    }
}
