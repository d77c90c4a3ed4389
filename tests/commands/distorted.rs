//! Readings from a receiver that is not linear, or that are not what the files say.

use crate::common::*;
use phasecal::Complex64;
use serde_json::{Value, json};

const CHANNELS: usize = 24;
const TOTAL: f64 = 7.0;

/// Sweeps of 16 states about a total of seven channels. `cells` gets the code and the field.
fn sweeps(header: &str, cells: impl Fn(u16, Complex64) -> String) -> Folder {
    let (folder, mut noise, mut rows) = (Folder::new(), Noise(1), Vec::new());
    folder.array(4, 6, "");
    for (channel, gain) in some_gains(CHANNELS, 360.0).into_iter().enumerate() {
        for code in (0..64).step_by(4) {
            let field = TOTAL + gain * (turn(f64::from(code)) - 1.0) + 0.005 * noise.complex();
            rows.push(format!("{channel},{}", cells(code, field)));
        }
    }
    folder.write("rev.csv", with_header(&format!("channel,{header}"), &rows));
    folder
}

fn powers(reading: impl Fn(f64) -> f64) -> Folder {
    sweeps("phase_code,power_dbm", |code, field| format!("{code},{:.9}", reading(field.norm())))
}

fn dbm(amplitude: f64) -> f64 {
    20.0 * amplitude.log10() - 50.0
}

const SOLVE: &str = "solve array.toml rev.csv --out out";

#[test]
fn a_saturating_receiver_is_refused_and_a_soft_one_corrected() {
    for ceiling in [5.8, 7.0, 8.0] {
        powers(|amplitude| dbm(amplitude.min(ceiling))).fails(SOLVE, 1, "the receiver saturates");
    }
    let soft = powers(|amplitude| dbm(amplitude / (amplitude / 10.0).hypot(1.0)));
    assert!(soft.run(SOLVE).contains("falling as in compression"));
    let error = rms_error(&soft.gains("out"), &some_gains(CHANNELS, 360.0));
    // The error is that of amplitude and phase together.
    let sigma =
        soft.figure("out", "/sigma_deg").to_radians().hypot(soft.figure("out", "/frequencies/0/sigma_db") / 8.686);
    assert!(error < 0.01 && error < 2.0 * sigma, "{error}");
    let linear = powers(dbm);
    assert!(!linear.run(SOLVE).contains("bent alike"));
    assert!(worst_error(&linear.gains("out"), &some_gains(CHANNELS, 360.0)) < 0.02);
}

fn saturating(reading: &str) -> String {
    let gains = some_gains(CHANNELS, 360.0);
    let field = move |codes: &[f64], _: &Value| {
        let field: Complex64 = gains.iter().zip(codes).map(|(gain, &code)| gain * turn(code)).sum();
        field * (6.8 / field.norm()).min(1.0)
    };
    serve_fields(CHANNELS, json!({"reading": reading}), field, |_, _, reply| Some(reply.to_string())).0
}

#[test]
fn every_method_names_a_saturating_bench() {
    // Seven channels add up, and the others cancel in pairs.
    let code = |(n, gain): (usize, Complex64)| {
        let turns = -gain.arg() / std::f64::consts::TAU + if n >= 7 && n % 2 == 1 { 0.5 } else { 0.0 };
        format!("{n},{}", (64.0 * turns).round().rem_euclid(64.0))
    };
    let rest: Vec<String> = some_gains(CHANNELS, 360.0).into_iter().enumerate().map(code).collect();
    for (reading, method, cause) in [
        ("power", "rev --rest rest.csv", "saturates"),
        ("power", "coded", "compression"),
        ("complex", "walsh", "compression"),
    ] {
        let folder = Folder::new();
        folder.array(4, 6, "");
        folder.write("rest.csv", with_header("channel,phase_code", &rest));
        folder.fails(&format!("calibrate array.toml --bench {} --method {method}", saturating(reading)), 1, cause);
    }
}

#[test]
fn rev_takes_its_level_out_of_saturation() {
    let folder = Folder::new();
    folder.array(4, 6, "");
    folder.run(&format!("calibrate array.toml --bench {} --method rev --out out", saturating("power")));
    assert!(worst_error(&folder.gains("out"), &some_gains(CHANNELS, 360.0)) < 0.002);
}

#[test]
fn wrong_bits_and_units_are_named() {
    let folder = powers(dbm);
    folder.write("array.toml", folder.read("array.toml").replace("phase_bits = 6", "phase_bits = 7"));
    folder.fails(SOLVE, 1, "one bit fewer than phase_bits");
    powers(|amplitude| -dbm(amplitude)).fails(SOLVE, 1, "sign of the decibels");
    powers(|amplitude| 1e-5 * amplitude * amplitude).fails(SOLVE, 1, "look like watts or milliwatts");
    powers(|amplitude| 0.1 * amplitude * amplitude).fails(SOLVE, 1, "linear and not in dBm");
}

#[test]
fn a_large_unexplained_total_is_not_called_harmless() {
    let folder = Folder::new();
    folder.array(3, 4, "");
    let rows = rev_rows(&some_gains(12, 60.0), polar(22.0, 30.0), 0.0, &[0, 16, 32, 48]);
    folder.write("rev.csv", with_header("channel,phase_code,power_dbm", &rows));
    let text = folder.run(SOLVE);
    assert!(text.contains("resting total unexplained") && text.contains("check phase_bits, the unit"), "{text}");
}

#[test]
fn conjugated_readings_point_to_the_sense() {
    let folder = sweeps("phase_code,re,im", |code, field| format!("{code},{},{}", field.re, -field.im));
    folder.fails(SOLVE, 1, "they turn the other way");
    folder.run(&format!("{SOLVE} --conjugate"));
    assert!(worst_error(&folder.gains("out"), &some_gains(CHANNELS, 360.0)) < 0.02);

    folder.array(4, 6, "phase_sense = 'lag'");
    let (bench, _) = serve(CHANNELS, json!({"reading": "complex"}), |_, _, reply| Some(reply.to_string()));
    folder.fails(&format!("calibrate array.toml --bench {bench} --method dynamic"), 1, "phase_sense");
}

#[test]
fn radians_under_a_heading_of_degrees_are_named() {
    let cells = |code, field: Complex64| format!("{},{}", (5.625 * f64::from(code)).to_radians(), dbm(field.norm()));
    sweeps("command_deg,power_dbm", cells).fails(SOLVE, 1, "head the column command_rad");
    sweeps("command_rad,power_dbm", cells).run(SOLVE);
}
