//! Gain control that is no cascade of binary attenuators.

use std::sync::Mutex;

use phasecal::Complex64;
use serde_json::{Value, json};

use crate::common::{Folder, Noise, number, polar, serve_fields, some_gains, turn, with_header};

const CHANNELS: usize = 8;
/// Neither binary nor monotonic, and fewer than three bits allow.
const UNEVEN_DB: [f64; 6] = [0.0, -0.7, -2.5, -1.6, -3.4, -6.0];

/// Steps of 1 dB ahead of an amplifier that is 2.9 dB into compression at code 0.
fn compressed(_channel: usize, code: usize) -> f64 {
    let out = |drive: f64| drive / (1.0 + drive.powi(4)).powf(0.25);
    out(1.3 * 10f64.powf(-(code as f64) / 20.0)) / out(1.3)
}

fn rising(_channel: usize, code: usize) -> f64 {
    polar(0.5 * code as f64, 0.0).re
}

fn uneven(_channel: usize, code: usize) -> f64 {
    polar(UNEVEN_DB[code], 0.0).re
}

type Law = fn(usize, usize) -> f64;

/// A power meter with 0.02 dB of noise.
fn bench(law: Law) -> String {
    let (gains, held) = (some_gains(CHANNELS, 360.0), Mutex::new(([0; CHANNELS], Noise(3))));
    let field = move |phases: &[f64], request: &Value| {
        let (codes, noise) = &mut *held.lock().unwrap();
        let list = |key: &str| request[key].as_array().unwrap().iter().map(|own| own.as_u64().unwrap() as usize);
        list("channel").zip(list("attenuator")).for_each(|(channel, code)| codes[channel] = code);
        let sum: Complex64 = (0..CHANNELS).map(|n| gains[n] * turn(phases[n]) * law(n, codes[n])).sum();
        sum * polar(0.02 * noise.complex().re - 40.0, 0.0)
    };
    serve_fields(CHANNELS, json!({"reading": "power"}), field, |_, _, reply| Some(reply.to_string())).0
}

/// The largest error of a gain code in states.csv.
fn worst_state_db(folder: &Folder, law: impl Fn(usize, usize) -> f64) -> f64 {
    let rows: Vec<_> = folder.table("o/states.csv").into_iter().filter(|row| row["phase_code"] == "0").collect();
    let miss_db = |row: &crate::common::Row| {
        let at_zero =
            rows.iter().find(|own| own["channel"] == row["channel"] && own["attenuator_code"] == "0").unwrap();
        let truth = law(number(row, "channel") as usize, number(row, "attenuator_code") as usize);
        (number(row, "amplitude_db") - number(at_zero, "amplitude_db") - 20.0 * truth.log10()).abs()
    };
    rows.iter().map(miss_db).reduce(f64::max).unwrap()
}

/// From the weakest to the strongest channel, with the constants loaded.
fn loaded_range_db(folder: &Folder, law: Law) -> f64 {
    let (gains, constants) = (some_gains(CHANNELS, 360.0), folder.table("o/constants.csv"));
    let levels = (0..CHANNELS).map(|n| gains[n].norm() * law(n, number(&constants[n], "attenuator_code") as usize));
    20.0 * (levels.clone().fold(0.0, f64::max) / levels.fold(f64::MAX, f64::min)).log10()
}

#[test]
fn states_measure_a_law_that_was_not_declared() {
    // One channel's lowest bit is 0.3 dB too long, on top of the law that all share.
    let with_own: Law = |n, code| rising(n, code) * polar(if n == 2 { 0.3 * (code & 1) as f64 } else { 0.0 }, 0.0).re;
    // No bit's own step shows this.
    let with_carry: Law = |_, code| polar(-(code as f64) + if code == 3 || code == 6 { 0.8 } else { 0.0 }, 0.0).re;
    for (law, bits, step_db) in [(compressed as Law, 4, 1.0), (with_own, 4, 0.5), (with_carry, 3, 1.0)] {
        let folder = Folder::new();
        folder.array(1, CHANNELS, &format!("attenuator_bits = {bits}\nattenuator_step_db = {step_db}"));
        let said = folder.run(&format!("calibrate array.toml --bench {} --states --verify --out o", bench(law)));
        let worst_db = worst_state_db(&folder, law);
        assert!(worst_db < 0.15 && said.contains("Stuck bits   none"), "{worst_db}: {said}");
    }
}

#[test]
fn a_plain_run_corrects_the_law_and_names_it() {
    let raises = "codes raise the gain";
    for (law, bits, step_db, cause) in
        [(compressed as Law, 4, 1.0, "in compression"), (rising, 4, 0.5, raises), (rising, 6, 0.5, raises)]
    {
        let folder = Folder::new();
        folder.array(1, CHANNELS, &format!("attenuator_bits = {bits}\nattenuator_step_db = {step_db}"));
        let said = folder.run(&format!("calibrate array.toml --bench {} --verify --out o", bench(law)));
        assert!(said.contains(cause) && loaded_range_db(&folder, law) < 1.2 * step_db, "{said}");
    }
}

#[test]
fn a_declared_law_is_followed_by_every_method() {
    let table: Vec<String> = UNEVEN_DB.iter().enumerate().map(|(code, db)| format!("{code},{db}")).collect();
    let laws = [(rising as Law, "attenuator_step_db = -0.5", 0.6), (uneven, "attenuator_table = \"gains.csv\"", 1.4)];
    for (law, key, most_db) in laws {
        for options in ["", "--method rev", "--method mte", "--states"] {
            let folder = Folder::new();
            folder.write("gains.csv", with_header("attenuator_code,amplitude_db", &table));
            folder.array(1, CHANNELS, &format!("attenuator_bits = 4\n{key}\ncan_switch_off = true"));
            let bench = if options.contains("mte") { "sim".into() } else { bench(law) };
            let said = folder.run(&format!("calibrate array.toml --bench {bench} {options} --verify --out o"));
            assert!(said.contains("as predicted"), "{said}");
            if bench != "sim" {
                assert!(!said.contains("all attenuators") && loaded_range_db(&folder, law) < most_db, "{said}");
            }
            if options == "--states" {
                assert!(worst_state_db(&folder, law) < 0.1 && said.contains("Stuck bits   none"), "{said}");
            }
        }
    }
}

#[test]
fn the_simulator_plays_an_amplifier_in_compression() {
    let folder = Folder::new();
    folder.array(1, CHANNELS, "attenuator_bits = 4\nattenuator_step_db = 1");
    let compression_db = 5.0 * (1.0 + 1.3f64.powi(4)).log10();
    folder
        .write("pa.toml", format!("amplifier_compression_db = {compression_db}\nattenuator_error_db = 0\ndead = []\n"));
    let said = folder.run("calibrate array.toml --bench sim:pa.toml --states --out o");
    assert!(worst_state_db(&folder, compressed) < 0.4, "{}: {said}", worst_state_db(&folder, compressed));
}
